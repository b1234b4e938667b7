"""The penalised deviance of a set of smooths, and its minimum."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.likelihood import fittable_response, intercept_change
from fdframe._core.gam.linearise import moved
from fdframe._core.gam.posterior import Estimate, Posterior
from fdframe._core.gam.random_effects import RandomEffects
from fdframe._core.grouping import spans
from fdframe._core.optimise import minimise


class PenalisedDeviance:
    """The objective of `LeastSquares` on the kept samples, with the family's deviance in place of the squares.

    A cell's own weight has no Kronecker form, so this is minimised by a quasi-Newton method, with the working model as
    its preconditioner. The variables are steps from a start: in the intercept, the separable smooths' scores, theta
    and the random effects. They are scaled and sheared so that the working model's curvature in them is the identity.
    So a step in theta brings the working model's change in the separable smooths with it, and both bring that in the
    random effects.
    """

    def __init__(self, posterior: Posterior, start: Estimate, kept: Array) -> None:
        working, kronecker = posterior.working, posterior.kronecker
        self._posterior, self._working = posterior, working
        self._weights = working.prior_weights * kept[:, None] / working.working_weights.unit
        self._response = fittable_response(working.family, working.problem.response, self._weights)
        self._start = start = self._step_halved(start)
        self._intercept = kronecker.shares @ start.fixed
        self._theta = np.concatenate([np.zeros(0), *(smooth.parameters for smooth, _ in start.parts)])
        self._random = posterior.components and RandomEffects(working, posterior.components, kept)

        # The working model divides its loss by the design effect, and weighs it against theta's prior by the noise.
        design_effect, precision = working.design_effect, posterior.noise.precisions[0]
        variances = np.concatenate([np.zeros(0), *(smooth.variances for smooth, _ in start.parts)])
        self._score_penalties = design_effect * kronecker.penalties(posterior.ridges)
        self._theta_penalties = design_effect / precision / variances

        # Each scale is an inverse root of the curvature.
        self._shrinkage = kronecker.shrinkage(posterior.ridges)
        self._scale_off_directions = len(kept) ** -0.5  # of the part of the intercept that the directions don't span
        self._intercept_scale: Array | float = self._scale_off_directions
        self._score_scale = np.sqrt(self._shrinkage / design_effect)
        if self._random:  # the working model gives subjects one variance in all directions, where each has its own
            curvature = self._random.profiled_curvature(*kronecker.squares)
            self._intercept_scale = curvature[0] ** -0.5
            self._score_scale = (curvature[1:] + self._score_penalties) ** -0.5
        eigenvalues, axes = np.linalg.eigh(posterior.solved.covariance)
        self._theta_scale = axes * np.sqrt(eigenvalues.clip(0) * precision / design_effect)

        random_size = self._random.curvature.size if self._random else 0
        sizes = [len(working.mean), start.scores.size, len(self._theta), random_size]
        self._places, self._size = spans(sizes), sum(sizes)

    def minimum(self, stop_below: float = 0.0) -> Estimate:
        """Return the minimum, or only the end of a few steps if the deviance there is less than `stop_below`."""
        options, working = self._posterior.solved.options, self._working
        tolerance = options.tolerance / policy.TOLERANCE_FACTOR
        steps, converged, stopped = np.zeros(self._size), False, False
        if stop_below:
            steps, converged = minimise(self._objective, steps, tolerance, policy.ROUGH_STEPS)
            rough, _ = self._at(steps)
            stopped = working.deviance(rough.fixed, rough.random) < stop_below
        if not (converged or stopped):
            steps, converged = minimise(self._objective, steps, tolerance, options.max_iterations)
        estimate, _ = self._at(steps)
        eta = working.offset + estimate.fixed + estimate.random
        fixed = estimate.fixed + intercept_change(working.family, working.problem, eta, self._weights)
        return replace(estimate, fixed=fixed, converged=converged)

    def _step_halved(self, start: Estimate) -> Estimate:
        """Return the start with its effects halved as often as that lowers the deviance: they may have overshot."""
        working = self._working

        def shrunk(share: float) -> Array:
            return working.null + share * (start.fixed - working.null)

        def deviance(share: float) -> float:
            eta = working.offset + shrunk(share) + working.random
            return float(np.vdot(self._weights, working.family.deviance(self._response, eta)[0]))

        share, value = 1.0, deviance(1.0)
        while (halved := deviance(share / 2)) < (1 - policy.LEAST_IMPROVEMENT) * value and share > 1e-9:
            share, value = share / 2, halved
        if share == 1:
            return start
        theta = np.concatenate([np.zeros(0), *(smooth.scaled(share).parameters for smooth, _ in start.parts)])
        return replace(start, parts=moved(start.parts, theta), scores=share * start.scores, fixed=shrunk(share))

    def _intercept_step(self, steps: Array, adjoint: bool = False) -> Array:
        """Return the change in the intercept for these (L,) steps, or the adjoint of that map."""
        stretch, axes = np.sqrt(self._working.working_weights.times), self._posterior.axes
        steps = steps / stretch if adjoint else steps
        along_directions = axes @ ((self._intercept_scale - self._scale_off_directions) * (steps @ axes))
        change = self._scale_off_directions * steps + along_directions
        return change if adjoint else change / stretch

    def _at(self, steps: Array) -> tuple[Estimate, Array]:
        """Return the estimate after these steps, and the scores of its random effects."""
        posterior, start, working = self._posterior, self._start, self._working
        in_intercept, in_scores, in_theta, in_random = (steps[place] for place in self._places)
        change = self._theta_scale @ in_theta
        parts = moved(start.parts, self._theta + change)
        scores = start.scores + self._score_scale * in_scores.reshape(start.scores.shape)
        if parts:
            scores -= self._shrinkage * (change @ posterior.solved.projected[:, :-1]).T
        terms = posterior.kronecker.columns @ scores @ posterior.noise.shapes.T
        for _, component in parts:
            terms += component.values.T - component.values @ posterior.kronecker.shares
        fixed = self._intercept + self._intercept_step(in_intercept) + working.gain * terms
        estimate = replace(start, parts=parts, scores=scores, fixed=fixed)
        if not (random := self._random):
            return estimate, in_random
        random_scores = random.fit(np.where(working.seen, working.response - fixed, 0.0))
        random_scores += in_random.reshape(random_scores.shape) / np.sqrt(random.curvature)
        return replace(estimate, random=random.values(random_scores)), random_scores

    def _objective(self, steps: Array) -> tuple[float, Array]:
        """Return the penalised deviance, and the gradient of minus half of it: the chain rule through `_at`."""
        posterior, working, kronecker = self._posterior, self._working, self._posterior.kronecker
        estimate, random_scores = self._at(steps)
        theta = self._theta + self._theta_scale @ steps[self._places[2]]
        deviances, in_eta = working.family.deviance(self._response, working.offset + estimate.fixed + estimate.random)
        value = np.vdot(self._weights, deviances) + working.negligible_deviance
        value += np.vdot(self._score_penalties * estimate.scores, estimate.scores) + self._theta_penalties @ theta**2

        in_cells, in_random = self._weights * in_eta, np.zeros(0)
        if random := self._random:
            value += random.penalty(random_scores)
            in_random = random.gradient(random_scores, in_cells)
            in_cells = in_cells - random.fit_adjoint(in_random)
            in_random = in_random / np.sqrt(random.curvature)
        in_intercept = self._intercept_step(in_cells.sum(axis=0), adjoint=True)
        in_cells *= working.gain
        in_scores = kronecker.columns.T @ (in_cells @ posterior.noise.shapes) - self._score_penalties * estimate.scores
        in_theta = -self._theta_penalties * theta
        if estimate.parts:
            centred = (in_cells - kronecker.shares[:, None] * in_cells.sum(axis=0)).T
            in_theta += np.concatenate([smooth.adjoint(component, centred) for smooth, component in estimate.parts])
            through_scores = posterior.solved.projected[:, :-1] @ (self._shrinkage * in_scores).T[..., None]
            in_theta -= through_scores.sum(axis=0)[:, 0]
        gradients = in_intercept, self._score_scale * in_scores, in_theta @ self._theta_scale, in_random
        return float(value), np.concatenate([each.ravel() for each in gradients])
