"""Curves along an axis of numbers, dates, durations or dates in another calendar."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._labels.axes import Clock, plain
from fdframe._plots.canvas import caption, tidy_ticks, write
from fdframe._plots.keywords import keywords
from fdframe._plots.samples import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_DAY = {"days": 1, "hours": 24, "minutes": 1440, "seconds": 86_400}


class Ruler:
    """Turns a coordinate's labels into what matplotlib can draw: numbers, or NumPy dates."""

    def __init__(self, coordinate: xr.DataArray) -> None:
        self._clock, self._scale = Clock.reading(coordinate.compute().data), 1
        self.label = caption(coordinate)
        if self._clock.kind not in ("numbers", "dates"):
            longest = np.nanmax(np.abs(self.place(coordinate)), initial=0)
            unit = next((unit for unit, count in _PER_DAY.items() if longest * count >= 3), "seconds")
            since = "" if self._clock.origin is None else f" since {label_text(self._clock.origin[0])}"
            self._scale, self.label = _PER_DAY[unit], caption(coordinate.assign_attrs(units=unit + since))
        self.places = self.place(coordinate)

    def place(self, labels: xr.DataArray) -> Array:
        values = labels.compute().data  # .values would turn nanosecond dates in a time zone into integers
        if self._clock.kind != "dates":
            return self._scale * self._clock.numbers(values, f"The axis {labels.name!r}")
        dates = plain(values)
        if self._clock.zone is None:
            return dates
        return pd.DatetimeIndex(dates, tz="UTC").tz_convert(self._clock.zone).tz_localize(None).to_numpy()

    def line(self, ax: "Axes", values: Any, times: Array | None = None, **style: Any) -> Any:
        """Draw a curve in order of time, with a break at each gap and a dot for a point that stands alone."""
        times = self.places if times is None else times
        order = np.argsort(times)[: np.count_nonzero(~pd.isna(times))]
        values = np.asarray(values, dtype=float)[order]
        seen = np.r_[False, ~np.isnan(values), False]
        if "marker" not in style and (alone := seen[1:-1] & ~seen[:-2] & ~seen[2:]).any():
            style = {"marker": ".", "markevery": alone.tolist()} | style
        style |= keywords(ax).lines if style.get("linestyle") != "none" else {}  # observations keep their dots
        return ax.plot(times[order], values, **style)[0]

    def band(self, ax: "Axes", lower: Any, upper: Any, colour: Any, alpha: float = 0.2) -> Any:
        order = np.argsort(self.places)
        colour = keywords(ax).lines.get("color", colour) if alpha < 1 else colour
        edges = np.asarray(lower)[order], np.asarray(upper)[order]
        return ax.fill_between(self.places[order], *edges, color=colour, alpha=alpha, linewidth=0)

    def mark(self, ax: "Axes", side: str = "x") -> None:
        """Label one side of a panel as this axis."""
        write(ax, **{side: self.label})
        tidy_ticks(getattr(ax, f"{side}axis"), self.places)

    def text(self, position: int) -> str:
        """Return one label, for a legend."""
        place = self.places[position]
        return label_text(pd.Timestamp(place)) if self._clock.kind == "dates" else f"{place:.4g}"
