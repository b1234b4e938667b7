"""Finding and mending the few lines of a table that are not plain rows, which pandas would misread or refuse."""

import csv
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.names import loose
from fdframe._files.tables.survey import is_filler

BOM = "\ufeff".encode()
_NEWLINE, _QUOTE = ord("\n"), ord('"')


class Lines:
    """Whole lines of text."""

    def __init__(self, text: bytes, separator: str) -> None:
        self._text, self._separator, self._bytes = text, separator, np.frombuffer(text, np.uint8)
        self._starts = np.r_[0, np.flatnonzero(self._bytes == _NEWLINE) + 1]  # the last is the end

    def __len__(self) -> int:
        return len(self._starts) - 1

    def pads(self, column: int) -> bool:
        """Say whether the column may hold a number such as 007 or +7, which would not come back as it is written."""
        starts = self._starts[:-1]
        if column:
            starts = self._marks.take(np.searchsorted(self._marks, starts) + column - 1, mode="clip") + 1
        first = self._bytes.take(starts, mode="clip")
        second = self._bytes.take(starts[first == ord("0")] + 1, mode="clip")
        return bool(_among(first, ' "+').any() or _among(second, "0123456789").any())

    def fillers(self, headers: Sequence[bytes]) -> Array:
        """Return the lines that begin as an empty row or a rule does, or that look like one of the `headers`."""
        starts, lengths, filling = self._starts[:-1], np.diff(self._starts), f'{self._separator}-= "\t\r\n–—\xa0'
        heads = self._bytes[starts]
        found = np.flatnonzero(_among(heads, filling))
        for k in range(1, 5):
            found = found[_among(self._bytes[starts[found] + np.minimum(k, lengths[found] - 1)], filling)]
        for header in (line.replace(BOM, b"") for line in headers if line.strip()):
            alike, last = np.flatnonzero((heads == header[0]) & (lengths == len(header))), len(header.rstrip()) - 1
            found = np.r_[found, alike[self._bytes[starts[alike] + last] == header[last]]]
        return found

    def mended(
        self, names: list[str], width: int, headers: Sequence[bytes], first: int
    ) -> tuple[bytes, Array, list[int]]:
        """Return the text with only rows of `width` fields, each row's place among the lines, and the short ones.

        Comments, rules and repeated `headers` are left out. The first line has the number `first`.
        """
        named = max(k for k, name in enumerate(names) if name or not k) + 1
        kept, pieces, short, done = np.ones(len(self), dtype=bool), [], [], 0
        for k in np.union1d(self._uneven(width), self.fillers(headers)).tolist():
            if k < done:
                continue
            reader = csv.reader(self._from(k), delimiter=self._separator, skipinitialspace=True)
            try:
                fields = next(reader) or [""]
                if "\n" in fields[-1] and len(fields) < named:
                    raise csv.Error
            except csv.Error:
                raise InputError(f"Line {first + k} opens a quote that is not closed. Close it or remove it.") from None
            pieces.append(self._text[self._starts[done] : self._starts[k]])
            done = k + reader.line_num
            kept[k:done] = False
            comment = fields[0].startswith("#") and len(fields) != width and (len(fields) == 1 or fields[0][1:2] in " ")
            if comment or is_filler(fields) or all(map(_alike, fields + [""] * width, names)):
                continue
            if not is_filler(fields[len(names) :]):
                raise InputError(
                    f"Line {first + k} has {len(fields)} fields, but the header has {len(names)}. "
                    "Put quotes around any value that holds the separator, or pass the right `separator`."
                )
            short += [first + k] * (len(fields) < named)
            quoted = ('"' + field.replace('"', '""') + '"' for field in (fields + [""] * width)[:width])
            pieces.append(self._separator.join(quoted).encode() + b"\n")
            kept[k] = True
        return b"".join([*pieces, self._text[self._starts[done] :]]), np.flatnonzero(kept), short

    def _uneven(self, width: int) -> Array:
        """Return the lines that have another number of fields, or that start or end inside quotes."""
        inside = np.searchsorted(self._quotes, self._starts) % 2 == 1
        return np.flatnonzero(
            (np.diff(np.searchsorted(self._marks, self._starts)) != width - 1) | inside[:-1] | inside[1:]
        )

    @cached_property
    def _quotes(self) -> Array:
        return np.flatnonzero(self._bytes == _QUOTE)

    @cached_property
    def _marks(self) -> Array:
        """The separators outside quotes, and the end."""
        marks = np.flatnonzero(self._bytes == ord(self._separator))
        return np.r_[marks[np.searchsorted(self._quotes, marks) % 2 == 0], len(self._bytes)]

    def _from(self, k: int) -> Iterator[str]:
        yield from (self._text[self._starts[j] : self._starts[j + 1]].decode() for j in range(k, len(self)))
        raise csv.Error


def _among(values: Array, letters: str) -> Array:
    return np.bincount(list(letters.encode()), minlength=256).astype(bool)[values]


def _alike(field: str, name: str) -> bool:
    return loose(field) == loose(name)
