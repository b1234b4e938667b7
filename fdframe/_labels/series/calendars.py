"""Times as counts of microseconds, in any calendar and time zone, and lengths of time as users write them."""

import re
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Any, Self

import cftime
import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._errors import InputError
from fdframe._labels.axes import kind_of, plain

DAY = 86_400e6
#: 1970 began on a Thursday, and weeks begin on Mondays.
WEEK, MONDAY = 7 * DAY, 4 * DAY
_EPOCH, _MICROSECOND = "microseconds since 1970-01-01", np.timedelta64(1, "us")
_MONTHS = re.compile(r"(\d*) ?(?:(M[SE]?|months?)|(Q[SE]?|quarters?)|[YA][SE]?|y|years?)")
_MONTH_NAMES = "JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"
_ANCHORED = re.compile(rf"(\d* ?[QYA]([SE]?))-((?i:{'|'.join(_MONTH_NAMES)}))")


@dataclass(frozen=True, eq=False)
class Calendar(Record):
    """Numbers stay as they are, durations become microseconds, and dates microseconds from 1970."""

    kind: str  # as `kind_of` words it
    zone: str | None = None
    local: bool = True  # dates in a zone are counted as its clocks show them, and not in elapsed time

    @classmethod
    def of(cls, times: Any, subject: str) -> Self:
        kind, zone = kind_of(plain(times)), getattr(times.dtype, "tz", None)
        if kind in ("text", "complex numbers"):
            raise InputError(f"{subject} holds {kind}. Convert it to numbers or dates, as with pandas.to_datetime.")
        try:
            pd.Timestamp(0, tz=zone and str(zone))
        except (KeyError, ValueError, OSError):
            raise InputError(f"{subject} is in a time zone with no name. Use one such as 'Europe/Paris'.") from None
        return cls(kind, zone and str(zone))

    @property
    def dated(self) -> bool:
        return "dates" in self.kind

    def numbers(self, times: Any, subject: str = "The time") -> Array:
        """Return 1-D times as floats, with NaN for a missing one."""
        found = self.of(times, subject)
        if found.kind != self.kind or (self.zone and not found.zone):
            now, then = (each.kind + f" in {each.zone}" * bool(each.zone) for each in (found, self))
            raise InputError(f"{subject} holds {now}, but held {then} when the series was cut. Convert it to those.")
        if found.zone and (self.local or not self.zone):
            times = pd.DatetimeIndex(times).tz_convert(self.zone or found.zone).tz_localize(None)
        values = plain(times)
        if values.dtype.kind in "Mm":
            return (
                values.astype(f"{values.dtype.kind}8[us]") - np.zeros((), f"{values.dtype.kind}8[us]")
            ) / _MICROSECOND
        return np.asarray(cftime.date2num(values, _EPOCH, self._name) if self.dated else values, dtype=float)

    def labels(self, numbers: Array, skipped: str = "NaT") -> Any:
        """Undo `numbers`. A time that clocks show twice is the first; `skipped` is pandas's rule for a skipped one."""
        if self.kind == "numbers":
            return numbers
        if "cftime" in self.kind:
            known = cftime.num2date(np.nan_to_num(numbers).round().astype(np.int64), _EPOCH, self._name)
            return np.where(np.isnan(numbers), np.array(None), known)
        if not self.dated:
            return self.spans(numbers)
        dates = pd.DatetimeIndex(np.datetime64(0, "us") + self.spans(numbers))
        if self.zone and self.local:
            return dates.tz_localize(self.zone, ambiguous=np.ones(len(dates), dtype=bool), nonexistent=skipped)
        return dates.tz_localize("UTC").tz_convert(self.zone) if self.zone else dates

    def spans(self, numbers: Array) -> Array:
        """Return differences of `numbers` as labels."""
        return numbers if self.kind == "numbers" else np.round(numbers).astype("m8[us]")

    def month_starts(self, months: Array) -> Array:
        """Return the numbers at which these months start. January 1970 is month 0."""
        if self.kind == "dates":
            return np.asarray(months, dtype=np.int64).astype("M8[M]").astype("M8[us]").astype(np.int64) * 1.0
        distinct, places = np.unique(months, return_inverse=True)
        firsts = [cftime.datetime(1970 + k // 12, 1 + k % 12, 1, calendar=self._name) for k in map(int, distinct)]
        return np.asarray(cftime.date2num(firsts, _EPOCH, self._name), dtype=float)[places]

    def months(self, numbers: Array) -> Array:
        """Return the month that each number lies in."""
        if self.kind == "dates":
            return np.floor(numbers).astype("M8[us]").astype("M8[M]").astype(np.int64)
        first, last = (12 * (end.year - 1970) + end.month - 1 for end in self.labels(np.quantile(numbers, [0, 1])))
        return first + np.searchsorted(self.month_starts(np.arange(first, last + 1)), numbers, side="right") - 1

    def leap_days(self, since: Array, until: Array) -> Array:
        """Return how many leap days start after `since` and no later than `until`. Some calendars have none."""
        first, last = self.months(np.array([np.min(since), np.max(until)])) // 12
        years = np.r_[np.arange(first, last + 1), 1]  # 1971 is a common year in every calendar
        march = self.month_starts(12 * years + 2)
        february = march - self.month_starts(12 * years + 1)
        starts = march[february > february[-1]] - DAY
        return np.searchsorted(starts, until, side="right") - np.searchsorted(starts, since, side="right")

    @property
    def _name(self) -> str:
        return self.kind.removeprefix("cftime dates (").removesuffix(" calendar)")


def read_months(length: Any) -> int | None:
    """Return a length such as "1M", "1Q" or "2Y" in months, or None for any other."""
    if not (isinstance(length, str) and (match := _MONTHS.fullmatch(length.strip()))):
        return None
    return int(match[1] or 1) * (1 if match[2] else 3 if match[3] else 12)


def read_anchor(period: Any) -> tuple[Any, int]:
    """Return a period such as "YS-OCT" or "YE-SEP" without its month, and the months from January to its start."""
    if not (isinstance(period, str) and (match := _ANCHORED.fullmatch(period.strip()))):
        return period, 0
    length, side, month = match.groups()
    if not side:
        raise InputError(
            f"`period` is {period!r}, which could start or end in that month. "
            f"Pass '{length}S-{month}' to start in it, or '{length}E-{month}' to end in it."
        )
    return length, (_MONTH_NAMES.index(month.upper()) + (side == "E")) % 12


def phase_of(numbers: Array, step: float) -> float:
    """Return the distance past a whole number of steps that the times share, or 0 if that is only jitter."""
    turn = np.mean(np.exp(2j * np.pi * (numbers % step) / step))
    centre = np.angle(turn) / (2 * np.pi) * step
    remainders = (numbers - centre + step / 2) % step + centre - step / 2
    phase = float(np.median(remainders))
    shared = np.mean(np.abs(remainders - phase) < 1e-6 * step) > 0.5 and abs(phase) > 1e-6 * step
    return float(f"{phase % step:.12g}") if shared else 0.0


def read_duration(length: Any) -> float:
    """Return a duration, or text such as "1D", "6h" or "15min", in microseconds. Anything else is NaN."""
    if isinstance(length, str):
        match = re.fullmatch(r"(\d+\.?\d*)? ?([A-Za-z].*)", length.strip())
        if not match or match[2] == "m":  # minutes to pandas, and months to many users
            return np.nan
        length = (match[1] or "1") + {"d": "D", "H": "h", "w": "W", "week": "W", "weeks": "W"}.get(match[2], match[2])
    elif isinstance(length, Real) and not isinstance(length, np.timedelta64):
        return np.nan
    try:
        return pd.Timedelta(length) / timedelta(microseconds=1)
    except (ValueError, TypeError, OverflowError):
        return np.nan
