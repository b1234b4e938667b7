"""Estimating the dispersion parameters, which say how the samples are to be weighed, from a pilot fit."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.fit import fit_smooths
from fdframe._core.gam.posterior import Posterior
from fdframe._core.gam.random_effects import VarianceComponents
from fdframe._core.gam.working import WorkingModel
from fdframe._core.mean import mean_square
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.own import mains


def piloted(setup: Setup) -> Setup:
    """Return the setup after a `pilot`, if it has anything to estimate."""
    is_plain = setup.working.family.quadratic and setup.problem.subjects is None and not setup.options.historical
    return setup if is_plain else pilot(setup)[0]


def pilot(setup: Setup, updates: int = 1) -> tuple[Setup, Posterior]:
    """Fit the main smooths. Return the setup at that fit, with the dispersion that it shows, and the fit.

    That is Student's scale, the subjects' variance ratio, and the times' weights in a historical fit, where a
    predictor may tell far more at some times than at others. While those cut the noise by much, the fit is repeated.
    So Student's loss starts wide, where it has one minimum, and narrows as the fit improves.
    """
    smooths = mains(setup)
    for _ in range(policy.REWEIGHTINGS):
        before = setup.working
        posterior = fit_smooths(before, smooths, setup.options, updates)
        working, estimate = posterior.next_working, posterior.estimate
        residual, cut = working.residual(estimate.fixed), 1.0
        if working.problem.subjects is not None:
            working = replace(working, variance_ratio=VarianceComponents.of(working, residual).ratio)
            cut *= (1 + working.variance_ratio) / (1 + before.variance_ratio)
        if not working.family.quadratic:
            working = replace(working, family=working.family.rescaled(working.problem.response, working.eta))
            cut *= before.family.variance / working.family.variance
        elif setup.options.historical:
            working = working.with_time_weights(_time_weights(working, residual))
            change = working.working_weights.times / before.working_weights.times
            cut *= np.mean(change) * np.mean(1 / change)
        setup = replace(setup, working=working.at(estimate.fixed, estimate.random))
        if not smooths or cut < policy.PILOT_RATIO:
            break
    return setup, posterior


def _time_weights(working: WorkingModel, residual: Array) -> Array:
    """Return 1 / (1 - R²) at each time, scaled to a mean of 1. Both sums of squares count one more usual cell.

    Plain inverse variances would hand the fit to the times at which the response hardly varies.
    """
    weights = working.prior_weights
    usual = mean_square(residual, weights) or 1.0
    total, unexplained = (np.sum(weights * each**2, axis=0) + usual for each in (working.target, residual))
    ratios = total / unexplained
    return ratios / ratios.mean()
