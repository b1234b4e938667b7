"""A series as pairs of a past that ends at an origin, and the future that follows it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from math import gcd, lcm
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._core.scaling.past import has_pattern, season_of
from fdframe._errors import InputError
from fdframe._labels.limits import require_cells
from fdframe._labels.messages import some, warn
from fdframe._labels.series.calendars import WEEK
from fdframe._labels.series.cutting import Cutting, Part, Training, axis_of, new_names, times_of
from fdframe._labels.series.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Windows(Cutting):
    """Lengths count steps. Origins are counted back from the last time, so that it is always one.

    But a model whose origins all fell at one place in a cycle, such as midnight, knows no other. Its origins
    keep to that place.
    """

    past_axis: str
    past: int
    ahead: int
    stride: int
    anchor: float | None = None  # the number of an origin in training
    cycle: int = 1  # any origin must be a multiple of this from the anchor

    @classmethod
    def of(cls, series: xr.Dataset, dim: Hashable, past: Any, ahead: Any, step: Any) -> Self:
        times, subject = times_of(series, dim), f"The series' {dim!r}"
        lattice = Lattice.of(times, subject, local=True)
        opening = lattice.opening_of(times)
        lattice = replace(lattice, opening=opening) if opening else Lattice.of(times, subject, local=False)
        origin, ahead_axis, past_axis = new_names(series, "origin", "ahead", "past")
        counts = lattice.count(past, "past"), lattice.count(ahead, "ahead"), lattice.count(step, "step")
        return cls(str(dim), origin, ahead_axis, lattice, past_axis, *counts)

    @property
    def suffixes(self) -> tuple[str, ...]:
        return ("_past",)

    def trained(self, training: Training) -> Self:
        origins = np.unique(training.starts)
        curves = training.curves if training.past is None else np.hstack([training.past, training.curves])
        spacing = int(np.gcd.reduce(self._steps(origins, origins[0]), axis=1).max()) or self.stride
        cycle = gcd(spacing, self._calendar_cycle)
        if 1 < cycle <= curves.shape[1] and not has_pattern(curves):
            cycle = gcd(cycle, season_of(curves) or 1)
        return replace(self, stride=lcm(self.stride, cycle), anchor=float(origins[-1]), cycle=cycle)

    def warn_if_unlike(self, other: Cutting, labels: xr.DataArray) -> None:
        origins = self.as_index(labels)
        ours, theirs = (each.open_times and each.open_times.edges for each in (self, other))
        if ours != theirs:
            warn(
                f"These windows don't skip the same closed times of {self.dim!r} as those in training did, so their "
                "steps don't line up. Give the model the raw series instead."
            )
        elif (out := self._lateness(self.lattice.numbers(origins)).min(axis=0) > 0).any():
            warn(
                f"{self._locked}, but {out.sum()} of these origins ({some(origins[out], 3)}) are out of step with "
                "them. Their forecasts have the pattern of other times. Give the model the raw series instead."
            )

    def curves(self, series: xr.Dataset) -> xr.Dataset:
        rows, numbers = self._numbers(series)
        return self._up_to(series, rows, numbers, numbers.max())

    def cases(self, series: xr.Dataset, from_first: bool) -> xr.Dataset:
        """Origins keep in step with those of training, so that a longer series has the same samples and more."""
        rows, numbers = self._numbers(series)
        end, step = numbers.max(), self.lattice.step
        end -= self._lateness(np.array([end])).min() * step
        cycles = 0 if self.anchor is None else round((end - self.anchor) / step / self.cycle)
        return self._up_to(series, rows, numbers, end - cycles * self.cycle % self.stride * step)

    def to_forecast(self, series: xr.Dataset, onward: bool, after: float | None = None) -> xr.Dataset:
        rows, numbers = self._numbers(series)
        end = numbers.max() if after is None else after
        if late := int(self._lateness(np.array([end])).min()):
            end -= late * self.lattice.step
            warn(
                f"{self._locked}, so its last origin is {some(self.lattice.times(np.array([end])))}, which is {late} "
                "steps before the series ends. To update that forecast with them, pass the series as `observed` too."
            )
        return self._up_to(series, rows, numbers, end, only_last=after is not None)

    @property
    def _locked(self) -> str:
        return f"The model learned only from origins a multiple of {self.cycle} steps of {self.dim!r} apart"

    @property
    def _calendar_cycle(self) -> int:
        """The steps in a week or, of a monthly series, in a year. It is 0 where any cycle may be the series' own."""
        lattice = self.lattice
        length = 12 if lattice.monthly else lattice.opening.within(WEEK) if lattice.opening else WEEK
        steps, rest = divmod(length, lattice.step)
        return int(steps) if lattice.calendar.dated and steps > 1 and not rest else 0

    def _lateness(self, numbers: Array) -> Array:
        """Return the steps by which each time is past an origin that the model knows, in both ways of `_steps`."""
        if self.anchor is None or self.cycle == 1:
            return np.zeros((2, len(numbers)), dtype=np.int64)
        return self._steps(numbers, self.anchor) % self.cycle

    def _steps(self, numbers: Array, since: float) -> Array:
        """Return the steps since a time: as they have elapsed, and as the local clocks show them."""
        local = replace(self.lattice, calendar=replace(self.lattice.calendar, local=True))
        elapsed = np.r_[numbers, since]
        both = np.array([elapsed, local.numbers(pd.Index(self.lattice.times(elapsed)))])
        return np.round((both[:, :-1] - both[:, -1:]) / self.lattice.step).astype(np.int64)

    def _origins(self, end: float, count: int) -> Array:
        """Return so many origins, in steps from the last. If the clocks show that one in step, they show all so."""
        origins = np.arange(1 - count, 1) * self.stride
        late, half = self._lateness(end + origins * self.lattice.step)[1], self.cycle // 2
        return origins if late[-1] else origins - ((late + half) % self.cycle - half)

    def _up_to(
        self, series: xr.Dataset, rows: Array, numbers: Array, end: float, only_last: bool = False
    ) -> xr.Dataset:
        """Return the windows whose origins lead up to `end`."""
        if (span := 1 + round((end - numbers.min()) / self.lattice.step)) < self.past:
            raise InputError(
                f"`past` is {self.past} steps of {self.lattice.show_step()}, but the series has only {span} along "
                f"{self.dim!r}. Use a longer series, or a shorter past."
            )
        return self._cut(series, rows, numbers, end, 1 + (span - self.past) // self.stride * (not only_last))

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
        origins, attrs = self._origins(end, count), series[self.dim].attrs
        ahead = axis_of(self.lattice, str(self.axis), step * np.arange(1, self.ahead + 1), attrs)
        past = axis_of(self.lattice, self.past_axis, step * np.arange(1 - self.past, 1), attrs)
        parts = [Part("", "{}", origins + 1, ahead), Part("_past", "past {}", origins + 1 - self.past, past)]
        cells = self._cells(series, rows, ticks, numbers - base - ticks * step, parts)
        places = cells.places(origins)
        labels = times[cells.rows[cells.bounds[places.clip(0)]]]  # an origin keeps the series' own label, if it has one
        if (places < 0).any():
            labels = labels.where(places >= 0, pd.Index(self.lattice.times(base + origins * step)))
        return self._assemble(series, cells, labels, parts)
