"""The errors of a forecaster on samples whose response has arrived, and what they say of its bands."""

from dataclasses import dataclass, replace
from typing import Self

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


@dataclass(frozen=True, eq=False)
class LaterErrors:
    """Its arrays are NaN in gaps, and for a sample whose scale is unknown. No stretch has a part in them."""

    problem: Problem
    relative: Array  # (n, L), each error over the size that held-out errors lead one to expect
    reach: Array  # (2, n, L), as `Tracking.moved` takes it; also NaN where the band has no width to stretch

    @classmethod
    def of(cls, forecaster: Forecaster, problem: Problem) -> Self:
        relative, reach = np.full(problem.response.shape, np.nan), np.full((2, *problem.response.shape), np.nan)
        timeline, step = forecaster.timeline, BLOCK_CELLS // len(problem.grid) + 1
        measured = np.flatnonzero(forecaster.scale.measured(problem.inputs, problem.size))
        for start in range(0, len(measured), step):
            block = problem.take(rows := measured[start : start + step])
            for pattern in forecaster.patterns(Request(block.forecast_inputs, block.size, block.grid)):
                seen = pattern.units.scaled_visits(block.visits.take(pattern.rows), timeline)
                residual = timeline.snapped(residuals(seen, pattern.forecast, timeline))
                relative[rows[pattern.rows]], reach[:, rows[pattern.rows]] = _measured(pattern, residual)
        return cls(problem, relative, reach)

    def take(self, rows: Array) -> Self:
        return replace(self, problem=self.problem.take(rows), relative=self.relative[rows], reach=self.reach[:, rows])

    def only(self, cells: Array) -> Self:
        """Return the errors with gaps but in these (n, L) cells."""
        return replace(self, relative=np.where(cells, self.relative, np.nan), reach=np.where(cells, self.reach, np.nan))

    def show_staleness(self, forecaster: Forecaster) -> bool:
        """Return whether these errors, or their misses, are clearly beyond those of the held-out samples."""
        problem, held_out = self.problem, forecaster.usual.archive.summary
        if np.isnan(self.relative).all():
            return False
        units = problem.groups if problem.order is None else problem.order.times
        new = ErrorSummary.of(self.relative, units, problem.weights, held_out.edge)
        return held_out.is_exceeded_by(new, ordered=problem.order is not None)

    def tracked(self, forecaster: Forecaster, usual_weight: float, overlap: float) -> Tracking:
        """Return the forecaster's tracking after these samples.

        Without an order, each group is one step, and all the steps see all the samples. With one, each time in turn
        is the square root of the independent samples that it is worth, as a Kalman filter's gain for a wandering
        level is. A sample counts in proportion to its weight, and to how much of a usual curve it has.
        """
        problem, archive, tracking = self.problem, forecaster.usual.archive, forecaster.tracking
        cells = ~np.isnan(self.reach[0])
        counts = cells.sum(axis=1)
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
            reach = self.reach[:, rows][:, cells[rows]]
            tracking = tracking.moved(reach, shares, steps * weights[rows].mean() / usual_weight)
        return tracking


def _measured(pattern: Pattern, residual: Array) -> tuple[Array, Array]:
    """Return the relative errors and their reach, for the (m, L) residuals of a pattern that has nothing seen."""
    scales, forecast, transform = pattern.scales(), pattern.forecast, pattern.errors.transform
    transform = transform.given(pattern.units.exposure)
    rounding = 1e-9 * (np.abs(forecast) + np.abs(residual))
    relative = relative_errors(residual, scales.size * transform.unit(forecast) + np.nan_to_num(rounding))
    scales = scales.stretched(pattern.drift, pattern.drift)
    # The standardised errors that give a value run from the first that reaches it to the first that passes it.
    targets = forecast + residual + np.array([-rounding, rounding])
    angles = np.zeros(targets.shape)
    for halving in range(1, HALVINGS + 1):
        e = np.sinh(angles)
        values = transform.values(forecast, scales.median + e * np.where(e > 0, scales.above, scales.below))
        angles += FURTHEST / 2**halving * np.where([values[0] >= targets[0], values[1] > targets[1]], -1, 1)
    below, above = np.maximum(np.abs(pattern.errors.shape.quantiles(np.array([TAIL, 1 - TAIL]))), 1e-9)
    reach = np.sinh(angles) / np.where(angles > 0, above, below)
    return relative, np.where(np.isnan(residual) | (scales.size == 0), np.nan, reach)
