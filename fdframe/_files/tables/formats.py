"""From a file or a data frame of any kind to its cells. pandas reads every format."""

import warnings
import zipfile
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fdframe._errors import InputError
from fdframe._files.sources import first_bytes, needing
from fdframe._files.tables.delimited import split_table
from fdframe._files.tables.margins import name_columns, units_in
from fdframe._files.tables.names import as_text, guarded, loose, tidy
from fdframe._files.tables.request import Table, TableRequest
from fdframe._files.tables.text import read_utf8
from fdframe._labels.limits import FREE_CELLS, require_filled
from fdframe._labels.messages import some, unknown, warn

_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_frame(data: object) -> bool:
    library = type(data).__module__.partition(".")[0]
    return isinstance(data, pd.DataFrame) or (library in ("polars", "pyarrow") and hasattr(type(data), "schema"))


def as_pandas(frame: Any) -> pd.DataFrame:
    if isinstance(frame, pd.DataFrame):
        return frame
    with needing("polars", "Converting this table to pandas"):
        return (frame.collect() if hasattr(frame, "collect") else frame).to_pandas()


def table_in(file: Path, request: TableRequest) -> Table:
    head = first_bytes(file)
    if head.startswith(_WORKBOOKS):
        return split_table(_sheet_as_text(file, request), replace(request, separator=","))
    if request.sheet is not None:
        raise InputError("`sheet` applies only to a workbook, and this is none. Leave it out.")
    if file.is_dir() or head.startswith((b"PAR1", b"ARROW1")):
        with _decoding("parquet", "a Parquet or Feather file"):
            frame = pd.read_feather(file) if head.startswith(b"ARROW1") else pd.read_parquet(file, engine="pyarrow")
        return table_of(frame)
    return split_table(read_utf8(file, request.encoding, request.trained.encoding), request)


def table_of(frame: Any) -> Table:
    """Return the cells of a pandas or polars frame. An index that has a name counts as a column."""
    frame = as_pandas(frame)
    levels = named_levels(frame)
    cells = frame.reset_index(levels) if levels else frame
    cells = cells.set_axis([_heading(name) for name in cells.columns], axis=1)
    cells = name_columns(cells.set_axis(pd.RangeIndex(len(cells), name="row")).dropna(how="all"))
    units = units_in(cells.head(20).to_numpy(object).tolist(), list(cells))
    return Table(cells.iloc[1:] if units else cells, units)


def named_levels(frame: Any) -> list[Hashable]:
    """Return the levels of a pandas frame's index that count as columns. Other frames have no index."""
    names = frame.index.names if isinstance(frame, pd.DataFrame) else ()
    return [name for name in names if name is not None and name not in frame.columns]


def _heading(name: Hashable) -> str:
    """Return a column's label as text. The two levels that DataFrame.pivot makes become a wide heading."""
    return tidy("_".join(str(part) for part in name if part != "") if isinstance(name, tuple) else str(name))


def _sheet_as_text(file: Path, request: TableRequest) -> bytes:
    """Return a sheet as CSV, since people lay one out as they do a text file, with titles, units and notes."""
    with (
        _decoding("excel", "an Excel workbook"),
        open(file, "rb") as handle,
        pd.ExcelFile(handle, _engine(file)) as book,
    ):
        names = [str(name) for name in book.sheet_names]
        sheets = getattr(book.book, "worksheets", ())  # openpyxl's
        sizes = {sheet.title: (sheet.max_row or 0) * (sheet.max_column or 0) for sheet in sheets}
        name = request.sheet or (request.trained.sheet if request.trained.sheet in names else None)
        if name is None:
            tops = {each: top for each in names if len(top := pd.read_excel(book, each, header=None, nrows=50))}
            name = max(tops, key=lambda each: _merit(tops[each], request.keys), default=names[0])
            if others := [each for each in tops if each != name]:
                warn(f"{file.name} has other sheets than {name!r}, which is read: {some(others)}. Choose with `sheet`.")
        if name not in names:
            raise unknown("sheet", name, names)
        if sizes.get(name, 0) > FREE_CELLS:  # as it is declared, which formatting alone can make vast
            _require_compact(book.book[name])
        cells = pd.read_excel(book, name, header=None, dtype=object, keep_default_na=False).fillna("")
    texts = cells.map(lambda cell: " ".join(as_text(cell, request.decimal or ".").splitlines()))
    texts = texts.map(lambda text: guarded(text) if text.startswith("'") else text)
    return texts.to_csv(header=False, index=False, lineterminator="\n").encode(errors="replace")


def _engine(file: Path) -> str | None:
    """Name the library for .xlsx, since pandas' own choice depends on its version and on what else is installed."""
    if not zipfile.is_zipfile(file):
        return None
    with zipfile.ZipFile(file) as archive:
        return "openpyxl" if "xl/workbook.xml" in archive.namelist() else None


def _require_compact(sheet: Any) -> None:
    """Refuse a sheet on which a stray cell, far from the rest, would have pandas fill in billions of empty ones."""
    sheet.reset_dimensions()
    widths = [len(row) * any(cell is not None for cell in row) for row in sheet.iter_rows(values_only=True)]
    cells = len(np.trim_zeros(widths, "b")) * max(widths, default=0)
    require_filled(cells, sum(widths), f"The sheet {sheet.title!r}", "Clear the cells that lie far from the table.")


def _merit(top: pd.DataFrame, keys: Sequence[str]) -> tuple[int, bool]:
    """Return how many of the keys a sheet's first rows hold, and whether they are more than a note."""
    return len(set(map(loose, keys)) & set(map(loose, top.to_numpy(object).flat))), min(top.shape) > 1


@contextmanager
def _decoding(extra: str, kind: str) -> Iterator[None]:
    """The libraries raise errors of many types for a damaged file, and warn of formatting that we don't read."""
    try:
        with needing(extra, f"Reading {kind}"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, PermissionError, MemoryError, Warning):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"This can't be read as {kind} ({reason}). It may be damaged, or an archive.") from error
