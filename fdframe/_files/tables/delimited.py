"""From the text of a table to its cells. pandas parses them, a block of lines at a time."""

import io
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from fdframe._errors import InputError
from fdframe._files.tables.lines import BOM, Lines
from fdframe._files.tables.margins import name_columns, units_in
from fdframe._files.tables.names import FORMULA, MISSING_LABELS, MISSING_VALUES, loose
from fdframe._files.tables.request import Table, TableRequest
from fdframe._files.tables.survey import (
    Row,
    first_note,
    first_rows,
    is_filler,
    last_rows,
    likeliest_separator,
    rows_in,
    split_header,
    usual_width,
)
from fdframe._labels.messages import some, warn
from fdframe._labels.numbers import looks_numeric, read_numbers

BLOCK_BYTES, MOST_THREADS = 2**23, 4
_GAPS = MISSING_LABELS | MISSING_VALUES
#: What pandas may make of a column, as the kinds of dtype that it must then have. Any other is read as text.
_DTYPES = {"key": "i", "code": "if", "whole": "if", ".": "if", ",": "if", "dates": "M", "words": "OU"}


def split_table(data: bytes, request: TableRequest) -> Table:
    """Return the cells of UTF-8 text, indexed by line number. A column of plain numbers or dates comes as those."""
    data, separator = _separated(data, request)
    if not (rows := first_rows(data, separator, request.header or 0)):
        raise InputError("The file is empty. It needs a header and rows of data.")
    names, rows = split_header(rows, request.keys, request.header)
    units = units_in([row.fields for row in rows[:20]], names)
    if not (rows := rows[bool(units) :]):
        raise InputError("The table has a header but no rows of data.")
    stream = io.BytesIO(data)
    above = [stream.readline() for _ in range(rows[0].line - 1)]
    blocks, surveyed = _blocks(data, stream.tell(), separator, rows, len(names))
    kinds = _kinds([row for row in surveyed if len(row) >= len(names) and row != names], names, request, separator)
    width = max(len(names), usual_width(len(row) for row in surveyed if is_filler(row[len(names) :])))
    parser = _Parser(separator, names, width, above[-3:], kinds)
    quiet = warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning)
    with quiet, ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool:
        parts, short = zip(*pool.map(lambda first: parser.cells(data[blocks[first]], first), blocks), strict=True)
    if lines := [line for own in short for line in own]:
        warn(f"Some lines have fewer fields than the header, and their last columns count as missing: {some(lines)}.")
    cells = pd.concat([part for part in parts if len(part)] or parts).set_axis(names, axis=1).rename_axis("line")
    if b"'" in data and re.search(f"'{FORMULA}".encode(), data):  # undo what keeps a spreadsheet from running a label
        cells = cells.apply(lambda column: column.replace(f"^'(?={FORMULA})", "", regex=True))
    return Table(name_columns(cells), units, separator, parser.decimal)


def _blocks(
    data: bytes, start: int, separator: str, rows: list[Row], width: int
) -> tuple[dict[int, slice], list[list[str]]]:
    """Return the blocks of rows by their first line, and the fields of the first `rows` and of the last."""
    spans = list(pairwise(_block_edges(data, start)))
    *firsts, end = accumulate((_count(data, b"\n", *span) for span in spans), initial=rows[0].line)
    last, stop = last_rows(data, separator, end, end - rows[0].line), len(data)
    if (note := first_note(last, rows, width) or end) < end:
        warn(f"The table ends with text that is not a row, from line {note} on. It is left out.")
    while end > note or data.endswith((b"\n\n", b"\n\r\n"), 0, stop):
        end, stop = end - 1, data.rfind(b"\n", 0, stop - 1) + 1
    blocks = {first: slice(a, min(b, stop)) for first, (a, b) in zip(firsts, spans, strict=True) if a < stop}
    return blocks, [row.fields for row in (*rows, *last) if row.line < note]


def _separated(data: bytes, request: TableRequest) -> tuple[bytes, str]:
    """Return the text with one byte between each two fields, and that separator."""
    separator = request.separator
    if declared := re.match(rb'(?:\xef\xbb\xbf)?"?sep=([^\r\n"\x80-\xff])"?[^\S\n]*(?=\n)', data, re.IGNORECASE):
        separator, data = separator or declared[1].decode(), data[declared.end() :]
    separator = separator or likeliest_separator(data, request.keys, request.trained.separator)
    if separator == " ":
        data = data.replace(b"\t", b" ").replace(b"\r", b"")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
        return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" "), separator
    return (data, separator) if separator.isascii() else (data.replace(separator.encode(), b"\x01"), "\x01")


def _count(data: bytes, byte: bytes, start: int = 0, end: int | None = None) -> int:
    """As bytes.count, which is several times slower."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8)[start:end] == ord(byte)))


def _block_edges(data: bytes, start: int) -> Iterator[int]:
    """Yield the starts of blocks, and then the end. A block ends with a line, and outside quotes."""
    yield (edge := start)
    while edge < len(data):
        start, edge = edge, data.find(b"\n", edge + BLOCK_BYTES) + 1 or len(data)
        quoted = data.find(b'"', start, edge) >= 0 and _count(data, b'"', start, edge) % 2
        while quoted and edge < len(data):
            start, edge = edge, data.find(b"\n", edge) + 1
            quoted ^= data.count(b'"', start, edge) % 2
        yield edge


def _kinds(rows: Sequence[Sequence[str]], names: list[str], request: TableRequest, separator: str) -> dict[int, str]:
    """Return what these rows show each column to hold, among `_DTYPES`, if that leaves no doubt."""
    kinds, labels, samples = {}, set(map(loose, request.trained.labels)), set(map(loose, request.sample))
    for k, (name, cells) in enumerate(zip(map(loose, names), zip(*rows, strict=False), strict=False)):
        known = [cell for cell in cells if cell not in _GAPS]
        kind = _kind(known, 5 if name == loose(request.time or "") else 15) if known else None  # 202401 is a month
        if kind and (kind == "words" or name not in labels and name not in samples):
            kinds[k] = kind
        elif kind in ("whole", "code") and name not in labels:
            kinds[k] = "key"
        elif kind == "dates":
            kinds[k] = "words"
    mark = request.decimal or ("." if "." in kinds.values() else ",")
    return {k: kind for k, kind in kinds.items() if kind not in ".," or kind == mark != separator}


def _kind(cells: list[str], digits: int) -> str | None:
    text = "\n".join([*cells, ""])
    if re.fullmatch(r"(\d{4}-\d\d-\d\d([T ]\d\d:\d\d:\d\d)?\n)+", text):
        return "dates"
    if re.fullmatch(rf"(?:(?:0|-?[1-9]\d{{0,{digits - 1}}})\n)++", text):
        return "code" if min(map(len, cells)) == max(map(len, cells)) > 3 else "whole"
    if re.fullmatch(r"(?:-?+\d*+(?:[.,]\d++)?+(?:[eE][-+]?\d+)?+\n)++", text):
        marks = read_numbers(cells).marks()
        return marks.pop() if len(marks) == 1 else None
    return None if looks_numeric(cells[0]) or cells[0].lower() in ("true", "false") else "words"


@dataclass(frozen=True, eq=False)
class _Parser:
    separator: str
    names: list[str]
    width: int  # of most lines, which may end in separators
    headers: Sequence[bytes]  # lines above the rows, which joined files repeat
    kinds: dict[int, str]

    @property
    def decimal(self) -> str | None:
        return next((kind for kind in self.kinds.values() if kind in ".,"), None)

    def cells(self, block: bytes, first: int) -> tuple[pd.DataFrame, list[int]]:
        """Return the rows of a block whose first line has this number, and the lines that were short."""
        block = block if block.isascii() else block.replace(BOM, b"")
        lines = Lines(block, self.separator)
        kinds = {k: kind for k, kind in self.kinds.items() if kind != "key" or not lines.pads(k)}
        with suppress(InputError):  # pandas refuses a line that is too long, and fills up one that is too short
            cells = None if len(lines.fillers(self.headers)) else self._parsed(block, kinds)
            if cells is not None and len(cells) == len(lines) and self._all_whole(cells, block):
                return cells.iloc[:, : len(self.names)].set_axis(pd.RangeIndex(first, first + len(lines))), []
        text, kept, short = lines.mended(self.names, self.width, self.headers, first)
        cells = self._parsed(text, kinds)
        if len(cells) != len(kept):
            raise InputError(f"The rows from line {first} on can't be told apart. Look for a stray quote.")
        return cells.iloc[:, : len(self.names)].set_axis(first + kept), short

    def _all_whole(self, cells: pd.DataFrame, block: bytes) -> bool:
        """Say whether each row had a field for each name, and nothing beyond them."""
        last = cells[len(self.names) - 1]
        if any((cells[k] != "").any() for k in range(len(self.names), self.width)):
            return False
        if not (last.isna() if last.dtype.kind in "ifM" else last.isna() | (last == "")).any():
            return True
        return b'"' not in block and _count(block, self.separator.encode()) == len(cells) * (self.width - 1)

    def _parsed(self, text: bytes, kinds: dict[int, str]) -> pd.DataFrame:
        """Return the cells. A column that turns out to hold more than its kind is read again, as text."""
        data = np.frombuffer(text, np.uint8)
        try:
            cells = pd.read_csv(
                io.BytesIO(text),
                sep=self.separator,
                names=range(self.width),
                dtype={k: object for k in range(self.width) if k not in kinds},
                na_values={k: _GAPS for k, kind in kinds.items() if "f" in _DTYPES[kind]},
                keep_default_na=False,
                parse_dates=[k for k, kind in kinds.items() if kind == "dates"],
                date_format="ISO8601",
                decimal=self.decimal or ".",
                skipinitialspace=b'"' in text and bool(((data[:-1] == ord(" ")) & (data[1:] == ord('"'))).any()),
            )
        except (ValueError, OverflowError) as error:
            if kinds and not isinstance(error, pd.errors.ParserError):
                return self._parsed(text, {})
            raise InputError(f"The rows can't be read ({str(error).strip()}). Look for a stray quote.") from None
        if _fields_in_first_line(text, self.separator) > self.width:  # pandas would take the surplus for an index
            raise InputError("The first row is longer than the header.")
        fitting = {k: kind for k, kind in kinds.items() if self._fits(cells[k], kind, text)}
        return cells if fitting == kinds else self._parsed(text, fitting)

    def _fits(self, cells: pd.Series, kind: str, text: bytes) -> bool:
        if cells.dtype.kind not in _DTYPES[kind] or hasattr(cells.dtype, "tz"):
            return False
        if cells.dtype == object:
            return pd.api.types.infer_dtype(cells) == "string"
        if cells.dtype.kind == "f" and self.decimal is None and b"." in text:
            return False  # 1.000 may be a thousand
        return kind != "code" or len(f"{cells.min():.0f}") == len(f"{cells.max():.0f}")  # or 02134 has lost its zero


def _fields_in_first_line(text: bytes, separator: str) -> int:
    return next((len(row.fields) for row in rows_in(io.BytesIO(text), separator)), 0)
