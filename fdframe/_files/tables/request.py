"""What a caller asks of a table, and the cells that a table turns out to hold."""

from dataclasses import dataclass, field
from numbers import Integral

import pandas as pd

from fdframe._errors import InputError
from fdframe._labels.messages import some
from fdframe._labels.reading import Reading

ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class TableRequest:
    """The arguments of `read_table`, and what a model knows of the table that it was fitted on."""

    sample: tuple[str, ...] = ()
    time: str | None = None
    curves: tuple[str, ...] = ()
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header: int | None = None
    scalars: tuple[str, ...] = ()  # columns that join no curve
    like: Reading | None = None  # settles what this table leaves in doubt; it need not have that one's times

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal` is {self.decimal!r}; it must be '.' or ','.")
        if self.date_order not in (None, *ORDERS):
            raise InputError(f"`date_order` is {self.date_order!r}; it must be one of {some(ORDERS)}.")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n\0'):
            raise InputError(f"`separator` is {self.separator!r}; it must be one character, such as ';' or a tab.")
        if not (self.header is None or self.header is False or type(self.header) is not bool and _counts(self.header)):
            raise InputError(f"`header` is {self.header!r}; it must be its line's number, from 1, or 0 for none.")

    @property
    def trained(self) -> Reading:
        return self.like or Reading()

    @property
    def keys(self) -> tuple[str, ...]:
        return self.sample if self.time is None else (*self.sample, self.time)

    @property
    def names(self) -> tuple[str, ...]:
        return *self.keys, *self.curves, *self.scalars


def _counts(number: object) -> bool:
    return isinstance(number, Integral) and int(number) >= 0


@dataclass(frozen=True, eq=False)
class Table:
    cells: pd.DataFrame  # indexed by line or row, after the file's name if there are several
    units: dict[str, str] = field(default_factory=dict)
    separator: str | None = None  # None if the cells were never text
    decimal: str | None = None  # the mark in the columns that are numbers already


def places(rows: pd.Index, pair: bool = False) -> str:
    """Return some rows for a message, as in "line 3, 5", or a `pair` as in "lines 3 and 5"."""
    shown = [f"{row[1]} of {row[0]!r}" if isinstance(row, tuple) else str(row) for row in rows[:5]]
    listed = " and ".join(shown[:2]) if pair else ", ".join(shown + ["..."] * (len(rows) > 5))
    return f"{rows.names[-1]}{'s' * pair} {listed}"
