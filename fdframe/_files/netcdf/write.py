"""Writing a Dataset, or a tree of them, as NetCDF."""

import pandas as pd
import xarray as xr

from fdframe._files.atomic import PathLike, replacing
from fdframe._files.netcdf.lock import NETCDF_LOCK


def write_netcdf(ds: xr.Dataset | xr.DataTree, path: PathLike) -> None:
    with replacing(path) as draft, NETCDF_LOCK:
        ds.to_netcdf(draft, engine="netcdf4")


def without_multi_indexes(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with the levels of each MultiIndex as plain coordinates, which a file can hold."""
    return ds.reset_index([dim for dim in ds.dims if isinstance(ds.indexes.get(dim), pd.MultiIndex)])
