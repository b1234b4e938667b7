"""Dates and times of day as people write them. They are brought into a few formats, which pandas reads."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta, timezone
from typing import NamedTuple
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._files.tables.request import ORDERS

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
MONTHS = {name[:size]: k + 1 for k, name in enumerate(_MONTHS) for size in (9, 3)} | {"sept": 9}
#: A year of two digits is the latest that is at most this far ahead.
YEARS_AHEAD = 10
#: Of the zones that explain a table's offsets, these are named first, as they name no city.
PLAIN_ZONES = "CET", "EET", "WET", "EST5EDT", "CST6CDT", "MST7MDT", "PST8PDT"

_CLOCK = r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap])) ?(?P<half>[ap]\.?m\.?)?"
_OFFSET = r"(?:z|utc|gmt)|(?:utc|gmt)?(?P<sign>[-+])(?P<east>\d\d):?(?P<rest>\d\d)?"
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<date>.+?)(?:(?:t|,? +){_CLOCK} ?(?:{_OFFSET})?)?", re.ASCII
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[\d:.]*(Z|[-+]\d\d:?\d\d)?)?")
#: The formats of `_parts`, in which m3 is a month by its name or quarter. The first leave no doubt of the order.
_SURE = (
    "%Y %m %d",
    "%Y m%m %d",
    "m%m %d %Y",
    "%d m%m %Y",
    "m%m %d %y",
    "%Y %m",
    "%m %Y",
    "%Y m%m",
    "m%m %Y",
    "%G w%V %u",
)
_FORMATS = {
    "dmy": (*_SURE, "%d %m %Y", "%d %m %y", "%d m%m %y"),
    "mdy": (*_SURE, "%m %d %Y", "%m %d %y", "%d m%m %y"),
    "ymd": (*_SURE, "%y %m %d", "%y m%m %d"),
}


class Dates(NamedTuple):
    readings: dict[str, Array]  # in UTC, with NaT for what is no date, under each order that reads the most texts
    offsets: Array  # the seconds east of UTC that each text has, or 0
    short_years: bool = False


def read_dates(texts: Sequence[str] | Array, order: str | None, coded: bool = True) -> Dates:
    """Read dates. Those that are `coded`, such as 2020_01 and 2020M1, are labels unless they are known to be times."""
    stamps = [_STAMP.fullmatch(text.lower()) for text in texts]
    codes, written = pd.factorize(np.array([stamp["date"] if stamp else "" for stamp in stamps], dtype=object))
    parts = pd.Index([_parts(text, coded) for text in written], dtype=object)
    days = {each: _days(parts, _FORMATS[each]) for each in ([order] if order else ORDERS)}
    counts = {each: np.count_nonzero(~np.isnat(values)) for each, values in days.items()}
    days = {each: values for each, values in days.items() if counts[each] == max(counts.values()) > 0}
    if "dmy" in days and all("." in text for text in written[:20]):
        days.pop("mdy", None)  # nobody writes the month first with points, though R's headings end up so
    # 31/12/11 can be read year first too, but a year's dates would then scatter over three decades.
    spans = {each: np.nanmax(values) - np.nanmin(values) for each, values in days.items()}
    if "ymd" in days and len(days) > 1 and spans["ymd"] >= min(spans[each] for each in days if each != "ymd"):
        del days["ymd"]
    offsets = np.array([_offset(stamp) if stamp else 0.0 for stamp in stamps])
    clock = _durations(np.array([_time_of_day(stamp) if stamp else np.nan for stamp in stamps]) - offsets)
    short = not any(re.search(r"\d{4}", text) for text in parts[:20])
    return Dates({each: values[codes] + clock for each, values in days.items()}, offsets, short)


def iso_dates(cells: pd.Series) -> Dates | None:
    """Return the dates, at pandas' speed, if all the cells are written alike in ISO 8601."""
    if not (isinstance(cells.iloc[0], str) and (first := _ISO.fullmatch(cells.iloc[0]))):
        return None
    texts, size, offsets = cells.to_numpy(object), len(first[1] or ""), np.zeros(len(cells))
    with suppress(ValueError, TypeError):
        if size:
            codes, zones = pd.factorize(np.array([text[-size:] for text in texts], dtype=object))
            offsets = np.array([_offset(re.fullmatch(_OFFSET, zone.lower())) for zone in zones])[codes]  # type: ignore[arg-type]
            texts = np.array([text[:-size] for text in texts], dtype=object)
        clocks = pd.to_datetime(texts, format="ISO8601", cache=False)
        if clocks.tz is None:
            return Dates({"": clocks.as_unit("us").to_numpy() - _durations(offsets)}, offsets)
    return None


def zone_of(utc: Array, offsets: Array) -> str | None:
    """Return the name of a zone whose rules give these offsets, if there is one."""
    known = ~np.isnat(utc)
    dates, offsets = pd.DatetimeIndex(utc[known], tz="UTC"), offsets[known]
    if not np.ptp(offsets):
        return str(timezone(timedelta(seconds=float(offsets[0]))))
    clocks, ever_more = utc[known] + _durations(offsets), (slice(1), slice(None, None, 100), slice(None))
    for name in (*PLAIN_ZONES, *sorted(available_timezones() - {"Factory", "localtime"})):
        if all((dates[rows].tz_convert(name).tz_localize(None) == clocks[rows]).all() for rows in ever_more):
            return name
    return None


def read_clock_times(texts: Sequence[str]) -> Array:
    """Return texts such as 13:30, 1:30 pm or 2 days 06:00:00 as durations, with NaT for any other."""
    until = r"(?: ?[-–] ?\d\d?:\d\d(?: ?[ap]m)?)?"  # a stretch such as 13:00-13:30 stands at its start
    matches = [re.fullmatch(rf"(?:(?P<days>-?\d{{1,6}}) days?,? \+?)?{_CLOCK}{until}", text.lower()) for text in texts]
    return _durations(np.array([86_400 * int(m["days"] or 0) + _time_of_day(m) if m else np.nan for m in matches]))


def _parts(text: str, coded: bool) -> str:
    """Return a date's parts with spaces between: "jan 3rd, 2020" is "m1 3 2020", and "2020q2" is "2020 m4"."""
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|[日.]$", "", text)
    if re.fullmatch(r"\d+\.?\d*", text) or (not coded and re.search(r"_|[a-pr-z]\d|\d[a-pr-z]", text)):
        return ""
    text = re.sub(r"(?<=\d)(?=[a-z])", " ", re.sub(r"[-/._年月]|[.,]? +", " ", re.sub(r"[.,] +", " ", text)))
    text = re.sub(r"\bq([1-4])", lambda quarter: f"m{3 * int(quarter[1]) - 2} ", text)
    text = re.sub(r"[a-z]{3,9}", lambda name: f"m{MONTHS[name[0]]} " if name[0] in MONTHS else "?", text)
    return "" if "?" in text else " ".join(re.sub(r"(w\d\d)$", r"\1 1", text).split())


def _days(parts: pd.Index, formats: Sequence[str]) -> Array:
    days = np.full(len(parts), np.datetime64("NaT", "us"))
    for layout in formats:
        if (unread := np.isnat(days) & (parts != "")).any():
            found = pd.to_datetime(parts[unread], format=layout, errors="coerce")
            if "%y" in layout:
                found = found.where(found.year <= date.today().year + YEARS_AHEAD, found - pd.DateOffset(years=100))
            days[unread] = found.as_unit("us")
    return days


def _durations(seconds: Array) -> Array:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def _time_of_day(clock: re.Match[str]) -> float:
    """Return seconds since midnight."""
    if clock["hour"] is None:
        return 0
    hour, minute, second = (float((clock[part] or "0").replace(",", ".")) for part in ("hour", "minute", "second"))
    if clock["half"]:
        hour = hour % 12 + 12 * clock["half"].startswith("p")
    return 3600 * hour + 60 * minute + second if minute < 60 and second < 61 else np.nan


def _offset(stamp: re.Match[str]) -> float:
    east = int(stamp["sign"] + "1") * (3600 * int(stamp["east"]) + 60 * int(stamp["rest"] or 0)) if stamp["sign"] else 0
    return east if abs(east) < 86_400 else np.nan
