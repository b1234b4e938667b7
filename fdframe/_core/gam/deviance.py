"""The penalised deviance of a set of smooths, and its minimum."""

from dataclasses import dataclass, replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.likelihood import Point
from fdframe._core.gam.linearise import moved
from fdframe._core.gam.posterior import Posterior, Solution
from fdframe._core.gam.subjects import OwnCurves, Variation
from fdframe._core.grouping import spans
from fdframe._core.solve import minimise


@dataclass(frozen=True, eq=False)
class Minimum:
    solution: Solution
    point: Point


class PenalisedDeviance:
    """The objective of `solve.fit` on the kept samples, with the family's deviance in place of the squares.

    A cell's own weight has no Kronecker form, so this is minimised by a quasi-Newton method. Its variables are steps
    from a start, scaled and sheared so that the working model's curvature in them is the identity: a step in theta
    brings the working model's change in the separable smooths with it, and both bring that in the subjects' curves.
    """

    def __init__(self, working: Posterior, variation: Variation | None, start: Solution, kept: Array) -> None:
        cells, kronecker = working.cells, working.kronecker
        self._weights = cells.likelihood.weights * kept[:, None] / cells.precisions.unit
        self._response = cells.likelihood.fittable(self._weights)
        self._cells, self._working = cells, working
        self._start = start = self._tamed(start)
        self._own = variation and OwnCurves(cells, variation, kept)
        # The working model divides its loss by the design effect, and weighs it against theta's prior by the noise.
        effect, precision = cells.design_effect, working.noise.precisions[0]
        self._ridges = effect * kronecker.penalties(start.ridges)
        self._shrinkage = kronecker.shrinkage(start.ridges)
        self._theta = np.concatenate([np.zeros(0), *(smooth.parameters for smooth, _ in start.parts)])
        self._prior = effect / precision / np.concatenate([np.zeros(0), *(each.variances for each, _ in start.parts)])
        self._root_of_rest = len(kept) ** -0.5  # of the mean curve, outside the directions
        self._root_of_mean: Array | float = self._root_of_rest
        self._root_of_scores = np.sqrt(self._shrinkage / effect)
        if self._own:  # the working model gives subjects one variance in all directions, where each has its own
            curvature = self._own.curvature_beside(*kronecker.squares)
            self._root_of_mean, self._root_of_scores = curvature[0] ** -0.5, (curvature[1:] + self._ridges) ** -0.5
        variances, axes = np.linalg.eigh(working.covariance)
        self._root_of_theta = axes * np.sqrt(variances.clip(0) * precision / effect)
        self._intercept = kronecker.shares @ start.values
        sizes = [len(cells.mean), start.scores.size, len(self._theta), self._own.curvature.size if self._own else 0]
        self._places, self._size = spans(sizes), sum(sizes)

    def minimum(self, enough: float = 0.0) -> Minimum:
        """Return the minimum, or only a point near it if the deviance there is less than `enough`."""
        options, likelihood = self._working.options, self._cells.likelihood
        steps, tolerance, solved = np.zeros(self._size), options.tolerance / policy.SLACK, False
        if enough:
            steps, solved = minimise(self._objective, steps, tolerance, policy.ROUGH_STEPS)
        if not solved and not (enough and likelihood.deviance(self._at(steps)[1]) < enough):
            steps, solved = minimise(self._objective, steps, tolerance, options.max_iterations)
        solution, point, _ = self._at(steps)
        shared = point.shared + likelihood.level(point, self._weights)
        coefficients = self._working.kronecker.coefficients(solution.scores)
        solution = replace(solution, coefficients=coefficients, values=shared, converged=solved)
        return Minimum(solution, replace(point, shared=shared))

    def _shift(self, steps: Array, adjoint: bool = False) -> Array:
        """Return the change in the mean curve for these (L,) steps, or the adjoint of that map."""
        stretch, axes = np.sqrt(self._cells.precisions.times), self._working.axes
        steps = steps / stretch if adjoint else steps
        change = self._root_of_rest * steps + axes @ ((self._root_of_mean - self._root_of_rest) * (steps @ axes))
        return change if adjoint else change / stretch

    def _tamed(self, start: Solution) -> Solution:
        """Return the start with its effects halved as often as that helps: a link can make them overshoot."""
        likelihood, near = self._cells.likelihood, self._cells.point
        assert near is not None
        null = likelihood.null.shared

        def deviance(share: float) -> float:
            eta = likelihood.eta(replace(near, shared=null + share * (start.values - null)))
            return float(np.vdot(self._weights, likelihood.family.deviance(self._response, eta)[0]))

        share, value = 1.0, deviance(1.0)
        while (halved := deviance(share / 2)) < (1 - policy.WORTH) * value and share > 1e-9:
            share, value = share / 2, halved
        if share == 1:
            return start
        theta = [np.zeros(0), *(smooth.scaled(share) for smooth, _ in start.parts)]
        values = null + share * (start.values - null)
        return replace(
            start, parts=moved(start.parts, np.concatenate(theta)), scores=share * start.scores, values=values
        )

    def _at(self, steps: Array) -> tuple[Solution, Point, Array]:
        """Return the solution after these steps, its values, and the subjects' scores."""
        working, start, cells = self._working, self._start, self._cells
        of_shift, of_scores, of_theta, of_own = (steps[place] for place in self._places)
        change = self._root_of_theta @ of_theta
        parts = moved(start.parts, self._theta + change)
        scores = start.scores + self._root_of_scores * of_scores.reshape(start.scores.shape)
        if parts:
            scores -= self._shrinkage * (change @ working.projected[:, :-1]).T
        terms = working.kronecker.columns @ scores @ working.noise.shapes.T
        for _, component in parts:
            terms += component.values.T - component.values @ working.kronecker.shares
        shared = self._intercept + self._shift(of_shift) + cells.gain * terms
        solution = replace(start, parts=parts, scores=scores, values=shared)
        if not (own := self._own):
            return solution, Point(shared), of_own
        theirs = own.fit(np.where(cells.seen, cells.problem.response - shared, 0.0))
        theirs += of_own.reshape(theirs.shape) / np.sqrt(own.curvature)
        return solution, Point(shared, own.values(theirs)), theirs

    def _objective(self, steps: Array) -> tuple[float, Array]:
        """Return the penalised deviance, and minus half its gradient."""
        working, cells = self._working, self._cells
        solution, point, theirs = self._at(steps)
        eta = cells.likelihood.eta(point)
        deviance, score = cells.likelihood.family.deviance(self._response, eta)
        theta = self._theta + self._root_of_theta @ steps[self._places[2]]
        value = np.vdot(self._weights, deviance) + np.vdot(self._ridges * solution.scores, solution.scores)
        value += self._prior @ theta**2 + cells.likelihood.rounding
        pulls, on_own = self._weights * score, np.zeros(0)
        if own := self._own:
            value += own.penalty(theirs)
            on_own = own.pull(theirs, pulls)
            pulls = pulls - own.fit_adjoint(on_own)
            on_own = on_own / np.sqrt(own.curvature)
        on_shift = pulls.sum(axis=0)
        pulls *= cells.gain
        on_scores = working.kronecker.columns.T @ (pulls @ working.noise.shapes) - self._ridges * solution.scores
        on_theta = -self._prior * theta
        if solution.parts:
            pulls = (pulls - working.kronecker.shares[:, None] * pulls.sum(axis=0)).T
            on_theta += np.concatenate([smooth.adjoint(component, pulls) for smooth, component in solution.parts])
            on_theta -= (working.projected[:, :-1] @ (self._shrinkage * on_scores).T[..., None]).sum(axis=0)[:, 0]
        scaled = (
            self._shift(on_shift, adjoint=True),
            self._root_of_scores * on_scores,
            on_theta @ self._root_of_theta,
            on_own,
        )
        return float(value), np.concatenate([each.ravel() for each in scaled])
