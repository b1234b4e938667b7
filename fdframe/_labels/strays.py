"""Naming the values and curves that lie far outside the rest of the training data."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Problem, Scalar
from fdframe._core.mean import centred_response
from fdframe._core.strays import beyond, fence, standing_apart
from fdframe._labels.axes import Clock
from fdframe._labels.messages import warn
from fdframe._labels.predictors import read_again
from fdframe._labels.samples import Samples
from fdframe._labels.schema import CategorySpec, CurveSpec, ResponseSpec, ScalarSpec, Spec

#: A curve is named only if its held-out error is at least so many times the usual one.
OUTLYING = 8.0
ROBUST = 'Correct them, mark them as NaN, or pass family="student", which resists them.'


def without_strays(
    problem: Problem, specs: tuple[Spec, ...], arrays: Mapping[Hashable, xr.DataArray], samples: Samples
) -> tuple[Problem, tuple[Spec, ...]]:
    """Return the task with the predictors' strays as missing values, and specs that keep to that.

    Strays that the response bears out are kept.
    """
    predictors, fenced = list(problem.predictors), list(specs)
    for j, (spec, predictor) in enumerate(zip(specs, problem.predictors, strict=True)):
        if isinstance(spec, CategorySpec) or np.isinf(bounds := fence(predictor.values)).all():
            continue
        stray = beyond(predictor.values, bounds)
        rows = np.flatnonzero(stray.reshape(problem.size, -1).any(axis=1))
        rest, clock = np.delete(predictor.values, rows, axis=0), spec.clock if isinstance(spec, ScalarSpec) else Clock()
        where = (
            f"In {len(rows)} of {problem.size} samples ({samples.names(samples.rows[rows])}), {spec.name!r} is far "
            f"outside its range in the others, {clock.show(np.nanmin(rest), np.nanmax(rest), digits=4)}."
        )
        if _borne_out(problem, rows):
            warn(f"{where} The response stands out there too, so they are kept. If they are wrong, mark them as NaN.")
            continue
        warn(
            f"{where} Those values are taken as missing. Correct them, or mark them as NaN; if they are real, "
            "pass the predictor's logarithm."
        )
        fenced[j] = spec = replace(spec, fence=bounds)
        if isinstance(spec, CurveSpec):  # its nodes have smeared the strays, so it is read again
            predictors[j] = read_again(spec, arrays[spec.name], samples)
        else:
            predictors[j] = Scalar(np.where(stray, np.nan, predictor.values))
    return replace(problem, predictors=tuple(predictors)), tuple(fenced)


def _borne_out(problem: Problem, rows: Array) -> bool:
    """Return whether most of these samples' responses are further from the mean curve than all but a few others'."""
    _, deviations, weights = centred_response(problem)
    sizes = np.sum(deviations**2, axis=1) / np.count_nonzero(weights, axis=1)
    return bool(np.median(sizes[rows]) > np.quantile(np.delete(sizes, rows), 0.995))


def stray_responses(problem: Problem, response: ResponseSpec, samples: Samples) -> Array:
    """Warn of the response's strays, and return the rows that have any."""
    visits = problem.visits
    stray = beyond(visits.values, fence(visits.values))
    rows, columns = np.nonzero(stray)
    if len(rows):
        values, times = visits.values[rows, columns], np.broadcast_to(visits.times, visits.values.shape)[rows, columns]
        at = [
            "" if response.axis is None else f" at {response.axis.title} = {response.axis.show(time)}"
            for time in times[:5]
        ]
        cells = [f"{values[k]:.6g} in sample {samples.names(samples.rows[rows[[k]]])}{at[k]}" for k in range(len(at))]
        listed = "; ".join(cells + ["..."] * (len(rows) > len(cells)))
        rest = visits.values[~stray & ~np.isnan(visits.values)]
        warn(
            f"The response {response.name!r} has {len(rows)} value{'s' * (len(rows) > 1)} far outside the rest, which "
            f"run from {Clock().show(rest.min(), rest.max(), digits=4)}: {listed}. Such values can ruin a fit. {ROBUST}"
        )
    return np.unique(rows)


def warn_of_outlying_curves(
    outlyingness: Array, residual: Array, named: Array, response: ResponseSpec, samples: Samples
) -> None:
    """Warn of the few rows whose held-out errors stand apart from all the others', unless they are `named` already.

    They must do so in plain size, so that they can harm the fit, and in the scale that was expected of them.
    """
    sizes = np.sqrt(np.ma.masked_invalid(residual**2).mean(axis=1).filled(np.nan))
    rows = standing_apart(sizes, 0.0)
    rows = rows[np.isin(rows, standing_apart(outlyingness, OUTLYING))]
    if not np.isin(rows, named).all():
        warn(
            f"In {len(rows)} of {len(outlyingness)} samples ({samples.names(samples.rows[rows])}), the response "
            f"{response.name!r} is far from its held-out forecast: at least {outlyingness[rows].min():.0f} times as "
            f"far as usual. See model.outlyingness. Such samples can ruin a fit. {ROBUST}"
        )
