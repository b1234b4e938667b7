"""Labels along a curve's axis as plain numbers, and back."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._errors import InputError
from fdframe._labels.conventions import ZONE

DAY = np.timedelta64(1, "D")
_KINDS = dict.fromkeys("biuf", "numbers") | {"M": "dates", "m": "durations", "c": "complex numbers"}


def rectangular(values: Any, subject: str) -> Array:
    """Return an argument as a NumPy array, and refuse ragged lists, or cells that hold lists. `subject` names it."""
    with suppress(ValueError):
        array = np.asarray(values)
        if array.dtype != object or all(isinstance(cell, Hashable) for cell in array.flat):
            return array
    raise InputError(
        f"{subject} is ragged: it holds lists of unequal length, or lists where single values belong. "
        "Pass one flat list or, where rows are wanted, rows of one length."
    )


def plain(values: Any) -> Array:
    """Return a NumPy array, with Python and pandas numbers, dates and durations in NumPy's own types (dates in UTC)."""
    # xarray's own conversion turns nanosecond dates in a time zone into integers.
    values = np.asarray(values.data if isinstance(values, xr.DataArray | xr.Variable) else values)
    if values.dtype != object:
        return values
    flat = pd.Series(values.ravel(), dtype=object)
    holds = pd.api.types.infer_dtype(flat.dropna())
    if holds == "integer" and flat.notna().all():
        flat = pd.to_numeric(flat)
    elif holds in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        flat = flat.where(flat.notna(), np.nan).astype(float)
    elif holds in ("datetime", "datetime64", "date"):
        flat = pd.to_datetime(flat, utc=True).dt.tz_localize(None)
    elif holds == "timedelta":
        flat = pd.to_timedelta(flat)
    elif holds == "period":
        flat = pd.Series(pd.PeriodIndex(flat).to_timestamp())
    return flat.to_numpy().reshape(values.shape)


def kind_of(values: Array) -> str:
    """Return what a `plain` array holds: numbers, dates, durations, dates in a named calendar, or text."""
    if values.dtype == object:
        first = next((item for item in values.flat if not pd.isna(item)), None)
        if hasattr(first, "calendar"):
            return f"cftime dates ({getattr(first, 'calendar', '')} calendar)"
    return _KINDS.get(values.dtype.kind, "text")


def storable(values: Array) -> Array:
    """Return labels as NetCDF holds them: all bytes, or all text with "" for a missing one."""
    if values.dtype != object or kind_of(values) != "text":
        return values
    if pd.api.types.infer_dtype(values.ravel(), skipna=False) == "bytes":
        return values
    codes, labels = pd.factorize(values.ravel())
    return np.array([*map(str, labels), ""], dtype=object)[codes].reshape(values.shape)


def is_ordered(array: xr.DataArray) -> bool:
    """Return whether the values are numbers or times, which can be placed on an axis."""
    if isinstance(array.dtype, np.dtype) and array.dtype != object:
        return array.dtype.kind in "iufMm"
    return kind_of(plain(array.data)) not in ("text", "complex numbers")


@dataclass(frozen=True, eq=False)
class Clock(Record):
    """Turns numbers or times into floats. Times become days, and dates count from the origin."""

    kind: str = "numbers"
    origin: Array | None = None  # (1,)
    zone: str | None = None

    @classmethod
    def reading(cls, values: Any) -> Self:
        """Return the clock for these values, with the earliest date as its origin."""
        zone = getattr(getattr(values, "dtype", None), "tz", None)
        values = plain(values)
        kind, known = kind_of(values), values[~pd.isna(values)]
        if "dates" not in kind:
            return cls(kind)
        origin = np.array([known.min() if known.size else np.datetime64(0, "s")])
        return cls(kind, origin, None if zone is None else str(zone))

    def numbers(self, values: Any, subject: str) -> Array:
        """Return floats, NaN where a value is missing. `subject` names the values in an error."""
        values = plain(values)
        kind = kind_of(values)
        if kind != self.kind:
            if pd.isna(values).all():
                return np.full(values.shape, np.nan)
            raise InputError(f"{subject} holds {kind}, but the model takes {self.kind} there. Convert it to those.")
        if kind == "numbers":
            return values.astype(float, copy=False)
        if values.dtype != object:
            return (values if self.origin is None else values - self.origin[0]) / DAY
        days, known = np.full(values.shape, np.nan), ~pd.isna(values)
        days[known] = (values[known] - self.origin) / timedelta(days=1)
        return days

    def labels(self, numbers: Array) -> Array:
        """Return the numbers or times that these floats stand for: to the microsecond, or finer within a minute."""
        if self.kind == "numbers":
            return numbers
        brief = "cftime" not in self.kind and np.all(np.abs(numbers) < 1 / 1440) and np.any(numbers)
        unit, in_a_day = ("ns", 86_400e9) if brief else ("us", 86_400e6)
        spans = np.round(numbers * in_a_day).astype(f"timedelta64[{unit}]")
        if self.origin is None:
            return spans
        return self.origin + (spans.astype(object) if self.origin.dtype == object else spans)

    def show(self, *numbers: float, digits: int = 10) -> str:
        """Return one value, or a range, for a message."""
        labels = self.labels(np.array(numbers))
        if labels.dtype.kind in "Mm":
            return " to ".join(map(str, pd.Index(labels)))
        return " to ".join(f"{label:.{digits}g}" if labels.dtype.kind == "f" else str(label) for label in labels)

    def parse(self, values: Any) -> Any:
        """Return `values` with text such as "2020-03-01" or "36h" read as this clock's times."""
        text = plain(values)
        if text.dtype.kind != "U" or self.kind not in ("dates", "durations"):
            return values
        try:
            times = pd.to_datetime(text.ravel()) if self.kind == "dates" else pd.to_timedelta(text.ravel())
        except ValueError:
            return values
        if self.zone and times.tz is None:
            times = times.tz_localize(self.zone)
        return plain(times).reshape(text.shape)


@dataclass(frozen=True, eq=False)
class Axis(Record):
    """Where a variable's times are found, and how they become numbers."""

    dim: Hashable
    name: Hashable | None  # the coordinate that holds the times; None where positions stand in for them
    size: int
    per_curve: bool = False  # the coordinate also runs over the samples
    clock: Clock = field(default_factory=Clock)
    attrs: dict[str, str] = field(default_factory=dict)

    @property
    def title(self) -> Hashable:
        return self.dim if self.name is None else self.name

    @property
    def result_dim(self) -> Hashable:
        """The dim of results that lie on one grid for all samples."""
        return self.title if self.per_curve else self.dim

    def coordinate(self, dims: Any, labels: Array) -> xr.Variable:
        """Return labels along this axis as a coordinate, in the user's time zone."""
        if self.clock.zone and labels.ndim == 1:
            return xr.Variable(dims, pd.DatetimeIndex(labels, tz="UTC").tz_convert(self.clock.zone), self.attrs)
        return xr.Variable(dims, labels, self.attrs)

    def parse(self, values: Any) -> Any:
        """Return `values` with text read as times along this axis, in the zone that it has or is marked with."""
        return replace(self.clock, zone=self.clock.zone or self.attrs.get(ZONE)).parse(values)

    def show(self, *numbers: float) -> str:
        """Return one time, or a range, for a message."""
        return self.clock.show(*numbers)


def settle(times: Array, nodes: Array, period: float | None = None) -> Array:
    """Return `times` wrapped into the period that starts at the first node, and moved onto nodes they all but equal."""
    slack = 5e-3 * np.diff(nodes).min() if len(nodes) > 1 else 1e-6 * abs(nodes[0])
    if period is not None:
        outside = (times < nodes[0] - slack) | (times > nodes[-1] + slack)
        times = np.where(outside, (times - nodes[0] + slack) % period + nodes[0] - slack, times)
    nearest = nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, times)]
    return np.where(np.abs(times - nearest) <= slack, nearest, times)
