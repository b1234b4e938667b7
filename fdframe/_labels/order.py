"""When each sample happened."""

import re
from contextlib import suppress
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from fdframe._core.data import Array, Order
from fdframe._core.folds import extents
from fdframe._errors import InputError
from fdframe._labels.axes import Clock, kind_of, plain
from fdframe._labels.lengths import length_on
from fdframe._labels.messages import some
from fdframe._labels.samples import Samples


def as_times(values: Array) -> Array:
    """Return plain values, with text that is all in ISO 8601, such as "2024-01-31", read as dates in UTC."""
    values = plain(values)
    if kind_of(values) == "text" and all(re.match(r"\d{4}-\d\d", str(text)) for text in values):
        with suppress(ValueError):
            return plain(pd.to_datetime(values, format="ISO8601", utc=True))
    return values


def read_order(values: Array, gap: Any, samples: Samples) -> Order:
    """Return the order of the rows, from their times. Dates and durations count days."""
    values = as_times(values)
    clock = Clock.reading(values)
    if clock.kind in ("text", "complex numbers"):
        raise InputError(
            f"`order` holds {clock.kind} ({some(values, 3)}), which says nothing sure of time. "
            "Convert it to numbers or dates, as with pandas.to_datetime."
        )
    times = times_on(clock, values, samples)
    if not np.ptp(times):
        raise InputError("`order` gives all samples the same time, so none can be tested on a later one. Leave it out.")
    timed, length = clock.kind != "numbers", length_on(clock, gap)
    if not (isfinite(length) and length >= 0):
        wanted = "a number of days, or a duration such as '36h'" if timed else "a number in the units of `order`"
        raise InputError(f"`gap` is {gap!r}. Pass {wanted}, of at least 0.")
    return Order(times, length)


def times_on(clock: Clock, values: Array, samples: Samples) -> Array:
    """Return the rows' times as the clock's numbers, provided that each has one."""
    times = clock.numbers(values, "`order`")
    if (missing := ~np.isfinite(times)).any():
        raise InputError(
            f"`order` has no time for {missing.sum()} samples ({samples.names(samples.rows[missing])}). "
            "Give each one, or leave them out."
        )
    return times


def overlap_gap(times: Array, starts: Array, horizon: float) -> float:
    """Return the least gap in the order's `times` that parts all windows whose `starts` are within the horizon."""
    distinct, member = np.unique(starts, return_inverse=True)
    first, last = (each[np.unique(member, return_index=True)[1]] for each in extents(times, member))
    furthest = np.searchsorted(distinct, distinct + horizon) - 1
    overlaps = furthest > np.arange(len(distinct))
    if not overlaps.any():
        return 0.0
    return max(float((last[furthest] - first)[overlaps].max() + np.diff(np.unique(times)).min() / 2), 0.0)


def dated_coordinates(samples: Samples) -> dict[Any, Array]:
    """Return each row's date, as a number, for each coordinate of dates along one sample dim; the dims' own first."""
    found = {}
    for name in sorted(samples.coords, key=lambda name: name not in samples.dims):
        coordinate = samples.coords[name]
        if coordinate.ndim == 1 and not isinstance(samples.coords.indexes.get(name), pd.MultiIndex):
            values = plain(coordinate.compute())
            if "dates" in (clock := Clock.reading(values)).kind:
                found[name] = clock.numbers(values, repr(name))[samples.places(coordinate.dims[0])]
    return found
