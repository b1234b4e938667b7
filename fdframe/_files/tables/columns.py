"""Deciding what each column of text holds: numbers, dates, yes and no, or labels."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.dates import ORDERS, month_number, read_clock_times, read_dates
from fdframe._files.tables.names import respelled, tidy
from fdframe._labels.messages import some, warn
from fdframe._labels.numbers import CURRENCIES, Readings, read_numbers

MISSING_LABELS = frozenset(["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>"])
MISSING_VALUES = frozenset([*map(str.lower, MISSING_LABELS), "-", "--", "–", "—", ".", "?", "none", "nat", "\\n"])


@dataclass(frozen=True)
class Spelling:
    """How a table writes numbers and dates. None leaves it to each column's own evidence."""

    decimal: str | None = None
    date_order: str | None = None
    separator: str | None = None
    usual_decimal: str | None = None  # what the table's other columns show

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"'decimal' is {self.decimal!r}; it must be '.' or ','.")
        if self.date_order not in (None, *ORDERS):
            raise InputError(f"'date_order' is {self.date_order!r}; it must be one of {some(ORDERS)}.")


@dataclass(frozen=True, eq=False)
class Column:
    """A column with its type settled."""

    values: Array
    attrs: dict[str, str] = field(default_factory=dict)


class TextColumn:
    """A column of text. Each distinct text is read once."""

    def __init__(self, cells: pd.Series) -> None:
        self.name, self.rows = cells.name, cells.index
        codes, raw = pd.factorize(cells.to_numpy(object))
        merged, self.texts = pd.factorize(np.array([*(tidy(_text(cell)) for cell in raw), ""], dtype=object))
        self.codes = merged[codes]
        self.present = np.array([text.lower() not in MISSING_VALUES for text in self.texts])
        self.known = self.texts[self.present]
        self.counts = np.bincount(self.codes, minlength=len(self.texts))[self.present]

    @cached_property
    def numbers(self) -> Readings:
        return read_numbers(self.known)

    def decimal_marks(self) -> set[str]:
        return self.numbers.marks() if self._mostly(self.numbers.valid) else set()

    def as_values(self, spelling: Spelling) -> Column:
        if not len(self.known):
            return Column(np.full(len(self.codes), np.nan))
        if {text.lower() for text in self.known} <= {"true", "false"}:
            return Column(self._spread(np.array([text.lower() == "true" for text in self.known])))
        is_code = any(re.fullmatch(r"0\d{3,}", text) for text in self.known[:1000])
        return (None if is_code else self._measurements(spelling, strict=False)) or self._labels()

    def as_samples(self, spelling: Spelling) -> Column:
        """Return numbers or dates where that loses nothing, and otherwise the text. Only a blank is missing."""
        if len(self.known) and (self.present | (self.texts == "")).all():
            if all(re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", text) for text in self.known):
                numbers = self.known.astype(float)
                if len(np.unique(numbers)) == len(numbers):
                    return Column(_whole(self._spread(numbers)))
            dates = self._date_readings(spelling)
            if len(dates) == 1 and not np.isnat(dates[0]).any():
                return Column(self._spread(dates[0]))
        self._warn_of_respellings()
        return Column(np.where(self.texts == "", np.nan, self.texts)[self.codes])

    def as_times(self, spelling: Spelling) -> Column:
        """Return numbers, dates or durations. Unlike in other columns, what can't be read is an error."""
        if not len(self.known):
            raise InputError(f"The time column {self.name!r} is empty. Name the column that holds the times.")
        if all(re.fullmatch(r"(1[89]|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", text) for text in self.known):
            dates = read_dates([f"{text[:4]}-{text[4:6]}-{text[6:] or 1}" for text in self.known], "ymd")
            if dates and not np.isnat(dates["ymd"]).any():
                return Column(self._spread(dates["ymd"]))
        if all(map(month_number, self.known)):
            return Column(self._spread(np.array([month_number(text) for text in self.known])))
        counted = [re.fullmatch(r"([^\W\d_]+[ _]?)(-?\d{1,9})", text) for text in self.known]
        if all(counted) and len({match[1].lower() for match in counted if match}) == 1:
            return Column(self._spread(np.array([int(match[2]) for match in counted if match])))
        if column := self._measurements(spelling, strict=True):
            return column
        raise InputError(
            f"The time column {self.name!r} holds neither numbers nor dates: {self._places(~self.numbers.valid)}. "
            "Write the times as numbers, or as dates such as 2024-01-31."
        )

    def _measurements(self, spelling: Spelling, strict: bool) -> Column | None:
        """Return the column as numbers, dates or times of day, if it is nearly all one of them."""
        if self._mostly(self.numbers.valid):
            values, units = self._numbers(spelling)
            if self._mostly(~np.isnan(values)):
                return Column(_whole(self._checked(values, "numbers", strict)), {"units": units} if units else {})
        elif any(character.isdigit() for character in "".join(self.known[:50])):
            readings = self._date_readings(spelling) or [read_clock_times(self.known)]
            if self._mostly(~np.isnat(readings[0])):
                if len(readings) == 1:
                    return Column(self._checked(readings[0], "dates or times", strict))
                doubt = (
                    f"The dates in {self.name!r} can be read in two ways: {self._places(readings[0] != readings[1])}."
                )
                cure = f"Pass date_order, which is one of {some(ORDERS)}."
                if strict:
                    raise InputError(f"{doubt} {cure}")
                warn(f"{doubt} They are kept as text. {cure}")
        if not strict and 2 * self.counts[self.numbers.valid].sum() > self.counts.sum():
            odd = ~self.numbers.valid | (self.numbers.units != self.numbers.units[self.counts.argmax()])
            warn(
                f"Column {self.name!r} is kept as text, since it mixes numbers with other things: {self._places(odd)}."
            )
        return None

    def _numbers(self, spelling: Spelling) -> tuple[Array, str]:
        """Return the numbers that have the column's usual unit, and that unit."""
        readings = self.numbers
        values = readings.point if self._decimal(spelling) == "." else readings.comma
        tally = pd.Series(self.counts[readings.valid]).groupby(readings.units[readings.valid]).sum()
        money = [unit for unit in tally.sort_values(ascending=False).index if unit and unit[-1] in CURRENCIES]
        unit = money[0] if money and tally.idxmax() == "" else tally.idxmax()
        bare = (readings.units == "") & ((values == 0) | (unit in money))
        return np.where((readings.units == unit) | bare, values, np.nan), unit

    def _decimal(self, spelling: Spelling) -> str:
        readings, marks = self.numbers, self.numbers.marks()
        if spelling.decimal:
            return spelling.decimal
        if len(marks) == 1:
            return marks.pop()
        if marks:
            return "." if self.counts @ np.isnan(readings.point) <= self.counts @ np.isnan(readings.comma) else ","
        unsure = readings.valid & (readings.point != readings.comma)
        if spelling.usual_decimal or not unsure.any():
            return spelling.usual_decimal or "."
        if spelling.separator != "," and not {"$", "£"} & set(readings.units):
            doubt = f"In {self.name!r}, the mark could part either thousands or decimals: {self._places(unsure)}."
            if spelling.separator == ";":
                raise InputError(f"{doubt} Pass decimal='.' or decimal=','.")
            warn(f"{doubt} The decimal mark is taken to be '.'. If that is wrong, pass decimal=','.")
        return "."

    def _date_readings(self, spelling: Spelling) -> list[Array]:
        """Return the readings that differ from each other."""
        readings = read_dates(self.known, spelling.date_order).values()
        return list({reading.tobytes(): reading for reading in readings}.values())

    def _warn_of_respellings(self) -> None:
        """Warn of labels that are probably one. They are not merged, since "Aa" and "aa" may well be two."""
        keys = pd.Index([respelled(text) for text in self.known])
        if keys.has_duplicates:
            alike = self._places(keys == keys[keys.duplicated().argmax()])
            warn(f"{self.name!r} has labels that differ only in case or punctuation, and count as different: {alike}.")

    def _labels(self) -> Column:
        self._warn_of_respellings()
        two_letter_codes = all(re.fullmatch("[A-Z]{2}", text) for text in self.known)  # NA is then one of them
        missing = MISSING_LABELS - {"NA"} if two_letter_codes else MISSING_LABELS
        return Column(np.array([np.nan if text in missing else text for text in self.texts], dtype=object)[self.codes])

    def _mostly(self, readable: Array) -> bool:
        """Return whether the unreadable texts are strays, and not levels of a category as 3+ is beside 1 and 2."""
        if not readable.any():
            return False
        lone_stray = self.counts[~readable].sum() == 1 and len(readable) > 2
        return bool(lone_stray or readable.mean() > 0.9 or self.counts[readable].sum() >= 0.98 * self.counts.sum())

    def _checked(self, values: Array, kind: str, strict: bool) -> Array:
        if (bad := pd.isna(values)).any():
            fault = f"Column {self.name!r} holds {kind}, except for {self._places(bad)}."
            if strict:
                raise InputError(f"{fault} Correct or remove those rows.")
            warn(f"{fault} Such cells count as missing; there are {self.counts[bad].sum()}.")
        return self._spread(values)

    def _spread(self, values: Array) -> Array:
        """Return a value for each row, given one for each known text."""
        positions = np.where(self.present, np.cumsum(self.present) - 1, -1)[self.codes]
        return pd.api.extensions.take(values, positions, allow_fill=True)

    def _places(self, chosen: Array) -> str:
        """Return the first few chosen texts, each with the row where it first occurs."""
        codes = np.flatnonzero(self.present)[chosen][:3]
        rows = [self.rows[np.argmax(self.codes == code)] for code in codes]
        return ", ".join(f"{self.texts[c][:40]!r} ({self.rows.name} {row})" for c, row in zip(codes, rows, strict=True))


def _text(cell: object) -> str:
    return cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)


def _whole(values: Array) -> Array:
    exact = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if exact else values
