"""The size that a NetCDF 3 file's header promises. The C library does not check it, and offers no way to."""

from math import prod
from pathlib import Path
from typing import BinaryIO

_TYPE_SIZES = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], start=1))


def promised_size(path: Path) -> int:
    """Return the offset at which the last value ends, in a file whose header the C library has accepted."""
    with open(path, "rb") as file:
        header = _Header(file)
        records = header.count()
        lengths = [header.dimension() for _ in header.items()]
        header.skip_attributes()
        variables = [header.variable(lengths) for _ in header.items()]
    sizes = [size for _, size, in_records in variables if in_records]
    stride = sum(map(_padded, sizes)) if len(sizes) > 1 else sum(sizes)
    streamed = records == 256**header.width - 1  # the header was written before the count was known
    ends = [start + size for start, size, in_records in variables if not in_records]
    if records and not streamed:
        ends += [start + (records - 1) * stride + size for start, size, in_records in variables if in_records]
    return max(ends, default=0)


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._version = file, file.read(4)[3]
        self.width = 8 if self._version == 5 else 4

    def count(self, width: int | None = None) -> int:
        return int.from_bytes(self._file.read(width or self.width), "big")

    def items(self) -> range:
        self.count(4)
        return range(self.count())

    def dimension(self) -> int:
        self._skip(1)
        return self.count()

    def skip_attributes(self) -> None:
        for _ in self.items():
            self._skip(1)
            self._skip(_TYPE_SIZES[self.count(4)])

    def variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Return where it starts, its size or that of one record, and whether it has records."""
        self._skip(1)
        shape = [lengths[self.count()] for _ in range(self.count())]
        self.skip_attributes()
        size = _TYPE_SIZES[self.count(4)] * prod(length for length in shape if length)
        self.count()
        return self.count(4 if self._version == 1 else 8), size, 0 in shape

    def _skip(self, item_size: int) -> None:
        self._file.seek(_padded(item_size * self.count()), 1)


def _padded(size: int) -> int:
    return size + -size % 4
