"""Settling the type of each of a table's variables, with what the others and a model's training table show."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fdframe._files.tables.columns import Column, Spelling, TextColumn, dated, whole
from fdframe._files.tables.dates import Dates, iso_dates
from fdframe._files.tables.names import loose
from fdframe._files.tables.request import Table, TableRequest
from fdframe._files.tables.times import read_times
from fdframe._labels.axes import kind_of, plain
from fdframe._labels.conventions import ZONE


def typed_columns(cells: Mapping[str, pd.Series], table: Table, request: TableRequest) -> dict[str, Column]:
    like, mark = request.trained, request.decimal or table.decimal or "."
    trained_labels = set(map(loose, like.labels))
    labels = {name for name in cells if loose(name) in trained_labels}
    columns = {name: _settled(each, name in request.keys, name in labels, table) for name, each in cells.items()}
    texts = {name: TextColumn(cells[name], mark) for name, column in columns.items() if column is None}
    shown = {name: text.decimal_marks() for name, text in texts.items() if name not in request.sample}
    shown |= {name: {table.decimal} for name, each in cells.items() if table.decimal and each.dtype.kind == "f"}
    marks = set().union(*shown.values())
    otherwise = any(own and like.decimals.get(loose(name), "") not in (*own, "") for name, own in shown.items())

    def read(name: str) -> Column:
        usual = (None if otherwise else like.decimals.get(loose(name))) or (min(marks) if len(marks) == 1 else None)
        spelling = Spelling(request.decimal, request.date_order, table.separator, usual, like.orders.get(loose(name)))
        if name in request.sample:
            return texts[name].as_samples(spelling, literal=name in labels)
        if name == request.time:
            return read_times(texts[name], spelling)
        return texts[name].as_labels() if name in labels else texts[name].as_values(spelling)

    return {name: column or read(name) for name, column in columns.items()}


def _settled(cells: pd.Series, is_key: bool, is_label: bool, table: Table) -> Column | None:
    """Return a column whose type pandas knows or can find at once, or None for one of text."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        if not is_key:
            return Column(cells.astype(object).to_numpy())
        cells = pd.Series(np.asarray(cells), name=cells.name)
    if isinstance(cells.dtype, pd.DatetimeTZDtype) and cells.notna().any():
        return _zoned(cells)
    if cells.dtype.kind in "OU" and pd.api.types.infer_dtype(cells) in ("string", "bytes"):
        return None if is_label or (dates := iso_dates(cells)) is None else dated(cells.name, dates)
    values = plain(cells.to_numpy())
    if kind_of(values) == "text" or (cells.dtype == object and getattr(cells.iloc[0], "tzinfo", None)):
        return None
    parsed = table.separator is not None and values.dtype.kind in "if"
    return Column(whole(values), decimal=table.decimal) if parsed else Column(values)


def _zoned(cells: pd.Series) -> Column:
    """Return dates in UTC, marked with their zone. One that has no name is found from its offsets."""
    zone = cells.dt.tz
    utc, clocks = (each.dt.tz_localize(None).to_numpy() for each in (cells.dt.tz_convert("UTC"), cells))
    if name := getattr(zone, "key", getattr(zone, "zone", "UTC" if str(zone) == "UTC" else None)):
        return Column(utc, {ZONE: name})
    return dated(cells.name, Dates({"": utc}, (clocks - utc) / np.timedelta64(1, "s")))
