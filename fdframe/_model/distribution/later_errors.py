"""The errors of a forecaster on samples whose response has arrived, and what they say of its bands."""

from collections.abc import Iterator

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._labels.blocks import BLOCK_CELLS
from fdframe._labels.request import Request
from fdframe._model.distribution.calibration import residuals
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.distribution.pattern import Pattern
from fdframe._model.distribution.staleness import ErrorSummary, relative_errors
from fdframe._model.distribution.tracking import TAIL, Tracking

#: An error is found by so many halvings of its inverse hyperbolic sine, which starts within this distance of 0.
HALVINGS, FURTHEST = 20, 12.0


def shows_staleness(forecaster: Forecaster, problem: Problem) -> bool:
    """Return whether the errors on these samples, or their misses, are clearly beyond those of the held-out ones."""
    relative, held_out = np.full(problem.response.shape, np.nan), forecaster.usual.archive.summary
    for rows, pattern, residual in _residuals(forecaster, problem):
        relative[rows] = _relative(pattern, residual)
    if np.isnan(relative).all():
        return False
    units = problem.groups if problem.order is None else problem.order.times
    new = ErrorSummary.of(relative, units, problem.weights, held_out.edge)
    return held_out.is_exceeded_by(new, ordered=problem.order is not None)


def tracked(
    forecaster: Forecaster, problem: Problem, usual_weight: float, overlap: float, cells: Array | bool = True
) -> Tracking:
    """Return the forecaster's tracking after these (n, L) cells of the samples.

    Without an order, each group is one step, and all the steps see all the samples. With one, each time in turn is
    the square root of the independent samples that it is worth, as a Kalman filter's gain for a wandering level is. A
    sample counts in proportion to its weight, and to how much of a usual curve it has.
    """
    archive, tracking = forecaster.usual.archive, forecaster.tracking
    reach = np.full((2, *problem.response.shape), np.nan)
    for rows, pattern, residual in _residuals(forecaster, problem):
        reach[:, rows] = _reach(pattern, residual)
    seen = ~np.isnan(reach[0]) & cells
    counts = seen.sum(axis=1)
    weights = problem.weights * np.minimum(counts / archive.usual_values, 1.0)
    times = np.zeros(problem.size) if problem.order is None else problem.order.times
    counted = np.flatnonzero(counts)
    counted = counted[np.argsort(times[counted], kind="stable")]
    for rows in np.split(counted, np.flatnonzero(np.diff(times[counted])) + 1) if len(counted) else ():
        if problem.order is None:
            steps = float(len(np.unique(problem.groups[rows])))
        else:
            steps = float(np.sqrt(archive.summary.independent_curves(np.array(len(rows))) / overlap))
        shares = np.repeat(weights[rows] / counts[rows], counts[rows]) / weights[rows].sum()
        tracking = tracking.moved(reach[:, rows][:, seen[rows]], shares, steps * weights[rows].mean() / usual_weight)
    return tracking


def _residuals(forecaster: Forecaster, problem: Problem) -> Iterator[tuple[Array, Pattern, Array]]:
    """Yield some rows, their pattern and their (m, L) residuals. A sample whose scale is unknown is left out."""
    timeline, step = forecaster.timeline, BLOCK_CELLS // len(problem.grid) + 1
    measured = np.flatnonzero(forecaster.scale.measured(problem.inputs, problem.size))
    for start in range(0, len(measured), step):
        block = problem.take(rows := measured[start : start + step])
        for pattern in forecaster.patterns(Request(block.forecast_inputs, block.size, block.grid)):
            seen = pattern.units.scaled_visits(block.visits.take(pattern.rows), timeline)
            yield rows[pattern.rows], pattern, timeline.snapped(residuals(seen, pattern.forecast, timeline))


def _relative(pattern: Pattern, residual: Array) -> Array:
    """Return each residual over the size that held-out errors lead one to expect, before any stretch."""
    unit = pattern.errors.transform.given(pattern.units.exposure).unit(pattern.forecast)
    return relative_errors(residual, pattern.scales().size * unit + np.nan_to_num(_rounding(pattern, residual)))


def _reach(pattern: Pattern, residual: Array) -> Array:
    """Return the residuals as `Tracking.moved` takes them, (2, m, L), with NaN where a band has no width to stretch."""
    forecast, transform = pattern.forecast, pattern.errors.transform.given(pattern.units.exposure)
    scales, rounding = pattern.scales().stretched(pattern.drift, pattern.drift), _rounding(pattern, residual)
    # The standardised errors that give a value run from the first that reaches it to the first that passes it.
    targets = forecast + residual + np.array([-rounding, rounding])
    angles = np.zeros(targets.shape)
    for halving in range(1, HALVINGS + 1):
        e = np.sinh(angles)
        values = transform.values(forecast, scales.median + e * np.where(e > 0, scales.above, scales.below))
        angles += FURTHEST / 2**halving * np.where([values[0] >= targets[0], values[1] > targets[1]], -1, 1)
    below, above = np.maximum(np.abs(pattern.errors.shape.quantiles(np.array([TAIL, 1 - TAIL]))), 1e-9)
    reach = np.sinh(angles) / np.where(angles > 0, above, below)
    return np.where(np.isnan(residual) | (scales.size == 0), np.nan, reach)


def _rounding(pattern: Pattern, residual: Array) -> Array:
    return 1e-9 * (np.abs(pattern.forecast) + np.abs(residual))
