"""Opening NetCDF files as other tools write them."""

from collections.abc import Hashable, Iterable
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr

from fdframe._errors import InputError
from fdframe._files.atomic import PathLike
from fdframe._files.netcdf.cf import decode
from fdframe._files.netcdf.classic import promised_size
from fdframe._files.netcdf.combine import combine_files, merge_groups
from fdframe._files.netcdf.lock import NETCDF_LOCK
from fdframe._files.netcdf.ragged import unravel
from fdframe._files.sources import CLASSIC_NETCDF, existing_files, first_bytes, is_netcdf
from fdframe._labels.messages import unknown

#: Files whose data take more than this together stay on disk, as dask arrays.
MOST_BYTES_LOADED = 2**28
# open_groups takes decode_cf=False, but decodes all the same.
_UNDECODED: dict[str, Any] = dict.fromkeys(
    ["mask_and_scale", "decode_times", "decode_timedelta", "concat_characters", "decode_coords"], False
)


def open_dataset(
    paths: PathLike | Iterable[PathLike],
    *,
    group: str | None = None,
    concat_dim: Hashable | None = None,
    chunks: Any = None,
) -> xr.Dataset:
    """Open one or several NetCDF 3 or 4 files, ready to fit.

    Packed integers are unpacked; fill values and values outside a valid range become NaN; character arrays become
    text; and times become dates, except that units such as "weeks since release" stay as numbers. A CF ragged array,
    contiguous or indexed, becomes (feature, observation), padded with NaN, with a time or depth coordinate of that
    shape.

    Parameters
    ----------
    paths
        A path, a pattern such as "runs/*.nc", or a list. Files with the same variables are joined end to end, and
        files with different ones are merged by label.
    group
        The group to open, with the coordinates it inherits. None merges all groups, if their names don't clash.
    concat_dim
        The dim along which the files follow each other. None finds it from their labels.
    chunks
        As in `xarray.open_dataset`. None loads up to 256 MiB and closes the files, and chunks anything larger.

    Examples
    --------
    >>> import fdframe, tempfile
    >>> films = fdframe.datasets.movies()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     films.isel(movie=slice(100)).to_netcdf(f"{folder}/a.nc")
    ...     films.isel(movie=slice(100, None)).to_netcdf(f"{folder}/b.nc")
    ...     ds = open_dataset(f"{folder}/*.nc")
    >>> ds["revenue"].shape
    (262, 10)
    """
    files = existing_files(paths)
    parts = {str(file): _open_file(file, group, chunks, MOST_BYTES_LOADED // len(files)) for file in files}
    return combine_files(parts, concat_dim) if len(parts) > 1 else parts.popitem()[1]


def _open_file(file: Path, group: str | None, chunks: Any, budget: int) -> xr.Dataset:
    try:
        with NETCDF_LOCK:
            raw = _read_groups(file, group, chunks, budget)
        return unravel(merge_groups({name: decode(ds) for name, ds in raw.items()}))
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except PermissionError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"{file.name}: Can't be read ({reason}). It may be damaged or cut short.") from error


def _read_groups(file: Path, group: str | None, chunks: Any, budget: int) -> dict[str, xr.Dataset]:
    """Return the wanted groups undecoded, either in memory or chunked."""
    head = first_bytes(file)
    if not is_netcdf(head):
        raise InputError("This is not a NetCDF file. If it is a table, read it with fdframe.read_table.")
    groups = xr.open_groups(file.resolve(), engine="netcdf4", **_UNDECODED)
    try:
        if head.startswith(CLASSIC_NETCDF) and file.stat().st_size < promised_size(file):
            raise OSError("its last values are absent")  # the C library would read them as zeros
        wanted = groups if group is None else _with_inheritance(groups, group)
        if chunks is None and sum(ds.nbytes for ds in wanted.values()) <= budget:
            return {name: ds.load() for name, ds in wanted.items()}
        return {name: _chunked(ds, "auto" if chunks is None else chunks) for name, ds in wanted.items()}
    finally:
        for ds in groups.values():
            ds.close()  # chunked data open the file again when they are read


def _chunked(ds: xr.Dataset, chunks: Any) -> xr.Dataset:
    """Chunk the arrays of numbers with two or more dims. The rest are small, or needed whole, and are read at once."""
    large = [name for name, v in ds.variables.items() if v.dtype.kind in "iuf" and v.ndim > 1 and v.size]
    lazy = ds[large]
    chunks = {dim: size for dim, size in chunks.items() if dim in lazy.dims} if isinstance(chunks, dict) else chunks
    return ds.drop_vars(large).load().assign(lazy.chunk(chunks))[list(ds.variables)]


def _with_inheritance(groups: dict[str, xr.Dataset], group: str) -> dict[str, xr.Dataset]:
    path = PurePosixPath("/", group)
    if str(path) not in groups:
        raise unknown("group", group, groups)
    ds = groups[str(path)]
    listed = {name for v in ds.variables.values() for name in str(v.attrs.get("coordinates", "")).split()}
    for parent in path.parents:
        for name, variable in groups[str(parent)].variables.items():
            fits = all(ds.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
            if fits and name not in ds.variables and (name in ds.dims or name in listed):
                ds = ds.assign({name: variable})
    return {group: ds}
