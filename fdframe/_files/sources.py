"""Finding input files and telling their kind from their first bytes."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fdframe._errors import InputError
from fdframe._files.atomic import PathLike

CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
NETCDF_SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def existing_file(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A file is given by its path, not by a {type(path).__name__}.")
    file = Path(path).expanduser()
    if file.is_dir() and not is_zarr(file) and file.suffix != ".parquet":
        raise InputError(f"{str(path)!r} is a folder. Give a file, or a pattern such as 'folder/*.nc'.")
    if not file.exists():
        raise InputError(f"There is no file {str(path)!r}. Check the name and the working folder.")
    return file


def existing_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Return the files named by a path, a pattern or a list of either."""
    files: list[Path] = []
    for path in paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]:
        pattern = isinstance(path, str | os.PathLike) and not os.path.exists(path)
        matches = sorted(glob.glob(os.path.expanduser(path))) if pattern else []
        files += map(existing_file, matches) if matches else [existing_file(path)]
    if not files:
        raise InputError("The list of files is empty. Give at least one path.")
    return files


def first_bytes(path: Path) -> bytes:
    """Return the start of a regular file. A pipe is left unread, since it can be read only once."""
    if not path.is_file():
        return b""
    with open(path, "rb") as file:
        return file.read(4096)


def holds_arrays(path: Path) -> bool:
    """Say whether the file is for `open_dataset`, and not a table."""
    return path.suffix in NETCDF_SUFFIXES or is_zarr(path) or is_netcdf(first_bytes(path))


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


@contextmanager
def needing(extra: str, purpose: str) -> Iterator[None]:
    """Turn the lack of an optional library into an error that says what to install."""
    try:
        yield
    except ImportError as error:
        raise InputError(
            f"{purpose} needs another library ({str(error).splitlines()[0].rstrip('.')}). "
            f"Install it, as with pip install 'fdframe[{extra}]'."
        ) from None


def is_netcdf(head: bytes) -> bool:
    return head.startswith(CLASSIC_NETCDF) or any(head.startswith(_HDF5, at) for at in (0, 512, 1024, 2048))
