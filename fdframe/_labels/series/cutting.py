"""What periods and windows share. A cutting holds all that is needed to cut another series in the same way."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._errors import InputError
from fdframe._labels.axes import plain
from fdframe._labels.blocks import is_lazy
from fdframe._labels.conventions import ROW_NUMBER, ZONE, zoned
from fdframe._labels.limits import require_cells
from fdframe._labels.messages import free_name, some, text_attrs, unknown, warn
from fdframe._labels.series.gather import Placement
from fdframe._labels.series.lattice import NEAR, Lattice
from fdframe._labels.series.opening import Opening

Result = TypeVar("Result", xr.DataArray, xr.Dataset)


@dataclass(frozen=True, eq=False)
class Part:
    """One variable to make from each of the series': for each sample, a run of cells."""

    suffix: str
    title: str  # "{}" stands for the variable's long name
    firsts: Array
    axis: xr.Variable | None  # None for a run of one cell that has no dim

    @property
    def width(self) -> int:
        return 1 if self.axis is None else self.axis.size


@dataclass(frozen=True, eq=False)
class Training:
    """The samples that a model was fitted on."""

    starts: Array  # the numbers of their labels along the cutting's sample dim
    grid: Array  # of the response, in days or in the series' numbers
    curves: Array  # the response
    past: Array | None  # its own past, if that is a predictor


@dataclass(frozen=True, eq=False)
class Cutting(Record, ABC):
    dim: str  # of the series
    sample_dim: str
    axis: str | None  # the dim of the curves to forecast
    lattice: Lattice

    @property
    @abstractmethod
    def suffixes(self) -> tuple[str, ...]:
        """The endings of the variables that hold what is known before a sample starts."""

    @property
    def open_times(self) -> Opening | None:
        return self.lattice.opening

    @property
    def has_holes(self) -> bool:
        """Whether a sample may lack some times of the axis, as February does."""
        return False

    def trained(self, training: Training) -> Self:
        """Return the cutting that gives samples like those that a model was fitted on."""
        return self

    def like(self, trained: "Cutting") -> Self:
        """Return this cutting as a model with the `trained` one reads it: never closed, unless that one is."""
        return self

    def is_closed(self, starts: pd.Index) -> Array:
        """Return whether the series is closed throughout each of the samples with these labels."""
        return np.zeros(len(starts), dtype=bool)

    def warn_if_unlike(self, other: "Cutting", labels: xr.DataArray) -> None:
        """Warn if the model with this cutting can't be trusted on samples that the `other` made."""
        return

    @abstractmethod
    def curves(self, series: xr.Dataset) -> xr.Dataset:
        """Return the series as samples."""

    @abstractmethod
    def to_forecast(self, series: xr.Dataset, onward: bool, after: float | None = None) -> xr.Dataset:
        """Return the samples whose past is in the series; with `after`, a time's number, only those next after it.

        They may lie beyond the series' end if the forecast is to go `onward`, as it can when it needs only the past.
        """

    def cases(self, series: xr.Dataset, from_first: bool) -> xr.Dataset:
        """Return the samples to learn from or to score. Only `from_first` do they start before their lags."""
        return self.curves(series) if from_first else self.to_forecast(series, onward=False)

    def curves_for(self, series: xr.Dataset, samples: xr.Dataset) -> xr.Dataset:
        """Return another series as curves that have the labels of these samples, as far as it reaches them."""
        return self.curves(series)

    def is_raw(self, data: xr.Dataset | xr.DataArray) -> bool:
        """Return whether the data are a series, and not yet its curves."""
        return self.dim in data.dims and self.sample_dim not in data.dims

    def numbers_at(self, samples: Array, offsets: Array) -> Array:
        """Return the numbers of the times at these offsets, or NaN for one that a sample doesn't have."""
        return samples + offsets

    def concurrent(self, names: Collection[Hashable], series: xr.Dataset) -> list[Hashable]:
        """Return those of the names whose values are the series' own at the times to forecast."""
        return [name for name in names if name in series.variables and self.dim in series[name].dims]

    def last_seen(self, array: xr.DataArray) -> float | None:
        """Return the number of the latest time at which the array has a value, if any."""
        numbers = seen_numbers(array, self.dim, self.lattice)
        return float(np.nanmax(numbers)) if np.isfinite(numbers).any() else None

    def as_index(self, labels: xr.DataArray) -> pd.Index:
        """Return labels of samples as a flat index. A zoned one that is selected alone is left in UTC by xarray."""
        index, zone = pd.Index(plain(labels).ravel()), self.lattice.calendar.zone
        return index.tz_localize("UTC").tz_convert(zone) if zone and isinstance(index, pd.DatetimeIndex) else index

    def stamped(self, result: Result) -> Result:
        """Return a forecast with the real time of each value as a coordinate, named as the series' dim. Zoned: UTC."""
        return result.assign_coords({self.dim: self.real_times(result.indexes[self.sample_dim], result)})

    def real_times(self, labels: pd.Index, result: Result) -> xr.Variable:
        """Return the time of each value of the samples with these labels, which is missing where there is none."""
        samples = xr.Variable(self.sample_dim, self.lattice.numbers(labels))
        spans = xr.Variable((), 0.0) if self.axis is None else result[self.axis].variable.to_base_variable()
        offsets = spans / np.timedelta64(1, "us") if spans.dtype.kind == "m" else spans.astype(float)
        sizes = dict(samples.sizes) | dict(offsets.sizes)
        numbers = self.numbers_at(*(each.set_dims(sizes).values.ravel() for each in (samples, offsets)))
        times = plain(self.lattice.times(numbers)).reshape(tuple(sizes.values()))
        attrs = {"long_name": f"{self.dim}, in UTC"} if self.lattice.calendar.zone else {}
        return xr.Variable(tuple(sizes), times, attrs)

    def _numbers(self, series: xr.Dataset) -> tuple[Array, Array]:
        """Return the series' rows that have a time, and those times as numbers."""
        times, opening = times_of(series, self.dim), self.open_times
        numbers, missing = self.lattice.numbers(times, f"The series' {self.dim!r}"), pd.isna(times)
        closed = ~opening.is_open(self.lattice.calendar.numbers(times)) & ~missing if opening else missing & False
        if missing.any():
            warn(f"{self.dim!r} is missing in {missing.sum()} rows of the series, which are left out.")
        if closed.any():
            warn(
                f"The series has {closed.sum()} rows ({some(times[closed], 3)}) at times of the week that had none "
                "when it was cut, and they are left out. If it is now open then, cut it and fit again."
            )
        if not len(rows := np.flatnonzero(np.isfinite(numbers) & ~closed)):
            raise InputError(f"The series has no times in {self.dim!r}. Check the data's selection.")
        return rows, numbers[rows]

    def _cells(self, series: xr.Dataset, rows: Array, cells: Array, moves: Array, parts: list[Part]) -> Placement:
        """Return the rows that the parts read, by cell. Tell of those that are merged, or that `moves` displaces."""
        low, high = min(part.firsts[0] for part in parts), max(part.firsts[-1] + part.width for part in parts)
        if (read := (cells >= low) & (cells < high)).any():
            rows, cells, moves = rows[read], cells[read], moves[read]
        found, times = Placement.of(rows, cells), times_of(series, self.dim)
        if len(merged := found.merged):
            warn(
                f"At {len(merged)} times ({some(times[merged], 3)}), several values of {self.dim!r} are merged: "
                "numbers are averaged, and the first label is kept. A repeated hour, a leap day, a duplicate row or "
                f"times closer than the series' step, {self.lattice.show_step()}, do that."
            )
        if len(moved := rows[np.abs(moves) > NEAR * self.lattice.step]):
            warn(
                f"{len(moved)} values of {self.dim!r} ({some(times[moved], 3)}) lie between the steps of "
                f"{self.lattice.show_step()} that the curves have, and are moved to one."
            )
        return found

    def _assemble(self, series: xr.Dataset, cells: Placement, labels: pd.Index, parts: list[Part]) -> xr.Dataset:
        """Return each part of each variable along the series, beside the variables that are not."""
        bounds = {(series[self.dim].attrs | series[self.dim].encoding).get(key) for key in ("bounds", "climatology")}
        rest, variables = series.drop_dims(self.dim), {}
        for name, variable in series.variables.items():
            if self.dim not in variable.dims or name == self.dim or name in bounds:
                continue
            for part in parts:
                variables[self._new_name(series, name, part.suffix)] = self._part(str(name), variable, cells, part)
        axes = {part.axis.dims[0]: part.axis for part in parts if part.axis is not None}
        samples = xr.Variable(self.sample_dim, labels.rename(None))
        return rest.assign_coords({self.sample_dim: samples} | axes).assign(variables)

    def _new_name(self, series: xr.Dataset, name: Hashable, suffix: str) -> Hashable:
        if suffix and (new := f"{name}{suffix}") in series.variables:
            raise InputError(f"Cutting {name!r} makes {new!r}, which the series has already. Rename that.")
        return new if suffix else name

    def _part(self, name: str, variable: xr.Variable, cells: Placement, part: Part) -> xr.Variable:
        others = [dim for dim in variable.dims if dim != self.dim]
        if not isinstance(variable.dtype, np.dtype):
            variable = xr.Variable(variable.dims, plain(variable.data), variable.attrs)
        data = variable.to_base_variable().transpose(*others, self.dim).data
        if not is_lazy(data):
            size = data.size // max(data.shape[-1], 1) * len(part.firsts) * part.width
            require_cells(size, f"{name!r}, once cut,", "Chunk the series, or cut a shorter stretch of it.")
        attrs = text_attrs(variable.attrs, ("long_name", "units", "standard_name", ROW_NUMBER, ZONE))
        if part.suffix:
            attrs["long_name"] = part.title.replace("{}", attrs.get("long_name", name))
        taken = cells.gather(data, part.firsts, part.width)
        if part.axis is None:
            cut = xr.Variable((*others, self.sample_dim), taken[..., 0], attrs)
        else:
            cut = xr.Variable((*others, self.sample_dim, *part.axis.dims), taken, attrs)
        return cut.transpose(*(self.sample_dim if dim == self.dim else dim for dim in variable.dims), ...)


def times_of(series: xr.Dataset, dim: Hashable) -> pd.Index:
    """Return the labels of the series' dim."""
    if dim not in series.dims:
        if dim in series.variables and series[dim].ndim == 1:
            along = series[dim].dims[0]
            raise InputError(f"{dim!r} is not a dim. Make it one with .swap_dims({{{along!r}: {dim!r}}}).")
        raise unknown("dim", dim, series.dims)
    if dim not in series.indexes or isinstance(series.indexes[dim], pd.MultiIndex):
        raise InputError(f"The dim {dim!r} has no times, and a series is cut by label. Add them with .assign_coords().")
    return zoned(series[dim])


def seen_numbers(array: xr.DataArray, dim: Hashable, lattice: Lattice) -> Array:
    """Return the numbers of the times at which the array has any value."""
    seen = array.notnull().any([other for other in array.dims if other != dim]).values
    return lattice.numbers(zoned(array[dim]))[seen]


def new_names(series: xr.Dataset, *names: str) -> list[str]:
    """Return names for the new dims, with underscores where the series has them already."""
    taken = {*series.variables, *series.dims}
    return [free_name(name, taken) for name in names]


def axis_of(lattice: Lattice, dim: str, numbers: Array, attrs: Mapping[Any, Any]) -> xr.Variable:
    """Return distances as a coordinate. `attrs` are those of the series' times, whose units numbers keep."""
    labels, units = lattice.spans(numbers)
    return xr.Variable(dim, labels, text_attrs(attrs, ["units"] * (lattice.calendar.kind == "numbers")) | units)
