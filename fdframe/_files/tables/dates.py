"""Dates and times of day as people write them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._files.tables.names import tidy

ORDERS = ("dmy", "mdy", "ymd")
MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:size]: k + 1 for k, name in enumerate(MONTHS) for size in (3, 9)} | {"sept": 9}
_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]\.?m\.?)?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>.+?)"
    rf"(?:(?:t|,? +){_CLOCK} ?(?:(?:z|utc|gmt)|(?:utc|gmt)?(?P<sign>[-+])(?P<east>\d\d):?(?P<rest>\d\d)?)?)?"
)
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_BREAK = r"(?:[-/.年月]|[.,]? +)"
_DATE = re.compile(rf"{_PART}{_BREAK}{_PART}(?:{_BREAK}{_PART})?[日.]?")
_QUARTER = re.compile(r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])|q(?P<first>[1-4])[- ](?P<last>\d{4})")


def month_number(name: str) -> int | None:
    return _MONTH_NUMBERS.get(name.lower().rstrip("."))


def read_dates(texts: Sequence[str], order: str | None) -> dict[str, Array]:
    """Return the texts as UTC dates, with NaT where one is not a date, under each order that reads the most of them."""
    stamps = [_STAMP.fullmatch(text.lower()) for text in texts]
    dates = [stamp["date"] if stamp else "" for stamp in stamps]
    codes, distinct = pd.factorize(np.array(dates, dtype=object))
    dotted = all("." in date for date in distinct[:20])
    orders = [order] if order else ["dmy", "ymd"] if dotted else ORDERS
    days = {each: np.array([_day(date, each) for date in distinct], dtype="datetime64[D]") for each in orders}
    counts = {each: np.count_nonzero(~np.isnat(values)) for each, values in days.items()}
    days = {each: values for each, values in days.items() if counts[each] == max(counts.values()) > 0}
    if not days:
        return {}
    # 31/12/11 can be read year first too, but a year's dates would then scatter over three decades.
    spans = {each: np.nanmax(values) - np.nanmin(values) for each, values in days.items()}
    if "ymd" in days and len(days) > 1 and spans["ymd"] >= min(spans[each] for each in days if each != "ymd"):
        del days["ymd"]
    clock = np.array([_time_of_day(stamp) - _offset(stamp) if stamp else np.nan for stamp in stamps])
    return {each: values[codes] + _durations(clock) for each, values in days.items()}


def utc_offsets(cells: Iterable[object]) -> Array:
    """Return the seconds east of UTC that each date is written with, or 0."""
    stamps = (_STAMP.fullmatch(tidy(str(cell)).lower()) for cell in cells)
    return np.array([_offset(stamp) if stamp else 0.0 for stamp in stamps], dtype=float)


def read_clock_times(texts: Sequence[str]) -> Array:
    """Return texts such as 13:30, 1:30 pm or 2 days 06:00:00 as durations, with NaT for any other."""
    matches = [re.fullmatch(rf"(?:(?P<days>-?\d{{1,6}}) days?,? \+?)?{_CLOCK}", text.lower()) for text in texts]
    return _durations(np.array([86_400 * int(m["days"] or 0) + _time_of_day(m) if m else np.nan for m in matches]))


def _durations(seconds: Array) -> Array:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def _day(text: str, order: str) -> np.datetime64:
    parts = _year_month_day(text, order)
    if parts is None or not all(part.isdigit() for part in parts) or len(parts[0]) not in (2, 4):
        return np.datetime64("NaT", "D")
    year, month, day = map(int, parts)
    if len(parts[0]) == 2:
        year += 1900 if year > 68 else 2000
    try:
        return np.datetime64(f"{year:04d}-{month:02d}-{day:02d}")
    except ValueError:
        return np.datetime64("NaT", "D")


def _year_month_day(text: str, order: str) -> tuple[str, ...] | None:
    """Return the three parts. `order` decides only what a month's name or a four-digit year leaves open."""
    if quarter := _QUARTER.fullmatch(text):
        return quarter["year"] or quarter["last"], str(3 * int(quarter["quarter"] or quarter["first"]) - 2), "1"
    if not (date := _DATE.fullmatch(text)):
        return None
    written = [part for part in date.groups() if part]
    parts = [str(month_number(part) or part) for part in written]
    if len(parts) == 2:
        month, year = sorted(parts, key=len)
        return (year, month, "1") if len(year) == 4 and not re.fullmatch(r"[\d.]+", text) else None
    if len(parts[0]) == 4:
        order = "ymd"
    elif month_number(written[0]):
        order = "mdy"
    elif month_number(written[1]) and order == "mdy":
        order = "dmy"
    return tuple(parts[order.index(letter)] for letter in "ymd")


def _time_of_day(clock: re.Match[str]) -> float:
    """Return seconds since midnight."""
    if clock["hour"] is None:
        return 0
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        hour = hour % 12 + 12 * clock["half"].startswith("p")
    return 3600 * hour + 60 * minute + second if minute < 60 and second < 61 else np.nan


def _offset(stamp: re.Match[str]) -> float:
    if not stamp["sign"]:
        return 0
    return int(stamp["sign"] + "1") * (3600 * int(stamp["east"]) + 60 * int(stamp["rest"] or 0))
