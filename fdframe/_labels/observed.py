"""Reading `observed`, the part of each new sample's response that is already known."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._labels.axes import plain
from fdframe._labels.messages import some, warn
from fdframe._labels.new import NewData, compare_units
from fdframe._labels.samples import Samples
from fdframe._labels.schema import ResponseSpec

SUBJECT = "`observed`"


def read_observed(response: ResponseSpec, observed: Any, new: NewData) -> tuple[Any, Any]:
    """Return the values, in the samples' shape with one more dim, and their times' labels: (M,), or in that shape."""
    if isinstance(observed, Mapping) and response.name in observed:
        observed = observed[response.name]
    if not isinstance(observed, xr.DataArray):
        raise InputError(
            f"{SUBJECT} is a {type(observed).__name__}. Pass the response so far as a DataArray, such as "
            f"ds[{response.name!r}], which may be shorter or hold NaN."
        )
    compare_units(response.attrs, observed.attrs, SUBJECT)
    observed = _of_samples(observed, new.samples, new.chosen)
    times = _times(response, observed)
    along = [dim for dim in times.dims if dim not in new.samples.dims]
    if extra := [dim for dim in observed.dims if dim not in (*new.samples.dims, *along)]:
        raise InputError(
            f"{SUBJECT} has the dim {extra[0]!r}, which is neither a sample dim of the new data, {new.samples.dims}, "
            f"nor the axis of {response.name!r}. Select along it, or give the new data that dim too."
        )
    if len(along) > 1:
        raise InputError(f"The times of {SUBJECT} run over {some(along)}, besides the samples. They may have one dim.")
    values = new.samples.arrange(observed, SUBJECT)
    shared = not set(times.dims) & set(new.samples.dims)
    labels = plain(times) if shared else new.samples.arrange(times, SUBJECT)
    return (values, labels) if along else (values[..., None], labels[..., None])


def _times(response: ResponseSpec, observed: xr.DataArray) -> xr.DataArray:
    axis = response.axis
    if axis is None:
        return xr.DataArray(0.0)
    if axis.title in observed.coords:
        times = observed.coords[axis.title]
        compare_units(axis.attrs, times.attrs, f"The axis {axis.title!r} of {SUBJECT}")
        return times
    if axis.name is None and axis.dim in observed.dims:
        return xr.DataArray(np.arange(observed.sizes[axis.dim]), dims=[axis.dim])
    raise InputError(
        f"{SUBJECT} has no coordinate {axis.title!r}, which holds the times of {response.name!r}; its dims are "
        f"{observed.dims}. Add it with .assign_coords() or .rename(): times are matched by label, never by position."
    )


def _of_samples(observed: xr.DataArray, samples: Samples, chosen: Mapping[Hashable, Any]) -> xr.DataArray:
    """Return the rows of the new samples. `observed` may hold others too, or else lack some, which count as unseen."""
    for dim in (*chosen, *samples.dims):
        ours = chosen[dim] if dim in chosen else samples.coords.indexes.get(dim)
        if ours is None or dim not in observed.coords:
            continue
        if dim not in observed.dims:
            observed = observed.expand_dims([dim])
        ours, theirs = _comparable(ours), _comparable(observed.indexes[dim])
        if theirs.equals(ours) or not theirs.is_unique:  # arranging refuses duplicates that it would have to match
            places = np.arange(len(theirs))
        else:
            places = theirs.get_indexer(ours)
            observed = _rows(observed, dim, places, ours, theirs)
        if dim in chosen and len(places) == 1:
            observed = observed.isel({dim: 0})
    return observed


def _comparable(labels: pd.Index) -> pd.Index:
    """Return dates in UTC, as xarray leaves one that is selected alone."""
    return labels.tz_convert(None) if isinstance(labels, pd.DatetimeIndex) and labels.tz else labels


def _rows(observed: xr.DataArray, dim: Hashable, places: Array, ours: pd.Index, theirs: pd.Index) -> xr.DataArray:
    absent = places < 0
    if absent.all() or (absent.any() and not theirs.isin(ours).all()):
        raise InputError(
            f"The {dim!r} labels of {SUBJECT} don't match those of the new data. It lacks: {some(ours[absent])}. "
            f"It alone has: {some(theirs[~theirs.isin(ours)])}. Correct the labels, or select the same samples in both."
        )
    rows = observed.isel({dim: np.maximum(places, 0)}).drop_vars(list(observed.xindexes.get_all_coords(dim)))
    if not absent.any():
        return rows
    warn(f"{SUBJECT} lacks {absent.sum()} samples along {dim!r} ({some(ours[absent])}), so nothing of them is seen.")
    return rows.where(xr.DataArray(~absent, dims=[dim]))
