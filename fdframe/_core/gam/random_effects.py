"""A random curve for each subject: its variance components, and its prediction given the terms."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.marginal_likelihood import choose_ridges
from fdframe._core.gam.noise import Noise
from fdframe._core.gam.working import WorkingModel
from fdframe._core.grouping import group_sums
from fdframe._core.optimise import minimise
from fdframe._options import Options


@dataclass(frozen=True, eq=False)
class VarianceComponents:
    """Along each of the noise's directions, the variance between subjects is that within them over a ridge."""

    noise: Noise  # within a subject
    ridges: Array  # (R,)

    @classmethod
    def of(cls, working: WorkingModel, residual: Array, guess: Array | float = 0.0) -> Self:
        """Estimate them by marginal likelihood, from (n, L) residuals that still hold the random effects.

        Gaps follow the `guess` at those effects.
        """
        whitening = working.whitening
        curves = whitening.root * working.completed(residual, guess)
        noise = Noise.principal(curves, working)
        scores = curves @ noise.directions
        # A subject's indicator is an orthogonal column, with its mass as the eigenvalue. Equal masses go together.
        masses, alike = np.unique(whitening.masses[:, 0].round(2).clip(0.01), return_inverse=True)
        power = group_sums(whitening.sums(whitening.root * scores) ** 2 / whitening.masses, alike)
        squares, df = np.sum(scores**2, axis=0), max(len(scores) - 1, 1)
        ridges, variances = choose_ridges(masses, power, squares, df, np.bincount(alike))
        return cls(replace(noise, variances=variances), ridges)

    @property
    def between(self) -> Array:
        """The variance between subjects along each direction."""
        return self.noise.variances / self.ridges

    @property
    def ratio(self) -> float:
        return float(self.between.sum() / self.noise.variances.sum())


class RandomEffects:
    """The subjects' curves as scores along the directions, as the `kept` samples inform them."""

    def __init__(self, working: WorkingModel, components: VarianceComponents, kept: Array) -> None:
        self._working, self._subjects, self._kept = working, working.whitening, kept * 1.0
        self._ridges, self._variances = components.ridges, components.noise.variances
        self._weights = working.weights * kept[:, None]
        self.shapes = components.noise.shapes * working.gain[:, None]
        self.curvature = self._subjects.sums(self._weights) @ components.noise.shapes**2 + self._ridges

    def values(self, scores: Array) -> Array:
        """Return each sample's curve, (n, L)."""
        return (scores @ self.shapes.T)[self._subjects.member]

    @property
    def widths(self) -> Array:
        """The size of a new sample's error over that of its noise, for each subject: 0 for one with no kept sample."""
        sums, ones = self._subjects.sums, np.ones(len(self._weights))
        usual_weight = sums(self._working.working_weights.samples * ones) / sums(ones)
        posterior_variance = self.curvature**-1 @ self._variances
        return (sums(self._kept) > 0) * np.sqrt(1 + usual_weight * posterior_variance / self._variances.sum())

    def profiled_curvature(self, within: Array, between: Array) -> Array:
        """Return the (k, R) curvature in columns with these `Kronecker.squares`, once these curves are profiled out."""
        return within[:, None] + between.T @ (self._ridges / (self._subjects.masses + self._ridges))

    def penalty(self, scores: Array) -> float:
        return float(np.vdot(scores * self._ridges, scores))

    def gradient(self, scores: Array, in_cells: Array) -> Array:
        """Return the penalised log likelihood's gradient in the scores, given the likelihood's in the (n, L) cells."""
        return self._subjects.sums(in_cells) @ self.shapes - self._ridges * scores

    def fit(self, values: Array) -> Array:
        """Return the scores that the working model fits to (n, L) values: exactly, if it has no gaps."""
        return self._subjects.sums(self._weights * values) @ self.shapes / self.curvature

    def fit_adjoint(self, scores: Array) -> Array:
        return self._weights * self.values(scores / self.curvature)

    def mode(self, fixed: Array, options: Options) -> Array:
        """Return the scores that minimise the penalised deviance beside these (n, L) fixed effects."""
        working, scale = self._working, self.curvature**-0.5
        weights = working.prior_weights * self._kept[:, None] / working.working_weights.unit

        def objective(steps: Array) -> tuple[float, Array]:
            scores = scale * steps.reshape(scale.shape)
            deviances, in_eta = working.family.deviance(working.fittable, working.offset + fixed + self.values(scores))
            value = np.vdot(weights, deviances) + self.penalty(scores) + working.negligible_deviance
            return value, (scale * self.gradient(scores, weights * in_eta)).ravel()

        tolerance = options.tolerance / policy.TOLERANCE_FACTOR
        steps, _ = minimise(objective, np.zeros(scale.size), tolerance, options.max_iterations)
        return scale * steps.reshape(scale.shape)
