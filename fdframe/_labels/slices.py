"""Reducing curves that are chunked along their own axis, as in one file for each year, in one pass."""

from functools import partial
from math import prod
from typing import Any

import numpy as np

from fdframe._core.data import Array, Visits
from fdframe._labels.blocks import Notes, is_lazy, map_samples
from fdframe._labels.schema import CurveSpec

#: Chunks along the axis are joined until they hold this many cells.
SLICE_CELLS = 2**22


def time_slices(spec: CurveSpec, values: Any, times: Any) -> list[slice]:
    """Return runs of whole chunks along the axis, or none if whole curves are small enough to be taken at once."""
    if not is_lazy(values) or times.ndim > 1:
        return []
    rows = prod(max(sizes) for sizes in values.chunks[:-1])
    least = max(SLICE_CELLS // max(rows, 1), spec.reducer.width)
    edges = [0]
    for edge in np.cumsum(values.chunks[-1]).tolist():
        if edge - edges[-1] >= least or edge == len(times):
            edges.append(edge)
    return list(map(slice, edges, edges[1:])) if len(edges) > 2 else []


def reduce_slices(spec: CurveSpec, values: Any, times: Array, slices: list[slice], until: float = np.inf) -> Any:
    """Return, lazily, each sample's node values followed by its last observation and its longest gap."""
    ndim, tail = values.ndim - 1, (spec.reducer.width,)
    total, *rest = (map_samples(partial(_summarise, spec, times[at]), [values[..., at]], ndim, tail) for at in slices)
    for summary in rest:
        total = map_samples(partial(_merge, spec), [total, summary], ndim, tail)
    return map_samples(partial(_finish, spec, until), [total], ndim, (len(spec.nodes) + 2,))


def _summarise(spec: CurveSpec, times: Array, notes: Notes, values: Array) -> Array:
    return spec.reducer.summarise(*spec.observations(notes, values, times))


def _merge(spec: CurveSpec, _: Notes, one: Array, other: Array) -> Array:
    return spec.reducer.merge(one, other)


def _finish(spec: CurveSpec, until: float, _: Notes, summary: Array) -> Array:
    times = spec.reducer.visited(summary)
    return np.column_stack([*spec.reducer.finish(summary), spec.gaps(Visits(times, times), until)])
