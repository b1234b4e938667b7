"""Writing a Dataset, or a tree of them, as NetCDF."""

import xarray as xr

from fdframe._files.atomic import PathLike, replacing
from fdframe._files.netcdf.lock import NETCDF_LOCK


def write_netcdf(ds: xr.Dataset | xr.DataTree, path: PathLike) -> None:
    with replacing(path) as draft, NETCDF_LOCK:
        ds.to_netcdf(draft, engine="netcdf4")
