"""Finding variables by name, and choosing those that can be predictors."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._errors import InputError
from fdframe._labels.axes import plain
from fdframe._labels.conventions import ROW_NUMBER, ZONE, zoned
from fdframe._labels.layout import Dims, holds_samples
from fdframe._labels.messages import some, unknown, warn
from fdframe._labels.schema import label_texts, one_label


def variable(source: xr.Dataset | xr.DataArray, name: Any) -> xr.DataArray:
    """Return a Dataset's variable or a DataArray's coordinate, or a part of one that holds dates: "date.month"."""
    if not isinstance(name, Hashable):
        raise InputError(f"A variable is given by its name, not by a {type(name).__name__}: {some([name])}.")
    known = source.variables if isinstance(source, xr.Dataset) else source.coords
    found = look_up(source if isinstance(source, xr.Dataset) else source.coords, name)
    if found is None:
        raise unknown("variable", name, known)
    return found


def look_up(variables: Mapping[Hashable, xr.DataArray], name: Hashable) -> xr.DataArray | None:
    """Return the variable or the part of a date that has this name, if any. Parts are in the dates' own time zone."""
    if name in variables:
        return variables[name]
    owner, _, part = str(name).rpartition(".")
    if owner not in variables:
        return None
    dates = variables[owner]
    if isinstance(dates.dtype, pd.DatetimeTZDtype) or (ZONE in dates.attrs and dates.dtype.kind == "M"):
        clocks = pd.DatetimeIndex(zoned(dates)).tz_localize(None).to_numpy()  # xarray has no `dt` for a zone
        dates = xr.DataArray(clocks.reshape(dates.shape), dates.coords, dates.dims)
    elif not isinstance(dates.dtype, np.dtype):
        return None
    found = getattr(getattr(dates, "dt", None), part, None)
    return found.rename(name) if isinstance(found, xr.DataArray) else None


def is_derived(given: Any, variables: Mapping[Any, Any]) -> bool:
    """Return whether an array has the name of a variable but other values, as ``1 / ds["area"]`` has."""
    name = getattr(given, "name", None)
    if not isinstance(name, str) or name not in variables:
        return False
    if np.shape(given) != variables[name].shape:
        return True
    ours, theirs = (pd.Series(plain(each).ravel()) for each in (given, variables[name]))
    return not ours.equals(theirs)


def named(predictors: Any, source: xr.Dataset | xr.DataArray) -> dict[Hashable, xr.DataArray]:
    """Return the predictors by name. Those given as names are looked up in `source`."""
    if isinstance(predictors, pd.DataFrame | pd.Series | np.ndarray) and not _holds_names(predictors):
        raise InputError(
            f"The predictors are a {type(predictors).__name__}, which has no named dims. "
            "Wrap an array in a DataArray, or convert a table with fdframe.from_dataframe."
        )
    if isinstance(predictors, Mapping):
        pairs = list(predictors.items())
    else:
        single = isinstance(predictors, str | xr.DataArray) or not isinstance(predictors, Iterable)
        items = [predictors] if single else sorted(predictors) if isinstance(predictors, set) else predictors
        arrays = [item if isinstance(item, xr.DataArray) else variable(source, item) for item in items]
        pairs = [("predictor" if array.name is None else array.name, array) for array in arrays]
    chosen = {}
    for name, array in pairs:
        if not isinstance(array, xr.DataArray):
            raise InputError(f"Predictor {name!r} is a {type(array).__name__}. Wrap it in a DataArray with named dims.")
        if name in chosen:
            raise InputError(f"The predictors hold {name!r} twice. Remove the duplicate, or give each its own name.")
        chosen[str(name) if isinstance(name, str) else name] = array
    return chosen


def _holds_names(values: Any) -> bool:
    return values.ndim == 1 and all(isinstance(value, str) for value in values)


def data_variables(ds: xr.Dataset, taken: Collection[Hashable]) -> dict[Hashable, xr.DataArray]:
    """Return the data variables, less those `taken`, cell bounds and CF sample identifiers."""
    pointers = [(v.attrs | v.encoding).get(key) for v in ds.variables.values() for key in ("bounds", "climatology")]
    bounds: set[Hashable] = {pointer for pointer in pointers if isinstance(pointer, str)}
    bounds |= {name for name in ds.data_vars if str(name).endswith(("_bnds", "_bounds")) and 2 in ds[name].shape}
    return {
        name: array
        for name, array in ds.data_vars.items()
        if name not in taken and name not in bounds and "cf_role" not in array.attrs
    }


def usable(arrays: Mapping[Hashable, xr.DataArray], dims: Dims) -> dict[Hashable, xr.DataArray]:
    """Return the arrays that are a scalar or a curve for each sample, and warn of others on the sample dims."""
    if counters := [name for name, array in arrays.items() if ROW_NUMBER in array.attrs]:
        warn(f"Left out of the predictors: {some(counters)}, which only counts a table's rows. To use it, list it.")
    arrays = without_repeats({name: array for name, array in arrays.items() if name not in counters}, dims)
    fitting = {
        name: array
        for name, array in arrays.items()
        if holds_samples(array, dims) and _has_values(array, curve=array.ndim > len(dims))
    }
    if odd := [name for name, array in arrays.items() if name not in fitting and set(dims) & set(array.dims)]:
        warn(
            f"Left out of the predictors: {some(odd, 20)}, which hold neither one value nor one curve of numbers for "
            "each sample. List the predictors to choose them yourself."
        )
    return fitting


def without_repeats(arrays: Mapping[Hashable, xr.DataArray], dims: Dims) -> dict[Hashable, xr.DataArray]:
    """Return the arrays, with each category that is repeated along an axis as one label for each sample."""
    return {
        name: one_label(array, set(array.dims) - set(dims)) if holds_samples(array, dims) else array
        for name, array in arrays.items()
    }


def _has_values(array: xr.DataArray, curve: bool) -> bool:
    if curve:
        return array.dtype.kind in "biuf" and (array.size > 0 if array.chunks else bool(array.count()))
    return bool(label_texts(np.asarray(array.data).ravel())[1]) if array.dtype.kind in "OSU" else bool(array.count())
