"""What the first and last lines of a table's text show: its separator, its header, and where its rows end."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

import numpy as np

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.names import is_missing, is_value, loose, tidy
from fdframe._labels.messages import warn
from fdframe._labels.numbers import looks_numeric, read_numbers

SEPARATORS = (",", ";", "\t", "|", " ")
_ROWS, _BYTES = 300, 2**17  # the most to survey at each end, beyond a few rows
_UNIT = re.compile(r"[\[(].*[\])]|[%°$€].?|\w+/[sh]|deg\w*|[kmc]?m|kg|[kM]?Wh?|h?Pa|USD|EUR")


class Row(NamedTuple):
    line: int  # on which it starts, from 1
    fields: list[str]
    apart: bool = False  # it follows an empty line


def is_filler(fields: Sequence[str]) -> bool:
    return not "".join(fields).strip().strip("-=–— ")


def rows_in(lines: Iterable[bytes], separator: str, first: int = 1) -> Iterator[Row]:
    """Yield the rows that hold more than blanks and dashes."""
    texts = (line.decode().replace("\ufeff", "") for line in lines)
    texts = (text.replace("\t", " ").strip(" \r\n") + "\n" for text in texts) if separator == " " else texts
    reader, line, apart = csv.reader(texts, delimiter=separator, skipinitialspace=True), first, False
    try:
        for fields in reader:
            if not is_filler(fields):
                yield Row(line, fields, apart)
            line, apart = first + reader.line_num, is_filler(fields)
    except csv.Error as error:
        raise InputError(f"Line {line} can't be read ({error}). Look for a quote that is not closed.") from None


def first_rows(data: bytes, separator: str, beyond: int = 0) -> list[Row]:
    """Return the rows at the start, and some after line `beyond`."""
    stream = io.BytesIO(data)
    rows = takewhile(lambda row: row.line < beyond + 30 or stream.tell() < _BYTES, rows_in(stream, separator))
    return list(islice(rows, beyond + _ROWS))


def last_rows(data: bytes, separator: str, end: int, most: int) -> list[Row]:
    """Return the rows in the last lines, of which `most` are below the header. The text ends before line `end`."""
    start, count = len(data), 0
    while count < min(most, _ROWS) and (count < 30 or len(data) - start < _BYTES):
        start, count = data.rfind(b"\n", 0, start - 1) + 1, count + 1
    return list(rows_in(io.BytesIO(data[start:]), separator, end - count))


def likeliest_separator(data: bytes, keys: Sequence[str], usual: str | None) -> str:
    def merit(separator: str) -> tuple[bool, bool, bool, float, int]:
        rows: list[Row] = []
        with suppress(InputError):
            rows = first_rows(data, separator)
        width = usual_width(len(row.fields) for row in rows)
        regular = sum(len(row.fields) == width for row in rows) / max(len(rows), 1)
        named = any(_names_keys(row.fields, keys, width) for row in rows)
        numbers = bool(rows) and sum(map(looks_numeric, rows[len(rows) // 2].fields[:9])) > 1
        return (
            width > 1 and named,
            width > 1 and separator != " ",
            numbers and separator == " ",
            round(regular, 1),
            width,
        )

    return max((*SEPARATORS, *filter(None, [usual])), key=merit)


def usual_width(widths: Iterable[int]) -> int:
    """Return the width of most cells' rows, so that many short title rows don't outvote the data."""
    counts = Counter(widths)
    return max(counts, key=lambda width: width * counts[width], default=0)


def split_header(rows: list[Row], keys: Sequence[str], line: int | None) -> tuple[list[str], list[Row]]:
    """Return the columns' names, and the rows below them. A `line` of 0 says that there are no names."""
    width = usual_width(len(row.fields) for row in rows)
    rows = [_uncommented(row, below, width) for row, below in pairwise([*rows, Row(0, [""])])]
    if line and line not in (row.line for row in rows):
        raise InputError(f"`header` is {line}, but no row starts on that line. Lines count from 1.")
    position = [row.line for row in rows].index(line) if line else _header_position(rows, keys, width)
    header, body = rows[position], rows[position + 1 :]
    if line == 0 or (line is None and not _names_keys(header.fields, keys, width) and _is_data(header, body)):
        return [f"column{k + 1}" for k in range(max(width, len(header.fields)))], rows[position:]
    names = [tidy(name) for name in header.fields]
    if body and all(len(row.fields) == len(names) + 1 and row.fields[-1].strip() for row in body):
        warn("The header has one name fewer than the rows have fields, so the first column is taken as unnamed.")
        names.insert(0, "")
    return names, body


def first_note(last: Sequence[Row], body: Sequence[Row], width: int) -> int | None:
    """Return the line from which the `last` rows are notes, going by the first rows of the `body`."""
    numeric = [
        k for k in range(width) if 2 * sum(any(map(is_value, r.fields[k : k + 1])) for r in body[:9]) > len(body[:9])
    ]

    def values(row: Row) -> int:
        return sum(is_value(row.fields[k]) for k in numeric if k < len(row.fields))

    def is_note(row: Row) -> bool:
        first, alone = row.fields[0], _extent(row) == 1
        if len(row.fields) != width:
            return row.apart or not values(row) and (alone or bool(numeric))
        prose = row.apart or (_is_prose(first) and not _is_prose(body[0].fields[0]))
        word = not is_value(first) and not (first and is_missing(first))
        return not values(row) and word and (0 in numeric or prose and (alone or row.apart))

    after = takewhile(lambda row: len(row.fields) < width or 2 * values(row) <= len(numeric), reversed(last))
    notes = [row.line for row in after if is_note(row) and "\n" not in "".join(row.fields) and not _is_comment(row)]
    return notes[-1] if notes and width > 1 and notes[-1] > body[0].line else None


def _is_prose(field: str) -> bool:
    return ": " in field or field.count(" ") > 2


def _has_values(row: Row) -> bool:
    return any(map(is_value, row.fields))


def _is_comment(row: Row) -> bool:
    return row.fields[0].startswith("# ") or row.fields[0] == "#" and len(row.fields) == 1


def _filled(row: Row) -> int:
    return sum(bool(field.strip()) for field in row.fields)


def _extent(row: Row) -> int:
    """Return the width, less the empty cells with which a spreadsheet pads a row."""
    return next((k for k in range(len(row.fields), 0, -1) if row.fields[k - 1].strip()), 0)


def _uncommented(row: Row, below: Row, width: int) -> Row:
    """Return a comment that names the columns of the data just below it, as numpy.savetxt writes one, as a header."""
    first, *rest = row.fields
    names = rest if first == "#" else [first.removeprefix("#").lstrip(), *rest]
    heads = first.startswith("#") and len(names) == width > 1 and not _is_comment(below) and _has_values(below)
    return row._replace(fields=names) if heads and not _has_values(row._replace(fields=names[:1])) else row


def _names_keys(fields: Sequence[str], keys: Sequence[str], width: int) -> int:
    """Return how many of the keys a row holds, if it is about as wide as the table."""
    return len(set(map(loose, keys)) & set(map(loose, fields))) if keys and 2 * len(fields) > width else 0


def _header_position(rows: Sequence[Row], keys: Sequence[str], width: int) -> int:
    """Return the first full row with the most keys or, failing that, the row of words that heads the values."""
    extent = usual_width(map(_extent, rows))
    full = [k for k, row in enumerate(rows) if 2 * _filled(row) > extent and not _is_comment(row)]
    found = [_names_keys(row.fields, keys, width) * (_filled(row) > 1) for row in rows]
    if any(found):
        return max(range(len(rows)), key=lambda k: (found[k], k in full, -k))

    def spans(row: Row, below: Row) -> bool:
        """R leaves out the name of the first column, but a title may be that wide too."""
        uniform = len(set(map(is_value, row.fields))) == 1
        return len(row.fields) >= width or (len(row.fields) == width - 1 and uniform and not below.apart)

    heads = (k for k, below in pairwise(full) if spans(rows[k], rows[below]) and _has_values(rows[below]))
    position = next(heads, full[0] if full else 0)
    fitting = next((k for k in full if _extent(rows[k]) == extent), 0)
    words = [cell for cell in rows[fitting].fields[:extent] if not is_value(cell) and not is_missing(cell)]
    if fitting > position and len(set(words)) == extent:  # a wider table of facts comes first
        position = fitting
    units = any(_UNIT.fullmatch(cell.strip()) for cell in rows[position].fields) and not _has_values(rows[position])
    return position - (units and position - 1 in full and _extent(rows[position - 1]) >= _extent(rows[position]))


def _is_data(header: Row, body: Sequence[Row]) -> bool:
    """Say whether the row has values just where the next has them, and they are not the times of a curve."""
    pairs = list(enumerate(zip(header.fields, body[0].fields if body else (), strict=False)))
    words = [k for k, (name, cell) in pairs if is_value(cell) and not is_value(name) and not (k and is_missing(name))]
    columns = [k for k, (name, cell) in pairs if is_value(name) and looks_numeric(cell)]
    if words or not pairs or not _has_values(header) or not all(looks_numeric(header.fields[k]) for k in columns):
        return False  # words, or dates, stand above numbers

    def steps(row: Row) -> Array:
        numbers = read_numbers([row.fields[k].strip() for k in columns if k < len(row.fields)])
        return np.diff(np.fmin(numbers.point, numbers.comma))

    def ordered(row: Row) -> bool:
        return len(columns) > 1 and (all(steps(row) > 0) or all(steps(row) < 0))

    if not ordered(header):
        warn(
            f"Line {header.line} holds values, so the table has no header: its columns are column1, column2 and so on. "
            f"If that is wrong, pass header={header.line}."
        )
        return True
    own, first = steps(header), body[:5]
    even = np.isfinite(own).all() and (
        np.ptp(own) < 0.1 * abs(own[0]) if len(own) > 1 else own[0] == 1 and "." not in "".join(header.fields)
    )
    alike = len({all(map(str.isdecimal, filter(looks_numeric, row.fields))) for row in (header, *first)}) == 1
    if (alike and all(map(ordered, first))) if even else (len(columns) < 4 or any(map(ordered, first))):
        warn(f"Line {header.line} is taken as a header of times, though it could be data. If it is, pass header=0.")
    return False
