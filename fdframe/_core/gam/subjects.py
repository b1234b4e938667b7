"""A shrunken curve for each subject: how much subjects differ, and each one's curve given the terms."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.evidence import choose_ridges
from fdframe._core.gam.noise import Noise
from fdframe._core.grouping import group_sums
from fdframe._core.solve import minimise
from fdframe._options import Options


@dataclass(frozen=True, eq=False)
class Variation:
    """Along each of the noise's directions, subjects have the variance of their samples' noise over a ridge."""

    noise: Noise  # within a subject
    ridges: Array  # (R,)

    @classmethod
    def of(cls, cells: Cells, residual: Array, guess: Array | float = 0.0) -> Self:
        """Return the variation in (n, L) residuals that hold the subjects' curves, by the marginal likelihood.

        Gaps follow the `guess` at those curves.
        """
        pool = cells.pool
        curves = pool.root * cells.filled(residual, guess)
        noise = Noise.principal(curves, cells)
        scores = curves @ noise.directions
        power, freedom = pool.sums(pool.root * scores) ** 2 / pool.masses, max(len(scores) - 1, 1)
        masses, alike = np.unique(pool.masses[:, 0].round(2).clip(0.01), return_inverse=True)
        power = group_sums(power, alike)
        ridges, variances = choose_ridges(masses, power, np.sum(scores**2, axis=0), freedom, np.bincount(alike))
        return cls(replace(noise, variances=variances), ridges)

    @property
    def between(self) -> Array:
        """The variance between subjects along each direction."""
        return self.noise.variances / self.ridges

    @property
    def ratio(self) -> float:
        return float(self.between.sum() / self.noise.variances.sum())


class OwnCurves:
    """The subjects' curves as scores along the directions, with their penalty and the working model's curvature."""

    def __init__(self, cells: Cells, variation: Variation, kept: Array) -> None:
        self._pool, self._ridges = cells.pool, variation.ridges
        self.shapes = variation.noise.shapes * cells.gain[:, None]
        self._weights = cells.weights * kept[:, None]
        self.curvature = self._pool.sums(self._weights) @ variation.noise.shapes**2 + self._ridges
        self._kept = kept * 1.0
        self._variances, self._precisions = variation.noise.variances, cells.precisions.samples

    def values(self, scores: Array) -> Array:
        """Return each sample's curve, (n, L)."""
        return (scores @ self.shapes.T)[self._pool.member]

    @property
    def widths(self) -> Array:
        """The size of a new sample's error over that of its noise, for each subject: 0 for one with no kept sample."""
        ones = np.ones(len(self._weights))
        usual, kept = self._pool.sums(self._precisions * ones) / self._pool.sums(ones), self._pool.sums(self._kept)
        return (kept > 0) * np.sqrt(1 + usual * (self.curvature**-1 @ self._variances) / self._variances.sum())

    def curvature_beside(self, within: Array, between: Array) -> Array:
        """Return the (k, R) curvature in columns with these `Kronecker.squares`, once these curves are profiled out."""
        return within[:, None] + between.T @ (self._ridges / (self._pool.masses + self._ridges))

    def penalty(self, scores: Array) -> float:
        return float(np.vdot(scores * self._ridges, scores))

    def pull(self, scores: Array, pulls: Array) -> Array:
        """Return minus half the gradient in the scores, given that of the loss in the (n, L) cells."""
        return self._pool.sums(pulls) @ self.shapes - self._ridges * scores

    def fit(self, values: Array) -> Array:
        """Return the scores that the working model fits to (n, L) values: exactly, if it has no gaps."""
        return self._pool.sums(self._weights * values) @ self.shapes / self.curvature

    def fit_adjoint(self, scores: Array) -> Array:
        return self._weights * ((scores / self.curvature) @ self.shapes.T)[self._pool.member]


def own_scores(cells: Cells, own: OwnCurves, shared: Array, kept: Array, options: Options) -> Array:
    """Return the scores that minimise the kept samples' deviance plus the penalty, beside the `shared` values."""
    likelihood, root = cells.likelihood, own.curvature**-0.5
    weights, eta = likelihood.weights * kept[:, None] / cells.precisions.unit, likelihood.offset + shared

    def objective(steps: Array) -> tuple[float, Array]:
        scores = root * steps.reshape(root.shape)
        deviance, score = likelihood.family.deviance(likelihood.response, eta + own.values(scores))
        value = np.vdot(weights, deviance) + own.penalty(scores) + likelihood.rounding
        return value, (root * own.pull(scores, weights * score)).ravel()

    steps, _ = minimise(objective, np.zeros(root.size), options.tolerance / policy.SLACK, options.max_iterations)
    return root * steps.reshape(root.shape)
