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
from fdframe._model.distribution.calibration import Calibration, HeldOut
from fdframe._model.distribution.discrete import Counts, Outcomes
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.distribution.laws import PLAIN, Angles, Law, Ratios, Roots
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.resampling import effective_count
from fdframe._options import Options
from fdframe._run.blas import one_blas_thread

#: With fewer held-out samples of known subjects, those get the wider bands of new ones.
LEAST_REVISITS = 10


def learn_forecaster(
    fitted: Fitted, problem: Problem, spreads: Sequence[Spread], method: str, options: Options
) -> tuple[Forecaster, Array]:
    """Return the forecaster, and each sample's outlyingness: its standardised held-out error, over the median one."""
    timeline, family = Timeline(problem.grid, problem.period, options.historical), fitted.family
    # The mean curve is the yardstick for what predictors add, so its bands don't use them either.
    context = timeline, () if method == "mean" else spreads, fitted.rule.selected
    law, revisits, known = _law(family, problem.visits.values), fitted.revisits, None
    held_out = HeldOut(fitted.held_out, np.ones(problem.size), law, isinstance(family, Student))
    with one_blas_thread():
        calibration, misfits = Calibration.of(held_out, with_subjects_whole(problem, 2), *context)
        misfits = _relative(misfits)
        if (
            revisits is not None
            and round(effective_count(problem.weights[~np.isnan(revisits.forecast[:, 0])])) >= LEAST_REVISITS
        ):
            held_out = replace(held_out, forecast=revisits.forecast, widths=revisits.widths)
            known, own = Calibration.of(held_out, replace(problem, groups=_visits(problem)), *context)
            misfits = np.where(np.isnan(own), misfits, _relative(own))
    limits = Limits.of(options, problem.visits.values, family.support)
    return Forecaster(fitted.rule, timeline, limits, calibration, family, fitted.subjects, known), misfits


def _law(family: Family, values: Array) -> Law:
    if family.link_name == "identity":
        return PLAIN
    whole = not np.any(values % 1 > 0)
    if isinstance(family, Binomial):
        return Outcomes() if whole else Angles()
    if isinstance(family, Gamma):
        return Ratios()
    return Counts() if whole else Roots()


def _visits(problem: Problem) -> Array:
    """Return the groups, unless they only hold subjects together: a subject's own curve has taken what they share."""
    assert problem.subjects is not None
    return np.arange(problem.size) if nested(problem.subjects, problem.groups) else problem.groups


def _relative(misfits: Array) -> Array:
    return misfits / (np.nanmedian(misfits) or np.nanmean(misfits) or 1.0)
