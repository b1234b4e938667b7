"""When each sample happened, and whether samples that were given no order plainly have one."""

import re
from contextlib import suppress
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd

from fdframe._core.data import Array, Order
from fdframe._core.grouping import group_sums
from fdframe._errors import InputError
from fdframe._labels.axes import Clock, kind_of, plain
from fdframe._labels.lengths import length_on
from fdframe._labels.messages import some, warn
from fdframe._labels.samples import Samples

#: Residuals are plainly dependent if neighbouring dates' correlate by this much, and by so many standard errors.
DEPENDENT, SURE = 0.2, 4.0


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
    times = clock.numbers(values, "`order`")
    if (missing := ~np.isfinite(times)).any():
        raise InputError(
            f"`order` has no time for {missing.sum()} samples ({samples.names(samples.rows[missing])}). "
            "Give each one, or leave them out."
        )
    if not np.ptp(times):
        raise InputError("`order` gives all samples the same time, so none can be tested on a later one. Leave it out.")
    timed, length = clock.kind != "numbers", length_on(clock, gap)
    if not (isfinite(length) and length >= 0):
        wanted = "a number of days, or a duration such as '36h'" if timed else "a number in the units of `order`"
        raise InputError(f"`gap` is {gap!r}. Pass {wanted}, of at least 0.")
    return Order(times, length)


def dated_coordinates(samples: Samples) -> dict[Any, Array]:
    """Return each row's date, as a number, for each coordinate of dates along one sample dim; the dims' own first."""
    found = {}
    for name in sorted(samples.coords, key=lambda name: name not in samples.dims):
        coordinate = samples.coords[name]
        if coordinate.ndim == 1 and not isinstance(samples.coords.indexes.get(name), pd.MultiIndex):
            values = plain(coordinate.compute())
            if "dates" in (clock := Clock.reading(values)).kind:
                places = np.unravel_index(samples.rows, samples.shape)[samples.dims.index(coordinate.dims[0])]
                found[name] = clock.numbers(values, repr(name))[places]
    return found


def warn_if_dependent(residual: Array, samples: Samples) -> None:
    """Tell of (n, L) held-out residuals, with NaN in gaps, that follow those of the date before.

    Their means over each curve are tried too, since noise at single times can hide a level that drifts.
    """
    for name, dates in dated_coordinates(samples).items():
        found = (serial_correlation(each, dates) for each in (residual, np.nanmean(residual, axis=1, keepdims=True)))
        if plain_ones := [correlation for correlation, error in found if correlation > max(DEPENDENT, SURE * error)]:
            warn(
                f"Held-out residuals are dependent along {name!r}: those of neighbouring dates correlate by "
                f"{max(plain_ones):.2f}. Shuffled folds then flatter the error, and bands are too narrow for the "
                f"future. To forecast forward in time, pass order={name!r}."
            )
            return


def serial_correlation(residual: Array, dates: Array) -> tuple[float, float]:
    """Return the correlation of each date's mean residual curve with the next date's, and its standard error if 0."""
    rows = np.isfinite(dates)
    sums, counts = (
        group_sums(each[rows], dates[rows]) for each in (np.nan_to_num(residual), np.isfinite(residual) * 1)
    )
    curves = (sums - counts * sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)) / np.maximum(counts, 1)
    products, total = np.sum(curves[1:] * curves[:-1], axis=1), max(np.vdot(curves, curves), 1e-300)
    return float(products.sum() / total), float(np.linalg.norm(products / total))
