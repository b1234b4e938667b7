"""The covariance of a residual curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.working import WorkingModel


@dataclass(frozen=True, eq=False)
class Noise:
    """Cov(e) = shapes @ diag(variances) @ shapes'. So a likelihood counts curves, and not cells."""

    shapes: Array  # (L, R), orthonormal under the times' working weights
    directions: Array  # (L, R), the shapes times those weights: a curve times these gives its scores
    variances: Array  # (R,), positive
    independence: bool = False  # the loss is that of working independence, with one weight for all directions

    @classmethod
    def principal(cls, curves: Array, working: WorkingModel) -> Self:
        """Return the principal directions of complete (n, L) curves, within the working model's basis.

        Few curves give rough directions, so the covariance is first tapered towards the smooth functions.
        """
        times = np.reshape(working.working_weights.times, (-1, 1))
        scores = curves @ (times * working.basis)
        covariance = scores.T @ scores / len(scores)
        weights = taper(len(covariance))
        rotation = np.linalg.eigh(covariance * weights * weights[:, None])[1][:, ::-1]
        variances = np.einsum("mr,mr->r", rotation, covariance @ rotation)
        shapes = working.basis @ rotation
        return cls(shapes, times * shapes, np.maximum(variances, 1e-12 * variances.max() + 1e-300))

    @property
    def precisions(self) -> Array:
        """The weight of each direction in the loss, (R,): part of the way from equal weights to 1 / variance.

        Under working independence they are all 1 over the `effective_variance`.
        """
        largest = self.variances.max()
        relative = self.variances / largest
        if self.independence:
            return np.full(len(relative), relative.sum() / (relative @ relative) / largest)
        return relative**-policy.WHITENING / largest

    def whiten(self, curves: Array) -> Array:
        """Return the (n, R) scores of (n, L) curves, scaled so that their sum of squares is the loss."""
        return curves @ self.directions * np.sqrt(self.precisions)


def taper(size: int) -> Array:
    """Return how much functions count in the principal directions, by their rank in smoothness."""
    return 1 / (1 + np.arange(size) / policy.TAPER)


def effective_variance(residual: Array, weights: Array) -> float:
    """Return the variance that a smooth effect meets in (n, L) residuals: a cell's, or more if they are correlated.

    It is the mean of their covariance's eigenvalues, each weighted by itself, less what sampling alone adds to that.
    """
    residual = np.sqrt(weights) * residual
    count, size = residual.shape
    inner = residual.T @ residual if size <= count else residual @ residual.T
    loss = max(inner.trace(), 1e-300)
    effective = np.vdot(inner / loss, inner) - loss / count
    return float(max(effective * size, loss) / weights.sum())
