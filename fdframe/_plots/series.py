"""A series' recent history, and then its forecast with bands, along the real times."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._labels.axes import plain
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.series.opening import Opening
from fdframe._plots import canvas
from fdframe._plots.forecasts import DOTS
from fdframe._plots.ruler import Ruler
from fdframe._plots.samples import position, sample_count, sample_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Each band's lower and upper edge, under its name, the widest first.
Bands = Mapping[str, tuple[xr.DataArray, xr.DataArray]]

MOST_PANELS = 6
MOST_TICKS = 8
#: Forecasts are drawn for the latest samples that fill so many values, and the history before them has no more.
MOST_VALUES = 340
#: Within that, the history is so many samples long, and has at least so many values.
HISTORY, LEAST_HISTORY = 5, 28


@dataclass(frozen=True, eq=False)
class SeriesChart:
    """Each position along a forecast's other dims has a panel. Curves that are no series go by their own times."""

    time: Hashable  # the coordinate that has each value's time
    axis: Hashable | None  # the dim of the curves, if they have one
    caption: str
    zone: str | None = None
    opening: Opening | None = None

    @classmethod
    def of(cls, cutting: Cutting, axis: Hashable | None, caption: str) -> Self:
        return cls(cutting.dim, axis, caption, cutting.lattice.calendar.zone, cutting.open_times)

    def draw(
        self,
        actual: xr.DataArray | None,
        middle: xr.DataArray,
        bands: Bands,
        ax: Any,
        style: Mapping[str, Any],
        name: str = "forecast",
        note: str = "",
    ) -> "Figure":
        """Draw the first six series that have a forecast. The `middle` line goes by its `name`."""
        along = {*middle[self.time].dims, self.axis}
        dims = [dim for dim in middle.dims if dim not in along]
        numbers = np.arange(sample_count(middle, dims))
        if middle.chunks is None and (forecast := middle.notnull().any([*along & {*middle.dims}])).any():
            numbers = np.flatnonzero(forecast)
        places = [position(middle, dims, number) for number in numbers[:MOST_PANELS]]
        columns = 1 if len(along - {None}) > 1 or len(places) < 3 else 3
        size = {"figsize": (10.5, 1.2 + 2.6 * -(-len(places) // columns))} if ax is None else {}
        axes, handles = canvas.panels(len(places), ax, size | dict(style), columns), dict[str, Any]()
        for panel, at in zip(axes, places, strict=True):
            layers = [each.isel(at) for each in (middle, *(edge for edges in bands.values() for edge in edges))]
            handles |= self._draw_one(panel, _same_series(actual, middle, at), layers, [name, *bands])
            canvas.write(panel, title=sample_name(middle, at), y=self.caption)
        canvas.share_labels(axes)
        canvas.legend(axes[min(columns, len(axes)) - 1], handles)
        if note:
            canvas.heading(axes[0], note)
        return canvas.figure_of(axes[0])

    def _draw_one(
        self, ax: "Axes", actual: xr.DataArray | None, layers: list[xr.DataArray], names: list[str]
    ) -> dict[str, Any]:
        labels = [plain(each[self.time]).ravel() for each in (layers[0], actual) if each is not None]
        ruler = Ruler(self._coordinate(np.concatenate([each[~pd.isna(each)] for each in labels]), layers[0]))
        times, values = self._times(ruler, layers[0]), np.array([self._rows(each) for each in layers])
        rows, horizon = _latest_apart(times, ~np.isnan(values[0]) & ~pd.isna(times)), times.shape[1]
        times, values = _in_time(times[rows].ravel(), values[:, rows].reshape(len(layers), -1))
        handles, past = {}, times[:0]
        if actual is not None:
            past, seen = _in_time(self._times(ruler, actual).ravel(), self._rows(actual).reshape(1, -1))
            length = max(min(HISTORY * horizon, MOST_VALUES), LEAST_HISTORY, horizon)
            shown = slice(max(np.searchsorted(past, times[0]) - length, 0), np.searchsorted(past, times[-1], "right"))
            past, seen = past[shown], seen[:, shown]
            if not np.isnan(seen).all():
                places, (line,) = _with_breaks(self._places(past), seen)
                handles["actual"] = ruler.line(ax, line, places, color="black", linewidth=1, zorder=3)
            if len(layers) > 1 and (outside := _outside(past, seen[0], times, *values[1:3])).any():
                dots = ruler.line(ax, seen[0, outside], self._places(past[outside]), **DOTS | {"color": canvas.RED})
                handles[f"outside the {names[1]}"] = dots
        places, values = _with_breaks(self._places(times), values)
        handles[names[0]] = ruler.line(ax, values[0], places, color=canvas.BLUE)
        tints = canvas.tints(ax, max(len(names), 3))[1:]
        for name, lower, upper, tint in zip(names[1:], values[1::2], values[2::2], tints, strict=False):
            if len(places) == 1:
                handles[name] = ax.vlines(places, lower, upper, color=tint, linewidth=6, zorder=1)
            else:
                handles[name] = ax.fill_between(places, lower, upper, color=tint, linewidth=0)
        self._mark(ax, ruler, np.union1d(past, times))
        return handles

    def _places(self, times: Array) -> Array:
        """Return where the ruler's times are drawn. Those at which the series is closed take no room."""
        if self.opening is None or times.dtype.kind != "M":
            return times
        return self.opening.compressed(times.astype("M8[us]").astype(float))

    def _mark(self, ax: "Axes", ruler: Ruler, times: Array) -> None:
        if self.opening is None or times.dtype.kind != "M":
            ruler.mark(ax)
            return
        days = np.unique(times.astype("M8[D]"), return_index=True)[1]
        firsts = times[days[1:] if len(days) > 2 else days]  # the first day may be cut short
        firsts = firsts[:: -(-len(firsts) // MOST_TICKS)]
        ax.set_xticks(self._places(firsts), list(pd.DatetimeIndex(firsts).strftime("%a %d %b")))
        canvas.write(ax, x=f"{ruler.label}, while open")

    def _coordinate(self, labels: Array, like: xr.DataArray) -> xr.DataArray:
        """Return plain times as a coordinate that is drawn in the series' zone."""
        if self.zone is None:
            return xr.DataArray(labels, name=self.time, attrs=like[self.time].attrs)
        zoned = pd.DatetimeIndex(labels, tz="UTC").tz_convert(self.zone)
        return xr.DataArray(zoned, dims="time", name=self.time, attrs={"long_name": f"{self.time} in {self.zone}"})

    def _rows(self, array: xr.DataArray) -> Array:
        """Return one series' values with a row for each sample."""
        along = [self.axis] if self.axis in array.dims else []
        return np.asarray(array.transpose(..., *along), float).reshape(-1, array.sizes[self.axis] if along else 1)

    def _times(self, ruler: Ruler, array: xr.DataArray) -> Array:
        """Return the place of each of `_rows`. Curves that have only one time each are spread up to the next."""
        stamps = array[self.time]
        places = ruler.place(stamps.transpose(..., *{self.axis} & {*stamps.dims}))
        if self.axis in stamps.dims or self.axis not in array.dims:
            return places.reshape(-1, array.sizes.get(self.axis, 1))
        period, count = np.median(np.diff(np.unique(ruler.places))), array.sizes[self.axis]
        return places[:, None] + period * (np.argsort(np.argsort(Ruler(array[self.axis]).places)) / count)


def _same_series(actual: xr.DataArray | None, forecast: xr.DataArray, at: dict[Hashable, int]) -> xr.DataArray | None:
    if actual is None:
        return None
    labelled = {dim: forecast.indexes[dim][k] for dim, k in at.items() if dim in actual.indexes}
    return actual.sel(labelled).isel({dim: at[dim] for dim in at.keys() - labelled.keys()}, missing_dims="ignore")


def _latest_apart(times: Array, drawn: Array) -> list[int]:
    """Return the latest rows that don't overlap in time, as far as they fill a chart."""
    rows: list[int] = []
    for row in np.flatnonzero(drawn.any(axis=1))[::-1]:
        if rows and (len(rows) + 1) * times.shape[1] > MOST_VALUES:
            break
        if not rows or times[row, drawn[row]].max() < times[rows[-1], drawn[rows[-1]]].min():
            rows.append(int(row))
    return rows or [len(times) - 1]


def _in_time(times: Array, values: Array) -> tuple[Array, Array]:
    """Return the times that exist, in order, and the (k, T) values at them."""
    order = np.argsort(times)[: np.count_nonzero(~pd.isna(times))]
    return times[order], values[:, order]


def _with_breaks(times: Array, values: Array) -> tuple[Array, Array]:
    """Return the times and (k, T) values with a gap wherever the series skips a step."""
    steps = np.diff(times)
    skips = np.flatnonzero(steps > 1.5 * np.median(steps)) if len(steps) else np.arange(0)
    if 4 * len(skips) > len(steps):  # the times are uneven, and have no steps to skip
        return times, values
    return np.insert(times, skips + 1, times[skips] + steps[skips] / 2), np.insert(values, skips + 1, np.nan, axis=1)


def _outside(past: Array, seen: Array, times: Array, lower: Array, upper: Array) -> Array:
    places = np.searchsorted(times, past).clip(max=len(times) - 1)
    return (times[places] == past) & ((seen < lower[places]) | (seen > upper[places]))
