"""Ridge regression on principal scores, guarded against curves that lie far out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core.data import Array

#: The ridges that are tried, where the curves' weights sum to 1 and a projection's scores have a total variance of 1.
RIDGES = np.logspace(-7, 2, 19)
#: In each principal direction, a new curve counts as lying at most this many times as far out as any in training.
REACH = 3.0


@dataclass(frozen=True, eq=False)
class ShrunkFit:
    """A ridge regression in the principal directions of its weighted, centred design."""

    centre: Array  # (P,)
    directions: Array  # (P, R)
    variances: Array  # (R,)
    limits: Array  # (R,), of the scores
    mean: Array  # (M,), of the targets
    products: Array  # (R, M), of the scores with the targets

    @classmethod
    def of(cls, design: Array, targets: Array, weights: Array) -> Self:
        weights = weights / weights.sum()
        centre, mean = weights @ design, weights @ targets
        centred = design - centre
        variances, directions = np.linalg.eigh(centred.T * weights @ centred)
        scores = centred @ directions
        limits = REACH * np.abs(scores).max(axis=0)
        return cls(centre, directions, np.maximum(variances, 0), limits, mean, scores.T * weights @ (targets - mean))

    def scores(self, design: Array) -> Array:
        return np.clip((design - self.centre) @ self.directions, -self.limits, self.limits)

    def predict(self, design: Array, ridge: float) -> Array:
        return self.mean + self.scores(design) / (self.variances + ridge) @ self.products

    def losses(self, design: Array, targets: Array) -> Array:
        """Return |Y - F|^2 = |Y|^2 - 2 <Y, F> + |F|^2 for each of RIDGES, without forming the forecasts F."""
        scores, centred = self.scores(design), targets - self.mean
        inverses = 1 / (self.variances + RIDGES[:, None])
        linear = np.sum(self.products * (scores.T @ centred), axis=1)
        quadratic = (scores.T @ scores) * (self.products @ self.products.T)
        return np.sum(centred**2) - 2 * inverses @ linear + np.sum(inverses @ quadratic * inverses, axis=1)


class Projection:
    """Principal scores of (m, K) training values, scaled to a total variance of 1."""

    def __init__(self, values: Array, units: Array | float, most: int) -> None:
        self._centre = values.mean(axis=0)
        centred = (values - self._centre) / units
        total = np.linalg.norm(centred) / np.sqrt(len(values))
        varies = total > 1e-12 * np.abs(values / units).max()
        self._map = (_principal(centred, most) / units).T * (1 / total if varies else 0.0)

    def __call__(self, values: Array) -> Array:
        return (values - self._centre) @ self._map


def _principal(centred: Array, most: int) -> Array:
    """Return the first principal directions as rows, from the smaller of the two Gram matrices."""
    if len(centred) >= centred.shape[1]:
        return np.linalg.eigh(centred.T @ centred)[1].T[::-1][:most]
    return np.linalg.qr(centred.T @ np.linalg.eigh(centred @ centred.T)[1][:, ::-1][:, :most])[0].T
