"""Long and wide tables as Datasets."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.atomic import PathLike
from fdframe._files.sources import existing_file
from fdframe._files.tables.columns import Column, Spelling, TextColumn
from fdframe._files.tables.delimited import split_table
from fdframe._files.tables.margins import drop_totals, name_columns, split_units
from fdframe._files.tables.names import as_asked, tidy
from fdframe._files.tables.pivot import RowSamples, pivot_long, pivot_wide
from fdframe._files.tables.series import as_series
from fdframe._files.tables.text import read_text
from fdframe._files.tables.wide import find_curves
from fdframe._labels.axes import kind_of, plain
from fdframe._labels.messages import free_name, unknown


def read_table(
    path: PathLike,
    *,
    sample: str | Sequence[str] | None = None,
    time: str | None = None,
    curves: Sequence[str] = (),
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> xr.Dataset:
    """Read a CSV or other delimited text file, long or wide, as `from_dataframe` reads a DataFrame.

    Title rows, empty rows, a row of units and totals are recognised, as is gzip, bzip2 or xz compression. Where the
    file leaves a doubt, a warning or an error names the line and the argument that settles it.

    Parameters
    ----------
    sample, time, curves, decimal, date_order
        As in `from_dataframe`.
    encoding
        None reads UTF-8, UTF-16 and UTF-32, and, with a warning, Windows-1252.
    separator
        One character. None chooses among comma, semicolon, tab, bar and spaces.

    Returns
    -------
    Dataset
        Curves are (sample, time) and scalars (sample).

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sales.csv")
    ...     _ = path.write_text("shop;week;sales\\nA;1;1.200,5\\nA;2;900\\nB;1;310,25\\n")
    ...     ds = read_table(path, sample="shop", time="week")
    >>> ds["sales"].values.tolist()
    [[1200.5, 900.0], [310.25, nan]]
    """
    file, keys, spelling = existing_file(path), _listed(sample), Spelling(decimal, date_order)
    try:
        table, separator = split_table(read_text(file, encoding), separator, keys + _listed(time), decimal)
        return _dataset(table, keys, time, _listed(curves), replace(spelling, separator=separator))
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def from_dataframe(
    df: pd.DataFrame,
    *,
    sample: str | Sequence[str] | None = None,
    time: str | None = None,
    curves: Sequence[str] = (),
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
) -> xr.Dataset:
    """Turn a long or a wide table into a Dataset, with samples and times sorted. Text such as "$1,234" is converted.

    A long table has a row for each sample and time. A column that is constant within every sample becomes a scalar,
    and the others become curves. A wide table has a row for each sample, and columns such as revenue_1, revenue_2, ...
    become the curve `revenue`. With `time` and no `sample`, the table is one series, for ``ds.frame.cut``.

    Parameters
    ----------
    sample
        The column or index level that names the sample, or a list of those that do so together. None makes each row
        of a wide table a sample.
    time
        The column that holds a long table's times. For a wide table, the name to give the axis ("time" by default):
        with ``time="week"``, price_week_1 belongs to the curve `price`, and a bare week_1 to the curve `value`.
    curves
        Names to read as curves regardless: a column that happens to be constant, or the stem of x1, x2, ...
    decimal
        The decimal mark, for a table whose numbers all look like 1,234 or 1.234.
    date_order
        The order of day, month and year, for dates that all look like 01/02/2024.

    Returns
    -------
    Dataset
        Curves are (sample, time), with NaN where a row is absent, and scalars are (sample). If the samples share few
        of their times, curves are (sample, observation), and `time` is a coordinate of that shape. A series'
        variables are (time,), in the time zone that the table has.

    Examples
    --------
    >>> df = pd.DataFrame({"movie": ["A", "B"], "budget": ["$20", "$35"], "gross_1": [5, 9], "gross_2": [3, 4]})
    >>> ds = from_dataframe(df, sample="movie", time="week")
    >>> ds["gross"].dims, ds["budget"].values.tolist()
    (('movie', 'week'), [20, 35])
    """
    if not isinstance(df, pd.DataFrame):
        raise InputError(f"from_dataframe takes a pandas DataFrame, not a {type(df).__name__}. For a file, read_table.")
    levels = [name for name in df.index.names if name is not None and name not in df.columns]
    table = df.reset_index(levels) if levels else df
    if sample is None and len(levels) == 1 and levels[0] != time:
        sample = levels[0]
    table = table.set_axis([_heading(name) for name in table.columns], axis=1)
    table = table.set_axis(pd.RangeIndex(len(table), name="row")).dropna(how="all")
    return _dataset(table, _listed(sample), time, _listed(curves), Spelling(decimal, date_order))


def _listed(names: Any) -> list[str]:
    return [] if names is None else [str(name) for name in (names if isinstance(names, list | tuple) else [names])]


def _heading(name: Hashable) -> str:
    """Return a column's label as text. The two levels that DataFrame.pivot makes become a wide heading."""
    return tidy("_".join(str(part) for part in name if part != "") if isinstance(name, tuple) else str(name))


def _dataset(table: pd.DataFrame, keys: list[str], time: Any, curves: list[str], spelling: Spelling) -> xr.Dataset:
    time = None if time is None else str(time)
    table = name_columns(table)
    table = table.rename(columns=as_asked(table.columns, [*keys, *_listed(time), *curves]))
    for key in keys:
        if key not in table:
            raise unknown("sample column", key, table.columns)
    long = time in table
    if long and time in keys:
        raise InputError(f"With times in {time!r}, pass sample, another column that says which curve a row is from.")
    table, units = split_units(table)
    if len(table):
        table = drop_totals(table, [*keys, time] if long else keys, time if long else None)
    if not len(table):
        raise InputError("The table has a header but no rows of data.")
    found = {} if long else find_curves([name for name in table if name not in keys], time, curves, spelling)
    if time is not None and not long and not found:
        raise unknown("time column", time, table.columns)
    for name in curves:
        if name not in (table if long else found):
            raise unknown("curve", name, table.columns if long else found)
    columns = _typed(_cells(table, found), keys, time if long else None, spelling)
    for name in units.keys() & columns.keys():
        columns[name].attrs["units"] = units[name]
    if long and not keys:
        return as_series(str(time), table[time], columns)
    samples = RowSamples.of({key: columns.pop(key) for key in keys}, table.index, [*table, *found, time])
    if long:
        return pivot_long(samples, time, columns, curves)
    return _wide_dataset(samples, time, columns, {name: times for name, (_, times) in found.items()})


def _wide_dataset(
    samples: RowSamples, time: str | None, columns: dict[str, Column], axes: Mapping[str, Array]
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
        curves[name] = replace(column, values=column.values.reshape(len(times), -1).T), times
    return pivot_wide(samples, dim, columns, curves)


def _cells(table: pd.DataFrame, curves: Mapping[str, tuple[list[str], Array]]) -> dict[str, pd.Series]:
    """Return each variable's cells. A wide curve's columns are joined end to end, so that all are read alike."""
    used = {column for columns, _ in curves.values() for column in columns}
    joined = {name: pd.concat([table[c] for c in columns]).rename(name) for name, (columns, _) in curves.items()}
    return {name: table[name] for name in table if name not in used} | joined


def _typed(cells: Mapping[str, pd.Series], keys: list[str], time: str | None, spelling: Spelling) -> dict[str, Column]:
    columns = {name: _settled(series, name in keys, name == time) for name, series in cells.items()}
    texts = {name: TextColumn(cells[name]) for name, column in columns.items() if column is None}
    marks = {mark for name, text in texts.items() if name not in keys for mark in text.decimal_marks()}
    if spelling.separator and len(texts) < len(columns):  # a file's columns come typed only if they showed a point
        marks.add(".")
    spelling = replace(spelling, usual_decimal=marks.pop() if len(marks) == 1 else None)

    def read(name: str) -> Column:
        text = texts[name]
        return (text.as_samples if name in keys else text.as_times if name == time else text.as_values)(spelling)

    return {name: column or read(name) for name, column in columns.items()}


def _settled(cells: pd.Series, is_key: bool, is_time: bool) -> Column | None:
    """Return a column whose type pandas already knows, or None for one of text."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        if not (is_key or is_time):
            return Column(cells.astype(object).to_numpy())
        cells = pd.Series(np.asarray(cells))
    values = cells.to_numpy()
    if values.dtype == object and pd.api.types.infer_dtype(values) in ("string", "bytes"):
        return None
    values = plain(values)
    return None if kind_of(values) == "text" else Column(values)
