"""From a fit's held-out forecasts to its forecaster."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import with_subjects_whole
from fdframe._core.gam.family import Binomial, Family, Gamma, Student
from fdframe._core.grouping import evenly, nested
from fdframe._core.scaling.scaling import Scaling, are_whole
from fdframe._core.timeline import Timeline
from fdframe._labels.blocks import BLOCK_CELLS
from fdframe._labels.request import Request
from fdframe._labels.spread import Spread
from fdframe._methods.fitted import Fitted
from fdframe._model.distribution.calibration import MOST_CELLS, HeldOut, calibrate
from fdframe._model.distribution.discrete import Counts, Outcomes, Successes
from fdframe._model.distribution.drift import Drift, tells_time
from fdframe._model.distribution.errors import Errors
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.resampling import effective_count
from fdframe._model.distribution.transforms import PLAIN, Angles, Ratios, Roots, Transform
from fdframe._options import Options
from fdframe._run.blas import one_blas_thread

#: With fewer held-out samples of known subjects, those get the wider bands of new ones.
LEAST_REVISITS = 10


def calibrated_forecaster(
    fitted: Fitted, given: Problem, spreads: Sequence[Spread], method: str, options: Options
) -> tuple[Forecaster, Array]:
    """Return the forecaster, and each sample's outlyingness: its standardised held-out error, over the median one.

    The problem is `given` in the user's units, and the `spreads` are those of its scaled predictors.
    """
    timeline = Timeline(given.grid, given.period, options.historical)
    family, revisits, scaling = fitted.family, fitted.revisits, fitted.scaling
    problem, units = scaling.scaled(given)
    held_out = HeldOut(
        problem=with_subjects_whole(problem, 2),
        forecast=_of_measured(fitted.held_out, scaling, given),
        widths=np.ones(problem.size),
        units=None if scaling.is_plain else units,
        timeline=timeline,
        transform=_transform(family, scaling, given),
        robust=isinstance(family, Student),
        spreads=() if method == "mean" else spreads,  # the mean curve shows what predictors add, so its bands use none
        selected=(*fitted.additive.selected, *scaling.sources, *scaling.derived),
    )
    with one_blas_thread():
        calibration, errors = calibrate(held_out)
        outlyingness, known = _over_median(errors), None
        if revisits is not None and _are_enough(revisits.forecast, problem.weights):
            by_visit, forecast = replace(problem, groups=_groups_of_visits(problem)), revisits.forecast
            forecast = _of_measured(forecast, scaling, given)
            known, errors = calibrate(replace(held_out, problem=by_visit, forecast=forecast, widths=revisits.widths))
            outlyingness = np.where(np.isnan(errors), outlyingness, _over_median(errors))
    limits = Limits.of(options, given.visits.values, family.support)
    limits = limits.with_assumed(given, options, family.support).with_start(given, options)
    parts = calibration, family, fitted.subjects, known, scaling, _drift(held_out, fitted, calibration.errors)
    return Forecaster(fitted.additive, timeline, limits, *parts), outlyingness


def _drift(held_out: HeldOut, fitted: Fitted, errors: Errors) -> Drift | None:
    """Return the drift in the held-out residuals, and in those of the final fit, which cover all the time."""
    if (order := held_out.problem.order) is None:
        return None
    dated = any(tells_time(held_out.problem.predictors[j], order) for j in fitted.additive.selected)
    rows = evenly(held_out.problem.size, MOST_CELLS // len(errors.base) + 1)
    sample, scores = held_out.take(rows), []
    transform, widths = sample.applied(errors.transform)
    deviation = np.where(errors.base > 0, errors.base, np.nan) * np.sqrt(np.pi / 2)  # of a normal with that mean size
    for each in (replace(sample, forecast=fitted.family.mean(fitted.fitted[rows])), sample):
        scores.append(transform.scores(each.forecast, each.residual) / (widths * deviation))
    return Drift.of(scores[0], scores[1], order.take(rows), dated)


def held_out_means(forecaster: Forecaster, forecast: Array, problem: Problem) -> Array:
    """Return (n, L) scaled forecasts as means in the user's units. A row of NaN stays so."""
    if not forecaster.scale.changes_units:
        return forecast
    means, tested = forecast.copy(), np.flatnonzero(~np.isnan(forecast[:, 0]))
    step = BLOCK_CELLS // len(problem.grid) + 1
    for rows in np.split(tested, range(step, len(tested), step)):
        request = Request(problem.take(rows).forecast_inputs, len(rows), problem.grid)
        means[rows] = forecaster.unlimited_mean(request, forecast[rows])
    return means


def _of_measured(forecast: Array, scaling: Scaling, problem: Problem) -> Array:
    """Return the forecasts with NaN for the samples whose scale is unknown, unless that leaves none."""
    measured = np.where(scaling.measured(problem.inputs, problem.size)[:, None], forecast, np.nan)
    return forecast if np.isnan(measured).all() else measured


def _transform(family: Family, scaling: Scaling, problem: Problem) -> Transform:
    if family.link_name == "identity":
        return PLAIN
    if scaling.trials and problem.exposure is not None:
        return Successes() if are_whole(problem.response, problem.exposure) else Angles()
    whole = not np.any(problem.visits.values % 1 > 0)
    if isinstance(family, Binomial):
        return Outcomes() if whole and not scaling.changes_units else Angles()
    if isinstance(family, Gamma):
        return Ratios()
    return Counts() if whole and not (scaling.is_bent or scaling.is_centred) else Roots()


def _are_enough(revisits: Array, weights: Array) -> bool:
    return round(effective_count(weights[~np.isnan(revisits[:, 0])])) >= LEAST_REVISITS


def _groups_of_visits(problem: Problem) -> Array:
    """Return the groups, unless they only hold subjects together: a subject's random effect takes what they share."""
    assert problem.subjects is not None
    return np.arange(problem.size) if nested(problem.subjects, problem.groups) else problem.groups


def _over_median(errors: Array) -> Array:
    return errors / (np.nanmedian(errors) or np.nanmean(errors) or 1.0)
