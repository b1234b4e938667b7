"""Curves parted once, so that their early times forecast their later ones."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from fdframe._errors import InputError
from fdframe._labels.messages import free_name, warn
from fdframe._labels.series.cutting import Cutting, Result, seen_numbers, times_of
from fdframe._labels.series.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Split(Cutting):
    """The samples stay as they are. The series' dim keeps the later times, and is the `sample_dim` that is marked."""

    past_axis: str
    origin: float  # the number of the last early time
    end: float

    @classmethod
    def of(cls, series: xr.Dataset, dim: Hashable, response: Hashable, past: Any, ahead: Any) -> Self:
        """Return the split after the response's first `past` times. An `ahead` of None takes all the others."""
        lattice = Lattice.of(times_of(series, dim), f"The axis {dim!r}", local=False)
        numbers = np.sort(seen_numbers(series[response], dim, lattice))
        early, later = np.split(numbers, [lattice.count(past, "past")])
        if not len(later):
            raise InputError(
                f"`past` is {past!r}, which leaves none of the {len(early)} times of {response!r} to forecast."
            )
        later, unused = np.split(later, [len(later) if ahead is None else lattice.count(ahead, "ahead")])
        if len(unused):
            warn(f"The last {len(unused)} times of {response!r} are not used. For windows that roll on, add --step 1.")
        past_axis = free_name(f"past_{dim}", {*series.variables, *series.dims})
        return cls(str(dim), str(dim), str(dim), lattice, past_axis, float(early[-1]), float(later[-1]))

    @property
    def suffixes(self) -> tuple[str, ...]:
        return ("_past",)

    def is_raw(self, data: xr.Dataset | xr.DataArray) -> bool:
        return self.dim in data.dims and self.past_axis not in data.dims

    def curves(self, series: xr.Dataset) -> xr.Dataset:
        rows, numbers = self._numbers(series)
        names = {name: self._new_name(series, name, "_past") for name in self.concurrent(series.data_vars, series)}
        early = series[list(names)].reset_coords(drop=True).isel({self.dim: rows[numbers <= self.origin]})
        later = series.isel({self.dim: rows[(numbers > self.origin) & (numbers <= self.end)]})
        return later.assign(early.rename(names | {self.dim: self.past_axis}).data_vars)

    def to_forecast(self, series: xr.Dataset, onward: bool, after: float | None = None) -> xr.Dataset:
        return self.curves(series)

    def stamped(self, result: Result) -> Result:
        return result
