"""A series as pairs of a past that ends at an origin, and the future that follows it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._labels.limits import require_cells
from fdframe._labels.series.calendars import DAY
from fdframe._labels.series.cutting import Cutting, Part, axis_of, new_names, times_of
from fdframe._labels.series.lattice import Lattice

DAYS_IN_A_MONTH = 30.4


@dataclass(frozen=True, eq=False)
class Windows(Cutting):
    """Lengths count steps. Origins are counted back from the last time, so that it is always one."""

    past_axis: str
    past: int
    ahead: int
    stride: int

    @classmethod
    def of(cls, series: xr.Dataset, dim: Hashable, past: Any, ahead: Any, step: Any) -> Self:
        lattice = Lattice.of(times_of(series, dim), f"The series' {dim!r}", local=False)
        origin, ahead_axis, past_axis = new_names(series, "origin", "ahead", "past")
        counts = lattice.count(past, "past"), lattice.count(ahead, "ahead"), lattice.count(step, "step")
        return cls(str(dim), origin, ahead_axis, lattice, past_axis, *counts)

    @property
    def suffixes(self) -> tuple[str, ...]:
        return ("_past",)

    @property
    def overlap(self) -> float:
        unit = DAYS_IN_A_MONTH if self.lattice.monthly else 1 if self.lattice.calendar.kind == "numbers" else 1 / DAY
        return (self.ahead - 0.5) * self.lattice.step * unit  # half a step short, as months and days vary in length

    def curves(self, series: xr.Dataset) -> xr.Dataset:
        return self.to_forecast(series, onward=True)

    def to_forecast(self, series: xr.Dataset, onward: bool, after: float | None = None) -> xr.Dataset:
        rows, numbers = self._numbers(series)
        end = numbers.max() if after is None else after
        if (span := 1 + round((end - numbers.min()) / self.lattice.step)) < self.past:
            raise InputError(
                f"`past` is {self.past} steps of {self.lattice.show_step()}, but the series has only {span} along "
                f"{self.dim!r}. Use a longer series, or a shorter past."
            )
        return self._cut(series, rows, numbers, end, 1 + (span - self.past) // self.stride * (after is None))

    def curves_for(self, series: xr.Dataset, samples: xr.Dataset) -> xr.Dataset:
        origins = self.lattice.numbers(samples.indexes[self.sample_dim])
        curves = self._cut(series, *self._numbers(series), origins[-1], len(origins))
        return curves.assign_coords({self.sample_dim: samples[self.sample_dim]})

    def _cut(self, series: xr.Dataset, rows: Array, numbers: Array, end: float, count: int) -> xr.Dataset:
        """Return so many windows, the last of which has its origin at `end`."""
        require_cells(count + self.past + self.ahead, f"The windows of {self.dim!r}", "Check its first and last time.")
        step, times = self.lattice.step, times_of(series, self.dim)
        base = end + np.median((numbers - end + step / 2) % step - step / 2)  # the last time may itself be off
        ticks = np.round((numbers - base) / step).astype(np.int64)
        origins, attrs = np.arange(1 - count, 1) * self.stride, series[self.dim].attrs
        ahead = axis_of(self.lattice, str(self.axis), step * np.arange(1, self.ahead + 1), attrs)
        past = axis_of(self.lattice, self.past_axis, step * np.arange(1 - self.past, 1), attrs)
        parts = [Part("", "{}", origins + 1, ahead), Part("_past", "past {}", origins + 1 - self.past, past)]
        cells = self._cells(series, rows, ticks, numbers - base - ticks * step, parts)
        places = cells.places(origins)
        labels = times[cells.rows[cells.bounds[places.clip(0)]]]  # an origin keeps the series' own label, if it has one
        if (places < 0).any():
            labels = labels.where(places >= 0, pd.Index(self.lattice.times(base + origins * step)))
        return self._assemble(series, cells, labels, parts)
