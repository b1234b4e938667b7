"""Warnings of the values and curves that lie far outside the rest of the training data."""

from collections.abc import Iterable

import numpy as np

from fdframe._core.data import Array, Predictor, Problem
from fdframe._core.outliers import beyond, fence, standing_apart
from fdframe._labels.axes import Clock
from fdframe._labels.messages import warn
from fdframe._labels.samples import Samples
from fdframe._labels.schema import CategorySpec, ResponseSpec, ScalarSpec, Spec

#: A curve is named only if its held-out error is at least so many times the usual one.
OUTLYING = 8.0
ROBUST = 'Correct them, mark them as NaN, or pass family="student", which resists them.'


def warn_of_predictor_outliers(predictors: Iterable[tuple[Spec, Predictor]], samples: Samples) -> None:
    """Warn of the predictors' outliers, which stay as they are.

    An outlier may be the signal, as a storm is. It is also judged against all the samples, so in a backtest any change
    to it would depend on the future.
    """
    for spec, predictor in predictors:
        if isinstance(spec, CategorySpec):
            continue
        outlying = beyond(predictor.values, fence(predictor.values))
        rows = np.flatnonzero(outlying.reshape(len(outlying), -1).any(axis=1))
        if not len(rows):
            continue
        rest = np.delete(predictor.values, rows, axis=0)
        clock = spec.clock if isinstance(spec, ScalarSpec) else Clock()
        warn(
            f"In {len(rows)} of {len(outlying)} samples ({samples.names(samples.rows[rows])}), {spec.name!r} is far "
            f"outside its range in the others, {clock.show(np.nanmin(rest), np.nanmax(rest), digits=4)}. Those values "
            "are taken as real, and can decide its effect. If they are errors or codes, mark them as NaN."
        )


def response_outliers(
    problem: Problem, response: ResponseSpec, samples: Samples, scaled: Problem | None = None
) -> Array:
    """Warn of the response's outliers, and return the rows that have any.

    A value that is usual in the `scaled` problem is none: its sample is only large.
    """
    visits = problem.visits
    outlying = beyond(visits.values, fence(visits.values))
    if scaled is not None and outlying.any():
        outlying &= beyond(scaled.visits.values, fence(scaled.visits.values))
    rows, columns = np.nonzero(outlying)
    if not len(rows):
        return rows
    times, cells = np.broadcast_to(visits.times, outlying.shape), []
    for row, column in zip(rows[:5], columns[:5], strict=True):
        at = "" if response.axis is None else f" at {response.axis.title} = {response.axis.show(times[row, column])}"
        cells.append(f"{visits.values[row, column]:.6g} in sample {samples.names(samples.rows[[row]])}{at}")
    listed = "; ".join(cells + ["..."] * (len(rows) > len(cells)))
    rest = visits.values[~outlying & ~np.isnan(visits.values)]
    warn(
        f"The response {response.name!r} has {len(rows)} value{'s' * (len(rows) > 1)} far outside the rest, which "
        f"run from {Clock().show(rest.min(), rest.max(), digits=4)}: {listed}. Such values can ruin a fit. {ROBUST}"
    )
    return np.unique(rows)


def warn_of_outlying_curves(
    outlyingness: Array, residual: Array, named: Array, response: ResponseSpec, samples: Samples
) -> None:
    """Warn of the rows whose held-out errors are outliers, unless all of them are `named` already.

    An error must be an outlier both in its root mean square, so that it can harm the fit, and in its `outlyingness`,
    which allows for the scale that was expected of it.
    """
    sizes = np.sqrt(np.ma.masked_invalid(residual**2).mean(axis=1).filled(np.nan))
    large, unexpected = standing_apart(sizes, 0.0), standing_apart(outlyingness, OUTLYING)
    rows = large[np.isin(large, unexpected)]
    if not np.isin(rows, named).all():
        warn(
            f"In {len(rows)} of {len(outlyingness)} samples ({samples.names(samples.rows[rows])}), the response "
            f"{response.name!r} is far from its held-out forecast: at least {outlyingness[rows].min():.0f} times as "
            f"far as usual. See model.outlyingness. Such samples can ruin a fit. {ROBUST}"
        )
