"""The separable smooths together: columns X times directions along s, which is never formed as one matrix."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpstrf

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.marginal_likelihood import choose_ridges
from fdframe._core.gam.noise import Noise
from fdframe._core.gam.smooth import Separable
from fdframe._core.gam.working import WorkingModel
from fdframe._core.grouping import spans


class Kronecker:
    """The singular value decomposition X diag(variances)^½ = U diag(eigenvalues)^½ vectors', of weighted, centred X.

    A direction with the ridge r has the fitted values U diag(eigenvalues / (eigenvalues + r)) U' z, so one
    decomposition serves every direction at every ridge. U is held as `span @ axes`: only the axes change with the
    variances, and so products with the span are made once.

    The first columns of U span those of the parametric smooths. They are free of the ridge, and so have infinite
    eigenvalues. X is then what they leave of the other smooths' columns (Frisch and Waugh, 1933).
    """

    def __init__(self, working: WorkingModel, smooths: Sequence[Separable]) -> None:
        inputs = working.problem.inputs
        self.weights = working.sample_weights / working.design_effect
        self.total = self.weights.sum()  # the effective number of samples
        self.root, self.whitening = np.sqrt(self.weights)[:, None], working.whitening
        self.one = self.whitening(self.root)  # the intercept's column
        self.mass = np.vdot(self.one, self.one)
        self.shares = (self.root * self.whitening(self.one))[:, 0] / self.mass  # of the samples in the intercept
        self.values = np.hstack([np.empty((len(self.weights), 0)), *(smooth.columns(inputs) for smooth in smooths)])
        self.means = self.shares @ self.values
        self.span, self._triangle, factor = _factorise(self.whitening(self.root * (self.values - self.means)))
        free = np.repeat([smooth.parametric for smooth in smooths], [len(smooth.variances) for smooth in smooths])
        self._frame, self._inverse, self._factor = _set_aside(factor, np.flatnonzero(free))
        self._overlap = self._frame.T @ factor
        self.free = self._frame.shape[1]  # the number of U's free columns
        self._free_penalties: Array = np.zeros(1)
        self.decompose(smooths)

    def weighted(self, values: Array) -> Array:
        """Return (n, k) values centred, to profile the intercept out, times the root of the weights, and whitened."""
        return self.whitening(self.root * (values - self.shares @ values))

    def unweighted(self, values: Array) -> Array:
        """Undo `weighted`, but for the centring."""
        return self.whitening(values, -1) / self.root

    def decompose(self, smooths: Sequence[Separable]) -> None:
        """Take on these smooths' variances, scaled so that the eigenvalues sum to the effective number of samples."""
        variances = np.concatenate([np.zeros(0), *(smooth.variances for smooth in smooths)])
        squares = np.einsum("kp,kp->p", self._factor, self._factor)
        total = variances @ squares
        scale = self.total / total if total > 1e-20 else 1.0
        self.smooths = [replace(smooth, variances=scale * smooth.variances) for smooth in smooths]
        self.deviations = np.sqrt(scale * variances) * (squares > 0)
        scaled = self._factor * self.deviations
        eigenvalues, axes = np.linalg.eigh(scaled @ scaled.T)
        kept = eigenvalues > 1e-13 * self.total
        self.eigenvalues = np.concatenate([np.full(self.free, np.inf), eigenvalues[kept]])
        axes = np.concatenate([self._frame, axes[:, kept]], axis=1)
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
        return self.values @ mixing - self.means @ mixing

    @cached_property
    def squares(self) -> tuple[Array, Array]:
        """The weighted squares of a constant and of each column: within subjects, (1 + k,), and of each one's mean."""
        columns, weights = np.column_stack([np.ones(len(self.root)), self.columns]), self.whitening.root**2
        between = self.whitening.sums(weights * columns) ** 2 / self.whitening.masses
        return np.maximum(weights[:, 0] @ columns**2 - between.sum(axis=0), 0.0), between

    def coefficients(self, scores: Array) -> Array:
        """Return the (P, R) coefficients of X whose fitted values are U times these (k, R) scores."""
        shrunk = self.deviations[:, None] * (self.vectors @ (scores / np.sqrt(self.eigenvalues)[:, None]))
        return self.beside_free(shrunk) + self._inverse @ scores[: self.free] if self.free else shrunk

    def beside_free(self, coefficients: Array) -> Array:
        """Return (P, R) coefficients with those of the free columns that cancel as much of their values as they can."""
        return coefficients - self._inverse @ (self._overlap @ coefficients)

    @property
    def unseen(self) -> Array:
        """A root, (P, P), of the coefficients' prior covariance in the directions that no sample's values depend on."""
        return self.deviations[:, None] * (np.eye(len(self.vectors)) - self.vectors @ self.vectors.T)

    def scores(self, values: Array) -> Array:
        """Return U' values, for weighted (n, R) values."""
        return self.axes.T @ (self.span.T @ values)

    def shrinkage(self, ridges: Array) -> Array:
        """Return the share of each of U's columns that each direction's fit keeps, (k, R)."""
        return 1 / (1 + self.penalties(ridges))

    def leverage(self, shrinkage: Array, rows: Array | slice = slice(None)) -> Array:
        """Return the diagonal of each direction's smoother at these rows, (rows, R), kept under 1."""
        return np.minimum(self.one[rows] ** 2 / self.mass + self.basis[rows] ** 2 @ shrinkage, 1 - 1e-12)

    def penalties(self, ridges: Array) -> Array:
        """Return the weight in the objective of each squared score on U, (k, R)."""
        penalties = ridges / self.eigenvalues[:, None]
        penalties[: self.free] = self._free_penalties if np.ndim(ridges) else self._free_penalties.min()
        return penalties

    def penalise_free(self, working: WorkingModel, noise: Noise) -> None:
        """Give the free columns a faint penalty on roughness in these directions.

        It settles what the data don't: a time at which a level was never seen, or had no events.
        """
        if self.free:
            smoothness = np.arange(1.0, working.basis.shape[1] + 1) ** -4 @ (working.basis.T @ noise.directions) ** 2
            self._free_penalties = self.free / (self.total * len(working.mean) * _free_variance(working) * smoothness)

    def edf(self, ridges: Array) -> Array:
        """Return each smooth's effective degrees of freedom in each direction: its part of the hat matrix's trace."""
        shrinkage = self.shrinkage(ridges)
        by_column = self.vectors**2 @ shrinkage + (self._inverse * self._overlap.T) @ shrinkage[: self.free]
        places = spans([len(each.variances) for each in self.smooths])
        return np.reshape([by_column[place].sum(axis=0) for place in places], (len(places), len(ridges)))

    def choose_ridges(self, power: Array, squares: Array, df: float) -> tuple[Array, Array]:
        """Return `choose_ridges` for what the free columns leave, which is restricted maximum likelihood."""
        free, left = self.free, max(df - self.free, df / 4)
        return choose_ridges(self.eigenvalues[free:], power[free:], squares - power[:free].sum(axis=0), left)


def _free_variance(working: WorkingModel) -> float:
    """Return the prior mean square of a free effect's constant part, over that of the noise."""
    if working.family.link_name == "identity":
        return policy.FREE_OVER_NOISE**2
    return policy.FREE_ON_LINK**2 * working.working_weights.unit


def _set_aside(factor: Array, free: Array) -> tuple[Array, Array, Array]:
    """Return an orthonormal frame of the `free` columns, their coefficients for it, and what it leaves of all."""
    if not free.size or not factor.size:
        return factor[:, :0], factor[:0].T, factor
    sizes = np.linalg.norm(factor, axis=0)
    frame, values, mixes = np.linalg.svd(factor[:, free], full_matrices=False)
    kept = values > 1e-6 * sizes.max()
    frame, inverse = frame[:, kept], np.zeros((len(sizes), kept.sum()))
    inverse[free] = mixes[kept].T / values[kept]
    left = factor - frame @ (frame.T @ factor)
    left[:, free] = 0.0
    return frame, inverse, left * (np.linalg.norm(left, axis=0) > 1e-6 * sizes)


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
