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
from fdframe._labels.series.calendars import DAY, MONDAY, WEEK, phase_of, read_anchor, read_months
from fdframe._labels.series.cutting import Cutting, Part, Training, axis_of, new_names, times_of
from fdframe._labels.series.lattice import NEAR, Lattice
from fdframe._labels.series.opening import Opening


@dataclass(frozen=True, eq=False)
class Periods(Cutting):
    """Period k starts at k * length, and has `width` slots a step apart, the first at `phase` from its start."""

    length: float  # in the lattice's numbers or, if `by_month`, in months
    by_month: bool  # the periods are months of different lengths, while the steps are even
    lags: tuple[int, ...]
    phase: float | None = None  # None if the steps drift through the periods, as weeks do through years
    width: int = 1
    first_month: int = 0  # of a year or a quarter, counted from January
    opening: Opening | None = None
    last_offset: float | None = None  # the latest that the model forecasts

    @classmethod
    def of(cls, series: xr.Dataset, dim: Hashable, period: Any, lags: Any) -> Self:
        """Return the cutting that suits the series. A `period` of None is one step."""
        times = times_of(series, dim)
        lattice = Lattice.of(times, f"The series' {dim!r}", local=True)
        given, (period, first_month) = period, read_anchor(period)
        months = read_months(period) if lattice.calendar.dated and not lattice.monthly else None
        length = months or (lattice.step if period is None else lattice.length(period, "period"))
        steps = (DAY if months else length) / lattice.step
        if steps < 1 - NEAR and not (months and 28 * months * steps >= 1):
            raise InputError(f"`period` is {given!r}, less than the series' step, {lattice.show_step()}. Lengthen it.")
        divides = steps > 0.5 and abs(steps - round(steps)) < NEAR
        lattice = replace(lattice, step=lattice.step * steps / round(steps)) if divides else lattice
        start, offset = new_names(series, "start", "offset")
        cutting = cls(str(dim), start, offset, lattice, length, bool(months), _lags(lags))
        cutting = replace(cutting, first_month=first_month, opening=lattice.opening_of(times))
        numbers = lattice.numbers(times) - (0.0 if months else cutting._origin)
        phase = phase_of(numbers[np.isfinite(numbers)], lattice.step) if divides else None
        width = int(np.ceil(cutting._longest() / lattice.step - 1e-6))
        return replace(cutting, axis=offset if width > 1 else None, phase=phase, width=width)

    @property
    def suffixes(self) -> tuple[str, ...]:
        return tuple(f"_lag{lag}" for lag in self.lags)

    @property
    def open_times(self) -> Opening | None:
        return self.opening

    @property
    def has_holes(self) -> bool:
        return self.by_month or self.opening is not None or self.lattice.calendar.zone is not None

    def trained(self, training: Training) -> Self:
        if self.axis is None:
            return self
        in_days = self.lattice.calendar.kind != "numbers" and not self.lattice.monthly
        offsets, (rows, columns) = training.grid * (DAY if in_days else 1), np.nonzero(~np.isnan(training.curves))
        if self.opening and np.isnan(self.numbers_at(training.starts[rows], offsets[columns])).any():
            return replace(self, last_offset=float(offsets[-1]), opening=None)  # the user has filled the closed times
        return replace(self, last_offset=float(offsets[-1]))

    def like(self, trained: Cutting) -> Self:
        return self if trained.open_times else replace(self, opening=None)

    def is_closed(self, starts: pd.Index) -> Array:
        periods = self._labelled(self.lattice.numbers(starts))
        return self._latest_open(periods) < periods

    def curves(self, series: xr.Dataset) -> xr.Dataset:
        return self._cut(series, *self._numbers(series))

    def to_forecast(self, series: xr.Dataset, onward: bool, after: float | None = None) -> xr.Dataset:
        rows, numbers = self._numbers(series)
        end = numbers.max() if after is None else after
        (first, last), coming = self._place(np.array([numbers.min(), numbers.max()]))[0], self._coming(end)
        last = max(coming - 1 + min(self.lags, default=1) if onward else last, last if after is None else coming)
        first = min(first + max(self.lags, default=0), last) if after is None else coming
        samples = self._cut(series, rows, numbers, (first, last))
        closed = self.is_closed(samples.indexes[self.sample_dim])
        return samples.isel({self.sample_dim: ~closed}) if closed.any() else samples

    def numbers_at(self, samples: Array, offsets: Array) -> Array:
        periods = self._labelled(samples)
        starts = self._starts(periods)
        numbers = starts + (offsets if self.axis else self.phase or 0.0)
        numbers = numbers + self._leap(starts, numbers + self._leap(starts, numbers))
        exists = (numbers < self._starts(periods + 1)) & (self.opening is None or self.opening.is_open(numbers))
        return np.where(exists, numbers, np.nan)

    def _labelled(self, numbers: Array) -> Array:
        """Return the periods whose labels have these numbers."""
        return self._period(numbers + self.lattice.step / 2 * (not self.lattice.monthly))

    def _coming(self, end: float) -> int:
        """Return the period of the first time after `end` that the series has, and that the model forecasts."""
        step, last = self.lattice.step, np.array([end])
        periods, slots, _ = self._place(self.opening.after(last) if self.opening else last + step)
        if self.last_offset is None or slots[0] * step + (self.phase or 0.0) < self.last_offset + step / 2:
            return int(periods[0])
        following = self._starts(periods + 1) + (self.phase or 0.0)
        return int(self._place(self.opening.after(following - step) if self.opening else following)[0][0])

    def _latest_open(self, periods: Array) -> Array:
        """Return the periods, with the last open one before it in place of each that is closed throughout."""
        return self._place(self.opening.before(self._starts(periods + 1)))[0] if self.opening else periods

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
            Part(suffix, f"{{}}, lag {lag}", self._latest_open(periods[real] - lag) * self.width, axis)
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
        counted = self.lattice.calendar.months(numbers) if self.by_month else numbers
        return ((counted - self._origin) // self.length).astype(np.int64)

    def _starts(self, periods: Array) -> Array:
        counted = periods * self.length + self._origin
        return self.lattice.calendar.month_starts(counted) if self.by_month else counted

    def _leap(self, starts: Array, numbers: Array) -> Array | float:
        """Return the time taken by leap days, where they would shift the months after them within a period."""
        return DAY * self.lattice.calendar.leap_days(starts, numbers) if self.by_month and self.length > 1 else 0.0

    def _longest(self) -> float:
        starts = self._starts(np.arange(49 if self.by_month else 2))
        return float(np.max(np.diff(starts) - self._leap(starts[:-1], starts[1:])))

    @property
    def _origin(self) -> float:
        weeks = self.lattice.calendar.kind == "dates" and self.length % WEEK == 0
        return MONDAY if weeks else self.first_month


def _lags(lags: Any) -> tuple[int, ...]:
    listed = list(lags) if isinstance(lags, Iterable) else [] if lags is None else [lags]
    if not all(isinstance(lag, Integral) and not isinstance(lag, bool) and 0 < int(lag) < 2**31 for lag in listed):
        raise InputError(f"`lags` is {lags!r}. Pass whole numbers of periods, each at least 1, such as [1, 7].")
    return tuple(dict.fromkeys(map(int, listed)))
