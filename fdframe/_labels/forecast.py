"""Evaluating a function of the predictors on new data, at the response times that the user asks for."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Inputs, Visits
from fdframe._errors import InputError
from fdframe._labels.axes import plain, settle
from fdframe._labels.blocks import Notes
from fdframe._labels.messages import free_name
from fdframe._labels.new import NewData
from fdframe._labels.observed import read_observed
from fdframe._labels.request import Request
from fdframe._labels.samples import Samples
from fdframe._labels.schema import ResponseSpec, finite_numbers

#: Returns (samples, layers, times) for a block of samples.
Answer: TypeAlias = Callable[[Request], Array]


@dataclass(frozen=True, eq=False)
class Times:
    """The times of a result, and its dims and coordinates after the sample dims."""

    numbers: Array | None  # (M,), or None where each sample has its own
    own: Any = None  # labels in the samples' shape, with at most one more dim
    shape: tuple[int, ...] = ()
    dims: tuple[Hashable, ...] = ()
    coords: Mapping[Hashable, Any] = field(default_factory=dict)


def evaluate(
    response: ResponseSpec,
    answer: Answer,
    new: NewData,
    at: Any,
    layers: Mapping[str, Any],
    observed: Any = None,
    keys: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Return the answer, labelled. `layers` has the name and labels of its middle dim, or is empty for one layer.

    Each request has its part of the samples' `keys`: their own, and any of their groups.
    """
    times = choose_times(response, at, new.samples)
    tail = (*map(len, layers.values()), *times.shape)
    # What differs between samples goes block by block; the rest goes whole.
    whole, blocked = {"times": times.numbers}, {"own_times": times.own, **(keys or {})}
    if observed is not None:
        blocked["seen"], labels = read_observed(response, observed, new)
        (blocked if labels.ndim == blocked["seen"].ndim > 1 else whole)["seen_times"] = labels
    blocked = {name: array for name, array in blocked.items() if array is not None}
    data = new.map(partial(_answer_block, response, answer, tail, whole, tuple(blocked)), tail, list(blocked.values()))
    taken = {*new.samples.dims, *new.samples.coords, *times.dims, *times.coords}
    named = {free_name(name, taken): labels for name, labels in layers.items()}
    result = new.samples.wrap(data, (*named, *times.dims), {**named, **times.coords})
    return _in_order(response, result, times).transpose(*named, ...)


def at_default_times(response: ResponseSpec, values: Array, samples: Samples) -> xr.DataArray:
    """Return (n, L) values on the grid as a forecast would be labelled."""
    times = choose_times(response, None, samples)
    moved = response.timeline.at(values, np.asarray(times.numbers))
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
    labels = plain(response.shown if at is None else axis.parse(at))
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


def last_time(response: ResponseSpec, at: Any) -> float:
    """Return the latest time that `at` asks for, or the grid's last if that isn't plain to see."""
    if at is None or response.axis is None or isinstance(at, slice | Mapping) or getattr(at, "chunks", None):
        return float(response.grid[-1])
    return float(np.nanmax(_numbers(response, plain(response.axis.parse(at)).reshape(-1)), initial=-np.inf))


def _numbers(response: ResponseSpec, labels: Array, subject: str = "`at`", used: Any = True) -> Array:
    """Return the times as numbers, refusing any that are `used` outside the response's domain."""
    if response.axis is None:
        return labels
    grid = response.grid
    times = settle(finite_numbers(labels, subject, response.axis.clock), grid, response.period)
    outside = used & ((times < grid[0] - response.slack * (not response.causal)) | (times > grid[-1] + response.slack))
    if response.period is None and outside.any():
        first = np.broadcast_to(times, outside.shape)[outside][0]
        raise InputError(
            f"{subject} holds {response.axis.show(first)}, outside the domain of {response.name!r} in training, "
            f"{response.axis.title!r} from {response.axis.show(grid[0], grid[-1])}. Keep to times within it."
        )
    return times


def _answer_block(
    response: ResponseSpec,
    answer: Answer,
    tail: tuple[int, ...],
    whole: Mapping[str, Any],
    names: tuple[str, ...],
    notes: Notes,
    inputs: Inputs,
    size: int,
    *blocks: Array,
) -> Array:
    given = {**whole, **dict(zip(names, blocks, strict=True))}
    times = _numbers(response, given["own_times"].reshape(size, -1)) if "own_times" in given else given["times"]
    seen = _seen(response, notes, given["seen"], given["seen_times"]) if "seen" in given else None
    request = Request(inputs, size, times, seen, given.get("keys"), notes, given.get("groups"))
    return answer(request).reshape(size, *tail)


def _seen(response: ResponseSpec, notes: Notes, values: Array, labels: Array) -> Visits:
    values = plain(values)
    values = finite_numbers(values.astype(float) if values.dtype == bool else values, "`observed`")
    times = _numbers(response, labels, "The axis of `observed`", ~np.isnan(values))
    timeless = np.isnan(times) & ~np.isnan(values)
    notes.flag(np.any(timeless, axis=1), "`observed` has values with no time, which are left out.")
    seen = Visits(values, times)
    ordered = np.sort(np.where(seen.seen, times, np.nan), axis=1)
    notes.flag((np.diff(ordered, axis=1) == 0).any(axis=1), "`observed` has a time twice. One of its values is used.")
    return seen
