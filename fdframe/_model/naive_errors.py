"""The error of a naive forecast in training, which is the unit of the MASE (Hyndman and Koehler, 2006)."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.grouping import group_sums, looked_up
from fdframe._core.mean import mean_curve
from fdframe._core.record import Record


@dataclass(frozen=True, eq=False)
class NaiveErrors(Record):
    """With an order, the naive forecast is a copy of the series' sample before. Without one it is the mean curve."""

    mean: Array  # (L,), the mean curve
    names: tuple[Hashable, ...]  # of the labels that tell series apart
    series: Array  # (S,), ascending, as `series_identities` gives them
    errors: Array  # (S,), the mean absolute error in each
    overall: float  # and in all, which stands in for a series that is new or never changed

    @classmethod
    def of(cls, problem: Problem, series: Array, names: tuple[Hashable, ...] = ()) -> Self:
        mean = mean_curve(problem.response, problem.cell_weights(), problem.grid)
        known, member = np.unique(series, return_inverse=True)
        errors = np.abs(problem.response - _previous(problem, member))
        errors = np.abs(problem.response - mean) if np.isnan(errors).all() else errors
        sums, counts = (
            np.bincount(member, problem.weights * each.sum(axis=1)) for each in (np.nan_to_num(errors), errors >= 0)
        )
        overall = float(sums.sum() / counts.sum()) or 1.0
        return cls(mean, names, known[sums > 0], sums[sums > 0] / counts[sums > 0], overall)

    def of_series(self, series: Array) -> Array:
        return looked_up(series, self.series, self.errors, self.overall)


def _previous(problem: Problem, series: Array) -> Array:
    """Return, for each row, the mean curve of its series at the time before, or NaN if it has none."""
    if problem.order is None:
        return np.full((problem.size, 1), np.nan)
    times = np.unique(problem.order.times, return_inverse=True)[1]
    cells, cell = np.unique(series * problem.size + times, return_inverse=True)
    seen = ~np.isnan(problem.response)
    sums, counts = (group_sums(each, cell) for each in (np.where(seen, problem.response, 0.0), 1.0 * seen))
    follows = np.r_[False, np.diff(cells // problem.size) == 0]
    return np.where(follows[cell, None], (sums / np.where(counts > 0, counts, np.nan))[cell - 1], np.nan)
