"""From a table's cells to a Dataset that is marked with how they were read."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._errors import InputError
from fdframe._files.tables.columns import Column, Spelling, TextColumn, dated, warn_of_serial_dates, whole
from fdframe._files.tables.dates import Dates, iso_dates
from fdframe._files.tables.margins import counts_rows, drop_totals, is_saved_index, without_totals
from fdframe._files.tables.names import as_asked, loose
from fdframe._files.tables.pivot import RowSamples, pivot_long, pivot_wide
from fdframe._files.tables.request import Table, TableRequest
from fdframe._files.tables.series import as_series
from fdframe._files.tables.times import read_times, unwrapped, wrap_start
from fdframe._files.tables.wide import Headed, find_curves
from fdframe._labels.axes import kind_of, plain
from fdframe._labels.conventions import ROW_NUMBER, ZONE
from fdframe._labels.messages import free_name, unknown
from fdframe._labels.reading import Reading

_HEADINGS = ""  # stands for a wide table's times among its variables


def to_dataset(table: Table, request: TableRequest, partial: bool = False) -> tuple[xr.Dataset, Reading]:
    """A table that is `partial`, as one of several or as new data, need not have the times or the curves asked for."""
    renaming = as_asked(table.cells.columns, [*request.keys, *request.curves, *request.scalars])
    cells, keys = table.cells.rename(columns=renaming), list(request.sample)
    time = request.time if request.time in cells else None
    for key in set(keys) - set(cells):
        raise unknown("sample column", key, cells.columns)
    if time in keys:
        raise InputError(f"With times in {time!r}, pass `sample`, another column that says which curve a row is from.")
    cells = drop_totals(cells, request.keys if time else keys, time) if cells.size else cells
    if not cells.size:
        raise InputError("The table has a header but no rows of data.")
    first = cells.columns[0]
    index = [first] * (
        first not in (*request.keys, *request.curves, *request.scalars) and is_saved_index(first, cells[first])
    )
    found = {} if time else _curves([n for n in cells if n not in (*keys, *index, *request.scalars)], table, request)
    if request.time is not None and not time and not found and not partial:
        raise unknown("time column", request.time, cells.columns)
    for name in () if partial else set(request.curves) - set(cells if time else found):
        raise unknown("curve", name, cells.columns if time else found)
    columns = _typed(_variables(cells.drop(columns=index) if time else cells, found), table, request, time)
    reading = _reading(
        columns | dict(zip([_HEADINGS], (each.times for each in found.values()), strict=False)), table, request
    )
    units = {renaming.get(name, name): unit for name, unit in table.units.items()}
    for name, column in columns.items():
        if name in units:
            column.attrs["units"] = units[name]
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
    for label, each in ds.variables.items() if table.separator and not request.like else ():
        if each.dtype.kind in "if" and (label == time or (each.dims == (samples.dim,) and each.dtype.kind == "i")):
            warn_of_serial_dates(label, each.values)
    return ds if time and not keys else without_totals(ds, samples.dim, keys), replace(reading, start=start)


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


def _typed(cells: Mapping[str, pd.Series], table: Table, request: TableRequest, time: str | None) -> dict[str, Column]:
    like = request.trained
    columns = {
        name: _settled(each, name in request.keys, table, loose(name) in map(loose, like.labels))
        for name, each in cells.items()
    }
    mark = request.decimal or table.decimal or "."
    texts = {name: TextColumn(cells[name], mark) for name, column in columns.items() if column is None}
    shown = {name: text.decimal_marks() for name, text in texts.items() if name not in request.sample}
    shown |= {name: {table.decimal} for name, each in cells.items() if table.decimal and each.dtype.kind == "f"}
    marks = set().union(*shown.values())
    trained = like.decimals
    if any(own and trained.get(loose(name), "") not in (*own, "") for name, own in shown.items()):
        trained = {}  # this table is written otherwise

    def read(name: str) -> Column:
        usual = trained.get(loose(name)) or (min(marks) if len(marks) == 1 else None)
        spelling = Spelling(request.decimal, request.date_order, table.separator, usual, like.orders.get(loose(name)))
        labels = loose(name) in map(loose, like.labels)
        if name in request.sample:
            return texts[name].as_samples(spelling, labels)
        if name == time:
            return read_times(texts[name], spelling)
        return texts[name].as_labels() if labels else texts[name].as_values(spelling)

    return {name: column or read(name) for name, column in columns.items()}


def _settled(cells: pd.Series, is_key: bool, table: Table, labels: bool) -> Column | None:
    """Return a column whose type pandas knows or can find at once, or None for one of text."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        if not is_key:
            return Column(cells.astype(object).to_numpy())
        cells = pd.Series(np.asarray(cells), name=cells.name)
    if isinstance(cells.dtype, pd.DatetimeTZDtype) and cells.notna().any():
        utc, clocks = (each.dt.tz_localize(None).to_numpy() for each in (cells.dt.tz_convert("UTC"), cells))
        name = getattr(cells.dt.tz, "key", getattr(cells.dt.tz, "zone", "UTC" * (str(cells.dt.tz) == "UTC")))
        return (
            Column(utc, {ZONE: name})
            if name
            else dated(cells.name, Dates({"": utc}, (clocks - utc) / np.timedelta64(1, "s")))
        )
    if cells.dtype.kind in "OU" and pd.api.types.infer_dtype(cells) in ("string", "bytes"):
        return None if labels or (dates := iso_dates(cells)) is None else dated(cells.name, dates)
    values = plain(cells.to_numpy())
    if kind_of(values) == "text" or (cells.dtype == object and getattr(cells.iloc[0], "tzinfo", None)):
        return None
    return (
        Column(values)
        if table.separator is None
        else Column(whole(values), decimal=table.decimal if values.dtype.kind in "if" else None)
    )


def _reading(columns: Mapping[str, Column], table: Table, request: TableRequest) -> Reading:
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
