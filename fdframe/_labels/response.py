"""The response as an (n, L) array on an ascending grid."""

from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Visits
from fdframe._core.timeline import Timeline
from fdframe._errors import InputError
from fdframe._labels.axes import Axis, plain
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
    values = _numbers(samples.arrange(response, subject), subject).reshape(samples.size, -1 if response.size else 0)
    if not weighted.all():
        values = np.where(weighted[:, None], values, np.nan)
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


def _packed(visits: Visits) -> Visits:
    """Return the visits in as few columns as the fullest curve needs."""
    rows, times, values = visits.flat()
    columns = np.arange(len(rows)) - np.searchsorted(rows, rows)
    packed = np.full((2, len(visits.values), columns.max() + 1), np.nan)
    packed[:, rows, columns] = values, times
    return Visits(*packed)


def _numbers(data: Array, subject: str) -> Array:
    values = plain(data)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{subject} holds {values.dtype} values, but only real numbers can be forecast. Convert it.")
    return finite_numbers(values, subject)


def _gather(
    values: Array, times: Array, labels: Array, axis: Axis, subject: str, causal: bool
) -> tuple[Array, Array, Array]:
    """Return the values on a grid, the grid and its labels. The grid is the observed times, unless scattered."""
    seen = ~np.isnan(values)
    if timeless := np.count_nonzero(seen & np.isnan(times)):
        warn(f"{subject} has {timeless} values with no time, which are left out.")
        seen &= ~np.isnan(times)
    if not seen.any():
        raise InputError(f"{subject} has no observed value in a sample of positive weight. Check the data's selection.")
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
    require_cells(len(values) * len(grid), subject, "Round its times, so that more curves share them.")
    timeline, visits = Timeline(grid, causal=causal), Visits(values, times)
    counts = timeline.counts(visits)
    if not scattered and counts.max() > 1:
        warn(f"{subject} has duplicate times within a curve. Their values are averaged.")
    return timeline.totals(visits) / np.where(counts, counts, np.nan), grid, on_grid
