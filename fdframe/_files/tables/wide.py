"""Finding the curves in a wide table's header: headings that differ only in a time make a curve."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdframe._errors import InputError
from fdframe._files.tables.columns import Column, Spelling, TextColumn
from fdframe._files.tables.names import loose
from fdframe._files.tables.times import MONTH, UNIT, read_times
from fdframe._labels.messages import some, warn

UNNAMED = "value"
TIME_WORDS = ("t", "time", "minute", "hour", "hr", "h", "day", "week", "wk", "month", "quarter", "year")
#: Fewer headings than this are no curve if their form is also a usual one for scalars, as wind_10m is.
FEWEST_GUESSED = 4

#: Letters that only keep a heading from starting with a digit, as R's X does, or that say "year".
_PREFIXES = "X", "Y", "FY", "YR"
_CLOCK = r"\d\d?(?::\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\.?)?| ?[ap]m)"
_NAME = rf"(?<![^\W\d_])(?:{MONTH})\.?"
#: The ways to write a time. A heading joins the first that makes a curve of it.
_FORMS = {
    "date": rf"(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d{{4}}_\d\d_\d\d|\d\d?[-_ .]?{_NAME}[-_ ]?(?:\d\d){{1,2}}"
    rf"|{_NAME} \d\d?,? \d{{4}})(?:[T ]{_CLOCK}(?:Z|[-+]\d\d:?\d\d)?)?"
    r"|\d{4}(?:[-/]\d\d|[-_ .]?(?:Q[1-4]|M\d\d?|W\d\d))|\d\d?/\d{4}|(?<![^\W\d_])Q[1-4][-_ .]?\d{4}",
    "month of a year": rf"{_NAME}[-_ /']?(?:\d{{4}}|\d\d?)|(?:\d{{4}}|\d\d?)[-_ ./]{_NAME}|\d{{4}}_\d\d",
    "name or clock": rf"{_NAME}|{_CLOCK}(?: ?[-–] ?{_CLOCK})?",
    "after a numbered stem": r"(?<=\d\.)\d+",  # R's reshape() names the second time of x1 "x1.2"
    "number": r"[-+]?\d+(?:[.,]\d+)?",
    "amount": rf"[-+]?\d+(?:[.,]\d+)?[ _]?(?-i:{UNIT}|\((?:{UNIT})\))",
}
# After the time may come a bracket, the time again as in "1960 [YR1960]", a footnote's mark, or more of the name.
_AFTER = r"[\])]?(?:[ .]?[\[.]\D+(?P=time)[\].]| ?\*+| \([a-z]\)|[_ ](?P<tail>[^\W\d].*))?"
_HEADINGS = {
    form: re.compile(rf"(?P<stem>.*?)(?P<gap>[_ .\[(]*)(?<!\d)(?P<time>{time}){_AFTER}", re.IGNORECASE | re.DOTALL)
    for form, time in _FORMS.items()
}


class Headed(NamedTuple):
    columns: list[str]
    times: Column


def find_curves(
    names: Sequence[str], time: str | None, curves: Collection[str], spelling: Spelling
) -> dict[str, Headed]:
    """Return each curve in the header, in the header's order. `curves` are those that the user asks for."""
    found: dict[str, Headed] = {}
    for form, pattern in _HEADINGS.items():
        used = {column for each in found.values() for column in each.columns}
        families: dict[tuple[str, str], list[re.Match[str]]] = defaultdict(list)
        for name in names:
            if name not in used and len(name) < 200 and (match := pattern.fullmatch(name)) and _may_follow(match):
                families[match["stem"], match["tail"] or ""].append(match)
        for (stem, tail), members in families.items():
            full = "_".join(filter(None, (tail, stem)))
            variable = _variable(UNNAMED if stem in _PREFIXES and stem not in curves else full, time)
            asked = variable in curves or (bool(stem) and _variable(full, time) != full)
            if _fits(form, members, names, variable in curves) and (asked or _reads_as_curve(form, members, variable)):
                columns = [member.string for member in members]
                if variable in found or variable in names:
                    raise InputError(
                        f"The columns {some(columns, 2)} make a curve {variable!r}, which exists. Rename one."
                    )
                found[variable] = Headed(columns, _times(members, variable, spelling))
    return dict(sorted(found.items(), key=lambda item: names.index(item[1].columns[0])))


def _may_follow(match: re.Match[str]) -> bool:
    """week_1_gross and "2019 sales" have the time first, but q1_score and lag_1_mean are plain names."""
    unit = match["tail"] and re.fullmatch(UNIT, match["tail"])
    return not match["tail"] or (not unit and match["stem"].lower() in ("", *TIME_WORDS))


def _variable(stem: str, time: str | None) -> str:
    """Return the curve's name: its stem, less the name of the time axis."""
    if time is not None:
        stem = re.sub(rf"(?:^|[_ .]){re.escape(time)}$", "", stem, flags=re.IGNORECASE)
    return stem or UNNAMED


def _fits(form: str, members: Sequence[re.Match[str]], names: Collection[str], named: bool) -> bool:
    """Say whether this form is the right one for headings that a later form would read too."""
    stem, labels = members[0]["stem"], [member["time"] for member in members]
    if form == "month of a year":  # but may_1 and may_2 are the curve `may`, and y_2020_37 is a week
        heads = {re.sub(r"[-_ /']*\d+$", "", label) for label in labels}
        return (named or len(heads) > 1) and not any(re.fullmatch(r"\d{4}_(?:00|1[3-9]|[2-9]\d)", n) for n in labels)
    if form == "after a numbered stem":  # but t1.2, X400.25 and wl400.5 are decimals
        numbered = re.fullmatch(rf"(?!(?:{'|'.join(TIME_WORDS)})\d)[a-z]+\d+", stem, re.IGNORECASE)
        if numbered and stem[0] == "X" and stem[1].isdigit():
            return named or (stem not in names and {"1", "2"} <= set(labels))
        return bool(numbered) and (named or not all(label == "0" or label.endswith("5") for label in labels))
    return True


def _reads_as_curve(form: str, members: Sequence[re.Match[str]], variable: str) -> bool:
    """x_1, x_2 and week1, week2 are curves, but x1 and x2 are two scalars. Tell of a curve that is a guess."""
    stem, tail, labels = members[0]["stem"], members[0]["tail"], [member["time"] for member in members]
    whole = all(map(str.isdecimal, labels))
    counts = whole and len(labels[0]) < 3
    marked = all(member["gap"] or member["time"].startswith("-") for member in members)
    timed = loose(re.split(r"[_ .]", stem)[-1]) in TIME_WORDS or (stem in _PREFIXES and not counts)
    if timed or (not stem and not tail) or (marked and form != "amount"):
        return len(members) > 1
    if len(members) < FEWEST_GUESSED or (stem and form == "number" and whole):
        return False
    warn(
        f"The columns {some((m.string for m in members), 2)} are taken as one curve, {variable!r}. If not, rename them."
    )
    return True


def _times(members: Sequence[re.Match[str]], variable: str, spelling: Spelling) -> Column:
    stem, labels = members[0]["stem"], [member["time"] for member in members]
    headings = pd.Series(labels, index=pd.RangeIndex(1, len(labels) + 1, name="heading"), name=variable, dtype=object)
    times = read_times(TextColumn(headings), spelling)
    dashed = stem and all(member["time"].startswith("-") and not member["gap"] for member in members)
    if dashed and (np.diff(times.values) < 0).all():
        warn(f"The dash in {stem + labels[0]!r} is read as a hyphen. For a minus, write {stem + '_' + labels[0]!r}.")
        times = replace(times, values=-times.values)
    if (twice := pd.Index(times.values).duplicated()).any():
        raise InputError(f"Two columns of {variable!r} are for the time {labels[twice.argmax()]}. Remove one.")
    return times
