"""The values that a response can take."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fdframe._core.data import Array, Inputs, Problem, Visits
from fdframe._core.mean import bridge
from fdframe._core.record import Record
from fdframe._core.scaling.past import known_before, last_of
from fdframe._core.timeline import Timeline, neighbours
from fdframe._options import Options

DIRECTIONS = {None: 0, "increasing": 1, "decreasing": -1}


@dataclass(frozen=True, eq=False)
class Limits(Record):
    low: Any = -np.inf  # a number or, for the samples at hand, (n, 1, 1)
    high: Any = np.inf
    direction: int = 0  # 1 if a curve never falls, and -1 if it never rises
    assumed: Array | None = None  # (L,), whether the floor of 0 is there only because no training value was negative
    start: int | None = None  # the predictor whose last value a monotone curve goes on from

    @classmethod
    def of(cls, options: Options, response: Array, support: tuple[float, float] = (-np.inf, np.inf)) -> Self:
        """Return the limits that the options state, or imply for these training values, within a family's support."""
        bounds = options.bounds or (None, None)
        low, high = (None if (response < 0).any() else 0.0, None) if isinstance(bounds, str) else bounds
        low, high = -np.inf if low is None else low, np.inf if high is None else high
        return cls(max(low, support[0]), min(high, support[1]), DIRECTIONS[options.monotone])

    def with_assumed(self, problem: Problem, options: Options, support: tuple[float, float]) -> Self:
        """Return the limits with the times at which nobody set their floor.

        Where most training values lie on it, as at night, the data did, and a band of no width is no surprise.
        """
        if options.bounds != "auto" or self.low == support[0]:
            return self
        return replace(self, assumed=np.sum(problem.response == 0, axis=0) < np.sum(problem.response > 0, axis=0))

    def with_start(self, problem: Problem, options: Options) -> Self:
        """Return the limits with the predictor, if any, that holds a running total's past.

        No training curve starts on the wrong side of its last value. And the mean step from it is no longer than the
        curves' own rise, or than the distance between their starts, as that from an unrelated predictor would be.
        """
        if not self.direction:
            return self
        first, last = bridge(problem.response, ~np.isnan(problem.response), problem.grid)[:, [0, -1]].T
        longest, means = max(np.abs(last - first).mean(), np.abs(first - np.median(first)).mean()), {}
        for j in known_before(problem, options):
            steps = self.direction * (first - last_of(problem.predictors[j]))
            if np.nanmin(steps) >= 0 and np.nanmean(steps) <= longest:
                means[j] = np.nanmean(steps)
        return replace(self, start=min(means, key=means.__getitem__, default=None))

    def starts(self, inputs: Inputs) -> Array | None:
        """Return the values that the samples' curves go on from, (n,), if they have any."""
        return last_of(inputs[self.start]) if self.start is not None and self.start in inputs else None

    def from_start(self, start: Array) -> Self:
        """Return the limits of curves that go on from these (n,) values. One that is NaN limits nothing."""
        start = np.clip(start, self.low, self.high)[:, None, None]
        if self.direction > 0:
            return replace(self, low=np.fmax(start, self.low), start=None)
        return replace(self, high=np.fmin(start, self.high), start=None)

    def for_samples(self, inputs: Inputs) -> Self:
        start = self.starts(inputs)
        return self if start is None else self.from_start(start)

    @property
    def bind(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any() or self.direction)

    def outside(self, visits: Visits) -> Array:
        """Return whether each curve has a value beyond the bounds."""
        return np.any(visits.seen & ((visits.values < self.low) | (visits.values > self.high)), axis=1)

    def turning(self, visits: Visits) -> Array:
        """Return whether each curve moves against the direction anywhere."""
        if not self.direction:
            return np.zeros(len(visits.values), dtype=bool)
        rows, times, values = visits.flat()
        order = np.lexsort((times, rows))
        against = (self.direction * np.diff(values[order]) < 0) & (np.diff(rows) == 0)
        return np.bincount(rows[1:][against], minlength=len(visits.values)) > 0

    def on_grid(self, curves: Array, timeline: Timeline, seen: Visits | None) -> Array:
        """Change (n, k, L) curves, in place, to possible ones that pass through what was seen. Keep their order.

        A curve is made monotone by rearrangement: sorting its values brings it nearer to every monotone curve. Where
        it must not look ahead, it takes its running maximum or minimum.
        """
        floor, ceiling, known = self._envelope(seen, timeline.grid)
        if not self.direction:
            return self._hold(curves, floor, ceiling, known)
        # Of seen values that are out of order, the later one limits the rest.
        floor, ceiling = (self._capped_by_later(each) for each in (floor, ceiling))
        np.clip(curves, floor, ceiling, out=curves)
        curves *= self.direction
        if timeline.causal:
            np.maximum.accumulate(curves, axis=-1, out=curves)
        else:
            curves.sort(axis=-1)
        curves *= self.direction
        return self._hold(curves, -np.inf, np.inf, known)

    def between(self, values: Array, times: Array, seen: Visits | None) -> Array:
        """Do as `on_grid` for (n, k, T) values that were read from its curves at other times."""
        return self._hold(values, *self._envelope(seen, times))

    def _envelope(self, seen: Visits | None, times: Array) -> tuple[Array | float, Array | float, Array | None]:
        """Return the least and the greatest possible value at each time, and the value seen there; each (n, 1, T)."""
        if seen is None:
            return self.low, self.high, None
        before, after = neighbours(seen, times)
        known = np.where(before.times == times, before.values, np.nan)[:, None]
        if not self.direction:
            return self.low, self.high, known
        lower, upper = (before, after) if self.direction > 0 else (after, before)
        under, over = (np.clip(each.values[:, None], self.low, self.high) for each in (lower, upper))
        return np.fmax(under, self.low), np.fmin(over, self.high), known

    def _capped_by_later(self, edge: Array | float) -> Array | float:
        if not isinstance(edge, np.ndarray):
            return edge
        return self.direction * np.minimum.accumulate(self.direction * edge[..., ::-1], axis=-1)[..., ::-1]

    @staticmethod
    def _hold(values: Array, floor: Array | float, ceiling: Array | float, known: Array | None) -> Array:
        if np.isfinite(floor).any() or np.isfinite(ceiling).any():
            np.clip(values, floor, ceiling, out=values)
        if known is not None:
            np.copyto(values, known, where=~np.isnan(known))
        return values
