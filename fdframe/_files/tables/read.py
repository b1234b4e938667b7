"""Long and wide tables as Datasets."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import xarray as xr

from fdframe._errors import InputError
from fdframe._files.atomic import PathLike
from fdframe._files.sources import existing_files
from fdframe._files.tables.build import to_dataset
from fdframe._files.tables.formats import is_frame, named_levels, table_of
from fdframe._files.tables.join import marked, read_files
from fdframe._files.tables.request import TableRequest


def read_table(
    path: PathLike | Iterable[PathLike],
    *,
    sample: str | Sequence[str] | None = None,
    time: str | None = None,
    curves: Sequence[str] = (),
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
) -> xr.Dataset:
    """Read CSV or other delimited text, Excel, Parquet or Feather, long or wide, as `from_dataframe` reads a DataFrame.

    Title rows, empty rows, a row of units and totals are recognised, as is gzip, bzip2 or xz compression. Where the
    file leaves a doubt, a warning or an error names the line and the argument that settles it.

    Parameters
    ----------
    path
        A path, a pattern such as ``runs/*.csv``, or a list. Tables with the same columns are joined end to end, and the
        others are matched by `sample` and `time`.
    sample, time, curves, decimal, date_order
        As in `from_dataframe`. With ``sample="file"``, each file is a sample.
    encoding
        None reads UTF-8, UTF-16 and UTF-32, and, with a warning, Windows-1252.
    separator
        One character. None chooses among comma, semicolon, tab, bar and spaces.
    sheet
        The name of a workbook's sheet. None reads the first with the `sample` and `time` columns, or any table.
    header
        The number of the line that names the columns, from 1, or 0 if none does. None finds it.

    Returns
    -------
    Dataset
        Curves are (sample, time) and scalars (sample).

    Notes
    -----
    Several tables
        Where their columns differ, a sample that one lacks has gaps there, and values that conflict are an error. Files
        that share their times need no `sample`: each is one.
    Around the data
        Titles, ``#`` comments, rules and repeated headers are skipped. Columns with no header are column1, column2 and
        so on. A saved index is no variable, and a column that only counts the rows is a predictor only if you list it.
    Size
        A table may have 1 GiB of text. Padded to samples × times, it may have 500 million cells, or 30 million if
        fewer than one in 20 would hold a value.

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
    request = TableRequest(
        _listed(sample), _name(time), _listed(curves), decimal, date_order, encoding, separator, _name(sheet), header
    )
    return read_files(existing_files(path), request)


def from_dataframe(
    df: Any,
    *,
    sample: str | Sequence[str] | None = None,
    time: str | None = None,
    curves: Sequence[str] = (),
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
) -> xr.Dataset:
    """Turn a long or wide pandas or polars table into a Dataset, sorted. Text such as "$1,234" is converted.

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
        variables are (time,), in the time zone that the table has. A model of the Dataset remembers how the table was
        read, and its `predict` takes another like it.

    Notes
    -----
    Headings of a curve
        ``gross_1``, ``gross 2``, ``gross.3``, ``gross[4]``, ``gross_-5``, ``gross_2024-01-31`` and the two levels from
        ``DataFrame.pivot`` make the curve `gross`. Bare times, such as ``2020Q1``, ``400 nm`` or R's ``X400.25``, make
        the curve `value`. Four or more like ``2019 sales`` or ``abs_400nm`` make one too, with a warning. ``x1`` and
        ``x2`` stay scalars, so write ``score1`` for a scalar, and not ``score_1``.
    Times
        ``3``, ``Week 3``, ``400 nm`` and the season ``2010/11`` are numbers. ISO 8601, ``31/01/2024``, ``31 Jan 2024``
        and ``20240131`` are dates; ``Jan 2020``, ``2020M01``, ``2020Q1`` and ``2020-W05`` are their first days.
        ``13:30``, ``1:30 pm`` and ``45 min`` are durations. ``Jan`` and ``Mon`` are 1. Months, weekdays and hours that
        wrap round once count on, so that January after December is 13. A year of two digits is the latest that is at
        most ten years ahead. A spreadsheet's serial dates stay numbers, with a warning.
    Time zones
        A series keeps its zone. Other dates are in UTC, which NetCDF can save, with a mark that ``cut`` and parts such
        as ``"day.weekday"`` follow. One offset from UTC is a fixed zone; several give a zone whose rules have them.
    Numbers
        ``1,234.5``, ``1.234,5``, ``1 234``, ``(12)``, ``12-``, ``$1.2M``, ``45%`` and ``3 kg``. The symbol becomes the
        units, so ``45%`` is 45. One ``0,5`` settles a column's decimal mark, and one ``31/01/2024`` its order of dates.
        If all look like ``1,234``, the other columns decide, then the separator or the currency; a doubt that is left
        gives a warning or an error.
    Missing values
        Blanks, ``NA``, ``N/A``, ``NaN`` and ``null``; among numbers and dates also ``-``, ``.``, ``..``, ``:``, ``?``
        and ``None``. A few stray cells such as ``#DIV/0!`` count as missing, with a warning, and many leave the column
        as text. A code such as -999 stays a number.
    Labels
        ``true`` and ``false`` are booleans, and codes such as ``02134`` stay text. Column names are matched whatever
        their case and spacing. A repeated (sample, time) pair is an error, except for a few times in a series.

    Examples
    --------
    >>> import pandas as pd
    >>> df = pd.DataFrame({"movie": ["A", "B"], "budget": ["$20", "$35"], "gross_1": [5, 9], "gross_2": [3, 4]})
    >>> ds = from_dataframe(df, sample="movie", time="week")
    >>> ds["gross"].dims, ds["budget"].values.tolist()
    (('movie', 'week'), [20, 35])
    """
    if not is_frame(df):
        raise InputError(
            f"from_dataframe takes a pandas or polars DataFrame, not a {type(df).__name__}. For a file, read_table."
        )
    levels = named_levels(df)
    if sample is None and len(levels) == 1 and levels[0] != time:
        sample = str(levels[0])
    return read_frame(df, TableRequest(_listed(sample), _name(time), _listed(curves), decimal, date_order))


def read_frame(frame: Any, request: TableRequest) -> xr.Dataset:
    return marked(*to_dataset(table_of(frame), request, partial=request.like is not None))


def _listed(names: Any) -> tuple[str, ...]:
    return () if names is None else tuple(map(str, names if isinstance(names, list | tuple) else [names]))


def _name(name: Any) -> str | None:
    return None if name is None else str(name)
