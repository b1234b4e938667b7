"""The covariance of a residual curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.cells import Cells


@dataclass(frozen=True, eq=False)
class Noise:
    """Cov(e) = shapes @ diag(variances) @ shapes'. So a likelihood counts curves, and not cells."""

    shapes: Array  # (L, R), orthonormal under the times' precisions
    directions: Array  # (L, R), the shapes times those precisions: a curve times these gives its scores
    variances: Array  # (R,), positive
    even: bool = False  # the loss is a sum over cells, and so can't weigh one direction more than another

    @classmethod
    def principal(cls, curves: Array, cells: Cells) -> Self:
        """Return the principal directions of complete (n, L) curves within the basis, leaning to the smooth ones."""
        times = np.reshape(cells.precisions.times, (-1, 1))
        scores = curves @ (times * cells.basis)
        covariance = scores.T @ scores / len(scores)
        weights = lean(len(covariance))
        rotation = np.linalg.eigh(covariance * weights * weights[:, None])[1][:, ::-1]
        variances = np.einsum("mr,mr->r", rotation, covariance @ rotation)
        shapes = cells.basis @ rotation
        return cls(shapes, times * shapes, np.maximum(variances, 1e-12 * variances.max() + 1e-300))

    @property
    def precisions(self) -> Array:
        """The weight of each direction in the loss, (R,): part of the way from equal weights to 1 / variance.

        Even weights are 1 over the variance that a smooth effect meets, as in `felt_variance`.
        """
        loudest = self.variances.max()
        relative = self.variances / loudest
        if self.even:
            return np.full(len(relative), relative.sum() / (relative @ relative) / loudest)
        return relative**-policy.WHITENING / loudest

    def whiten(self, curves: Array) -> Array:
        """Return the (n, R) scores of (n, L) curves, scaled so that their sum of squares is the loss."""
        return curves @ self.directions * np.sqrt(self.precisions)


def lean(size: int) -> Array:
    """Return how much functions count in the principal directions, by their rank in smoothness."""
    return 1 / (1 + np.arange(size) / policy.LEAN)


def felt_variance(residual: Array, weights: Array) -> float:
    """Return the variance that a smooth effect meets in (n, L) residuals: a cell's, or more if they are correlated.

    It is the mean of their covariance's eigenvalues, each weighted by itself, less what sampling alone adds to that.
    """
    residual = np.sqrt(weights) * residual
    count, size = residual.shape
    inner = residual.T @ residual if size <= count else residual @ residual.T
    loss = max(inner.trace(), 1e-300)
    felt = np.vdot(inner / loss, inner) - loss / count
    return float(max(felt * size, loss) / weights.sum())
