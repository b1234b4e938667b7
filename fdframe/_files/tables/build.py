"""From a table's cells to a Dataset that is marked with how they were read."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._errors import InputError
from fdframe._files.tables.columns import Column, Spelling
from fdframe._files.tables.margins import counts_rows, drop_totals, is_saved_index, warn_of_serial_dates, without_totals
from fdframe._files.tables.names import as_asked, loose
from fdframe._files.tables.pivot import RowSamples, pivot_long, pivot_wide
from fdframe._files.tables.request import Table, TableRequest
from fdframe._files.tables.series import as_series
from fdframe._files.tables.times import unwrapped, wrap_start
from fdframe._files.tables.typed import typed_columns
from fdframe._files.tables.wide import Headed, find_curves
from fdframe._labels.axes import kind_of
from fdframe._labels.conventions import ROW_NUMBER
from fdframe._labels.messages import free_name, unknown
from fdframe._labels.reading import Reading

_HEADINGS = ""  # stands for a wide table's times among its variables


def to_dataset(table: Table, request: TableRequest, partial: bool = False) -> tuple[xr.Dataset, Reading]:
    """A table that is `partial`, as one of several or as new data, need not have the times or the curves asked for."""
    table = _trimmed(table, request)
    cells, keys, first = table.cells, request.sample, table.cells.columns[0]
    time = request.time if request.time in cells else None
    index = [first] if first not in request.names and is_saved_index(first, cells[first]) else []
    found = {} if time else _curves([n for n in cells if n not in (*keys, *index, *request.scalars)], table, request)
    if request.time is not None and not time and not found and not partial:
        raise unknown("time column", request.time, cells.columns)
    for name in () if partial else set(request.curves) - set(cells if time else found):
        raise unknown("curve", name, cells.columns if time else found)
    columns = typed_columns(_variables(cells.drop(columns=index) if time else cells, found), table, request)
    reading = _reading(columns, next((each.times for each in found.values()), None), request)
    for name, column in columns.items():
        if name in table.units:
            column.attrs["units"] = table.units[name]
        if name not in request.keys and counts_rows(column.values):
            column.attrs[ROW_NUMBER] = "yes"
    samples = RowSamples.of({key: columns.pop(key) for key in keys}, cells.index, [*cells, *found, *request.keys])
    if time:
        start = request.like.start if request.like else wrap_start(columns[time], samples.codes * bool(keys), time)
        columns[time] = unwrapped(columns[time], start)
        ds = pivot_long(samples, time, columns, request.curves) if keys else as_series(time, cells.index, columns)
    else:
        start = request.like.start if request.like else _wrap_start(found)
        axes = {name: unwrapped(each.times, start) for name, each in found.items()}
        ds = _wide_dataset(samples, request.time, columns, axes).set_coords(index)
    if table.separator and not request.like:
        warn_of_serial_dates(ds, samples.dim, time)
    return without_totals(ds, samples.dim, keys) if samples.dim in ds.dims else ds, replace(reading, start=start)


def _trimmed(table: Table, request: TableRequest) -> Table:
    """Return the table under the names that were asked for, without the rows at its edges that are no data."""
    renaming = as_asked(table.cells.columns, request.names)
    cells, time = table.cells.rename(columns=renaming), request.time
    for key in set(request.sample) - set(cells):
        raise unknown("sample column", key, cells.columns)
    if time in request.sample:
        raise InputError(f"With times in {time!r}, pass `sample`, another column that says which curve a row is from.")
    if cells.size:
        cells = drop_totals(cells, request.keys, time) if time in cells else drop_totals(cells, request.sample, None)
    if not cells.size:
        raise InputError("The table has a header but no rows of data.")
    return replace(table, cells=cells, units={renaming.get(name, name): unit for name, unit in table.units.items()})  # type: ignore[misc]


def _curves(names: list[str], table: Table, request: TableRequest) -> dict[str, Headed]:
    like = request.trained
    usual = table.decimal or like.decimals.get(_HEADINGS), like.orders.get(_HEADINGS)
    spelling = Spelling(request.decimal, request.date_order, table.separator, *usual)
    return find_curves(names, request.time, request.curves, spelling)


def _wrap_start(found: Mapping[str, Headed]) -> float | None:
    """Return where the curves' common axis begins, if it wraps round."""
    axes = [each.times for each in found.values()]
    if len({(axis.period, kind_of(axis.values)) for axis in axes}) != 1:
        return None
    owners = np.repeat(np.arange(len(axes)), [len(axis.values) for axis in axes])
    return wrap_start(
        replace(axes[0], values=np.concatenate([axis.values for axis in axes])), owners, next(iter(found))
    )


def _wide_dataset(
    samples: RowSamples, time: str | None, columns: dict[str, Column], axes: Mapping[str, Column]
) -> xr.Dataset:
    if repeat := samples.first_repeat(samples.codes):
        raise InputError(
            f"A wide table has one row for each sample, but {repeat[1]}. "
            "If the table is long, name its time column with time=NAME."
        )
    dim = free_name(time or "time", [*columns, *samples.coords])
    curves = {}
    for name, times in axes.items():
        column = columns.pop(name)
        curves[name] = replace(column, values=column.values.reshape(len(times.values), -1).T), times
    return pivot_wide(samples, dim, columns, curves)


def _variables(cells: pd.DataFrame, curves: Mapping[str, Headed]) -> dict[str, pd.Series]:
    """Return each variable's cells. A wide curve's columns are joined end to end, so that all are read alike."""
    used = {column for each in curves.values() for column in each.columns}
    joined = {name: pd.concat([cells[c] for c in each.columns]).rename(name) for name, each in curves.items()}
    return {name: cells[name] for name in cells if name not in used} | joined


def _reading(columns: dict[str, Column], headings: Column | None, request: TableRequest) -> Reading:
    columns = columns | ({_HEADINGS: headings} if headings else {})
    marks = {column.decimal for column in columns.values()} - {None}
    usual = request.decimal or (marks.pop() if len(marks) == 1 else None)
    numeric = {loose(name): each.decimal or usual for name, each in columns.items() if each.values.dtype.kind in "iuf"}
    return Reading(
        sample=request.sample,
        time=request.time,
        labels=tuple(name for name, column in columns.items() if kind_of(column.values) == "text"),
        decimals={name: mark for name, mark in numeric.items() if mark},
        guessed=tuple(loose(name) for name, column in columns.items() if column.guessed),
        orders={loose(name): order for name, column in columns.items() if (order := column.order)},
        encoding=request.encoding,
        separator=request.separator,
        sheet=request.sheet,
        header=None if request.header is None else int(request.header),
    )
