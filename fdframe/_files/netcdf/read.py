"""Opening NetCDF files as other tools write them."""

from collections.abc import Hashable, Iterable
from pathlib import Path, PurePosixPath
from typing import Any

import xarray as xr

from fdframe._errors import InputError
from fdframe._files.atomic import PathLike
from fdframe._files.netcdf.cf import decode
from fdframe._files.netcdf.combine import combine_files, merge_groups
from fdframe._files.netcdf.opening import on_disk, opened
from fdframe._files.netcdf.ragged import unravel
from fdframe._files.sources import existing_files
from fdframe._labels.messages import unknown
from fdframe._run.active import active_client, require_our_version

#: Files whose data take more than this together stay on disk, as dask arrays.
MOST_BYTES_LOADED = 2**28


def open_dataset(
    paths: PathLike | Iterable[PathLike],
    *,
    group: str | None = None,
    concat_dim: Hashable | None = None,
    chunks: Any = None,
) -> xr.Dataset:
    """Open one or several NetCDF 3 or 4 files or Zarr stores, ready to fit.

    Packed integers are unpacked; fill values and values outside a valid range become NaN; character arrays become
    text; and times become dates, except that units such as "weeks since release" stay as numbers. A CF ragged array,
    contiguous or indexed, becomes (feature, observation), padded with NaN, with a time or depth coordinate of that
    shape.

    Parameters
    ----------
    paths
        A path, a pattern such as ``runs/*.nc``, or a list. Files with the same variables are joined end to end, and
        files with different ones are merged by label.
    group
        The group to open, with the coordinates it inherits. None merges all groups, if their names don't clash.
    concat_dim
        The dim along which the files follow each other. None finds it from their labels.
    chunks
        As in `xarray.open_dataset`. None loads up to 256 MiB and closes the files, and chunks anything larger.

    Notes
    -----
    Conventions
        A variable with ``cf_role`` labels its dim, and one with the ``axis`` T or Z is the coordinate of a dim that has
        none. A fit takes ``flag_values`` as a category, by their meanings. A signed type is read as unsigned if
        ``_Unsigned`` or its valid range says so. Units of pressure count as depth in a profile.
    Several files
        They are put in order of time, in any calendar. Where they overlap, values must agree, unless `concat_dim` is
        given. Differing units are an error. Ragged files are joined along their features, and are always loaded.
    Safety
        A file is open only while a chunk is read. One that is cut short is an error. A Zarr store whose chunks are
        pickles is refused, since they could run code. For a remote file, use xarray's own functions.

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
    if any(variable.chunks for ds in parts.values() for variable in ds.variables.values()):
        require_our_version(active_client())
    return combine_files(parts, concat_dim) if len(parts) > 1 else parts.popitem()[1]


def _open_file(file: Path, group: str | None, chunks: Any, budget: int) -> xr.Dataset:
    try:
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
    with opened(file) as groups:
        wanted = groups if group is None else _with_inheritance(groups, group)
        if chunks is None and sum(ds.nbytes for ds in wanted.values()) <= budget:
            return {name: ds.load() for name, ds in wanted.items()}
        chunked = {name: _chunked(file, name, ds, "auto" if chunks is None else chunks) for name, ds in groups.items()}
        wanted = chunked if group is None else _with_inheritance(chunked, group)
        return {name: _rest_loaded(ds) for name, ds in wanted.items()}


def _chunked(file: Path, group: str, ds: xr.Dataset, chunks: Any) -> xr.Dataset:
    """Chunk the arrays of numbers with two or more dims. The rest are small, or needed whole."""
    large = [name for name, v in ds.variables.items() if v.dtype.kind in "iuf" and v.ndim > 1 and v.size]
    return ds.assign({name: on_disk(file, group, name, ds.variables[name], chunks) for name in large})


def _rest_loaded(ds: xr.Dataset) -> xr.Dataset:
    for variable in ds.variables.values():
        if variable.chunks is None:
            variable.load()
    return ds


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
