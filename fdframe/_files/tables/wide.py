"""Finding the curves in a wide table's header: revenue_1, revenue_2, ..."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.columns import Spelling, TextColumn
from fdframe._files.tables.dates import month_number
from fdframe._files.tables.names import loose
from fdframe._labels.messages import some, warn

UNNAMED = "value"
TIME_WORDS = ("t", "time", "minute", "hour", "hr", "h", "day", "week", "wk", "month", "quarter", "year")
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:[T ]\d\d?:\d\d(?::\d\d)?)?|\d{4}-\d\d|\d\d?:\d\d(?::\d\d)?"
_HEADING = re.compile(rf"(?P<stem>.*?)(?P<gap>(?:[_ .\[(]+)?)(?P<time>{_DATE}|[-+]?\d+(?:[.,]\d+)?)[\])]?", re.DOTALL)
_TIME_FIRST = re.compile(rf"(?P<word>{'|'.join(TIME_WORDS)})[_ ]?(?P<time>-?\d+)[_ ](?P<stem>[^\W\d].*)", re.IGNORECASE)
# R's reshape() names the second time of x1 "x1.2", but "t1.2" is a time.
_NUMBERED_STEM = re.compile(
    rf"(?!(?:{'|'.join(TIME_WORDS)})\d)(?P<stem>[a-z]+\d+)(?P<gap>\.)(?P<time>\d+)", re.IGNORECASE
)


def find_curves(
    names: Sequence[str], time: str | None, curves: Collection[str], spelling: Spelling
) -> dict[str, tuple[list[str], Array]]:
    """Return, for each curve in the header, its columns and their times."""
    families: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
    for name in names:
        if parts := _split_heading(name):
            families[parts[0]].append((name, parts[1], parts[2]))
    found: dict[str, tuple[list[str], Array]] = {}
    for stem, members in families.items():
        columns, gaps, labels = map(list, zip(*members, strict=True))
        variable = _variable(stem, time)
        asked = variable in curves or (stem and variable != stem)
        if asked or (len(members) > 1 and _reads_as_curve(stem, gaps, labels)):
            if variable in found or variable in names:
                raise InputError(f"The columns {some(columns, 2)} make a curve {variable!r}, which exists. Rename one.")
            found[variable] = columns, _times(stem, gaps, labels, spelling)
    return found


def _split_heading(name: str) -> tuple[str, str, str] | None:
    """Return a heading's stem, what parts it from the time, and the time."""
    stem, _, month = name.replace(" ", "_").rpartition("_")
    if month_number(month):
        return name[: len(stem)], "_", month
    if leading := _TIME_FIRST.fullmatch(name):
        return f"{leading['stem']}_{leading['word']}", "_", leading["time"]
    heading = _NUMBERED_STEM.fullmatch(name) or _HEADING.fullmatch(name)
    return heading and (heading["stem"], heading["gap"], heading["time"])


def _variable(stem: str, time: str | None) -> str:
    """Return the curve's name: its stem, less the name of the time axis."""
    if time is not None:
        stem = re.sub(rf"(?:^|[_ .]){re.escape(time)}$", "", stem, flags=re.IGNORECASE)
    return stem or UNNAMED


def _reads_as_curve(stem: str, gaps: Sequence[str], labels: Sequence[str]) -> bool:
    """x_1, x_2 and week1, week2 are curves, but x1 and x2 are two scalars."""
    marked = all(gap or label.startswith("-") for gap, label in zip(gaps, labels, strict=True))
    return marked or not stem or loose(re.split(r"[_ .]", stem)[-1]) in TIME_WORDS


def _times(stem: str, gaps: Sequence[str], labels: Sequence[str], spelling: Spelling) -> Array:
    headings = pd.Series(labels, index=pd.RangeIndex(1, len(labels) + 1, name="heading"), name=stem or UNNAMED)
    times = TextColumn(headings).as_times(spelling).values
    if stem and not any(gaps) and all(label.startswith("-") for label in labels) and (np.diff(times) < 0).all():
        warn(f"The dash in {stem + labels[0]!r} is read as a hyphen. For a minus, write {stem + '_' + labels[0]!r}.")
        times = -times
    if not pd.Index(times).is_unique:
        twice = labels[pd.Index(times).duplicated().argmax()]
        raise InputError(f"Two columns of {stem or UNNAMED!r} are for the time {twice}. Remove one.")
    return times
