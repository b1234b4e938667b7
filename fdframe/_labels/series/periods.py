"""A series as periods in a row, such as days × hours or years × months, with earlier periods as lags."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._labels.limits import require_cells
from fdframe._labels.series.calendars import DAY, read_months
from fdframe._labels.series.cutting import Cutting, Part, axis_of, new_names, times_of
from fdframe._labels.series.lattice import NEAR, Lattice

#: 1970 began on a Thursday, and weeks begin on Mondays.
MONDAY = 4 * DAY


@dataclass(frozen=True, eq=False)
class Periods(Cutting):
    """Period k starts at k * length, and has `width` slots a step apart, the first at `phase` from its start."""

    length: float  # in the lattice's numbers or, if `by_month`, in months
    by_month: bool  # the periods are months of different lengths, while the steps are even
    lags: tuple[int, ...]
    phase: float | None = None  # None if the steps drift through the periods, as weeks do through years
    width: int = 1

    @classmethod
    def of(cls, series: xr.Dataset, dim: Hashable, period: Any, lags: Any) -> Self:
        """Return the cutting that suits the series. A `period` of None is one step."""
        times = times_of(series, dim)
        lattice = Lattice.of(times, f"The series' {dim!r}", local=True)
        months = read_months(period) if lattice.calendar.dated and not lattice.monthly else None
        length = months or (lattice.step if period is None else lattice.length(period, "period"))
        steps = (DAY if months else length) / lattice.step
        if steps < 1 - NEAR and not (months and 28 * months * steps >= 1):
            raise InputError(f"`period` is {period!r}, less than the series' step, {lattice.show_step()}. Lengthen it.")
        divides = steps > 0.5 and abs(steps - round(steps)) < NEAR
        lattice = replace(lattice, step=lattice.step * steps / round(steps)) if divides else lattice
        start, offset = new_names(series, "start", "offset")
        cutting = cls(str(dim), start, offset, lattice, length, bool(months), _lags(lags))
        numbers = lattice.numbers(times)
        phase = _phase(numbers[np.isfinite(numbers)] - cutting._origin, lattice.step) if divides else None
        width = int(np.ceil(cutting._longest() / lattice.step - 1e-6))
        return replace(cutting, axis=offset if width > 1 else None, phase=phase, width=width)

    @property
    def suffixes(self) -> tuple[str, ...]:
        return tuple(f"_lag{lag}" for lag in self.lags)

    def curves(self, series: xr.Dataset) -> xr.Dataset:
        return self._cut(series, *self._numbers(series))

    def to_forecast(self, series: xr.Dataset, onward: bool, after: float | None = None) -> xr.Dataset:
        rows, numbers = self._numbers(series)
        end = numbers.max() if after is None else after
        first, last, coming = self._place(np.array([numbers.min(), numbers.max(), end + self.lattice.step]))[0]
        last = max(coming - 1 + min(self.lags, default=1) if onward else last, last if after is None else coming)
        first = min(first + max(self.lags, default=0), last) if after is None else coming
        return self._cut(series, rows, numbers, (first, last))

    def numbers_at(self, samples: Array, offsets: Array) -> Array:
        periods = self._period(samples + self.lattice.step / 2 * (not self.lattice.monthly))
        starts = self._starts(periods)
        numbers = starts + (offsets if self.axis else self.phase or 0.0)
        numbers = numbers + self._leap(starts, numbers + self._leap(starts, numbers))
        return np.where(numbers < self._starts(periods + 1), numbers, np.nan)

    def _cut(self, series: xr.Dataset, rows: Array, numbers: Array, ends: tuple[int, int] | None = None) -> xr.Dataset:
        own, slots, moves = self._place(numbers)
        first, last = ends or (own.min(), own.max())
        require_cells(
            int(last - first + 1) * self.width, f"The periods of {self.dim!r}", "Check its first and last time."
        )
        periods = np.arange(first, last + 1)
        labels = pd.Index(self.lattice.starts(self._starts(periods)))
        real = ~labels.duplicated(keep="last")  # the clocks may skip a short period whole
        offsets = np.arange(self.width) * self.lattice.step + (self.phase or 0.0)
        axis = None if self.axis is None else axis_of(self.lattice, self.axis, offsets, series[self.dim].attrs)
        parts = [Part("", "{}", periods[real] * self.width, axis)] + [
            Part(suffix, f"{{}}, lag {lag}", (periods[real] - lag) * self.width, axis)
            for suffix, lag in zip(self.suffixes, self.lags, strict=True)
        ]
        cells = self._cells(series, rows, own * self.width + slots, moves, parts)
        return self._assemble(series, cells, labels[real], parts)

    def _place(self, numbers: Array) -> tuple[Array, Array, Array]:
        """Return each time's period, its slot, and how far that moves it. A leap day falls on the day before."""
        step = self.lattice.step
        nudge = 0.0 if self.phase is None else step / 2 - self.phase  # to the nearest slot, and else the one before
        periods = self._period(numbers + nudge)
        starts = self._starts(periods)
        within = numbers - starts - self._leap(starts, numbers + nudge)
        slots = np.clip((within + nudge) // step, 0, self.width - 1).astype(np.int64)
        return periods, slots, within - slots * step - (self.phase or 0.0)

    def _period(self, numbers: Array) -> Array:
        counted = self.lattice.calendar.months(numbers) if self.by_month else numbers - self._origin
        return (counted // self.length).astype(np.int64)

    def _starts(self, periods: Array) -> Array:
        counted = periods * self.length
        return self.lattice.calendar.month_starts(counted) if self.by_month else counted + self._origin

    def _leap(self, starts: Array, numbers: Array) -> Array | float:
        """Return the time taken by leap days, where they would shift the months after them within a period."""
        return DAY * self.lattice.calendar.leap_days(starts, numbers) if self.by_month and self.length > 1 else 0.0

    def _longest(self) -> float:
        starts = self._starts(np.arange(49 if self.by_month else 2))
        return float(np.max(np.diff(starts) - self._leap(starts[:-1], starts[1:])))

    @property
    def _origin(self) -> float:
        weeks = self.lattice.calendar.kind == "dates" and self.length % (7 * DAY) == 0
        return MONDAY if weeks else 0.0


def _phase(numbers: Array, step: float) -> float:
    """Return the distance past a whole number of steps that the times share, or 0 if that is only jitter."""
    turn = np.mean(np.exp(2j * np.pi * (numbers % step) / step))
    centre = np.angle(turn) / (2 * np.pi) * step
    remainders = (numbers - centre + step / 2) % step + centre - step / 2
    phase = float(np.median(remainders))
    shared = np.mean(np.abs(remainders - phase) < 1e-6 * step) > 0.5 and abs(phase) > 1e-6 * step
    return float(f"{phase % step:.12g}") if shared else 0.0


def _lags(lags: Any) -> tuple[int, ...]:
    listed = list(lags) if isinstance(lags, Iterable) else [] if lags is None else [lags]
    if not all(isinstance(lag, Integral) and not isinstance(lag, bool) and 0 < int(lag) < 2**31 for lag in listed):
        raise InputError(f"`lags` is {lags!r}. Pass whole numbers of periods, each at least 1, such as [1, 7].")
    return tuple(dict.fromkeys(map(int, listed)))
