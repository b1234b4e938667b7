"""Opening NetCDF files and Zarr stores undecoded, and reading their large arrays a chunk at a time.

HDF5 shares a file's state among all the handles on it in a process. Once text has been read through one handle and
that is closed while another is open, the next opening crashes. So text is read from a mapping of the file into memory,
which HDF5 takes for a file of its own, and no handle is kept.
"""

import json
import mmap
import uuid
from collections.abc import Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.netcdf.classic import promised_size
from fdframe._files.netcdf.lock import NETCDF_LOCK
from fdframe._files.sources import CLASSIC_NETCDF, first_bytes, is_netcdf, is_zarr, needing

# open_groups takes decode_cf=False, but decodes all the same.
_UNDECODED: dict[str, Any] = dict.fromkeys(
    ["mask_and_scale", "decode_times", "decode_timedelta", "concat_characters", "decode_coords"], False
)
_CODECS = "codecs", "filters", "compressor"  # where a Zarr array's metadata name them


def opened(file: Path) -> AbstractContextManager[dict[str, xr.Dataset]]:
    """Return a context in which each group can be read."""
    if is_zarr(file):
        with needing("zarr", "Reading a Zarr store"):
            _refuse_pickles(file)
        return _groups(file.resolve(), engine="zarr", consolidated=False)
    if not is_netcdf(first_bytes(file)):
        raise InputError("This is not a NetCDF file. If it is a table, read it with fdframe.read_table.")
    return opened_netcdf(file)


@contextmanager
def opened_netcdf(file: Path) -> Iterator[dict[str, xr.Dataset]]:
    classic = first_bytes(file).startswith(CLASSIC_NETCDF)
    with NETCDF_LOCK, _groups(file.resolve() if classic else _mapped(file), engine="netcdf4") as groups:
        if classic and file.stat().st_size < promised_size(file):
            raise OSError("its last values are absent")  # the C library would read them as zeros
        yield groups


def on_disk(file: Path, group: str, name: Hashable, variable: xr.Variable, chunks: Any) -> xr.Variable:
    """Return a variable of numbers as a dask array. A dim that a mapping of `chunks` omits is chunked as on disk."""
    import dask.array as da

    key = f"fdframe-read-{uuid.uuid4().hex}"  # the file may be written anew
    stored = tuple(variable.encoding.get("preferred_chunks", {}).get(dim, n) for dim, n in variable.sizes.items())
    if isinstance(chunks, Mapping):
        chunks = tuple(chunks.get(dim, size) for dim, size in zip(variable.dims, stored, strict=True))
    chunks = da.core.normalize_chunks(chunks, variable.shape, dtype=variable.dtype, previous_chunks=stored)
    if is_zarr(file):
        return variable.chunk(dict(zip(variable.dims, chunks, strict=True)), name=key)
    source = _Stored(file.resolve(), group, name, variable.shape, variable.dtype)
    data = da.from_array(source, chunks, name=key, fancy=False, meta=np.empty((0,) * variable.ndim, variable.dtype))
    return xr.Variable(variable.dims, data, variable.attrs)


@dataclass(frozen=True, eq=False)
class _Stored:
    """An array in a NetCDF file, which is open only while a part is being read."""

    file: Path
    group: str
    name: Hashable
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> Array:
        # The second lock is the one under which xarray reads and writes chunks, perhaps in this very graph.
        with NETCDF_LOCK, NETCDF4_PYTHON_LOCK, netCDF4.Dataset(self.file) as file:
            variable = file[f"{self.group}/{self.name}"]
            variable.set_auto_maskandscale(False)
            return np.asarray(variable[key], self.dtype)


@contextmanager
def _groups(source: Any, **backend: Any) -> Iterator[dict[str, xr.Dataset]]:
    with ExitStack() as stack:
        groups = xr.open_groups(source, **backend, **_UNDECODED)
        yield {name: stack.enter_context(ds) for name, ds in groups.items()}


def _mapped(file: Path) -> memoryview | Path:
    """Return the file's bytes, which are read only when they are used; or its path, where it can't be mapped."""
    with open(file, "rb") as handle, suppress(OSError):
        return memoryview(mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ))
    return file.resolve()


def _refuse_pickles(store: Path) -> None:
    """Refuse a store with an array whose chunks are to be unpickled, which would run their code."""
    import zarr

    for name, member in zarr.open_group(store, mode="r", use_consolidated=False).members(max_depth=None):
        layout = {key: value for key, value in member.metadata.to_dict().items() if key in _CODECS}
        if "pickle" in json.dumps(layout, default=repr).lower():
            raise InputError(f"{name!r} is stored with pickle, which can run any code. Save it with another codec.")
