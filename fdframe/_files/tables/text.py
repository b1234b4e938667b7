"""From the bytes of a table to its text."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.sources import first_bytes, is_netcdf
from fdframe._labels.messages import warn

MAX_TABLE_BYTES = 2**30
_STRETCH = 2**18
_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_utf8(path: Path, encoding: str | None, otherwise: str | None = None) -> bytes:
    """Return the text in UTF-8, each line ending in a line feed. `otherwise` is for what is not Unicode."""
    data = _read_bytes(path)
    if is_netcdf(data):
        raise InputError("This is a NetCDF file, not a table. Open it with fdframe.open_dataset.")
    encoding = encoding or _marked_encoding(data)
    if encoding not in (None, "utf-8") or not (data.isascii() or _is_utf8(data)):
        data = _decoded(data, encoding, otherwise).encode(errors="replace")
    if b"\r" in data and any(((b[:-1] == ord("\r")) & (b[1:] != ord("\n"))).any() for b in _overlapping(data)):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x1a\0")
    data = data.replace(b"\0", b" ") if b"\0" in data else data  # pandas would end a cell at a zero
    return data if data.endswith(b"\n") else data + b"\n"


def _overlapping(data: bytes) -> Iterator[Array]:
    """Yield stretches that stay in the processor's cache, each with the first byte of the next."""
    return (np.frombuffer(data, np.uint8)[at : at + _STRETCH + 1] for at in range(0, len(data), _STRETCH))


def _is_utf8(data: bytes) -> bool:
    try:
        return all(codecs.iterdecode((data[at : at + _STRETCH] for at in range(0, len(data), _STRETCH)), "utf-8"))
    except UnicodeDecodeError:
        return False


def _read_bytes(path: Path) -> bytes:
    head = first_bytes(path)
    opener = next((opener for magic, opener in _PACKED.items() if head.startswith(magic)), open)
    chunks, size = [], 0
    with opener(path, "rb") as file:
        try:
            while size <= MAX_TABLE_BYTES and (chunk := file.read(2**27)):
                chunks.append(chunk)
                size += len(chunk)
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"The file is damaged or cut short ({error}). Copy it again.") from None
    if size > MAX_TABLE_BYTES:
        raise InputError(f"The table is over the limit of {MAX_TABLE_BYTES:,} bytes. Convert it to NetCDF in parts.")
    return b"".join(chunks)


def _marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark gives, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _decoded(data: bytes, encoding: str | None, otherwise: str | None = None) -> str:
    """With no encoding, read as Windows-1252 what looks like Latin text with a few accents, and refuse the rest."""
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    except (LookupError, UnicodeError):
        raise InputError(f"There is no text encoding {encoding!r}. Give one such as 'utf-8' or 'cp1252'.") from None
    if otherwise and not encoding:
        return _decoded(data, otherwise)
    line = len(re.findall("\r\n?|\n", data[:start].decode(encoding or "utf-8", "ignore"))) + 1
    partly_utf8 = not data.decode("utf-8", "ignore").isascii()
    if encoding or partly_utf8 or re.search(rb"[\x80-\xff]{3}|[\x00\x81\x8d\x8f\x90\x9d]", data):
        raise InputError(
            f"Line {line} is not valid {encoding or 'UTF-8'} text (byte 0x{data[start]:02x}). "
            "Pass the file's encoding, such as encoding='cp1252', or save it as UTF-8."
        )
    warn(f"Line {line} of the table is not UTF-8, so it is read as Windows-1252. If that is wrong, pass `encoding`.")
    return data.decode("cp1252")
