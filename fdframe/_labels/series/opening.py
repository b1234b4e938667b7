"""The times of the week at which a series has rows, such as a shop's opening hours or a market's weekdays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._labels.series.calendars import DAY, MONDAY, WEEK, phase_of

#: The chance, under which values that are missing at random don't explain a time of the week that never has any.
CHANCE = 0.01
#: A week of finer steps is taken to be always open.
MOST_SLOTS = 10**6


@dataclass(frozen=True, eq=False)
class Opening(Record):
    """A week has a slot at every `step`, the first at `phase` after Monday starts. A tick counts slots from 1970."""

    step: float
    phase: float
    edges: tuple[int, ...]  # the first slot of each open run and the first after it, in turn

    @classmethod
    def of(cls, numbers: Array, step: float) -> Self | None:
        """Return the opening of a series with these dates, or None if it is not plain that it ever closes."""
        if DAY % step or WEEK / step > MOST_SLOTS:
            return None
        numbers = numbers[np.isfinite(numbers)] - MONDAY
        phase = phase_of(numbers, step)
        ticks = np.unique(np.round((numbers - phase) / step).astype(np.int64))
        closed = np.tile(_never_seen(ticks, round(DAY / step)), 7) | _never_seen(ticks, round(WEEK / step))
        edges = np.flatnonzero(np.diff(np.r_[True, closed, True]))
        return cls(step, phase, tuple(edges.tolist())) if closed.any() else None

    def is_open(self, numbers: Array) -> Array:
        return self._open[self._ticks(numbers) % len(self._open)] & ~np.isnan(numbers)

    def compressed(self, numbers: Array) -> Array:
        """Return the times on a clock that stops while the series is closed. A closed time gives NaN."""
        ticks = self._ticks(numbers)
        return np.where(self.is_open(numbers), self._count(ticks) * self.step + (numbers - self._time(ticks)), np.nan)

    def expanded(self, numbers: Array) -> Array:
        """Undo `compressed`."""
        counts = np.round(np.nan_to_num(numbers) / self.step).astype(np.int64)
        return self._time(self._nth(counts)) + (numbers - counts * self.step)

    def after(self, numbers: Array) -> Array:
        """Return the first open times that are later than these."""
        return self._time(self._nth(self._count(self._ticks(numbers) + 1)))

    def before(self, numbers: Array) -> Array:
        """Return the last open times that are earlier than these."""
        ticks = np.ceil((numbers - MONDAY - self.phase) / self.step - 1e-6).astype(np.int64)
        return self._time(self._nth(self._count(ticks) - 1))

    def within(self, length: float) -> float:
        """Return the open time in a duration. A week has all of it, and a further day that of the longest day."""
        weeks, rest = divmod(length, WEEK)
        days, rest = divmod(rest, DAY)
        by_day = self._open.reshape(7, -1).sum(axis=1)
        return float((weeks * by_day.sum() + days * by_day.max()) * self.step + rest)

    @cached_property
    def _slots(self) -> Array:
        return np.concatenate([np.arange(*run) for run in np.reshape(self.edges, (-1, 2))])

    @cached_property
    def _open(self) -> Array:
        return np.isin(np.arange(round(WEEK / self.step)), self._slots)

    def _ticks(self, numbers: Array) -> Array:
        return np.round((np.nan_to_num(numbers) - MONDAY - self.phase) / self.step).astype(np.int64)

    def _time(self, ticks: Array) -> Array:
        return ticks * self.step + self.phase + MONDAY

    def _count(self, ticks: Array) -> Array:
        """Return the number of open ticks before each."""
        weeks, slots = np.divmod(ticks, len(self._open))
        return weeks * len(self._slots) + np.searchsorted(self._slots, slots)

    def _nth(self, counts: Array) -> Array:
        weeks, places = np.divmod(counts, len(self._slots))
        return weeks * len(self._open) + self._slots[places]


def _never_seen(ticks: Array, cycle: int) -> Array:
    """Return whether each slot of a cycle has had so many turns, and none of the ascending ticks, that it is closed."""
    slots = np.arange(cycle)
    turns = (ticks[-1] - slots) // cycle - (ticks[0] - 1 - slots) // cycle
    unseen = np.bincount(ticks % cycle, minlength=cycle) == 0
    expected = turns[~unseen].sum()
    missing = (expected - len(ticks) + 1) / (expected + 2)  # Laplace's rule of succession
    return unseen & (cycle * missing**turns < CHANCE)
