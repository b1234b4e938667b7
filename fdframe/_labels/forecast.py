"""Evaluating a function of the predictors on new data, at the response times that the user asks for."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import prod
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from fdframe._core.bases.reduce import interpolate
from fdframe._core.data import Array, Inputs
from fdframe._errors import InputError
from fdframe._labels.axes import plain, settle
from fdframe._labels.messages import free_name
from fdframe._labels.new import NewData
from fdframe._labels.samples import Samples
from fdframe._labels.schema import ResponseSpec, finite_numbers

#: Takes a block's inputs and size, and returns (size, L), or (size, layers, L), on the response's grid.
OnGrid: TypeAlias = Callable[[Inputs, int], Array]


@dataclass(frozen=True, eq=False)
class Times:
    """The times of a result, and its dims and coordinates after the sample dims."""

    numbers: Array | None  # (M,), or None where each sample has its own
    own: Any = None  # labels in the samples' shape, with at most one more dim
    shape: tuple[int, ...] = ()
    dims: tuple[Hashable, ...] = ()
    coords: Mapping[Hashable, Any] = field(default_factory=dict)


def evaluate(
    response: ResponseSpec, function: OnGrid, new: NewData, at: Any, layers: Mapping[str, Any]
) -> xr.DataArray:
    """Return the function's values, labelled. `layers` is empty, or has the name and labels of its middle dim."""
    times = choose_times(response, at, new.samples)
    tail = (*map(len, layers.values()), *times.shape)
    block = partial(_evaluate_block, response, function, times.numbers, tail)
    data = new.map(block, tail, [] if times.own is None else [times.own])
    taken = {*new.samples.dims, *new.samples.coords, *times.dims, *times.coords}
    named = {free_name(name, taken): labels for name, labels in layers.items()}
    result = new.samples.wrap(data, (*named, *times.dims), {**named, **times.coords})
    return _in_order(response, result, times).transpose(*named, ...)


def at_default_times(response: ResponseSpec, values: Array, samples: Samples) -> xr.DataArray:
    """Return (n, L) values on the grid as a forecast would be labelled."""
    times = choose_times(response, None, samples)
    moved = interpolate(values, response.grid, np.asarray(times.numbers), response.period, response.causal)
    return response.ordered(samples.wrap(moved.reshape(samples.shape + times.shape).copy(), times.dims, times.coords))


def choose_times(response: ResponseSpec, at: Any, samples: Samples) -> Times:
    axis = response.axis
    if axis is None:
        if at is not None:
            raise InputError(f"The response {response.name!r} is one number for each sample, so leave out `at`.")
        return Times(response.grid)
    if isinstance(at, xr.DataArray) and (set(at.dims) & set(samples.dims) or at.dims == (axis.dim,) and axis.per_curve):
        return _own_times(response, at, samples)
    if isinstance(at, slice | Mapping):
        raise InputError(f"`at` is a {type(at).__name__}. Pass the times themselves, as in at=[1, 2.5].")
    labels = plain(response.shown if at is None else axis.clock.parse(at))
    if labels.ndim > 1:
        raise InputError(
            f"`at` has the shape {labels.shape}. Pass a list of times, or, to give each sample its own, a DataArray "
            f"with the sample dims {samples.dims}."
        )
    numbers = _numbers(response, labels.reshape(-1))
    if np.isnan(numbers).any():
        raise InputError("`at` holds a missing time (NaN or NaT). Drop it.")
    if labels.ndim == 0:
        return Times(numbers, coords={axis.title: axis.coordinate((), labels)})
    return Times(numbers, None, labels.shape, *response.along(labels))


def _own_times(response: ResponseSpec, at: xr.DataArray, samples: Samples) -> Times:
    assert response.axis is not None
    dims = tuple(dim for dim in at.dims if dim not in samples.dims)
    if len(dims) > 1:
        raise InputError(f"`at` has the dims {dims} besides the sample dims {samples.dims}. It may have only one.")
    own = samples.arrange(at, "`at`")
    name = free_name(str(response.axis.title), (*samples.dims, *dims))
    coords = {name: response.axis.coordinate((*samples.dims, *dims), own)}
    coords |= {dim: (dim, at.indexes[dim]) for dim in dims if dim in at.indexes}  # type: ignore[misc]
    return Times(None, own, tuple(at.sizes[dim] for dim in dims), dims, coords)  # type: ignore[arg-type]


def _in_order(response: ResponseSpec, result: xr.DataArray, times: Times) -> xr.DataArray:
    """Order the dims as the response's, where a dim of `at` takes the place of the response's axis."""
    if response.axis is None or not times.dims:
        return response.ordered(result)
    dims = [times.dims[0] if dim == response.axis.result_dim else dim for dim in response.dims]
    return result.transpose(..., *(dim for dim in dims if dim in result.dims))


def _numbers(response: ResponseSpec, labels: Array) -> Array:
    """Return the times as numbers, refusing any outside the response's domain."""
    assert response.axis is not None
    grid = response.grid
    times = settle(finite_numbers(labels, "`at`", response.axis.clock), grid, response.period)
    outside = (times < grid[0] - response.slack * (not response.causal)) | (times > grid[-1] + response.slack)
    if response.period is None and outside.any():
        raise InputError(
            f"`at` holds {response.axis.show(times[outside][0])}, outside the domain of {response.name!r} in training, "
            f"{response.axis.title!r} from {response.axis.show(grid[0], grid[-1])}. Ask for times within it."
        )
    return times


def _evaluate_block(
    response: ResponseSpec,
    function: OnGrid,
    times: Array | None,
    tail: tuple[int, ...],
    inputs: Inputs,
    size: int,
    *own: Array,
) -> Array:
    values = function(inputs, size)
    layers = prod(values.shape[1:-1])
    if times is None:
        times = np.repeat(_numbers(response, own[0].reshape(size, -1)), layers, axis=0)
    flat = values.reshape(size * layers, len(response.grid))
    return interpolate(flat, response.grid, times, response.period, response.causal).reshape(size, *tail)
