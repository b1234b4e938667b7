"""Learning a predictor's spec from its training data."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.bases.reduce import choose_nodes
from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._labels.axes import Axis, Clock, kind_of, plain
from fdframe._labels.blocks import each_chunk, is_lazy, load, row_blocks
from fdframe._labels.conventions import flag_meanings
from fdframe._labels.layout import find_axis, grid_times, overlaps
from fdframe._labels.lengths import length_on
from fdframe._labels.limits import MAX_LEVELS
from fdframe._labels.messages import text_attrs, warn
from fdframe._labels.samples import Samples
from fdframe._labels.schema import (
    OWN_TIMES_MARGIN,
    CategorySpec,
    CurveSpec,
    ResponseSpec,
    ScalarSpec,
    finite_numbers,
    label_texts,
)
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.series.periods import Periods
from fdframe._labels.series.split import Split
from fdframe._labels.series.windows import Windows
from fdframe._options import Options

NODES, NODES_ON_RESPONSE_AXIS, NODES_OF_A_PAST = 48, 128, 1000
#: Past this many distinct times of curves with their own times, only the range is kept.
MOST_TIMES = 4096
#: A date's weekday is a category, whose levels go by their names or by pandas's numbers.
WEEKDAY_PARTS = ".dayofweek", ".day_of_week", ".weekday"
WEEKDAYS = dict(
    zip("0123456", ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"], strict=True)
)


def survey_scalar(name: Hashable, array: xr.DataArray, values: Array) -> ScalarSpec | CategorySpec:
    """Return the spec of a predictor with these values, one for each row."""
    attrs, kind = text_attrs(array.attrs), kind_of(plain(values))
    if kind == "complex numbers":
        raise InputError(f"Predictor {name!r} holds complex numbers. Pass its real and imaginary parts separately.")
    codes, levels = None, list[str]()
    meanings = WEEKDAYS if str(array.name).endswith(WEEKDAY_PARTS) and kind == "numbers" else flag_meanings(array)
    if kind == "text" or values.dtype == bool or isinstance(array.dtype, pd.CategoricalDtype) or meanings is not None:
        codes, levels = label_texts(values)
    if (pd.isna(values) if codes is None else codes < 0).all():
        raise _never_observed(name)
    if codes is None:
        return ScalarSpec(name, attrs, Clock.reading(values))
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"Predictor {name!r} has {len(levels):,} categories, and the limit is {MAX_LEVELS:,}. "
            "Leave it out if it is an identifier, convert it if it holds numbers as text, or merge the rare ones."
        )
    if len(levels) == np.count_nonzero(codes >= 0):
        warn(
            f"Predictor {name!r} has a different label in every sample, so nothing can be learned from it. "
            "If it holds numbers or dates as text, convert it."
        )
    meanings = meanings or {}
    return CategorySpec(name, attrs, tuple(dict.fromkeys(meanings.get(level, level) for level in levels)), meanings)


def survey_curve(
    name: Hashable,
    array: xr.DataArray,
    dim: Hashable,
    samples: Samples,
    response: ResponseSpec,
    options: Options,
    cutting: Cutting | None,
) -> tuple[CurveSpec, Any, Any]:
    """Return a curve's spec, its values, and its times: (T,) numbers, or labels in the shape of the values.

    Of those that a `cutting` made, a window's past keeps every step, so that its seasons line up. A lagged period
    leads the response by its lag.
    """
    subject = f"Predictor {name!r}"
    if len(flag_meanings(array) or ()) > 2:
        warn(f"{subject} is a curve of flags, whose codes count as numbers. Make a curve of 0s and 1s for each flag.")
    axis = find_axis(array, dim, subject)
    shared = response.axis is not None and _same_axis(axis, response.axis)
    if shared and response.axis is not None:
        axis = replace(axis, clock=response.axis.clock)
    values = samples.arrange(array, subject)
    if axis.per_curve:
        times = samples.arrange(array.coords[axis.name], subject)
        observed, longest = _own_times(values, times, samples.kept, axis.clock, subject)
        warn_of_own_times(array, axis, subject)
    else:
        times = finite_numbers(grid_times(array, axis, repr(name)), f"The times of {name!r}")
        observed, longest = _grid_times(values, times, samples.kept, subject)
    if not len(observed):
        raise _never_observed(name)
    overlap = shared and observed[0] <= response.grid[-1] and observed[-1] >= response.grid[0]
    past = isinstance(cutting, Windows | Split) and dim == cutting.past_axis
    most = options.predictor_basis or (NODES_OF_A_PAST if past else NODES_ON_RESPONSE_AXIS if overlap else NODES)
    lead = _lead(array.name, cutting, times) if shared and options.historical and not axis.per_curve else 0.0
    ends_in_time = lead > 0 and observed[-1] - lead <= response.grid[0] - length_on(axis.clock, options.lag)
    causal = shared and options.historical and not ends_in_time
    nodes = choose_nodes(observed, most, longest, exact=causal)
    scattered, length = len(observed) > 2 * longest, nodes[-1] - nodes[0]
    ends = nodes[[0, -1]] + OWN_TIMES_MARGIN * length * (axis.per_curve or scattered) * np.array([-1, 1])
    ends = ends if axis.per_curve else np.r_[ends, times]
    extent, slack = (np.nanmin(ends), np.nanmax(ends)), scattered * length / len(nodes)
    period = period_of(axis, nodes, options, subject)
    spec = CurveSpec(name, text_attrs(array.attrs), axis, nodes, extent, shared, period, causal, slack, lead=lead)
    return spec, values, times


def _lead(name: Hashable, cutting: Cutting | None, times: Array) -> float:
    """Return how long before the response's period that of a lagged curve started. A period spans all its times."""
    if not isinstance(cutting, Periods):
        return 0.0
    lag = next((lag for lag, end in zip(cutting.lags, cutting.suffixes, strict=True) if str(name).endswith(end)), 0)
    times = np.unique(times[~np.isnan(times)])
    return lag * float(np.ptp(times) + min(np.diff(times), default=1.0))


def period_of(axis: Axis, nodes: Array, options: Options, subject: str) -> float | None:
    """Return the axis's period, unless the variable covers only part of the cycle, so that its ends don't meet."""
    given = options.periodic.get(axis.title, options.periodic.get(axis.dim))  # type: ignore[call-overload]
    if given is None or len(nodes) < 2:
        return None
    if not (period := length_on(axis.clock, given)) > 0:
        raise InputError(
            f"Options.periodic gives {axis.title!r}, which holds {axis.clock.kind}, the period {given!r}. "
            "Pass a positive number in its units or, for dates and durations, a duration such as '1D'."
        )
    gap = period - (nodes[-1] - nodes[0])
    if gap < -1e-6 * period:
        raise InputError(
            f"{subject} runs over {axis.title!r} from {axis.show(nodes[0], nodes[-1])}, which is longer than the "
            f"period {given} in Options.periodic. Give the period in the axis's units (days for dates and durations)."
        )
    return float(max(period, period - gap)) if gap <= max(2 * np.diff(nodes).max(), period / 4) else None


def warn_of_own_times(array: xr.DataArray, axis: Axis, subject: str) -> None:
    if not overlaps(array.coords[axis.name], axis.dim):
        warn(
            f"{subject} has curves that cover different stretches of {axis.name!r}, and they are compared at equal "
            f"times. If each has its own start, subtract it from {axis.name!r} first."
        )


def _same_axis(axis: Axis, other: Axis) -> bool:
    units = {each.attrs["units"] for each in (axis, other) if "units" in each.attrs}
    named_alike = axis.dim == other.dim or axis.title == other.title
    both_positions = (axis.name is None) == (other.name is None)
    return named_alike and both_positions and axis.clock.kind == other.clock.kind and len(units) < 2


def _grid_times(values: Any, times: Array, kept: Array, subject: str) -> tuple[Array, int]:
    """Return the times at which any kept curve is observed, and the most observations on one curve."""
    # One complete curve among the first few settles both answers, and spares a pass over the data.
    first = [sizes[0] for sizes in values.chunks[:-1]] if is_lazy(values) else kept.shape
    corner = tuple(slice(min(size, 32)) for size in first)
    seen = ~np.isnan(_curve_numbers(values[corner], subject)) & kept[corner][..., None]
    if not seen.all(axis=-1).any():
        seen = xr.DataArray(values).notnull().data & kept[..., None]
    used, longest = load([seen.any(axis=tuple(range(kept.ndim))), seen.sum(axis=-1).max()])
    if (used & np.isnan(times)).any():
        warn(f"{subject} has values at a missing time (NaN or NaT), which are left out.")
    return np.sort(times[used & ~np.isnan(times)]), int(longest)


def _own_times(values: Any, times: Any, kept: Array, clock: Clock, subject: str) -> tuple[Array, int]:
    """As `_grid_times`, for curves that each have their own times."""
    found = each_chunk(partial(_scan_own, clock, subject), [values, times, kept], kept.ndim)
    distinct = np.unique(np.concatenate([distinct for distinct, _, _ in found]))
    if any(repeats for _, _, repeats in found):
        warn(f"{subject} has duplicate times within a curve. Their values are averaged.")
    if len(distinct) > MOST_TIMES:
        distinct = np.linspace(distinct[0], distinct[-1], MOST_TIMES)
    return distinct, max(longest for _, longest, _ in found)


def _scan_own(clock: Clock, subject: str, values: Array, times: Array, kept: Array) -> tuple[Array, int, bool]:
    distinct, longest, repeats = np.empty(0), 0, False
    for _, (block, labels, rows) in row_blocks([values, times, kept], kept.ndim):
        numbers = finite_numbers(labels[rows], f"The times of {subject}", clock)
        numbers = np.sort(np.where(np.isnan(_curve_numbers(block[rows], subject)), np.nan, numbers), axis=1)
        seen = ~np.isnan(numbers)
        distinct = np.union1d(distinct, numbers[seen])
        distinct = np.r_[distinct[:MOST_TIMES], distinct[MOST_TIMES:][-1:]]
        longest = max(longest, seen.sum(axis=1).max(initial=0))
        repeats = repeats or bool((np.diff(numbers, axis=1) == 0).any())
    return distinct, longest, repeats


def _curve_numbers(block: Array, subject: str) -> Array:
    block = plain(block)
    if block.dtype.kind not in "biuf":
        raise InputError(
            f"{subject} is a curve of {kind_of(block)}, but a curve must hold real numbers. "
            "Convert it, or make one variable of 0s and 1s for each label."
        )
    return block


def _never_observed(name: Hashable) -> InputError:
    return InputError(f"Predictor {name!r} is missing (NaN) in every sample that has a response. Leave it out.")
