"""The separable smooths together: columns X times directions along s, which is never formed as one matrix."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpstrf

from fdframe._core.data import Array
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.smooth import Separable


class Kronecker:
    """The singular value decomposition X diag(variances)^½ = U diag(eigenvalues)^½ vectors', of weighted, centred X.

    A direction with the ridge r has the fitted values U diag(eigenvalues / (eigenvalues + r)) U' z, so one
    decomposition serves every direction at every ridge. U is held as `span @ axes`: only the axes change with the
    variances, and so products with the span are made once.
    """

    def __init__(self, cells: Cells, smooths: Sequence[Separable]) -> None:
        inputs = cells.problem.inputs
        self.weights = cells.problem.relative_weights() / cells.design_effect
        self.total = self.weights.sum()  # the effective number of samples
        self.root, self.pool = np.sqrt(self.weights)[:, None], cells.pool
        self.one = self.pool(self.root)  # the mean curve's column
        self.mass = np.vdot(self.one, self.one)
        self.shares = (self.root * self.pool(self.one))[:, 0] / self.mass  # of the samples in the mean curve
        self.values = np.hstack([np.empty((len(self.weights), 0)), *(smooth.columns(inputs) for smooth in smooths)])
        self.span, self._triangle, self._factor = _factorise(self.weighted(self.values))
        self.decompose(smooths)

    def weighted(self, values: Array) -> Array:
        """Return (n, k) values centred, to profile the mean curve out, times the root of the weights, and pooled."""
        return self.pool(self.root * (values - self.shares @ values))

    def unweighted(self, values: Array) -> Array:
        """Undo `weighted`, but for the centring."""
        return self.pool(values, -1) / self.root

    def decompose(self, smooths: Sequence[Separable]) -> None:
        """Take on these smooths' variances, scaled so that the eigenvalues sum to the effective number of samples."""
        variances = np.concatenate([np.zeros(0), *(smooth.variances for smooth in smooths)])
        total = variances @ np.einsum("kp,kp->p", self._factor, self._factor)
        scale = self.total / total if total > 1e-20 else 1.0
        self.smooths = [replace(smooth, variances=scale * smooth.variances) for smooth in smooths]
        self.deviations = np.sqrt(scale * variances)
        scaled = self._factor * self.deviations
        eigenvalues, axes = np.linalg.eigh(scaled @ scaled.T)
        kept = eigenvalues > 1e-13 * self.total
        self.eigenvalues, axes = eigenvalues[kept], axes[:, kept]
        self.vectors = scaled.T @ (axes / np.sqrt(self.eigenvalues))
        self.axes = axes if self._triangle is None or not axes.size else dtrsm(1.0, self._triangle, axes)

    @cached_property
    def basis(self) -> Array:
        """U itself, (n, k), once the variances are final."""
        return self.span @ self.axes

    @cached_property
    def columns(self) -> Array:
        """The centred columns, (n, k), that are U when weighted."""
        mixing = self.coefficients(np.eye(len(self.eigenvalues)))
        return self.values @ mixing - self.shares @ self.values @ mixing

    @cached_property
    def squares(self) -> tuple[Array, Array]:
        """The weighted squares of a constant and of each column: within subjects, (1 + k,), and of each one's mean."""
        columns, weights = np.column_stack([np.ones(len(self.root)), self.columns]), self.pool.root**2
        between = self.pool.sums(weights * columns) ** 2 / self.pool.masses
        return np.maximum(weights[:, 0] @ columns**2 - between.sum(axis=0), 0.0), between

    def coefficients(self, scores: Array) -> Array:
        """Return the (P, R) coefficients of X whose fitted values are U times these (k, R) scores."""
        return self.deviations[:, None] * (self.vectors @ (scores / np.sqrt(self.eigenvalues)[:, None]))

    def scores(self, values: Array) -> Array:
        """Return U' values, for weighted (n, R) values."""
        return self.axes.T @ (self.span.T @ values)

    def shrinkage(self, ridges: Array) -> Array:
        """Return the share of each of U's columns that each direction's fit keeps, (k, R)."""
        return self.eigenvalues[:, None] / (self.eigenvalues[:, None] + ridges)


def _factorise(columns: Array) -> tuple[Array, Array | None, Array]:
    """Return S, R and T with X = S R⁻¹ T, where S R⁻¹ is orthonormal and T has no more rows than X has columns.

    For a tall X this is a pivoted Cholesky factorisation of X'X, which leaves out columns that the others span.
    """
    if columns.shape[1] >= len(columns):
        return np.eye(len(columns)), None, columns
    if not columns.size:
        return columns, None, columns[:0]
    gram = columns.T @ columns
    sizes = np.sqrt(gram.diagonal()) + 1e-9
    upper, pivots, rank, _ = dpstrf(gram / sizes / sizes[:, None], 1e-11)
    upper = np.triu(upper[:rank]) * sizes[pivots - 1]
    return columns[:, pivots[:rank] - 1], upper[:, :rank], upper[:, np.argsort(pivots)]
