"""The even steps on which a series' times lie, give or take gaps and a little jitter."""

from dataclasses import dataclass, replace
from math import isfinite
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._errors import InputError
from fdframe._labels.series.calendars import DAY, Calendar, read_duration, read_months
from fdframe._labels.series.opening import Opening

#: Distances within this share of each other are one step, as 23, 24 and 25 hours are. A time within it of a step from
#: its place has not been moved.
NEAR = 0.05
#: A step of time is a whole number of the largest of these that it is very near.
UNITS = DAY, 3600e6, 60e6, 1e6, 1e3, 1.0
#: Monthly times wander by at most this much within their months, as the middle or the last working day does.
WITHIN_MONTH = 5 * DAY


@dataclass(frozen=True, eq=False)
class Lattice(Record):
    """Times are counted in the calendar's numbers or, if the series has at most one a month, in months."""

    calendar: Calendar
    step: float
    within: float | None = None  # of a monthly series: a time's usual distance from its month's start, or if < 0, end
    whole: bool = False  # the times are integers
    opening: Opening | None = None  # if there is one, only open time is counted

    @classmethod
    def of(cls, times: Any, subject: str, local: bool) -> Self:
        """Return the lattice of 1-D times. Steps of a day or more follow the local clocks, and others if `local`."""
        calendar = replace(Calendar.of(times, subject), local=local)
        numbers = np.unique(calendar.numbers(times))
        if len(numbers := numbers[np.isfinite(numbers)]) < 2:
            raise InputError(f"{subject} has fewer than two distinct times, so it is no series. Check the dim's name.")
        step = _commonest(np.diff(numbers))
        if calendar.kind == "numbers":
            return cls(calendar, float(f"{step:.12g}"), whole=times.dtype.kind in "iu")
        step = next((round(step / u) * u for u in UNITS if abs(round(step / u) * u - step) < NEAR / 5 * step), 1.0)
        if step >= DAY and not local:
            return cls.of(times, subject, local=True)
        if calendar.dated and step >= 28 * DAY:
            months = calendar.months(numbers)
            within = min((numbers - calendar.month_starts(months + k) for k in (0, 1)), key=np.ptp)
            if np.ptp(within) <= WITHIN_MONTH and np.ptp(months):
                return cls(calendar, round(_commonest(np.diff(np.unique(months)))), float(np.median(within)))
        return cls(calendar, step)

    @property
    def monthly(self) -> bool:
        return self.within is not None

    def numbers(self, times: Any, subject: str = "The time") -> Array:
        numbers = self.calendar.numbers(times, subject)
        if self.monthly and (known := np.isfinite(numbers)).any():
            numbers[known] = self.calendar.months(numbers[known])
        return self.opening.compressed(numbers) if self.opening else numbers

    def opening_of(self, times: Any) -> Opening | None:
        """Return the times of the week at which a series on this lattice is open, if it ever closes."""
        return Opening.of(self.numbers(times), self.step) if self.calendar.dated and not self.monthly else None

    def times(self, numbers: Array) -> Any:
        """Return the labels that the series has, or would have, at these numbers. NaN gives a missing one."""
        if self.within is None:
            return self.calendar.labels(self.opening.expanded(numbers) if self.opening else self._typed(numbers))
        starts = self.calendar.month_starts(np.nan_to_num(numbers).round() + (self.within < 0))
        return self.calendar.labels(starts + self.within + 0 * numbers)

    def starts(self, numbers: Array) -> Any:
        """Return the labels of periods that start at these numbers."""
        numbers = self.calendar.month_starts(numbers) if self.monthly else self._typed(numbers)
        return self.calendar.labels(numbers, "shift_forward")

    def spans(self, numbers: Array) -> tuple[Array, dict[str, str]]:
        """Return distances as labels, and their attributes."""
        if self.monthly:
            return numbers.round().astype(np.int64), {"units": "months"}
        return self.calendar.spans(self._typed(numbers)), {}

    def length(self, given: Any, name: str) -> float:
        """Return a duration in the lattice's numbers. A plain number is so many steps, unless the times are numbers."""
        months = read_months(given)
        if self.calendar.kind == "numbers":
            length, wanted = float(given) if _is_number(given) else np.nan, "a positive number, as the times are"
        elif _is_number(given) and isinstance(given, Integral):
            length, wanted = int(given) * self.step, "a positive number of steps"
        elif self.monthly:
            length, wanted = months or np.nan, "months or years, such as '3M' or '1Y', as the series is monthly"
        else:
            length, wanted = read_duration(given), "a duration such as '1D', '6h' or '15min', or a number of steps"
            length = self.opening.within(length) if self.opening else length
        if not (isfinite(length) and length > 0):
            raise InputError(f"`{name}` is {given!r}. Pass {wanted}.")
        return length

    def count(self, given: Any, name: str) -> int:
        """Return a whole number of steps, given as that or as a duration."""
        steps = float(given) if _is_number(given) else self.length(given, name) / self.step
        if not (isfinite(steps) and steps > 0.5 and abs(steps - round(steps)) < 1e-6):
            raise InputError(f"`{name}` is {given!r}. Pass one or more whole steps of the series, {self.show_step()}.")
        return round(steps)

    def show_step(self) -> str:
        if self.monthly or self.calendar.kind == "numbers":
            return f"{self.step:g}" + " months" * self.monthly
        return str(self.calendar.spans(np.array(self.step)).item())

    def _typed(self, numbers: Array) -> Array:
        if self.calendar.kind != "numbers":
            return numbers
        return numbers.astype(np.int64) if self.whole and (numbers % 1 == 0).all() else numbers.round(12)


def _commonest(distances: Array) -> float:
    """Return the mean of the largest cluster of near-equal positive distances; of several as large, the shortest."""
    ordered = np.sort(distances)
    ends = np.searchsorted(ordered, ordered * (1 + 2 * NEAR), side="right")
    first = int(np.argmax(ends - np.arange(len(ordered))))
    return float(ordered[first : ends[first]].mean())


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
