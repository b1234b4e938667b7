"""The rows and columns at a table's edges that are not data: units, totals and blanks."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fdframe._errors import InputError
from fdframe._files.tables.columns import MISSING_VALUES
from fdframe._files.tables.names import tidy
from fdframe._labels.messages import free_name, some, warn
from fdframe._labels.numbers import looks_numeric

_TOTAL = re.compile(r"(?:(?:grand |sub ?)?totals?|sum|summe|gesamt):?", re.IGNORECASE)
_ROWS_SURVEYED = 20


def name_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table without its nameless empty columns, and with one distinct name for each of the others."""
    keep = [k for k, name in enumerate(table.columns) if name or not all(map(_blank, table.iloc[:, k]))]
    names = [table.columns[k] or free_name(f"column_{place + 1}", table.columns) for place, k in enumerate(keep)]
    if (twice := pd.Index(names).duplicated()).any():
        raise InputError(f"Several columns are named {names[twice.argmax()]!r}. Give each its own name.")
    return table.iloc[:, keep].set_axis(names, axis=1)


def split_units(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the table without a row of units under its header, and the units."""
    if len(table) < 3:
        return table, {}
    first, below = table.iloc[0], table.iloc[1:_ROWS_SURVEYED]
    if not all((isinstance(cell, str) and not looks_numeric(cell)) or _blank(cell) for cell in first):
        return table, {}
    if any(not _blank(first[name], MISSING_VALUES) and first[name] in below[name].tolist() for name in table):
        return table, {}  # a label that recurs marks a row of data
    numeric = [name for name in table if _holds_numbers(below[name])]
    units = {name: tidy(first[name]).strip("[]()") for name in numeric if not _blank(first[name], MISSING_VALUES)}
    if not units:
        return table, {}
    warn(f"The {table.index.name} under the header holds no numbers, and is read as units: {some(units.values())}.")
    return table.iloc[1:], units


def drop_totals(table: pd.DataFrame, keys: Sequence[str], time: str | None) -> pd.DataFrame:
    """Drop the rows headed Total, and footnotes, unless they have a sample and a time as any other row has."""
    heads = list(dict.fromkeys([table.columns[0], *keys]))
    total = np.any([_matches(table[name], _TOTAL) for name in heads], axis=0)
    last = np.arange(len(table)) == len(table) - 1
    if time is None:
        drop = total & last
    else:
        unplaced = np.any([_matches(table[name], re.compile("")) for name in keys], axis=0)
        drop = total & (unplaced | _matches(table[time], _TOTAL))
        while (kept := np.flatnonzero(~drop)).size and unplaced[kept[-1]] and _is_note(table.iloc[kept[-1]]):
            drop[kept[-1]] = True
    if drop.any():
        warn(f"Left out as a total or a note: {table.index.name} {some(table.index[drop])}.")
    return table[~drop]


def _is_note(row: pd.Series) -> bool:
    return len(row) > 2 and isinstance(row.iloc[0], str) and all(map(_blank, row.iloc[1:]))


def _matches(cells: pd.Series, pattern: re.Pattern[str]) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return np.array([bool(pattern.fullmatch(str(cell).strip())) for cell in [*distinct, ""]])[codes]


def _holds_numbers(cells: pd.Series) -> bool:
    filled = [str(cell) for cell in cells if not _blank(cell, MISSING_VALUES)]
    return bool(filled) and all(map(looks_numeric, filled))


def _blank(cell: object, spellings: frozenset[str] = frozenset([""])) -> bool:
    return cell.strip().lower() in spellings if isinstance(cell, str) else pd.isna(cell) is True
