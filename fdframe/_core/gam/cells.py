"""The response as the working model sees it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtri

from fdframe._core import policy
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.data import Array, Problem
from fdframe._core.gam.likelihood import Likelihood, Point, Precisions
from fdframe._core.gam.pool import Pool
from fdframe._core.mean import bridge, centred_response, mean_curve


@dataclass(frozen=True, eq=False)
class Cells:
    """A least-squares task's response, less its mean curve and over its gain. Terms are multiplied by the gain again.

    Unless the likelihood is quadratic, the task is the one that stands in for it near a point.
    """

    problem: Problem
    mean: Array  # (L,)
    gain: Array  # (L,): 1, but for quiet times, which would otherwise borrow noise from the others
    basis: Array  # (L, M), functions of s, smoothest first, and orthonormal under the times' precisions
    design_effect: float  # samples that are worth one independent sample
    likelihood: Likelihood
    point: Point | None = None
    precisions: Precisions = field(default_factory=Precisions)

    @classmethod
    def of(cls, task: Likelihood | Problem, size: int | None = None, design_effect: float = 1.0) -> Self:
        """Return the cells near the mean curve, with a basis of at most this size."""
        likelihood = task if isinstance(task, Likelihood) else Likelihood(task)
        point = None if likelihood.family.quadratic else likelihood.null
        precisions = Precisions() if point is None else likelihood.precisions(point)
        problem = likelihood.working(point, precisions)
        mean, deviations, weights = centred_response(problem)
        basis = smooth_basis(problem.grid, size or policy.RESPONSE_BASIS, problem.period)
        if point is not None:
            deviations, basis = deviations * np.sqrt(precisions.times), _orthonormal(basis, precisions.times)
        return cls(problem, mean, _gain(deviations, weights > 0), basis, design_effect, likelihood, point, precisions)

    def near(self, point: Point | None, precisions: Precisions | None = None) -> Self:
        """Return the cells near another point, with its own precisions or with these. The gain stays."""
        if self.point is None or point is None:
            return self
        precisions = precisions or self.likelihood.precisions(point)
        problem = self.likelihood.working(point, precisions)
        mean, basis = centred_response(problem)[0], _orthonormal(self.basis, precisions.times)
        return replace(self, problem=problem, mean=mean, basis=basis, point=point, precisions=precisions)

    def holding(self, values: Array) -> Self:
        """Return cells with this basis and gain, for plain least squares on other (n, L) values."""
        problem = replace(self.likelihood.problem, response=values, subjects=None)
        precisions = Precisions(times=self.precisions.times)
        plain = replace(self, likelihood=Likelihood(problem), point=None, precisions=precisions)
        return replace(plain, problem=problem, mean=values.mean(axis=0))

    def less(self, known: Array | float) -> Self:
        """Return the cells with (n, L) values taken from the working response."""
        return replace(self, problem=replace(self.problem, response=self.problem.response - known))

    def steps(self, point: Point) -> Array:
        """Return the residuals over the gain, (n, L), that another point has at these precisions."""
        response = self.likelihood.working(point, self.precisions).response
        return np.where(self.seen, response - point.shared, 0.0) / self.gain

    @property
    def information(self) -> Array:
        """Each cell's precision over the product that stands in for it, (n, L): 0 in gaps."""
        if self.point is None:
            return self.seen * 1.0
        product = self.precisions.unit * np.outer(self.precisions.samples, self.precisions.times)
        return self.seen * self.likelihood.family.information(self.likelihood.eta(self.point)) / product

    @cached_property
    def weights(self) -> Array:
        """Each cell's weight in the loss, (n, L): 0 in gaps."""
        return self.problem.cell_weights() * self.precisions.times

    @cached_property
    def seen(self) -> Array:
        return self.weights > 0

    @cached_property
    def whole(self) -> bool:
        return bool(self.seen.all())

    @property
    def deviance(self) -> float:
        """The loss at the point that the cells are near, or 0 if they need none."""
        return 0.0 if self.point is None else self.likelihood.deviance(self.point)

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.problem.subjects, np.sqrt(self.problem.relative_weights())[:, None], self.likelihood.ratio)

    @cached_property
    def target(self) -> Array:
        """What the terms are to explain, (n, L)."""
        return self.residual(self.mean)

    def residual(self, forecast: Array) -> Array:
        """Return the residuals over the gain, (n, L): 0 in gaps, and where they are only rounding."""
        residual = np.where(self.seen, self.problem.response - forecast, 0.0)
        residual[np.abs(residual) <= 1e-13 * np.abs(self.mean)] = 0.0
        return residual / self.gain

    def evened(self, values: Array) -> Array:
        """Return (n, k) values less their mean, as samples would have them that were independent and alike."""
        shares, scale = self._evening
        values = values - shares @ values
        return scale * (values - self.pool.own(values, 1))

    @cached_property
    def _evening(self) -> tuple[Array, Array]:
        shares = self.pool.shares(self.pool.root**2)[:, 0]
        return shares / shares.sum(), np.reshape(np.sqrt(self.precisions.samples), (-1, 1))

    def independent(self, residual: Array) -> Array:
        """Return (n, L) residuals times the root of the weights, and freed at each time of their subjects' likeness."""
        return self._cell_pool(self._cell_pool.root * residual)

    def squares(self, residual: Array) -> Array:
        """Return each sample's weighted sum of squares of (n, L) residuals, with the subjects' curves profiled out."""
        left = self.independent(residual)
        return np.einsum("is,is->i", left * self.precisions.times, left)

    def within(self, residual: Array) -> Array:
        """Return (n, L) residuals less a rough curve for each subject."""
        return residual - self._cell_pool.own(residual, 2)

    @cached_property
    def _cell_pool(self) -> Pool:
        return replace(self.pool, root=np.sqrt(self.problem.cell_weights()))

    def complete(self, values: Array) -> Array:
        """Return (n, L) values less their mean curve, with the response's gaps bridged by straight lines."""
        if self.whole:
            return values - self.problem.relative_weights() @ values / len(values)
        grid = self.problem.grid
        return bridge(values - mean_curve(values, self.weights, grid), self.seen, grid)

    def filled(self, values: Array, guess: Array | float) -> Array:
        """Return `complete` values whose gaps follow a guess at them: only the differences from it are bridged."""
        return guess + self.complete(values - guess)


def _orthonormal(basis: Array, weights: Array | float) -> Array:
    """Return functions with the same nested spans that are orthonormal under these weights of the times."""
    root = np.reshape(np.sqrt(weights), (-1, 1))
    return np.linalg.qr(root * basis)[0] / root


def _gain(deviations: Array, seen: Array) -> Array:
    """Return min(1, spread / (QUIET * usual spread)), with each time's spread as large as its cells allow.

    That is the upper 95% confidence limit of its variance, plus the chance that its cells tie by luck.
    """
    squares = np.einsum("is,is->s", deviations, deviations)
    usual = max(squares.sum() / seen.sum(), 1e-300)
    freedom = np.maximum(seen.sum(axis=0) - 1, 0)
    most = squares / usual / chdtri(np.maximum(freedom, 1), 0.95) + 0.5 ** np.minimum(freedom, 100)
    return np.minimum(np.sqrt(most) / policy.QUIET, 1.0)
