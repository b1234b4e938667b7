"""From the bytes of a table to its text."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fdframe._errors import InputError
from fdframe._files.sources import first_bytes, is_netcdf
from fdframe._labels.messages import warn

MAX_TABLE_BYTES = 2**30
_PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_FOREIGN = {
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"ARROW1": "a Feather file",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, encoding: str | None) -> str:
    data = _read_bytes(path)
    if is_netcdf(data):
        raise InputError("This is a NetCDF file, not a table. Open it with fdframe.open_dataset.")
    for magic, kind in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"This is {kind}. Save it as CSV, or read it with pandas and use from_dataframe.")
    chosen = encoding or _marked_encoding(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}. Give one such as 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        text = _western_text(data, error, chosen)
    return text.replace("\ufeff", "").rstrip("\x1a")


def _read_bytes(path: Path) -> bytes:
    head = first_bytes(path)
    opener = next((opener for magic, opener in _PACKED.items() if head.startswith(magic)), open)
    chunks, size = [], 0
    with opener(path, "rb") as file:
        try:
            while size <= MAX_TABLE_BYTES and (chunk := file.read(2**22)):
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


def _western_text(data: bytes, error: UnicodeDecodeError, tried: str | None) -> str:
    """Read as Windows-1252 what looks like Latin text with a few accents, and refuse anything else."""
    line = data.count(b"\n", 0, error.start) + 1
    partly_utf8 = not data.decode("utf-8", "ignore").isascii()
    if tried or partly_utf8 or re.search(rb"[\x80-\xff]{3}|[\x00\x81\x8d\x8f\x90\x9d]", data):
        raise InputError(
            f"Line {line} is not valid {tried or 'UTF-8'} text (byte 0x{data[error.start]:02x}). "
            "Pass the file's encoding, such as encoding='cp1252', or save it as UTF-8."
        )
    warn(
        f"Line {line} of the table is not UTF-8, so the file is read as Windows-1252. If that is wrong, pass encoding."
    )
    return data.decode("cp1252")
