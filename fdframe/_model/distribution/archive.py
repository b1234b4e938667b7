"""The held-out curves that a model keeps, from which it learns how errors at different times go together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdframe._core.data import Array
from fdframe._core.grouping import alike_rows, evenly
from fdframe._core.record import Record
from fdframe._model.distribution.completion import completed
from fdframe._model.distribution.staleness import ErrorSummary, relative_errors

#: A model keeps at most so many curves, and no more than fill so many cells unless that leaves fewer than the least.
MOST_CURVES, MOST_CELLS, LEAST_CURVES = 2000, 100_000, 100
#: A residual is wild if it is this many times the largest held-out one, or if it stands out from the rest of its curve
#: this many times as far as any did. A whole curve that runs high is news, so the first limit is the looser.
WILD_SIZE, WILD_SPIKE = 10.0, 3.0


def kept_rows(groups: Array, length: int, curves: int = MOST_CURVES, cells: int = MOST_CELLS) -> Array:
    """Return evenly spaced rows of curves of this `length`. Those of a group stay in pairs, to show what they share."""
    order = np.argsort(groups, kind="stable")
    is_second = (np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])) % 2 == 1
    pairs = np.cumsum(~is_second) - 1
    share = min(curves, max(cells // length, LEAST_CURVES)) / len(groups)
    return np.sort(order[np.isin(pairs, evenly(pairs[-1] + 1, round(share * (pairs[-1] + 1))))])


@dataclass(frozen=True, eq=False)
class Archive(Record):
    grid: Array  # (L,)
    forecast: Array  # (m, L), from the tuning folds that left the samples out
    residual: Array  # (m, L), the response less that, with NaN in gaps
    scale: Array  # (m, L), the size that the residual was expected to have
    groups: Array  # (m,)
    shares: Array | None = None  # (m,), from `resample`, if the samples' weights were unequal
    widths: Array | None = None  # (m, 1) or (m, L), as `Units` has them, if the samples were scaled
    exposure: Array | None = None
    times: Array | None = None  # (m,), if the samples had an order

    @cached_property
    def summary(self) -> ErrorSummary:
        units = self.groups if self.times is None else self.times
        return ErrorSummary.of(relative_errors(self.residual, self.scale), units, np.ones(len(units)))

    @cached_property
    def usual_values(self) -> float:
        """The mean number of a curve's values that have a band of any width."""
        return max(float(np.sum(~np.isnan(self.residual) & (self.scale > 0), axis=1).mean()), 1.0)

    @cached_property
    def distinct_groups(self) -> Array:
        """The groups, with -1 for each curve that resampling made as a copy of the one before."""
        curves = np.nan_to_num(np.column_stack([self.groups, self.forecast, self.residual]))
        is_copy = np.r_[False, (curves[1:] == curves[:-1]).all(axis=1)] & (self.shares is not None)
        return np.where(is_copy, -1, self.groups)

    @cached_property
    def sizes(self) -> Array:
        """Each curve's scale, relative to that of the others, (m,)."""
        return self.size_of(self.scale)

    def size_of(self, scale: Array) -> Array:
        usual = self.scale.mean()
        return np.maximum(scale.mean(axis=1) / usual, 1e-6) if usual > 0 else np.ones(len(scale))

    @cached_property
    def whole(self) -> Array:
        """The residuals with their gaps filled by draws."""
        return completed(self.residual / self.sizes[:, None], self.grid) * self.sizes[:, None]

    def excess(self, residual: Array) -> Array:
        """Return how many times as large as any held-out curve's each of the (n, L) residuals is where seen, or else 1.

        A curve's size is the lower median of its magnitudes, each in the usual scale of its time. So one value among
        several can't make it large.
        """
        excess = np.ones(len(residual))
        for rows, seen in alike_rows(~np.isnan(residual)):
            if seen.any():
                relative = (np.abs(each[:, seen]) / self._usual[seen] for each in (residual[rows], self.whole))
                sizes, held_out = (np.quantile(each, 0.5, axis=1, method="lower") for each in relative)
                excess[rows] = np.maximum(sizes / (held_out.max() or np.inf), 1.0)
        return excess

    def wild(self, residual: Array) -> Array:
        """Return whether each of the (n, L) residuals, which are NaN where unseen, is too outlying to update from."""
        size, spike = self._largest
        huge = np.abs(residual) > WILD_SIZE * size
        return huge | (self._spikes(np.where(huge, np.nan, residual)) > WILD_SPIKE * spike)

    @cached_property
    def _largest(self) -> tuple[float, float]:
        rounding = 1e-12 * np.abs(self.forecast).max()
        return np.nanmax(np.abs(self.residual), initial=rounding), self._spikes(self.whole).max(initial=1.0)

    @cached_property
    def _usual(self) -> Array:
        """The usual scale of each time, (L,)."""
        usual = self.scale.mean(axis=0)
        return np.maximum(usual, 0.1 * usual.mean() or np.inf)

    def _spikes(self, residual: Array) -> Array:
        """Return each residual's distance from its curve's median, in the usual scale of its time."""
        relative = np.ma.masked_invalid(residual / self._usual)
        return np.ma.filled(np.abs(relative - np.ma.median(relative, axis=1, keepdims=True)), 0.0)
