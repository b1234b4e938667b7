"""Fitting smooths under any family: least squares estimates the penalties, and the deviance gives the coefficients."""

from collections.abc import Sequence

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.deviance import PenalisedDeviance
from fdframe._core.gam.least_squares import LeastSquares
from fdframe._core.gam.posterior import Estimate, Posterior
from fdframe._core.gam.random_effects import VarianceComponents
from fdframe._core.gam.smooth import Smooth
from fdframe._core.gam.working import WorkingModel
from fdframe._options import Options


def fit_smooths(working: WorkingModel, smooths: Sequence[Smooth], options: Options, updates: int = 0) -> Posterior:
    """Fit the smooths, starting from their variances and parameters, with so many `updates` of the variances.

    A quadratic loss takes one least-squares fit. Under any other, that fit's penalties go into the penalised deviance.
    If its minimum is far from the working model's linear predictor, the penalties are estimated again there. This is
    mgcv's performance iteration or, with subjects, the penalised quasi-likelihood of Breslow and Clayton (1993).
    """
    everything = np.ones(working.problem.size, dtype=bool)
    for remaining in reversed(range(policy.REWEIGHTINGS)):
        solved = LeastSquares(working, smooths, options)
        solved.fit(updates)
        start = Posterior(solved)
        if working.family.quadratic:
            return start
        if working.problem.subjects is not None:
            start.components = VarianceComponents.of(working, start.residual)
        far = (1 - policy.REWEIGHTING_DECREASE) * working.deviance(working.fixed, working.random) if remaining else 0.0
        minimum = PenalisedDeviance(start, start.estimate, everything).minimum(stop_below=far)
        if not remaining or working.deviance(minimum.fixed, minimum.random) >= far:
            break
        smooths = [*solved.kronecker.smooths, *(smooth for smooth, _ in minimum.parts)]
        working, updates = working.at(minimum.fixed, minimum.random), min(updates, policy.WARM_UPDATES)
    at_minimum = working.at(minimum.fixed, minimum.random, working.working_weights)
    return Posterior(solved, at_minimum, minimum, start.components)


def estimate_from(posterior: Posterior, rows: Array) -> Estimate:
    """Return the estimate from these rows alone, at the same penalties."""
    kept = np.zeros(posterior.working.problem.size, dtype=bool)
    kept[rows] = True
    start = posterior.from_samples(kept)
    return start if posterior.working.family.quadratic else PenalisedDeviance(posterior, start, kept).minimum()
