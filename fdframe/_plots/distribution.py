"""Fan charts, an update beside the forecast before it, and how often bands hold the truth."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._labels.axes import Axis
from fdframe._plots import canvas
from fdframe._plots.forecasts import DOTS
from fdframe._plots.keywords import keywords
from fdframe._plots.lookup import entry
from fdframe._plots.ruler import Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The levels at which calibration is drawn.
LEVELS = np.arange(1, 10) / 10
MOST_STRETCHES = 40
_RINGS: dict[str, Any] = DOTS | {"markerfacecolor": "white", "markersize": 4}


def edge_probabilities(levels: Sequence[float] | Array) -> Array:
    """Return the probabilities of the bands' lower edges, and then those of their upper edges."""
    return np.r_[1 - np.asarray(levels), 1 + np.asarray(levels)] / 2


def draw_fan(
    ax: "Axes", quantiles: xr.DataArray, levels: Sequence[float], truth: xr.DataArray | None, axis: Axis
) -> dict[str, Any]:
    """Draw one sample's `quantiles`: the median, then those at `edge_probabilities` of the descending levels."""
    ruler = Ruler(quantiles[axis.result_dim])
    lower, upper = np.split(quantiles.values[1:], 2)
    handles = {"median": ruler.line(ax, quantiles.values[0], color=canvas.BLUE)}
    for level, low, high, tint in zip(levels, lower, upper, canvas.tints(ax, len(levels)), strict=True):
        handles[f"{100 * level:g}% band"] = ruler.band(ax, low, high, tint, alpha=1.0)
    if truth is not None:
        handles["observed"] = ruler.line(ax, truth, ruler.place(truth[axis.title]), **DOTS)
    ruler.mark(ax)
    return handles


def draw_update(
    ax: "Axes", bands: Sequence[xr.Dataset], seen: xr.DataArray, truth: xr.DataArray | None, axis: Axis
) -> dict[str, Any]:
    """Draw one sample's band before an update and after it."""
    ruler, handles = Ruler(bands[0][axis.result_dim]), {}
    for name, band, colour in zip(("before", "updated"), bands, (canvas.GREY, canvas.BLUE), strict=True):
        line = ruler.line(ax, entry(band, "prediction"), color=colour)
        area = ruler.band(ax, entry(band, "lower"), entry(band, "upper"), colour)
        handles[f"{name}, with {100 * band.attrs['level']:g}% band"] = area, line
    for name, values, style in (("what came", truth, _RINGS), ("seen", seen, DOTS | {"markersize": 4})):
        if values is not None:
            handles[name] = ruler.line(ax, np.ravel(values), np.ravel(ruler.place(values[axis.title])), **style)
    ruler.mark(ax)
    return handles


def hits(quantiles: Array, truth: Array) -> Array:
    """Return 1 where the band at each of LEVELS holds the (n, T) truth, 0 where it doesn't, and NaN in gaps."""
    lower, upper = np.split(quantiles, 2)
    return np.where(np.isnan(truth), np.nan, (lower <= truth) & (truth <= upper))


def draw_coverage_by_level(ax: "Axes", held: Array, quantiles: Array) -> None:
    """Draw the share of `hits` against the level, for each third of the samples by the height of their forecast."""
    handles = {"exact": ax.plot([0, 1], [0, 1], color=canvas.GREY, linestyle="--", linewidth=0.8)[0]}
    heights = np.ma.masked_invalid(quantiles).mean(axis=(0, 2))
    thirds, styles = np.array_split(np.argsort(heights), 3), canvas.styles(ax, 3)
    for k, (name, rows) in enumerate(zip(("low", "middle", "high"), thirds, strict=True)):
        if np.isfinite(held[:, rows]).any():
            shares = np.nanmean(held[:, rows], axis=(1, 2))
            style: dict[str, Any] = {"marker": ".", **styles[k], **keywords(ax).lines}
            handles[f"{name} forecasts"] = ax.plot(LEVELS, shares, **style)[0]
    canvas.legend(ax, handles)
    canvas.write(ax, x="level of the band", y="share of values inside")


def draw_coverage_by_time(ax: "Axes", held: Array, times: xr.DataArray) -> None:
    """Draw the share of the widest band's `hits` in stretches of time. `times` has each cell's label, flattened."""
    seen = ~np.isnan(held[-1].ravel())
    ruler = Ruler(times[seen])
    distinct, which = np.unique(ruler.places, return_inverse=True)
    stretch = np.arange(len(distinct)) * min(len(distinct), MOST_STRETCHES) // len(distinct)
    counts = np.bincount(stretch)
    shares = np.bincount(stretch[which], held[-1].ravel()[seen]) / np.bincount(stretch[which])
    ruler.line(ax, shares, distinct[np.cumsum(counts) - 1 - counts // 2], color=canvas.BLUE, marker=".")
    ax.axhline(LEVELS[-1], color=canvas.GREY, linestyle="--", linewidth=0.8)
    ax.set_ylim(min(shares.min(), 0.7) - 0.02, 1.02)
    ruler.mark(ax)
    canvas.write(ax, y=f"share inside the {LEVELS[-1]:.0%} band")
