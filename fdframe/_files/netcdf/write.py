"""Writing a Dataset, or a tree of them, as NetCDF."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._files.atomic import PathLike, replacing
from fdframe._files.netcdf.lock import NETCDF_LOCK
from fdframe._labels.axes import plain
from fdframe._labels.messages import netcdf_names

CONVENTIONS = "CF-1.11"


def write_netcdf(ds: xr.Dataset | xr.DataTree, path: PathLike) -> None:
    """Write by the CF conventions, under which an axis has no missing value."""
    ds = ds.copy()
    ds.attrs = {"Conventions": CONVENTIONS} | ds.attrs
    groups: list[Any] = list(ds.subtree) if isinstance(ds, xr.DataTree) else [ds]
    for group in groups:
        for dim in set(group.dims) & set(group.variables):
            group.variables[dim].encoding["_FillValue"] = None
    lazy = any(each.chunks for group in groups for each in group.variables.values())
    with replacing(path) as draft:
        with NETCDF_LOCK:
            chunks = ds.to_netcdf(draft, engine="netcdf4", compute=not lazy)  # type: ignore[call-overload]
        if chunks is not None:
            chunks.compute()  # without the lock, which the threads that read a chunked input need


def portable(result: xr.Dataset) -> xr.Dataset:
    """Return the result with labels and names that NetCDF can hold. Dates in a time zone are written in UTC."""
    result = result.reset_index([dim for dim in result.dims if isinstance(result.indexes.get(dim), pd.MultiIndex)])
    for name, coord in result.coords.items():
        if not isinstance(coord.dtype, np.dtype):
            result = result.assign_coords({name: (coord.dims, plain(coord.data), coord.attrs)})
    names = list(dict.fromkeys([*result.variables, *result.dims]))
    return result.rename(netcdf_names(names, names))
