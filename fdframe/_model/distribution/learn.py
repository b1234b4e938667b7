"""From a fit's held-out forecasts to its forecaster."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import with_subjects_whole
from fdframe._core.gam.family import Binomial, Family, Gamma, Student
from fdframe._core.grouping import nested
from fdframe._core.timeline import Timeline
from fdframe._labels.spread import Spread
from fdframe._methods.fitted import Fitted
from fdframe._model.distribution.calibration import HeldOut, calibrate
from fdframe._model.distribution.discrete import Counts, Outcomes
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.resampling import effective_count
from fdframe._model.distribution.transforms import PLAIN, Angles, Ratios, Roots, Transform
from fdframe._options import Options
from fdframe._run.blas import one_blas_thread

#: With fewer held-out samples of known subjects, those get the wider bands of new ones.
LEAST_REVISITS = 10


def calibrated_forecaster(
    fitted: Fitted, problem: Problem, spreads: Sequence[Spread], method: str, options: Options
) -> tuple[Forecaster, Array]:
    """Return the forecaster, and each sample's outlyingness: its standardised held-out error, over the median one."""
    timeline = Timeline(problem.grid, problem.period, options.historical)
    family, revisits = fitted.family, fitted.revisits
    held_out = HeldOut(
        problem=with_subjects_whole(problem, 2),
        forecast=fitted.held_out,
        widths=np.ones(problem.size),
        timeline=timeline,
        transform=_transform(family, problem.visits.values),
        robust=isinstance(family, Student),
        spreads=() if method == "mean" else spreads,  # the mean curve shows what predictors add, so its bands use none
        selected=fitted.additive.selected,
    )
    with one_blas_thread():
        calibration, errors = calibrate(held_out)
        outlyingness, known = _over_median(errors), None
        if revisits is not None and _are_enough(revisits.forecast, problem.weights):
            by_visit = replace(problem, groups=_groups_of_visits(problem))
            known, errors = calibrate(
                replace(held_out, problem=by_visit, forecast=revisits.forecast, widths=revisits.widths)
            )
            outlyingness = np.where(np.isnan(errors), outlyingness, _over_median(errors))
    limits = Limits.of(options, problem.visits.values, family.support)
    return Forecaster(fitted.additive, timeline, limits, calibration, family, fitted.subjects, known), outlyingness


def _transform(family: Family, values: Array) -> Transform:
    if family.link_name == "identity":
        return PLAIN
    whole = not np.any(values % 1 > 0)
    if isinstance(family, Binomial):
        return Outcomes() if whole else Angles()
    if isinstance(family, Gamma):
        return Ratios()
    return Counts() if whole else Roots()


def _are_enough(revisits: Array, weights: Array) -> bool:
    return round(effective_count(weights[~np.isnan(revisits[:, 0])])) >= LEAST_REVISITS


def _groups_of_visits(problem: Problem) -> Array:
    """Return the groups, unless they only hold subjects together: a subject's random effect takes what they share."""
    assert problem.subjects is not None
    return np.arange(problem.size) if nested(problem.subjects, problem.groups) else problem.groups


def _over_median(errors: Array) -> Array:
    return errors / (np.nanmedian(errors) or np.nanmean(errors) or 1.0)
