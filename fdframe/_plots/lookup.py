"""Finding our own names in a result, where they gain underscores if the user's dims have taken them."""

import xarray as xr

from fdframe._labels.messages import unknown


def holds(result: xr.Dataset, name: str) -> bool:
    return any(str(key).rstrip("_") == name for key in result.data_vars)


def entry(result: xr.Dataset, name: str) -> xr.DataArray:
    """Return the data variable `name` of a result."""
    for key in result.data_vars:
        if str(key).rstrip("_") == name:
            return result[key]
    raise unknown("result named", name, result.data_vars)
