"""Times as a long table's time column or a wide one's headings have them. One rule reads both."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.columns import Column, Spelling, TextColumn, dated
from fdframe._files.tables.dates import MONTHS, read_dates
from fdframe._labels.messages import warn
from fdframe._labels.series.calendars import read_duration

_DAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_CYCLES = {12: MONTHS, 7: {name[:size]: k + 1 for k, name in enumerate(_DAYS) for size in (3, 9)}}
MONTH = "|".join(sorted(MONTHS, key=len, reverse=True))
UNIT = r"[nµμumck]?m|cm-1|[kM]?Hz|ms|s|sec|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?|months?|years?|%|dbar|hPa"
_SECOND, _DAY = np.timedelta64(1, "s"), 86_400


def read_times(column: TextColumn, spelling: Spelling) -> Column:
    """Return numbers, dates or durations. Unlike in other columns, what can't be read is an error."""
    if not len(column.known):
        raise InputError(f"The time column {column.name!r} is empty. Name the column that holds the times.")
    for read in (_seasons, _compact_dates, _years_first, _names, _months_with_numbers, _counts, _amounts):
        if times := read(column):
            return column.spread(times)
    if times := column.measurements(spelling, strict=True):
        clock = times.values.dtype.kind == "m" and (abs(times.values[~np.isnat(times.values)]) < _DAY * _SECOND).all()
        return replace(times, period=_DAY) if clock else times
    odd = ~column.numbers.valid if not column.numbers.valid.all() else np.ones(len(column.known), dtype=bool)
    raise InputError(
        f"The time column {column.name!r} holds neither numbers in one unit nor dates: {column.places(odd)}. "
        "Write the times as plain numbers, or as dates such as 2024-01-31."
    )


def wrap_start(times: Column, owners: Array, name: str) -> float | None:
    """Return the time at which curves begin that are written once round a cycle, as from October to September.

    `owners` numbers the curve of each time. Plain numbers have no known cycle, so the user is only told.
    """
    if times.values.dtype.kind not in "iufm":
        return None
    rows = np.flatnonzero((owners < 200) & np.isfinite(times.values))
    rows = rows[np.argsort(owners[rows], kind="stable")]
    values, same = _numbers(times.values[rows]), np.diff(owners[rows]) == 0
    back = same & (np.diff(values) < 0)
    if not back.any():
        return None
    end = values[np.isin(owners[rows], owners[rows][1:][back]) & ~np.r_[same, False]].max()
    early = values <= end
    ahead = np.where(early[1:] == early[:-1], np.diff(values) > 0, early[1:])
    if not ahead[same].all():
        return None
    if times.period and (np.diff(values)[back] < -times.period / 2).all():
        warn(f"The times of {name!r} wrap round, and keep their order: they count on, as from December to month 13.")
        return float(values[~early].min())
    if same.sum() >= 2 * back.sum():
        warn(
            f"The times of {name!r} are written from {values[~early].min():g} on and then start again, and are sorted. "
            "If they follow each other as written, number them on, so that the later ones don't come first."
        )
    return None


def unwrapped(times: Column, start: float | None) -> Column:
    if start is None or times.period is None:
        return times
    turn = int(times.period) * (_SECOND if times.values.dtype.kind == "m" else 1)
    return replace(times, values=np.where(_numbers(times.values) < start, times.values + turn, times.values))


def _numbers(times: Array) -> Array:
    return times / _SECOND if times.dtype.kind == "m" else times.astype(float)


def _matches(column: TextColumn, pattern: str) -> list[re.Match[str]]:
    """Return each text's match, if all have one."""
    found = []
    for text in column.known:
        if not (match := re.fullmatch(pattern, text, re.IGNORECASE)):
            return []
        found.append(match)
    return found


def _as_dates(column: TextColumn, texts: list[str]) -> Column | None:
    """Read texts that were put year first here, and so show nothing of how the table writes its dates."""
    dates = read_dates(texts, "ymd")._replace(short_years=False)
    if not dates.readings or np.isnat(dates.readings["ymd"]).any():
        return None
    return replace(dated(column.name, dates), order=None)


def _seasons(column: TextColumn) -> Column | None:
    """Read 2010/11 beside 2011/12 as the years in which they start."""
    found = _matches(column, r"(\d{4})[-/](\d\d)")
    seasons = len(found) > 1 and all((int(match[1]) + 1) % 100 == int(match[2]) for match in found)
    return Column(np.array([int(match[1]) for match in found])) if seasons else None


def _compact_dates(column: TextColumn) -> Column | None:
    found = _matches(column, r"((?:1[89]|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?")
    return _as_dates(column, [f"{m[1]}-{m[2]}-{m[3] or 1}" for m in found]) if found else None


def _years_first(column: TextColumn) -> Column | None:
    """Read "2020 Nov" and "2020 Q4", which elsewhere are numbers with a unit."""
    return _as_dates(column, list(column.known)) if _matches(column, rf"\d{{4}} (?:{MONTH}|Q[1-4]|[MW]\d\d?)") else None


def _names(column: TextColumn) -> Column | None:
    for period, numbers in _CYCLES.items():
        if found := _matches(column, rf"({'|'.join(numbers)})\.?"):
            return Column(np.array([numbers.get(match[1].casefold(), np.nan) for match in found]), period=period)
    return None


def _months_with_numbers(column: TextColumn) -> Column | None:
    """Read Jan-20 as a month of 2020 if the labels fill the quarters that they then span, and otherwise as a day."""
    found = _matches(column, rf"(?:(?P<day>\d\d?)[-_ ./])?(?P<month>{MONTH})(?(day)|[-_ ./']?(?P<number>\d\d?))")
    numbers = [match["day"] or match["number"] for match in found]
    if not found:
        return None
    if all(len(match["number"] or "") == 2 for match in found) and (len(set(numbers)) < 28 or max(numbers) > "31"):
        months = _as_dates(column, [f"{match['number']} {match['month']} 1" for match in found])
        if months and 3 * len(found) > np.ptp(months.values.astype("M8[M]").astype(int)):
            warn(f"In {column.name!r}, {column.known[0]!r} is taken as {months.values[0].astype('M8[M]')}, not a day.")
            return months
    if days := _as_dates(column, [f"2000 {match['month']} {n}" for match, n in zip(found, numbers, strict=True)]):
        warn(f"In {column.name!r}, {column.known[0]!r} is taken as a day of the year, 1 to 366, and not as a month.")
        return Column(pd.DatetimeIndex(days.values).day_of_year.to_numpy(int), period=366)
    return None


def _counts(column: TextColumn) -> Column | None:
    found = _matches(column, r"([^\W\d_]+[ _]?)(-?\d{1,9})")
    stems = {match[1].lower() for match in found}
    if len(stems) != 1 or stems.pop().strip(" _") in MONTHS:
        return None
    return Column(np.array([int(match[2]) for match in found]), period=4 if found[0][1] in ("Q", "q") else None)


def _amounts(column: TextColumn) -> Column | None:
    """Read 400nm as numbers with their unit, and 45 min beside 1 h as durations."""
    found = _matches(column, rf"(-?\d{{1,9}}(?:\.(?!\d{{3}}\b)\d+)?|-?(?:0|\d{{4,9}})\.\d+)[ _]?\(?({UNIT})\)?")
    units = {re.sub(r"(?<=\w\w)s$", "", match[2]): match[2] for match in found}
    if len(units) == 1:
        return Column(np.array([float(match[1]) for match in found]), {"units": units.popitem()[1]})
    lengths = np.array([read_duration(f"{match[1].lstrip('-')} {match[2].lower()}") for match in found])
    lengths *= [-1 if match[1].startswith("-") else 1 for match in found]
    return Column(lengths.round().astype("m8[us]")) if found and np.isfinite(lengths).all() else None
