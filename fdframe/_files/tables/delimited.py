"""From the text of a table to its cells. pandas parses them, once the few lines that are odd have been mended."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.margins import name_columns, units_in
from fdframe._files.tables.names import MISSING_LABELS, MISSING_VALUES, loose
from fdframe._files.tables.request import Table, TableRequest
from fdframe._files.tables.survey import (
    Row,
    first_note,
    first_rows,
    is_filler,
    last_rows,
    likeliest_separator,
    split_header,
    usual_width,
)
from fdframe._labels.messages import some, warn
from fdframe._labels.numbers import read_numbers

_GAPS = MISSING_LABELS | MISSING_VALUES
_WHOLE = "whole"


def split_table(data: bytes, request: TableRequest) -> Table:
    """Return the cells of UTF-8 text, indexed by line number. A column of plain numbers comes as those."""
    separator = request.separator
    if declared := re.match(rb'"?sep=([^\n"\x80-\xff])"?[^\S\n]*(?=\n)', data, re.IGNORECASE):
        separator, data = separator or declared[1].decode(), data[declared.end() :]
    separator = separator or likeliest_separator(data, request.keys, request.trained.separator)
    data, separator = _with_plain_separator(data, separator)
    if not (rows := first_rows(data, separator, request.header or 0)):
        raise InputError("The file is empty. It needs a header and rows of data.")
    names, rows = split_header(rows, request.keys, request.header)
    units = units_in([row.fields for row in rows[:20]], names)
    if not (rows := rows[bool(units) :]):
        raise InputError("The table has a header but no rows of data.")
    width = max(len(names), usual_width(len(row.fields) for row in rows if is_filler(row.fields[len(names) :])))
    *above, body = data.split(b"\n", rows[0].line - 1)
    body, last = _without_notes(body, separator, rows, len(names))
    headers = [line for line in above if names[0].encode() in line and line.count(separator.encode())]
    body, lines = _mended(body, separator, names, width, rows[0].line, headers[-2:])
    surveyed = [row.fields for row in (*rows, *last) if len(row.fields) >= len(names) and row.fields != names]
    kinds = _kinds(surveyed, names, request, separator, body)
    cells = _parsed(body, separator, width, kinds).iloc[:, : len(names)]
    if len(cells) != len(lines):
        raise InputError("The lines can't be told apart. Look for a quote that is not closed.")
    cells = cells.set_axis(pd.Index(lines, name="line")).set_axis(names, axis=1)
    return Table(name_columns(cells), units, separator, next((k for k in kinds.values() if k != _WHOLE), None))


def _with_plain_separator(data: bytes, separator: str) -> tuple[bytes, str]:
    """Return the text with one byte between each two fields."""
    if separator == " ":
        data = data.replace(b"\t", b" ")
        while b"  " in data:
            data = data.replace(b"  ", b" ")
        return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").lstrip(b" "), separator
    return (data, separator) if separator.isascii() else (data.replace(separator.encode(), b"\x01"), "\x01")


def _without_notes(body: bytes, separator: str, rows: Sequence[Row], width: int) -> tuple[bytes, list[Row]]:
    """Return the text up to any notes at its end, and its last rows."""
    count = body.count(b"\n")
    last = last_rows(body, separator, rows[0].line, count)
    if (line := first_note(last, rows, width)) is None:
        return body, last
    warn(f"The table ends with text that is not a row, from line {line} on. It is left out.")
    return body.rsplit(b"\n", rows[0].line + count - line + 1)[0] + b"\n", [row for row in last if row.line < line]


def _mended(
    body: bytes, separator: str, names: list[str], width: int, first: int, headers: Sequence[bytes]
) -> tuple[bytes, Array]:
    """Return the text with only rows, each of `width` fields, and the number of each one's line."""
    starts, odd = _odd_lines(body, separator, width, headers)
    named = max(k for k, name in enumerate(names) if name or not k) + 1
    kept, pieces, short, done = np.ones(len(starts) - 1, dtype=bool), [], [], 0

    def lines_from(k: int) -> Iterator[str]:
        yield from (body[starts[j] : starts[j + 1]].decode() for j in range(k, len(kept)))
        raise csv.Error

    for k in odd.tolist():
        if k < done:
            continue
        reader = csv.reader(lines_from(k), delimiter=separator, skipinitialspace=True)
        try:
            fields = next(reader)
            if "\n" in "".join(fields[-1:]) and len(fields) < named:
                raise csv.Error
        except csv.Error:
            raise InputError(f"Line {first + k} opens a quote that is not closed. Close it or remove it.") from None
        pieces.append(body[starts[done] : starts[k]])
        done = k + reader.line_num
        kept[k:done] = False
        comment = "".join(fields[:1]).startswith("#") and (len(fields) == 1 < len(names) or fields[0][1:2] == " ")
        if (
            is_filler(fields)
            or (comment and len(fields) != width)
            or list(map(loose, fields)) == list(map(loose, names))
        ):
            continue
        if not is_filler(fields[len(names) :]):
            raise InputError(
                f"Line {first + k} has {len(fields)} fields, but the header has {len(names)}. "
                "Put quotes around any value that holds the separator, or pass the right `separator`."
            )
        short += [first + k] * (len(fields) < named)
        quoted = ('"' + field.replace('"', '""') + '"' for field in (fields + [""] * width)[:width])
        pieces.append(separator.join(quoted).encode() + b"\n")
        kept[k] = True
    if short:
        warn(f"Some lines have fewer fields than the header, and their last columns count as missing: {some(short)}.")
    return b"".join([*pieces, body[starts[done] :]]), first + np.flatnonzero(kept)


def _odd_lines(body: bytes, separator: str, width: int, headers: Sequence[bytes]) -> tuple[Array, Array]:
    """Return where each line starts, and then the end, and which lines may be anything but a row of `width` fields."""
    data = np.frombuffer(body, np.uint8)
    starts = np.r_[0, np.flatnonzero(data == ord("\n")) + 1]
    marks = np.flatnonzero(data == ord(separator))
    odd = np.zeros(len(starts) - 1, dtype=bool)
    if b'"' in body:
        quotes = np.flatnonzero(data == ord('"'))
        odd = np.diff(np.searchsorted(quotes, starts)) % 2 == 1
        quotes = quotes[~odd[np.searchsorted(starts, quotes, side="right") - 1]]
        marks = marks[np.searchsorted(quotes, marks) % 2 == 0]
    odd |= np.diff(np.searchsorted(marks, starts)) != width - 1
    filler = np.isin(np.arange(256), list(f'{separator}-= "\t\n–—\xa0'.encode()))
    heads = [data[np.minimum(starts[:-1] + k, starts[1:] - 1)] for k in range(3)]
    odd |= filler[heads[0]] & filler[heads[1]] & filler[heads[2]]
    for header in headers:  # joined files repeat it
        odd |= (np.diff(starts) == len(header) + 1) & (heads[0] == header[0]) & (data[starts[1:] - 2] == header[-1])
    return starts, np.flatnonzero(odd)


def _kinds(
    rows: Sequence[Sequence[str]], names: list[str], request: TableRequest, separator: str, body: bytes
) -> dict[int, str]:
    """Return the columns in which these rows have only plain numbers: whole ones, or with an unmistakable mark."""
    texts = {loose(name) for name in (*request.sample, *request.trained.labels)}
    kinds, wholes = {}, {}
    for k, (name, cells) in enumerate(zip(names, zip(*rows, strict=False), strict=False)):
        timed = request.time is not None and loose(name) == loose(request.time)
        known = [cell for cell in cells if cell not in _GAPS]
        if loose(name) in texts or not known:
            continue
        if all(re.fullmatch(r"0|-?[1-9]\d{0,4}" if timed else r"0|-?[1-9]\d{0,14}", cell) for cell in known):
            kinds[k], wholes[k] = _WHOLE, max(map(len, known))
        elif all(re.fullmatch(r"-?\d*[.,]?\d+(?:[eE][-+]?\d+)?", cell) for cell in known):
            marks = read_numbers(known).marks() - {separator}
            if len(marks) == 1 and request.decimal in (None, *marks):
                kinds[k] = marks.pop()
    codes = [k for k, length in wholes.items() if length > 3]  # further down, 02134 would show them to be labels
    if codes and any(re.search(re.escape(start.encode()) + rb"0\d{3}", body) for start in (separator, "\n", '"')):
        kinds = {k: kind for k, kind in kinds.items() if k not in codes}
    return {k: kind for k, kind in kinds.items() if kind != "," or "." not in kinds.values()}


def _parsed(body: bytes, separator: str, width: int, kinds: dict[int, str]) -> pd.DataFrame:
    """Return the cells. A column that turns out to hold more than its kind of numbers is text, as the others are."""
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(
                io.BytesIO(body),
                sep=separator,
                names=range(width),
                dtype={k: object for k in range(width) if k not in kinds},
                na_values=dict.fromkeys(kinds, _GAPS),
                keep_default_na=False,
                decimal="," if "," in kinds.values() else ".",
                skipinitialspace=True,
                skip_blank_lines=False,
                dtype_backend="numpy_nullable",
                engine="c",
            )
    except ValueError as error:
        raise InputError(f"The rows can't be read ({str(error).strip()}). Look for a stray quote.") from None
    plain = {k: kind for k, kind in kinds.items() if cells[k].dtype.kind in ("i" if kind == _WHOLE else "if")}
    if plain != kinds:
        return _parsed(body, separator, width, plain)
    return pd.DataFrame({k: _numbers(cells[k]) if k in kinds else cells[k] for k in cells}, copy=False)


def _numbers(cells: pd.Series) -> Array:
    return (
        cells.to_numpy(np.int64)
        if cells.dtype.kind == "i" and not cells.hasnans
        else cells.to_numpy(float, na_value=np.nan)
    )
