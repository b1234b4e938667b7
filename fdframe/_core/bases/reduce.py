"""From raw observations to values at nodes, and back to other times. No curve learns anything from another."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import solveh_banded

from fdframe._core.data import Array

#: Weight of a squared second difference of node values, where one observation weighs 1.
BENDING = 0.02


def choose_nodes(times: Array, most: int, longest: int, exact: bool = False) -> Array:
    """Return the ascending distinct `times`, or at most `most` nodes at their quantiles.

    `longest` is the most observations on any one curve: sparse curves get fewer nodes. With `exact`, every node is
    one of the times.
    """
    if len(times) <= most:
        return times
    ranks = np.linspace(0, len(times) - 1, min(most, max(16, 2 * longest)))
    return np.interp(np.round(ranks) if exact else ranks, np.arange(len(times)), times)


@dataclass(frozen=True, eq=False)
class Reducer:
    """Turns observations into values at K nodes. The result depends only on a curve's own observed pairs.

    It is their least-squares fit by hat functions, with a light penalty that bridges gaps as a spline under tension
    does and leaves the fit flat beyond the ends. Observations that all lie on nodes are kept as they are. A `causal`
    node takes instead the latest observation at or before it.

    Curves that come in pieces go through `summarise`, `merge` and `finish`. A summary row holds the sums of the
    normal equations, then the times and the values of some marked observations.
    """

    nodes: Array
    period: float | None = None
    causal: bool = False

    def __call__(self, values: Array, times: Array) -> tuple[Array, Array]:
        """Return the node values, (n, K), and the last observations, (n,), of (n, T) `values`.

        `times` is (T,) or (n, T), in any order, within the nodes' range or period. A NaN in either is a gap.
        """
        if times.ndim == 2:
            return self.finish(self.summarise(values, times))
        values, times = _ascending(values, times)
        complete = ~np.isnan(values @ np.ones(len(times)))
        if not complete.any() and not (used := ~np.isnan(values).all(axis=0)).all():
            return self(values[:, used], times[used])
        on_nodes = np.array_equal(times, self.nodes)
        if not values.size or (self._carries and not on_nodes):
            return self.finish(self.summarise(values, times))
        reduced, last = values, values[:, -1]
        if not on_nodes:
            reduced = values @ _remembered_operator(*map(_key, (self.nodes, times)), self.period)
        if not complete.all():
            reduced, last = reduced.copy(), last.copy()
            reduced[~complete], last[~complete] = self.finish(self.summarise(values[~complete], times))
        return reduced, last

    @property
    def width(self) -> int:
        """The length of a summary."""
        return self._sums + 2 * self._marks

    def summarise(self, values: Array, times: Array) -> Array:
        """Return all that the fit needs to know of these observations, (n, width)."""
        values, times = _ascending(values, times)
        seen = ~np.isnan(values)
        y, t, rows = values[seen], np.broadcast_to(times, seen.shape)[seen], np.nonzero(seen)[0]
        summary = np.zeros((len(values), self.width))
        sums, keys, marked = self._parts(summary)
        keys[:] = -np.inf
        if self._carries:  # mark the latest observation up to each node
            slots = np.searchsorted(self.nodes, t).clip(max=self._marks - 1)
            latest = np.flatnonzero(np.diff(rows * self._marks + slots, append=-1))
            keys[rows[latest], slots[latest]], marked[rows[latest], slots[latest]] = t[latest], y[latest]
            return summary
        first, final = np.flatnonzero(np.diff(rows, prepend=-1)), np.flatnonzero(np.diff(rows, append=-1))
        keys[rows[first], 0], keys[rows[final], 1], marked[rows[final], 1] = -t[first], t[final], y[final]
        total = len(values) * len(self._laps)
        for left, share in self._hats(t):
            cell, rest = rows * len(self._laps) + left, 1 - share
            gram = np.bincount(cell, rest * rest, total) + np.bincount(cell + 1, share * share, total)
            right = np.bincount(cell, rest * y, total) + np.bincount(cell + 1, share * y, total)
            parts = (gram, np.bincount(cell, rest * share, total), right)
            sums += np.hstack([part.reshape(len(values), len(self._laps)) for part in parts])
        return summary

    def merge(self, one: Array, other: Array) -> Array:
        """Return the summary of the observations behind two summaries."""
        (sums, keys, marked), (other_sums, other_keys, other_marked) = self._parts(one), self._parts(other)
        later = np.where(keys > other_keys, marked, other_marked)
        return np.hstack([sums + other_sums, np.maximum(keys, other_keys), later])

    def finish(self, summary: Array) -> tuple[Array, Array]:
        """Return the node values and the last observations, with NaN for a curve that has none."""
        sums, keys, marked = self._parts(summary)
        if self._carries:
            latest = np.maximum.accumulate(np.where(keys > -np.inf, np.arange(self._marks), -1), axis=1)
            reduced = np.where(latest < 0, np.nan, np.take_along_axis(marked, latest, axis=1))
            return reduced, reduced[:, -1]
        some = keys[:, 1] > -np.inf
        reduced, last = np.full((len(summary), len(self.nodes)), np.nan), np.where(some, marked[:, 1], np.nan)
        if some.any():
            diagonal, beside, right = np.split(sums[some], 3, axis=1)
            # Fitting the differences from one observation keeps a constant curve exactly constant.
            right = right - last[some, None] * (diagonal + beside + np.roll(beside, 1, axis=1))
            fitted = self._solve(diagonal, beside, keys[some], right.ravel()).reshape(right.shape)
            reduced[some] = fitted[:, self._middle] + last[some, None]
        return reduced, last

    def visited(self, summary: Array) -> Array:
        """Return (n, K) times that stand for the observations behind a summary, with NaN where a node has none near."""
        sums, keys, _ = self._parts(summary)
        if self._carries:
            return np.where(keys > -np.inf, keys, np.nan)
        return np.where(sums[:, self._middle] > 0, self.nodes, np.nan)

    @property
    def _carries(self) -> bool:
        return self.causal or len(self.nodes) == 1

    @property
    def _sums(self) -> int:
        return 0 if self._carries else 3 * len(self._laps)

    @property
    def _marks(self) -> int:
        return len(self.nodes) if self._carries else 2

    @cached_property
    def _laps(self) -> Array:
        """The nodes of the fit. A periodic curve is laid out three times over, and the middle lap is kept."""
        if self.period is None:
            return self.nodes
        lap = self.nodes[self.nodes < self.nodes[0] + self.period * (1 - 1e-9)]
        return np.r_[lap - self.period, lap, lap + self.period, lap[0] + 2 * self.period]

    @property
    def _middle(self) -> slice:
        start = 0 if self.period is None else len(self._laps) // 3
        return slice(start, start + len(self.nodes))

    def _parts(self, summary: Array) -> list[Array]:
        return np.split(summary, [self._sums, self._sums + self._marks], axis=1)

    def _position(self, t: Array) -> Array:
        """Return times as fractional node numbers."""
        position = np.interp(t, self._laps, np.arange(len(self._laps)))
        nearest = np.round(position)
        return np.where(np.abs(position - nearest) < 1e-9, nearest, position)

    def _hats(self, t: Array) -> list[tuple[Array, Array]]:
        """Return, for each lap, the node left of each time, and the share of the node to its right."""
        positions = [self._position(t + shift) for shift in ((-self.period, 0, self.period) if self.period else (0,))]
        lefts = [np.minimum(position.astype(np.intp), len(self._laps) - 2) for position in positions]
        return [(left, position - left) for left, position in zip(lefts, positions, strict=True)]

    def _operator(self, times: Array) -> Array:
        """Return the (T, K) matrix that reduces any curve observed at all of the ascending `times`."""
        hats, columns = np.zeros((len(self._laps), len(times))), np.arange(len(times))
        for left, share in self._hats(times):
            hats[left, columns] += 1 - share
            hats[left + 1, columns] += share
        sums, keys, _ = self._parts(self.summarise(np.zeros((1, len(times))), times))
        diagonal, beside, _ = np.split(sums, 3, axis=1)
        operator = self._solve(diagonal, beside, keys, hats)[self._middle].T
        return np.where(np.abs(operator) < 1e-30, 0.0, operator)  # the tails would slow products down as subnormals

    def _solve(self, diagonal: Array, beside: Array, keys: Array, right: Array) -> Array:
        """Solve the penalised normal equations of all curves as one banded system."""
        bands = np.stack([diagonal, beside, np.zeros_like(diagonal)])
        first, final = self._position((keys + (self.period or 0)) * [-1, 1]).T
        weight = np.where(beside.any(axis=1), BENDING, 1e-7)[:, None]
        _add_penalty(bands, weight, first, final, np.diff(self._laps))
        return solveh_banded(bands.reshape(3, -1), right, lower=True, check_finite=False)


@lru_cache(maxsize=8)
def _remembered_operator(nodes: bytes, times: bytes, period: float | None) -> Array:
    """Block after block of curves comes on the same times."""
    return Reducer(np.frombuffer(nodes), period)._operator(np.frombuffer(times))


def _key(numbers: Array) -> bytes:
    return numbers.astype(float).tobytes()


def interpolate(values: Array, grid: Array, times: Array, period: float | None = None, causal: bool = False) -> Array:
    """Return (n, L) `values` at `times`, which is (M,) or (n, M), on straight lines. A NaN time gives NaN.

    With `causal`, a time takes the value of the latest grid point at or before it.
    """
    if times.shape == grid.shape and np.array_equal(times, grid):
        return values
    if period is not None and grid[0] + period > grid[-1]:
        values, grid = np.hstack([values, values[:, :1]]), np.r_[grid, grid[0] + period]
    times = np.atleast_2d(times)
    position = np.interp(np.nan_to_num(times), grid, np.arange(len(grid)))
    left = position.astype(np.intp)
    share = np.where(np.isnan(times), np.nan, 0.0 if causal else position - left)
    before, after = (np.take_along_axis(values, k, axis=1) for k in (left, np.minimum(left + 1, len(grid) - 1)))
    return before + share * (after - before)


def _ascending(values: Array, times: Array) -> tuple[Array, Array]:
    """Sort by time, without a copy where a slice will do. Columns with no time go; cells with no time become gaps."""
    if times.ndim == 2:
        order = np.argsort(times, axis=1, kind="stable")
        values = np.where(np.isnan(times), np.nan, values)
        return np.take_along_axis(values, order, axis=1), np.take_along_axis(times, order, axis=1)
    order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    if len(order) and (np.diff(order) == 1).all():
        return values[:, order[0] : order[-1] + 1], times[order]
    return values[:, order], times[order]


def _add_penalty(bands: Array, weight: Array, first: Array, final: Array, steps: Array) -> None:
    """Penalise slope everywhere, and bending between each curve's first and final observation."""
    reach = max(2.0, len(steps) / 12)  # in nodes: a gap much longer than this is crossed by a straight line
    cramped = (final - first < 1)[:, None]  # too short a stretch to tell a slope from noise
    slope = weight * (np.minimum(steps.mean() / steps, 20) / reach**2 + 5 * cramped)
    bands[0, :, :-1] += slope
    bands[0, :, 1:] += slope
    bands[1, :, :-1] -= slope
    inner = np.arange(1, len(steps))
    bend = weight * ((inner > first[:, None]) & (inner < final[:, None]))
    before = 2 * steps[1:] / (steps[:-1] + steps[1:])
    stencil = (before, -2.0, 2 - before)
    for i in range(3):
        for j in range(i, 3):
            bands[j - i, :, i : i + len(inner)] += bend * (stencil[i] * stencil[j])
