"""From the text of a table to its header and cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeAlias

import pandas as pd

from fdframe._errors import InputError
from fdframe._files.tables.clean import clean_cells
from fdframe._files.tables.names import loose, tidy
from fdframe._labels.messages import some, warn
from fdframe._labels.numbers import looks_numeric

SEPARATORS = (",", ";", "\t", "|", " ")
_ROWS_SURVEYED = 300

Row: TypeAlias = tuple[int, list[str]]  # the line it starts on, and its fields


def split_table(text: str, separator: str | None, keys: Sequence[str], decimal: str | None) -> tuple[pd.DataFrame, str]:
    """Return the cells, indexed by line number, and the separator. The header is a row that holds the `keys`.

    Cells are text, except for a clean table's columns of numbers with a decimal point.
    """
    if declared := re.match(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    if separator is not None and len(separator) != 1:
        raise InputError(f"The separator is {separator!r}; it must be one character, such as ';' or a tab.")
    separator = separator or _likeliest_separator(text[: 2**20], keys)
    remaining = _rows(text, separator)
    rows = list(islice(remaining, _ROWS_SURVEYED))
    if not rows:
        raise InputError("The file is empty. It needs a header and rows of data.")
    start = _header_position(rows, keys)
    header, rows = rows[start][1], rows[start + 1 :]
    texts = [k for k, name in enumerate(header) if decimal == "," or loose(name) in map(loose, keys)]
    if (table := _clean_frame(text, separator, header, rows, texts)) is not None:
        return table, separator
    body = [row for row in (*rows, *remaining) if row[1] != header]  # joined files repeat it
    return _frame(header, _without_notes(body, header)), separator


def _clean_frame(
    text: str, separator: str, header: list[str], rows: Sequence[Row], texts: Sequence[int]
) -> pd.DataFrame | None:
    """Return the table if it needs none of the repairs of the slow way. `rows` are the first after the header."""
    if not rows or len(rows[0][1]) != len(header):
        return None
    first = rows[0][0]
    body = text.replace("\r\n", "\n").replace("\r", "\n").split("\n", first - 1)[-1]
    table = clean_cells(body, separator, [fields for _, fields in rows], texts)
    if table is None:
        return None
    if any(pd.isna(cell) or cell == header[0] or _is_filler(str(cell)) for cell in table[0].unique()):
        return None
    lines = pd.RangeIndex(first, first + len(table), name="line")
    return table.set_axis(lines).set_axis([tidy(name) for name in header], axis=1)


def _is_filler(text: str) -> bool:
    return not text.strip().strip("-=–— ")


def _rows(text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that hold more than blanks and dashes."""
    lines = io.StringIO(text, newline=None)
    trimmed = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines) if separator == " " else lines
    reader, line = csv.reader(trimmed, delimiter=separator, skipinitialspace=True), 1
    try:
        for fields in reader:
            if not _is_filler("".join(fields)):
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} can't be read ({error}). Look for a quote that is not closed.") from None


def _likeliest_separator(text: str, keys: Sequence[str]) -> str:
    def merit(separator: str) -> tuple[bool, bool, float, int]:
        try:
            rows = list(islice(_rows(text, separator), _ROWS_SURVEYED))
        except InputError:
            rows = []
        width = _usual_width(rows)
        regular = sum(len(fields) == width for _, fields in rows) / max(len(rows), 1)
        named = any(_names_keys(fields, keys, width) for _, fields in rows)
        return width > 1 and named, width > 1 and separator != " ", round(regular, 1), width

    return max(SEPARATORS, key=merit)


def _usual_width(rows: Sequence[Row]) -> int:
    """Return the number of fields that most cells' rows have, so that many short title rows don't outvote the data."""
    counts = Counter(len(fields) for _, fields in rows)
    return max(counts, key=lambda width: width * counts[width], default=0)


def _filled(fields: Sequence[str]) -> int:
    return sum(bool(field.strip()) for field in fields)


def _names_keys(fields: Sequence[str], keys: Sequence[str], width: int) -> int:
    """Return how many of the keys a row holds, if it is about as wide as the table."""
    return len(set(map(loose, keys)) & set(map(loose, fields))) if 2 * len(fields) > width else 0


def _header_position(rows: Sequence[Row], keys: Sequence[str]) -> int:
    """Return the first full row with the most keys or, failing that, the last row of words before the numbers."""
    width, most = _usual_width(rows), max(_filled(fields) for _, fields in rows)
    full = [k for k, (_, fields) in enumerate(rows) if 2 * _filled(fields) > most and not _is_comment(fields)]
    found = [_names_keys(fields, keys, width) * (_filled(fields) > 1) for _, fields in rows]
    if any(found):
        return max(range(len(rows)), key=lambda k: (found[k], k in full, -k))
    for position, following in zip(full, full[1:], strict=False):
        if len(rows[position][1]) >= width - 1 and any(map(looks_numeric, rows[following][1])):
            return position
    return full[0] if full else 0


def _is_comment(fields: Sequence[str]) -> bool:
    return fields[0].startswith("# ")


def _without_notes(body: list[Row], header: Sequence[str]) -> list[Row]:
    """Drop comments, and the lone pieces of text that follow the last row."""

    def lone(fields: list[str]) -> bool:
        return len(fields) == 1 and len(header) > 1 and "\n" not in fields[0]

    body = [row for row in body if not (row[1][0].startswith("#") and lone(row[1]))]
    notes = []
    while body and lone(body[-1][1]):
        notes.append(body.pop())
    if notes:
        warn(f"The table ends with text that is not a row, from line {notes[-1][0]} on. It is left out.")
    return body


def _frame(header: list[str], body: Sequence[Row]) -> pd.DataFrame:
    names = [tidy(name) for name in header]
    if body and all(len(fields) == len(names) + 1 for _, fields in body) and all(row[-1].strip() for _, row in body):
        warn("The header has one name fewer than the rows have fields, so the first column is taken as unnamed.")
        names.insert(0, "")
    width, short = len(names), []
    named = max(k for k, name in enumerate(names) if name or not k) + 1
    for line, fields in body:
        if len(fields) > width and _filled(fields[width:]):
            raise InputError(
                f"Line {line} has {len(fields)} fields, but the header has {width}. "
                "Put quotes around any value that holds the separator, or pass the right separator."
            )
        if "\n" in fields[-1] and (len(fields) < named or fields[-1].count("\n") > 1 and line == body[-1][0]):
            raise InputError(f"Line {line} opens a quote that is not closed. Close it or remove it.")
        if len(fields) < named:
            short.append(line)
        if len(fields) != width:
            fields[:] = (fields + [""] * width)[:width]
    if short:
        warn(f"Some lines have fewer fields than the header, and their last columns count as missing: {some(short)}.")
    lines = pd.Index([line for line, _ in body], name="line")
    return pd.DataFrame([fields for _, fields in body], index=lines, columns=names, dtype=object)
