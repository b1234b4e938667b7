"""Moving between a grid and other times."""

from dataclasses import dataclass
from math import prod

import numpy as np

from fdframe._core.bases.reduce import interpolate
from fdframe._core.data import Array, Visits


@dataclass(frozen=True, eq=False)
class Timeline:
    """A grid, and how a curve on it is read in between: on straight lines or, if `causal`, from the time before."""

    grid: Array  # (L,), ascending
    period: float | None = None
    causal: bool = False

    def is_grid(self, times: Array) -> bool:
        return np.array_equal(times, self.grid)

    def at(self, values: Array, times: Array) -> Array:
        """Return (n, ..., L) values at `times`, which is (T,) or (n, T). A NaN time gives NaN."""
        layers = prod(values.shape[1:-1])
        repeated = times if times.ndim == 1 else np.repeat(times, layers, axis=0)
        moved = interpolate(values.reshape(-1, len(self.grid)), self.grid, repeated, self.period, self.causal)
        return moved.reshape(*values.shape[:-1], times.shape[-1])

    def columns(self, times: Array) -> Array:
        """Return the place on the grid that stands for each time: the nearest or, if `causal`, the latest before."""
        edges = self.grid[1:] if self.causal else (self.grid[1:] + self.grid[:-1]) / 2
        return np.searchsorted(edges, times, side="right")

    def totals(self, visits: Visits) -> Array:
        """Return the sum of each curve's values in each column, (n, L)."""
        if self.is_grid(visits.times):
            return np.where(visits.seen, visits.values, 0.0)
        rows, times, values = visits.flat()
        shape = len(visits.values), len(self.grid)
        return np.bincount(rows * shape[1] + self.columns(times), values, prod(shape)).reshape(shape)

    def counts(self, visits: Visits) -> Array:
        """Return the number of each curve's values in each column, (n, L)."""
        return self.totals(Visits(np.where(visits.seen, 1.0, np.nan), visits.times))

    def snapped(self, visits: Visits) -> Array:
        """Return (n, L) cells, each with the value seen nearest to it in its column, or NaN.

        An average of several values would have less noise than a value has.
        """
        if self.is_grid(visits.times):
            return visits.values
        rows, times, values = visits.flat()
        columns = self.columns(times)
        cells = rows * len(self.grid) + columns
        order = np.argsort(np.abs(times - self.grid[columns]), kind="stable")
        nearest = order[np.unique(cells[order], return_index=True)[1]]
        snapped = np.full((len(visits.values), len(self.grid)), np.nan)
        snapped.flat[cells[nearest]] = values[nearest]
        return snapped


def neighbours(visits: Visits, times: Array) -> tuple[Visits, Visits]:
    """Return each curve's latest visit at or before each time, and its first at or after, with NaN where it has none.

    `times` is (T,) or (n, T), and the results are (n, T).
    """
    rows, known, values = visits.flat()
    scale, own = np.unique(visits.times), np.arange(len(visits.values))[:, None]
    # With the row in front, the ranks of all curves' times make one ascending list.
    stride = len(scale) + 1
    keys = (own * stride + np.searchsorted(scale, visits.times))[visits.seen]
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    before = np.searchsorted(keys, own * stride + np.searchsorted(scale, times, side="right")) - 1
    after = np.searchsorted(keys, own * stride + np.searchsorted(scale, times, side="left"))
    rows, known, values = np.r_[rows[order], -1], np.r_[known[order], np.nan], np.r_[values[order], np.nan]
    before, after = (np.where((rows[k] == own) & ~np.isnan(times), k, -1) for k in (before, after))
    return Visits(values[before], known[before]), Visits(values[after], known[after])


def longest_gaps(visits: Visits, timeline: Timeline) -> Array:
    """Return the furthest that a time of the grid is from the visit that it is read from; 0 for a curve with none."""
    if visits.times.ndim == 2:
        return _longest_gaps(visits, timeline)
    # The complete curves all have the same answer, and are the usual case.
    gappy = np.isnan(visits.values @ np.ones(len(visits.times)))
    gaps = np.repeat(_longest_gaps(Visits(np.zeros((1, len(visits.times))), visits.times), timeline), len(gappy))
    if gappy.any():
        gaps[gappy] = _longest_gaps(visits.take(gappy), timeline)
    return gaps


def _longest_gaps(visits: Visits, timeline: Timeline) -> Array:
    grid = timeline.grid
    if timeline.period is not None:
        laps = [visits.times + lap * timeline.period for lap in (-1, 0, 1)]
        visits = Visits(np.tile(visits.values, 3), np.concatenate(laps, axis=-1))
    before, after = neighbours(visits, grid)
    since, until = grid - before.times, after.times - grid
    distances = np.where(np.isnan(since), until, since) if timeline.causal else np.fmin(since, until)
    return np.nan_to_num(distances).max(axis=1, initial=0.0)
