"""Reading a layout: which dims are samples, and which coordinate holds a curve's times."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._labels.axes import Axis, Clock, is_ordered, plain
from fdframe._labels.conventions import height_marks, is_time
from fdframe._labels.messages import some, text_attrs, unknown, warn
from fdframe._labels.samples import COORDINATE_ATTRS
from fdframe._labels.series.recipe import ATTRIBUTE, cutting_of

Dims: TypeAlias = tuple[Hashable, ...]


def sample_dims(response: xr.DataArray, others: Iterable[Any], given: Any) -> Dims:
    """Return the sample dims in the response's order: those given, or the one sensible reading."""
    subject = f"The response {response.name!r}" if response.name is not None else "The response"
    if not response.dims:
        raise InputError(f"{subject} is a single number. It needs a dim that runs over the samples.")
    if given is None:
        cutting = cutting_of(response)
        if cutting and cutting.axis:
            return tuple(dim for dim in response.dims if dim != cutting.axis)
        return _infer(response, [other for other in others if isinstance(other, xr.DataArray)], subject)
    wanted = list(given) if isinstance(given, list | tuple | set) else [given]
    for dim in wanted:
        if dim not in response.dims:
            raise unknown("dim of the response, to serve as sample_dim, named", dim, response.dims)
    rest = [dim for dim in response.dims if dim not in wanted]
    if len(rest) > 1 or not wanted:
        raise InputError(
            f"{subject} has the dims {some(rest)} besides sample_dim, but a curve has one axis. "
            "List all the other dims in sample_dim, or select one position along them."
        )
    return tuple(dim for dim in response.dims if dim in wanted)


def holds_samples(array: xr.DataArray, dims: Dims) -> bool:
    """Return whether the array is one number or one curve for each sample."""
    return set(dims) <= set(array.dims) and array.ndim <= len(dims) + 1


def curve_dim(array: xr.DataArray, dims: Dims, subject: str) -> Hashable | None:
    """Return the one dim besides the sample dims, or None for a scalar."""
    rest = [dim for dim in array.dims if dim not in dims]
    if len(rest) == array.ndim:
        raise InputError(
            f"{subject} has the dims {array.dims}, and so does not vary along the sample dim {some(dims)}. "
            "Leave it out, rename its dim, or pass another sample_dim."
        )
    if len(rest) > 1:
        raise InputError(
            f"{subject} has the dims {some(rest)} besides the sample dim {some(dims)}, but a curve has one axis. "
            "Split it into one variable for each position along the others, with .to_dataset(dim)."
        )
    return rest[0] if rest else None


def find_axis(array: xr.DataArray, dim: Hashable, subject: str) -> Axis:
    """Return the axis of a curve along `dim`."""
    name = _time_coordinate(array, dim, subject)
    if name is None:
        return Axis(dim, None, array.sizes[dim])
    coordinate = array.coords[name]
    if not is_ordered(coordinate):
        raise InputError(
            f"{subject} is a curve along {dim!r}, whose labels ({some(coordinate.values, 3)}) are neither numbers nor "
            f"times. Give it numbers with .assign_coords(), or, if {dim!r} runs over samples, list it in sample_dim."
        )
    undated = isinstance(coordinate.dtype, np.dtype) and coordinate.dtype.kind in "iuf"
    clock = Clock() if undated else Clock.reading(coordinate.compute().data)
    attrs = text_attrs(coordinate.attrs, [key for key in COORDINATE_ATTRS if key != "units" or clock.kind == "numbers"])
    return Axis(dim, name, array.sizes[dim], coordinate.ndim > 1, clock, attrs)


def grid_times(array: xr.DataArray, axis: Axis, subject: str) -> Array:
    """Return the times that all the array's curves share, as numbers in the array's order."""
    if axis.name is None:
        return np.arange(axis.size, dtype=float)
    times = axis.clock.numbers(array.coords[axis.name].data, f"The axis {axis.name!r} of {subject}")
    repeated = pd.Index(times).duplicated() & ~np.isnan(times)
    if repeated.any():
        raise InputError(
            f"The axis {axis.name!r} of {subject} has duplicate times, such as {axis.show(times[repeated][0])}. "
            f"Average them with .groupby({axis.name!r}).mean(), or keep one of each."
        )
    return times


def _infer(response: xr.DataArray, others: Sequence[xr.DataArray], subject: str) -> Dims:
    if response.ndim == 1:
        return response.dims
    readings = [tuple(d for d in response.dims if d != axis) for axis in response.dims if _may_be_axis(response, axis)]
    fitting = [other for other in others if any(holds_samples(other, dims) for dims in (*readings, response.dims))]
    if all(holds_samples(other, response.dims) for other in fitting) and any(o.ndim > response.ndim for o in fitting):
        readings.append(response.dims)  # one number for each sample, as of a map that is forecast from a cube
    usable = [{k for k, other in enumerate(others) if holds_samples(other, dims)} for dims in readings]
    best = [dims for dims, own in zip(readings, usable, strict=True) if all(own >= rival for rival in usable)]
    if len(best) == 1:
        return best[0]
    choices = [dims[0] if len(dims) == 1 else dims for dims in best or readings] or response.dims
    raise InputError(
        f"{subject} has the dims {response.dims}, and it is ambiguous which runs over the samples. "
        f"Pass {' or '.join(f'sample_dim={choice!r}' for choice in choices)}."
    )


def _may_be_axis(response: xr.DataArray, dim: Hashable) -> bool:
    if any(coord.dims == (dim,) and {"cf_role", ATTRIBUTE} & coord.attrs.keys() for coord in response.coords.values()):
        return False
    return dim not in response.coords or is_ordered(response.coords[dim])


def _time_coordinate(array: xr.DataArray, dim: Hashable, subject: str) -> Hashable | None:
    """Return the dim's own coordinate, unless it only counts the observations and another holds the times."""
    others = {name: c for name, c in array.coords.items() if name != dim and dim in c.dims and is_ordered(c)}
    indexed = dim in array.coords
    if indexed:
        counts = _only_counts(array.coords[dim])
        others = {name: c for name, c in others.items() if counts and c.ndim > 1 and overlaps(c, dim)}
    if not others:
        return dim if indexed else None
    listed = str(array.encoding.get("coordinates", array.attrs.get("coordinates", ""))).split()
    roles = {str(coord.attrs.get("cf_role")) for coord in array.coords.values()}
    for prefer in (
        lambda c: c.name in listed,
        lambda c: "profile_id" in roles and height_marks(c),
        lambda c: c.ndim == 1 or overlaps(c, dim),
        lambda c: roles & {"trajectory_id", "timeseries_id"} and is_time(c.name, c),
        lambda c: is_time(c.name, c) or height_marks(c) > 1,
        lambda c: is_time(c.name, c) or height_marks(c),
    ):
        if len(others) > 1:
            others = {name: c for name, c in others.items() if prefer(c)} or others
    name, *rivals = others
    if rivals:
        raise InputError(
            f"{subject} has several coordinates that could hold its times along {dim!r}: {some(others)}. "
            "Keep one, and make the others plain variables with .reset_coords()."
        )
    if indexed:
        warn(
            f"{subject} takes its times from {name!r}, because {dim!r} only counts the observations. "
            f"Drop whichever of the two coordinates is not the axis."
        )
    return name


def _only_counts(index: xr.DataArray) -> bool:
    if not (isinstance(index.dtype, np.dtype) and index.dtype.kind in "iu" and index.size) or "units" in index.attrs:
        return False
    values = np.sort(index.values)
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def overlaps(coordinate: xr.DataArray, dim: Hashable) -> bool:
    """Return whether the first curves' own times cover much the same stretch, as times on a common axis do."""
    head = coordinate.variable.isel({other: slice(200) for other in coordinate.dims if other != dim})
    values = plain(head.transpose(..., dim).data)
    times = Clock.reading(values).numbers(values, repr(coordinate.name)).reshape(-1, max(values.shape[-1], 1))
    times = times[np.isfinite(times).sum(axis=1) > 1]
    if not len(times):
        return True
    first, final = np.nanmin(times, axis=1), np.nanmax(times, axis=1)
    return bool(np.quantile(first, 0.7) < np.quantile(final, 0.3))
