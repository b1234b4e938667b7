"""A family's loss on a task, and the least-squares task that stands in for it near a fit."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.gam.pool import Pool
from fdframe._core.mean import mean_curve


@dataclass(frozen=True, eq=False)
class Point:
    """A fit's values on the link scale."""

    shared: Array  # (n, L), the mean curve and the terms
    own: Array | float = 0.0  # (n, L), the curve of each sample's subject

    def take(self, rows: Array) -> Self:
        return type(self)(self.shared[rows], _taken(self.own, rows))


@dataclass(frozen=True, eq=False)
class Precisions:
    """The information in the cell (i, s) is about unit * samples[i] * times[s]. Both factors have a mean near 1."""

    samples: Array | float = 1.0
    times: Array | float = 1.0
    unit: float = 1.0


@dataclass(frozen=True, eq=False)
class Likelihood:
    problem: Problem
    family: Family = field(default_factory=Gaussian)
    offset: Array | float = 0.0  # (n, L), a part of eta that is known
    ratio: float = 0.0  # of the variance between subjects to that within them

    def take(self, rows: Array) -> Self:
        return replace(self, problem=self.problem.take(rows), offset=_taken(self.offset, rows))

    @cached_property
    def weights(self) -> Array:
        return self.problem.cell_weights()

    @cached_property
    def response(self) -> Array:
        return self.fittable(self.weights)

    def fittable(self, weights: Array) -> Array:
        """Return a response with no gaps, on which a fit with these cell weights has a finite mean curve.

        A time whose values are all at an end of the family's range is moved off it by a share of one event.
        """
        response, counted = self.problem.response, weights > 0
        response = np.where(np.isnan(response), np.nanmin(response), response)
        for end, sign in zip(self.family.support, (1, -1), strict=True):
            if np.isfinite(end) and not self.family.quadratic:
                distance = np.abs(response - end)
                stuck = ~np.any(counted & (distance > 0), axis=0)
                event = distance[distance > 0].min() if distance.any() else 1.0
                response[:, stuck] = end + sign * policy.UNSEEN_EVENTS * event / counted.any(axis=1).sum()
        return response

    def eta(self, point: Point) -> Array:
        return self.offset + point.shared + point.own

    def deviance(self, point: Point) -> float:
        eta = self.eta(point)
        return float(np.vdot(self.weights, self.family.deviance(self.response, eta)[0]))

    def misses(self, point: Point) -> Array:
        """Return (n, L) residuals whose squares sum to the loss, with the subjects' curves profiled out."""
        eta, root = self.eta(point), np.sqrt(self.weights)
        misses = root * np.where(root > 0, self.family.miss(self.problem.response, eta), 0.0)
        if self.problem.subjects is None:
            return misses
        information = self.family.information(eta)
        root *= np.sqrt(information)
        unit = np.vdot(self.weights, information) / self.weights.sum()
        return Pool(self.problem.subjects, root, self.ratio / unit)(misses + root * point.own)

    @cached_property
    def rounding(self) -> float:
        """A loss, over the mean information, that is as good as none."""
        size = 1e-12 * np.mean(self.response**2) if self.family.link_name == "identity" else 1.0
        return float(1e-8 * size * self.response.size)

    @cached_property
    def null(self) -> Point:
        """The fit of a mean curve alone, or a near one."""
        family = self.family
        if family.link_name == "identity":
            values = np.ma.masked_array(self.response - self.offset, self.weights == 0)
            curve = self._bridged(np.ma.median(values, axis=0).filled(0.0), self.weights)
        else:
            curve = family.link(mean_curve(self.response, self.weights, self.problem.grid))
        shared = np.broadcast_to(curve, self.response.shape)
        return Point(shared if family.link_name == "identity" else shared + self.level(Point(shared), self.weights))

    def level(self, point: Point, weights: Array) -> Array:
        """Return the change in the mean curve, (L,), that zeroes each time's score under these cell weights."""
        response, eta = self.fittable(weights), self.eta(point)
        change = np.zeros(eta.shape[1])
        bounded = self.family.link_name != "identity"  # a link's steps overshoot, and its scale is known
        for _ in range(policy.LEVEL_STEPS):
            score = np.einsum("is,is->s", weights, self.family.deviance(response, eta + change)[1])
            step = score / np.maximum(np.einsum("is,is->s", weights, self.family.information(eta + change)), 1e-300)
            change += step.clip(-1, 1) if bounded else step
            if not bounded or np.abs(step).max() < 1e-2:
                break
        return self._bridged(change, weights)

    def precisions(self, point: Point) -> Precisions:
        """Return the product that has the information's mean in each sample and at each time, but for a floor."""
        information = self.weights * self.family.information(self.eta(point))
        unit = max(information.sum() / self.weights.sum(), 1e-300)
        counts = self.weights.sum(axis=0)
        times = np.maximum(information.sum(axis=0) / np.where(counts > 0, unit * counts, 1.0), policy.FAINTEST)
        samples = np.maximum(information.sum(axis=1) / (self.weights @ times) / unit, policy.FAINTEST)
        mean = np.average(samples, weights=self.problem.weights)
        return Precisions(samples / mean, times, float(unit * mean))

    def working(self, point: Point | None, precisions: Precisions) -> Problem:
        """Return the task whose weighted least squares has the loss's gradient at the point: a step of Fisher scoring.

        A quadratic loss needs no point.
        """
        problem = self.problem
        if point is None:
            return replace(problem, response=self.family.rough(problem.response) - self.offset)
        eta = point.shared + point.own
        score = self.family.deviance(self.response, self.offset + eta)[1]
        step = score / (precisions.unit * np.outer(precisions.samples, precisions.times))
        response = np.where(self.weights > 0, eta + step, np.nan)
        return replace(problem, response=response, weights=problem.weights * precisions.samples)

    def _bridged(self, curve: Array, weights: Array) -> Array:
        seen, grid = weights.any(axis=0), self.problem.grid
        return np.interp(grid, grid[seen], curve[seen])


def _taken(values: Array | float, rows: Array) -> Array | float:
    return values[rows] if isinstance(values, np.ndarray) else values
