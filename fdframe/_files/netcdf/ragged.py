"""CF ragged arrays, contiguous and indexed, as padded (feature, observation) arrays."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.padding import side_by_side
from fdframe._labels.conventions import height_marks, is_time
from fdframe._labels.messages import warn


def unravel(ds: xr.Dataset) -> xr.Dataset:
    """Return the Dataset with its ragged arrays padded, and each feature labelled by its identifier."""
    ds = _mark_axes(ds)
    counts, indices = (_marked(ds, key) for key in ("sample_dimension", "instance_dimension"))
    features = {ds[name].dims[0] for name in counts}
    for name in indices:
        (observations,), parent = ds[name].dims, ds[name].attrs["instance_dimension"]
        owners = _whole_numbers(ds[name], ds.sizes.get(parent, 2**31) - 1, f"a position along {parent!r}")
        if observations in features:
            ds = _inherit(ds.drop_vars([name]), observations, parent, owners)
        else:
            ds = _pad(ds, name, (parent, observations), owners)
    for name in counts:
        (feature,), observations = ds[name].dims, ds[name].attrs["sample_dimension"]
        ds = _pad(ds, name, (feature, observations), _owners(ds[name], ds.sizes.get(observations, 0)))
    return _label_features(ds)


def _marked(ds: xr.Dataset, key: str) -> list[Hashable]:
    return [name for name, v in ds.variables.items() if isinstance(v.attrs.get(key), str) and v.ndim == 1]


def _whole_numbers(array: xr.DataArray, most: int, meaning: str) -> Array:
    """Return the values as integers, with -1 where one is missing."""
    values = array.values
    known = values[~np.isnan(values)] if values.dtype.kind in "iuf" else np.array([-1])
    if ((known < 0) | (known > most) | (known % 1 != 0)).any():
        raise InputError(f"The ragged array is damaged: each value of {array.name!r} must be {meaning}, 0 to {most}.")
    return np.nan_to_num(values, nan=-1).astype(np.intp)


def _owners(counts: xr.DataArray, size: int) -> Array:
    sizes = _whole_numbers(counts, size, "a count of observations").clip(0)
    if sizes.sum() > size:
        raise InputError(f"The ragged array is damaged: {counts.name!r} sums to {sizes.sum()}, but only {size} exist.")
    return np.r_[np.repeat(np.arange(len(sizes)), sizes), np.full(size - sizes.sum(), -1)]


def _inherit(ds: xr.Dataset, feature: Hashable, parent: Hashable, owners: Array) -> xr.Dataset:
    """Give each profile the variables of its station or trajectory."""
    if parent not in ds.dims:
        return ds
    above = ds.drop_vars([name for name, variable in ds.variables.items() if parent not in variable.dims])
    spread = above.drop_indexes(above.indexes).isel({parent: xr.Variable([feature], owners)})
    if (owners < 0).any():
        spread = spread.reset_coords().where(xr.Variable([feature], owners >= 0))
    for variable in spread.variables.values():
        variable.attrs = {key: value for key, value in variable.attrs.items() if key != "cf_role"}
    return ds.drop_dims([parent]).merge(spread)


def _pad(ds: xr.Dataset, layout: Hashable, dims: tuple[Hashable, Hashable], owners: Array) -> xr.Dataset:
    """Pad the variables along the second of `dims`, and drop `layout`, the variable of counts or indices."""
    feature, observations = dims
    size, ds = ds.sizes.get(feature, int(owners.max(initial=-1)) + 1), ds.drop_vars([layout])
    names = [name for name, variable in ds.variables.items() if observations in variable.dims]
    if (owners < 0).any():
        warn(f"{np.sum(owners < 0):,} entries of {observations!r} belong to no {feature!r}, and are left out.")
    flat = ds[names].isel({observations: np.flatnonzero(owners >= 0)})
    axis = _axis(ds, (observations,))
    width = sum(flat[name].size // max(flat.sizes[observations], 1) for name in names) or 1
    padding = side_by_side(owners[owners >= 0], size, None if axis is None else flat[axis].values, width)
    padded = {}
    for name in names:
        variable = flat.variables[name].to_base_variable().transpose(..., observations)
        rows = [padding.apply(row) for row in variable.values.reshape(-1, variable.shape[-1])]
        values = np.reshape(rows, variable.shape[:-1] + rows[0].shape)
        padded[name] = xr.Variable((*variable.dims[:-1], feature, observations), values, variable.attrs)
    ds = ds.drop_vars(names)
    if observations in padded:  # a coordinate named as its dim can't gain a second dim
        padded = {name: _renamed(v, observations) for name, v in padded.items()}
    return ds.assign(padded).set_coords([] if axis is None else [axis])


def _renamed(variable: xr.Variable, dim: Hashable) -> xr.Variable:
    return xr.Variable((*variable.dims[:-1], f"{dim}_index"), variable.data, variable.attrs)


def _axis(ds: xr.Dataset, dims: tuple[Hashable, ...]) -> Hashable | None:
    """Return the variable on these dims that orders a feature's observations: depth in a profile, and else time."""
    profile = "profile" in str(ds.attrs.get("featureType")).lower()

    def merit(name: Hashable) -> tuple[bool, bool, int]:
        height, timed = height_marks(ds.variables[name]), is_time(name, ds.variables[name]) or name in ("t", "T")
        return height > 0 if profile else timed, name in ds.coords, max(height * profile, timed or height > 1)

    candidates = [name for name, variable in ds.variables.items() if variable.dims == dims and any(merit(name))]
    return max(candidates, key=merit, default=None)


def _mark_axes(ds: xr.Dataset) -> xr.Dataset:
    """Make a variable of times or depths a coordinate, where its last dim has no other.

    In a file of features, any of CF's marks will do. Elsewhere a pressure is a measurement, unless `axis` says more.
    """
    for name, array in list(ds.data_vars.items()):
        marked = str(array.attrs.get("axis")) in ("T", "Z")
        if "featureType" in ds.attrs and array.ndim > 1:
            marked = _axis(ds, array.dims) == name
        if marked and array.dims and not any(array.dims[-1] in coord.dims for coord in ds.coords.values()):
            ds = ds.set_coords([name])
    return ds


def _label_features(ds: xr.Dataset) -> xr.Dataset:
    for name in _marked(ds, "cf_role"):
        identifier, (dim,) = ds.variables[name], ds[name].dims
        if dim not in ds.variables and identifier.notnull().all() and ds[name].to_index().is_unique:
            ds = ds.assign_coords({dim: identifier.compute()}).set_coords([name])
    return ds.set_coords([name for name, each in ds.data_vars.items() if "cf_role" in each.attrs and not each.dims])
