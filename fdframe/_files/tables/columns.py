"""Deciding what each column of text holds: numbers, dates, yes and no, or labels."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.dates import Dates, read_clock_times, read_dates, zone_of
from fdframe._files.tables.names import MISSING_LABELS, MISSING_VALUES, as_text, respelled, tidy
from fdframe._files.tables.request import ORDERS, places
from fdframe._labels.conventions import ZONE
from fdframe._labels.messages import some, warn
from fdframe._labels.numbers import CURRENCIES, Readings, read_numbers
from fdframe._labels.samples import ranks


@dataclass(frozen=True)
class Spelling:
    """How a column writes numbers and dates. None leaves it to the column's own evidence."""

    decimal: str | None = None
    date_order: str | None = None
    separator: str | None = None
    usual_decimal: str | None = None  # what holds where it has no evidence: as in training, or in the other columns
    usual_order: str | None = None


@dataclass(frozen=True, eq=False)
class Column:
    """A column with its type settled, and how its text was read."""

    values: Array
    attrs: dict[str, str] = field(default_factory=dict)
    decimal: str | None = None
    guessed: bool = False  # nothing showed the decimal mark
    order: str | None = None
    period: float | None = None  # of times that come round again: months, weekdays, or the seconds of a day
    ranks: Array | None = None  # of the values, where that is quicker to know than to find


def dated(name: object, dates: Dates) -> Column:
    """Return the first reading of the dates, marked with the zone that their offsets show."""
    order, values = next(iter(dates.readings.items()))
    known = values[~np.isnat(values)]
    if dates.short_years and (known.min() < np.datetime64("1969") or known.max() > np.datetime64("today")):
        span = " to ".join(str(end.astype("M8[Y]")) for end in (known.min(), known.max()))
        warn(f"The years in {name!r} have two digits, and are taken as {span}. If that is wrong, write four.")
    if not np.nansum(np.abs(dates.offsets)):
        return Column(values, order=order)
    if (zone := zone_of(values, dates.offsets)) is None:
        warn(f"The offsets from UTC in {name!r} are those of no one time zone, so its dates are in UTC.")
    return Column(values, {ZONE: zone} if zone else {}, order=order)


class TextColumn:
    """A column of text. Each distinct text is read once. A cell that is a number already is given the `mark`."""

    def __init__(self, cells: pd.Series, mark: str = ".") -> None:
        self.name, self.rows = cells.name, cells.index
        codes, raw = pd.factorize(cells)
        merged, self.texts = pd.factorize(
            np.array([*(tidy(as_text(cell, mark)) for cell in raw.tolist()), ""], dtype=object)
        )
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
        if len(self.known) < 9 and {text.lower() for text in self.known} <= {"true", "false"}:
            return self.spread(Column(np.array([text.lower() == "true" for text in self.known])))
        is_code = any(re.fullmatch(r"0\d{3,}", text) for text in self.known[:1000])
        return (None if is_code else self.measurements(spelling, strict=False)) or self.as_labels()

    def as_samples(self, spelling: Spelling, literal: bool = False) -> Column:
        """Return numbers or dates where that loses nothing, and otherwise the text. Only a blank is missing."""
        if len(self.known) and (self.present | (self.texts == "")).all() and not literal:
            if all(re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", text) for text in self.known):
                numbers = self.known.astype(float)
                if len(np.unique(numbers)) == len(numbers):
                    return self.spread(Column(numbers))
            if self._dates(self.known[:1], spelling).readings:
                dates = self._dates(self.known, spelling)
                values, *rivals = dates.readings.values()
                if not rivals and not np.isnat(values).any():
                    return self.spread(dated(self.name, dates))
        self._warn_of_respellings()
        labels = np.where(self.texts == "", np.nan, self.texts)
        return Column(labels[self.codes], ranks=ranks(labels)[self.codes])

    def as_labels(self) -> Column:
        self._warn_of_respellings()
        two_letter_codes = all(re.fullmatch("[A-Z]{2}", text) for text in self.known)  # NA is then one of them
        missing = MISSING_LABELS - {"NA"} if two_letter_codes and len(self.known) else MISSING_LABELS
        return Column(np.array([np.nan if text in missing else text for text in self.texts], dtype=object)[self.codes])

    def measurements(self, spelling: Spelling, strict: bool) -> Column | None:
        """Return the column as numbers, dates or times of day, if it is nearly all one of them."""
        if self._mostly(self.numbers.valid):
            column = self._numbers(spelling)
            if self._mostly(~np.isnan(column.values)):
                return self._checked(column, "numbers", strict)
        elif any(character.isdigit() for character in "".join(self.known[:50])):
            dates = self._dates(self.known, spelling, coded=strict)
            values, *rivals = dates.readings.values() or [read_clock_times(self.known)]
            if self._mostly(~np.isnat(values)):
                if not rivals:
                    return self._checked(
                        dated(self.name, dates) if dates.readings else Column(values), "dates or times", strict
                    )
                doubt = f"The dates in {self.name!r} can be read in two ways: {self.places(values != rivals[0])}."
                cure = f"Pass `date_order`, which is one of {some(ORDERS)}."
                if strict:
                    raise InputError(f"{doubt} {cure}")
                warn(f"{doubt} They are kept as text. {cure}")
        if not strict and 2 * self.counts[self.numbers.valid].sum() > self.counts.sum():
            odd = ~self.numbers.valid | (self.numbers.units != self.numbers.units[self.counts.argmax()])
            warn(f"Column {self.name!r} is kept as text, since it mixes numbers with other things: {self.places(odd)}.")
        return None

    def spread(self, column: Column) -> Column:
        """Return the column with a value for each row, given one for each known text."""
        positions = np.where(self.present, np.cumsum(self.present) - 1, -1)[self.codes]
        return replace(column, values=pd.api.extensions.take(whole(column.values), positions, allow_fill=True))

    def places(self, chosen: Array) -> str:
        """Return the first few chosen texts, each with the row where it first occurs."""
        codes = np.flatnonzero(self.present)[chosen][:3]
        return ", ".join(f"{self.texts[c][:40]!r} ({places(self.rows[self.codes == c][:1])})" for c in codes)

    def _numbers(self, spelling: Spelling) -> Column:
        """Return the numbers that have the column's usual unit."""
        readings, shown = self.numbers, self._decimal(spelling)
        values = readings.comma if shown == "," else readings.point
        tally = pd.Series(self.counts[readings.valid]).groupby(readings.units[readings.valid]).sum()
        money = [unit for unit in tally.sort_values(ascending=False).index if unit and unit[-1] in CURRENCIES]
        unit = money[0] if money and tally.idxmax() == "" else tally.idxmax()
        bare = (readings.units == "") & ((values == 0) | (unit in money))
        values = np.where((readings.units == unit) | bare, values, np.nan)
        guessed = not shown and any(self._unsure())
        return Column(values, {"units": unit} if unit else {}, "." if guessed else shown, guessed)

    def _decimal(self, spelling: Spelling) -> str | None:
        """Return the decimal mark, or None if nothing shows it. The point is then to be taken."""
        readings, marks = self.numbers, self.numbers.marks()
        if spelling.decimal or len(marks) == 1:
            return spelling.decimal or marks.pop()
        if marks:
            return "." if self.counts @ np.isnan(readings.point) <= self.counts @ np.isnan(readings.comma) else ","
        doubtful = not spelling.usual_decimal and spelling.separator != "," and not {"$", "£"} & set(readings.units)
        if doubtful and self._unsure().any():
            doubt = (
                f"In {self.name!r}, the mark could part either thousands or decimals: {self.places(self._unsure())}."
            )
            if spelling.separator == ";":
                raise InputError(f"{doubt} Pass decimal='.' or decimal=','.")
            warn(f"{doubt} The decimal mark is taken to be '.'. If that is wrong, pass decimal=','.")
        return spelling.usual_decimal

    def _unsure(self) -> Array:
        return self.numbers.valid & (self.numbers.point != self.numbers.comma)

    def _dates(self, texts: Array, spelling: Spelling, coded: bool = False) -> Dates:
        """Return the usual reading, or else all that differ. One that several orders give is named by none."""
        dates = read_dates(texts, spelling.date_order, coded)
        distinct = {values.tobytes(): order for order, values in dates.readings.items()}
        if len(dates.readings) > len(distinct) == 1:
            return dates._replace(readings={"": dates.readings[distinct.popitem()[1]]})
        orders = [spelling.usual_order] if spelling.usual_order in dates.readings else distinct.values()
        return dates._replace(readings={order: each for order, each in dates.readings.items() if order in orders})

    def _warn_of_respellings(self) -> None:
        """Warn of labels that are probably one. They are not merged, since "Aa" and "aa" may well be two."""
        keys = pd.Index([respelled(text) for text in self.known])
        if keys.has_duplicates:
            alike = self.places(keys == keys[keys.duplicated().argmax()])
            warn(f"{self.name!r} has labels that differ only in case or punctuation, and count as different: {alike}.")

    def _mostly(self, readable: Array) -> bool:
        """Return whether the unreadable texts are strays, and not levels of a category as 3+ is beside 1 and 2."""
        if not readable.any():
            return False
        lone_stray = self.counts[~readable].sum() == 1 and len(readable) > 2
        return bool(lone_stray or readable.mean() > 0.9 or self.counts[readable].sum() >= 0.98 * self.counts.sum())

    def _checked(self, column: Column, kind: str, strict: bool) -> Column:
        if (bad := pd.isna(column.values)).any():
            fault = f"Column {self.name!r} holds {kind}, except for {self.places(bad)}."
            if strict:
                raise InputError(f"{fault} Correct or remove those rows.")
            warn(f"{fault} Such cells count as missing; there are {self.counts[bad].sum()}.")
        return self.spread(column)


def whole(values: Array) -> Array:
    """Return floats that are all whole as integers, and anything else as it is."""
    exact = values.dtype.kind == "f" and all(
        (np.abs(v) < 2**53).all() and (v == v.round()).all() for v in (values[:9], values)
    )
    return values.astype(np.int64) if exact else values
