"""The rows and columns of a table that are not data: units, totals, row numbers and blanks."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.names import is_missing, is_value, tidy
from fdframe._files.tables.request import places
from fdframe._labels.messages import free_name, some, warn
from fdframe._labels.numbers import looks_numeric

_WORDS = "total", "totals", "grand total", "subtotal", "sub total", "subtotals", "sum", "summe", "gesamt"
_TOTALS = {
    case(w) + end for w in _WORDS for case in (str, str.upper, str.title, str.capitalize) for end in ("", ":", " ")
}
#: Other names that a sample is dropped under, if it is the sum of the rest.
_SUMMARY = r"(?i)(?:grand |sub ?)?totals?\b|(?:all|overall|insgesamt)\b"
_MEANS = {case(word) for word in ("mean", "average") for case in (str, str.upper, str.title)}
#: What a saved index is headed: nothing, which becomes column_1, or what pandas and R call that when they read it.
_INDEX = re.compile(r"column_1_*|Unnamed: ?0(?:\.\d)?|\.\.\.1|row\.?names|level_0")


def name_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table without its nameless empty columns, and with one distinct name for each of the others."""
    keep = [k for k, name in enumerate(table.columns) if name or not _blank(table.iloc[:, k]).all()]
    names = [table.columns[k] or free_name(f"column_{place + 1}", table.columns) for place, k in enumerate(keep)]
    if (twice := pd.Index(names).duplicated()).any():
        raise InputError(f"Several columns are named {names[twice.argmax()]!r}. Give each its own name.")
    return (table if len(keep) == table.shape[1] else table.iloc[:, keep]).set_axis(names, axis=1)


def units_in(rows: Sequence[Sequence[Any]], names: Sequence[str]) -> dict[str, str]:
    """Return each column's units, if the first row has words above numbers, and no number."""
    if len(rows) < 3 or not all(is_missing(c) or (isinstance(c, str) and not is_value(c)) for c in rows[0]):
        return {}
    below = [[row[k] for row in rows[1:] if k < len(row) and not is_missing(row[k])] for k in range(len(rows[0]))]
    words = [each for each in zip(names, rows[0], below, strict=False) if not is_missing(each[1])]
    if any(word in cells for _, word, cells in words):
        return {}  # a label that recurs marks a row of data
    units = {
        name: tidy(word).strip("[]()")
        for name, word, cells in words
        if cells and all(looks_numeric(str(c)) for c in cells)
    }
    if units:
        warn(f"The row under the header holds no numbers, and is read as units: {some(units.values())}.")
    return units


def drop_totals(table: pd.DataFrame, keys: Sequence[str], time: str | None) -> pd.DataFrame:
    """Drop the rows of totals and means that end a wide table, and a long one's totals and notes."""
    totals = {name: _among(table[name], _TOTALS) for name in {table.columns[0], *keys}}
    drop = np.any(list(totals.values()), axis=0)
    if time is None:
        means = np.any([_among(table[name], _MEANS) for name in totals], axis=0)
        drop = np.logical_and.accumulate((drop | means)[::-1])[::-1]
    else:
        drop[drop] = np.any([_blank(table[name][drop]) for name in keys], axis=0) | totals[time][drop]
        for k in range(len(table) - 1, 0, -1):
            first, *rest = table.iloc[k]
            if not (drop[k] or (len(rest) > 1 and isinstance(first, str) and all(is_missing(c, [""]) for c in rest))):
                break
            drop[k] = True
    if drop.any():
        warn(f"Left out as a total or a note: {places(table.index[drop])}.")
    return table[~drop] if drop.any() else table


def without_totals(ds: xr.Dataset, dim: str, keys: Sequence[Hashable]) -> xr.Dataset:
    """Drop the samples that are called Total and add up the others. Tell of those of which only one of these holds."""
    if not (keys := keys or [name for name, each in ds.items() if each.dims == (dim,) and each.dtype == object][:1]):
        return ds
    named = np.any([_among(pd.Series(ds[key].values), _TOTALS) for key in keys], axis=0)
    numbers = [each.values.reshape(len(named), -1) for each in ds.data_vars.values() if each.dtype.kind in "iuf"]
    summed, telling = np.zeros((2, len(named)), dtype=bool)
    for values in numbers:
        summed |= (rows := _sums_others(values[:, :: 1 + values.shape[1] // 8].astype(float)))
        telling |= rows & (len(values) > 4 and values.shape[1] > 3)  # or it may be so by chance
    for k in np.flatnonzero(summed):
        named[k] |= any(re.match(_SUMMARY, str(ds[key].values[k])) for key in keys)
    drop = named & (summed | (len(keys) > 1))  # with several keys, Total heads a part of the others
    for rows, message in (
        (drop, "Left out as a total: {}."),
        (named & ~drop, "{} is kept as a sample, since it is not the sum of the others. If it is a total, remove it."),
        (telling & ~named, "{} is the sum of all the other samples, and is kept. If it is a total, remove it."),
    ):
        if rows.any():
            warn(message.format(f"{dim} {some(ds[dim if len(keys) > 1 else keys[0]].values[rows])}"))
    return ds.isel({dim: ~drop}) if drop.any() else ds


def warn_of_serial_dates(ds: xr.Dataset, dim: str, time: str | None) -> None:
    """Tell of times, or of a sample's whole numbers, that are all a spreadsheet's numbers for days in 1990 to 2039."""
    for name, each in ds.variables.items():
        if each.dtype.kind in ("if" if name == time else "i" * (each.dims == (dim,))):
            known = each.values[~np.isnan(each.values)]
            if known.size > 2 and 32_874 <= known.min() <= known.max() < 51_136:
                warn(
                    f"{name!r} is read as numbers, but they may be a spreadsheet's dates: {known[0]:g} would be "
                    f"{np.datetime64('1899-12-30') + int(known[0])}. If so, format them as dates there."
                )


def is_saved_index(name: str, cells: pd.Series) -> bool:
    return bool(_INDEX.fullmatch(name)) and cells.is_unique and cells.dtype.kind not in "fM"


def counts_rows(values: Array) -> bool:
    """Say whether the values are 1, 2, 3 and so on, or the same from 0, for too long to be so by chance."""
    return values.dtype.kind in "iu" and len(values) >= 10 and values[0] in (0, 1) and (np.diff(values) == 1).all()


def _sums_others(values: Array) -> Array:
    """Return which rows are the sum of the others, to rounding."""
    rows = np.zeros(len(values), dtype=bool)
    if np.abs(values).max(initial=0, where=~np.isnan(values)) > 1e290:
        return rows
    values = np.where(np.isnan(values), 0.0, values)
    sizes = np.abs(values).sum(axis=1)
    row, total = values[sizes.argmax()], values.sum(axis=0)
    rows[sizes.argmax()] = np.count_nonzero(sizes) > 2 and np.abs(2.0 * row - total).sum() < 0.01 * sizes.max()
    return rows


def _among(cells: pd.Series, spellings: set[str]) -> Array:
    return cells.isin(spellings).to_numpy() if cells.dtype.kind in "OU" else np.zeros(len(cells), dtype=bool)


def _blank(cells: pd.Series) -> Array:
    return cells.isna().to_numpy() | _among(cells, {"", " "})
