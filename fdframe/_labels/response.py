"""The response as an (n, L) array on an ascending grid."""

from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Visits
from fdframe._core.timeline import Timeline
from fdframe._errors import InputError
from fdframe._labels.axes import Axis, plain, settle
from fdframe._labels.layout import curve_dim, find_axis, grid_times
from fdframe._labels.limits import require_cells
from fdframe._labels.messages import text_attrs, warn
from fdframe._labels.samples import Samples
from fdframe._labels.schema import OWN_TIMES_MARGIN, ResponseSpec, finite_numbers
from fdframe._labels.survey import period_of, warn_of_own_times
from fdframe._options import Options


def read_response(
    response: xr.DataArray, samples: Samples, weighted: Array, others: Collection[Hashable], options: Options
) -> tuple[ResponseSpec, Array, Visits | None]:
    """Return the response's spec and its values for all samples, with NaN rows for those that are not `weighted`.

    If values had to be moved to the grid, they also come at their own times. `others` holds the predictors' dims.
    """
    name = "response" if response.name is None else str(response.name)
    subject, attrs = f"The response {name!r}", text_attrs(response.attrs)
    values = _values(response, samples, weighted, subject)
    dim = curve_dim(response, samples.dims, subject)
    if dim is None:
        return ResponseSpec(name, attrs, response.dims, np.zeros(1)), values, None
    axis = find_axis(response, dim, subject)
    if axis.per_curve:
        labels: Array = plain(samples.arrange(response.coords[axis.name], subject)).reshape(values.shape)
        times = finite_numbers(labels, f"The times of {name!r}", axis.clock)
        warn_of_own_times(response, axis, subject)
    else:
        labels = np.arange(axis.size) if axis.name is None else plain(response.coords[axis.name].data)
        times = finite_numbers(grid_times(response, axis, repr(name)), f"The times of {name!r}")
    visits = Visits(values, times)
    values, grid, on_grid = _gather(values, times, labels, axis, subject, options.historical)
    moved = not np.isin(visits.flat()[1] if axis.per_curve else times[visits.seen.any(axis=0)], grid).all()
    shown = on_grid
    if not axis.per_curve:
        shown = labels[(times >= grid[0]) & (times <= grid[-1])]
        if len(shown) < len(labels) and dim not in others:
            warn(
                f"{subject} was observed only for {axis.title!r} from {axis.show(grid[0], grid[-1])}, "
                f"so forecasts leave out its other {len(labels) - len(shown)} times."
            )
    dims = tuple(axis.result_dim if each == dim else each for each in response.dims)
    period = period_of(axis, grid, options, subject)
    slack = OWN_TIMES_MARGIN * (grid[-1] - grid[0]) * axis.per_curve
    spec = ResponseSpec(name, attrs, dims, grid, axis, on_grid, shown, period, options.historical, slack)
    return spec, values, _packed(visits) if moved else None


def read_response_like(
    spec: ResponseSpec, axis: Axis | None, response: xr.DataArray, samples: Samples, weighted: Array
) -> tuple[Array, Visits | None]:
    """Return what `read_response` does, on the grid of an earlier fit. `axis` is the one that this response has."""
    subject = f"The response {spec.name!r}"
    values = _values(response, samples, weighted, subject)
    if axis is None:
        times = spec.grid
    elif axis.per_curve:
        labels = plain(samples.arrange(response.coords[axis.name], subject)).reshape(values.shape)
        times = finite_numbers(labels, f"The times of {spec.name!r}", axis.clock)
    else:
        times = finite_numbers(grid_times(response, axis, repr(spec.name)), f"The times of {spec.name!r}")
    seen = _seen(values, times, subject)
    if axis is None:
        return values, None
    used = seen if axis.per_curve else seen.any(axis=0)
    settled = settle(times, spec.grid, spec.period)
    _require_within(spec, axis, settled[used])
    on_grid = np.isin(settled[used], spec.grid).all()
    if not on_grid:
        warn(
            f"{subject} is observed between the model's {len(spec.grid)} times, so it is fitted with each value at "
            f"the {'latest before' if spec.causal else 'nearest to'} it."
        )
    visits = Visits(values, settled if on_grid else np.where(_outside(spec.grid, times), settled, times))
    return _on_grid(visits, spec.timeline, subject, not on_grid), None if on_grid else _packed(visits)


def _require_within(spec: ResponseSpec, axis: Axis, times: Array) -> None:
    """Refuse times at which the model gives no forecast."""
    first, last = spec.grid[0], spec.grid[-1]
    outside = _outside(np.array([first - spec.slack * (not spec.causal), last + spec.slack]), times)
    if spec.period is None and outside.any():
        raise InputError(
            f"The response {spec.name!r} has a value at {axis.show(times[outside][0])}, outside its domain in "
            f"training, {axis.title!r} from {axis.show(first, last)}. Check the axis's units and origin, select the "
            "times within the domain, or fit again."
        )


def _outside(grid: Array, times: Array) -> Array:
    return (times < grid[0]) | (times > grid[-1])


def _packed(visits: Visits) -> Visits:
    """Return the visits in as few columns as the fullest curve needs."""
    rows, times, values = visits.flat()
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    packed = np.full((2, len(visits.values), columns.max() + 1), np.nan)
    packed[:, rows, columns] = values, times
    return Visits(*packed)


def _values(response: xr.DataArray, samples: Samples, weighted: Array, subject: str) -> Array:
    """Return a row of numbers for each sample, which is NaN unless the sample is `weighted`."""
    values = plain(samples.arrange(response, subject))
    if values.dtype.kind not in "biuf":
        raise InputError(f"{subject} holds {values.dtype} values, but only real numbers can be forecast. Convert it.")
    values = finite_numbers(values, subject).reshape(samples.size, -1 if response.size else 0)
    return values if weighted.all() else np.where(weighted[:, None], values, np.nan)


def _seen(values: Array, times: Array, subject: str) -> Array:
    """Return which cells have both a value and a time."""
    seen = ~np.isnan(values)
    if timeless := np.count_nonzero(seen & np.isnan(times)):
        warn(f"{subject} has {timeless} values with no time, which are left out.")
        seen &= ~np.isnan(times)
    if not seen.any():
        raise InputError(f"{subject} has no observed value in a sample of positive weight. Check the data's selection.")
    return seen


def _on_grid(visits: Visits, timeline: Timeline, subject: str, scattered: bool) -> Array:
    """Return the mean of each curve's values in each column of the grid, or NaN."""
    require_cells(len(visits.values) * len(timeline.grid), subject, "Round its times, so that more curves share them.")
    counts = timeline.counts(visits)
    if not scattered and counts.max() > 1:
        warn(f"{subject} has duplicate times within a curve. Their values are averaged.")
    return timeline.totals(visits) / np.where(counts, counts, np.nan)


def _gather(
    values: Array, times: Array, labels: Array, axis: Axis, subject: str, causal: bool
) -> tuple[Array, Array, Array]:
    """Return the values on a grid, the grid and its labels. The grid is the observed times, unless scattered."""
    seen = _seen(values, times, subject)
    used = seen if axis.per_curve else seen.any(axis=0)
    grid, first = np.unique(times[used], return_index=True)
    lengths = seen.sum(axis=1)
    size = int(np.clip(max(lengths.sum() // 100, np.median(lengths[lengths > 0])), 16, 128))
    scattered = len(grid) > max(size if axis.per_curve else 512, 64, 4 * lengths.max())
    if not scattered and not axis.per_curve:
        columns = np.flatnonzero(used)[first]
        return values if np.array_equal(columns, np.arange(len(times))) else values[:, columns], grid, labels[columns]
    on_grid = labels[used][first]
    if scattered:
        warn(
            f"{subject} is observed at {len(grid)} distinct times, so it is fitted on {size} times, "
            f"with each value at the {'latest before' if causal else 'nearest to'} it."
        )
        # Halfway between even spacing and quantiles: close where the data are, with no long stretch left bare.
        reach = np.linspace(0, 1, len(grid)) + (grid - grid[0]) / np.ptp(grid)
        on_grid = np.unique(axis.clock.labels(np.interp(np.linspace(0, 2, size), reach, grid)))
        grid = axis.clock.numbers(on_grid, subject)
    return _on_grid(Visits(values, times), Timeline(grid, causal=causal), subject, scattered), grid, on_grid
