"""What a fit learns about its variables' layout, and how that turns blocks of raw values into plain predictors."""

from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.bases.reduce import Reducer
from fdframe._core.data import EXPOSURE, SUBJECTS, TIME, Array, Category, Curve, Predictor, Scalar, Visits
from fdframe._core.outliers import beyond, is_code
from fdframe._core.record import Record
from fdframe._core.timeline import Timeline, longest_gaps
from fdframe._errors import InputError
from fdframe._labels.axes import Axis, Clock, kind_of, plain, rectangular, settle
from fdframe._labels.blocks import Notes
from fdframe._labels.matrix import Matrix
from fdframe._labels.messages import some, unknown
from fdframe._labels.numbers import read_numbers
from fdframe._labels.order import as_times
from fdframe._labels.reading import Reading
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.spread import Spread

#: How far past the training range, as a share of it, a time may lie when each curve has its own times.
OWN_TIMES_MARGIN = 0.25
#: Bounds beyond which a predictor's values count as missing. Only a model from a format-2 file has finite ones.
Fence: TypeAlias = tuple[float, float]
OPEN = -np.inf, np.inf


def finite_numbers(values: Any, subject: str, clock: Clock | None = None) -> Array:
    """Return floats, with NaN for what is missing, and refuse infinities."""
    numbers = (clock or Clock()).numbers(values, subject)
    if np.isinf(numbers).any():
        raise InputError(
            f"{subject} holds infinite values, as the log of 0 is. "
            "Correct them, or mark them as missing with .where(np.isfinite)."
        )
    return numbers


def label_texts(values: Array) -> tuple[Array, list[str]]:
    """Return a code for each label, -1 where it is missing or blank, and each code's text, in order of appearance."""
    if values.dtype.kind in "Mm":  # in nanoseconds, they would be spelled as integers
        values = values.astype(f"{values.dtype.kind}8[us]")
    codes, labels = pd.factorize(values if values.dtype.kind in "biufO" else values.astype(object))
    merged, texts = pd.factorize(np.array([_text(label) or None for label in labels], dtype=object))
    return np.r_[merged, -1][codes].astype(np.intp), list(texts)


def one_label(array: xr.DataArray, along: Collection[Hashable]) -> xr.DataArray:
    """Return text without a dim in `along` that it is only repeated on, as DataFrame.to_xarray leaves a category."""
    dims = [dim for dim in array.dims if dim in along]
    if len(dims) != 1 or array.dtype.kind not in "OSU" or not array.size:
        return array
    array = array.transpose(..., *dims)
    values = plain(array)
    if kind_of(values) != "text":
        return array
    codes, texts = label_texts(values.ravel())
    codes = codes.reshape(values.shape)
    own = codes.max(axis=-1)
    if ((codes >= 0) & (codes != own[..., None])).any():
        return array
    return array.isel({dims[0]: 0}, drop=True).copy(data=np.array([*texts, ""], dtype=object)[own[..., None]][..., 0])


def _text(label: Any) -> str:
    if isinstance(label, bytes):
        try:
            label = label.decode()
        except UnicodeDecodeError:
            label = label.decode("latin-1")
    if isinstance(label, float | np.floating) and float(label).is_integer():
        label = int(label)
    return str(label).strip(" \0")


@dataclass(frozen=True, eq=False)
class ScalarSpec(Record):
    """A predictor with one number, date or duration for each sample."""

    name: Hashable
    attrs: dict[str, str]
    clock: Clock
    fence: Fence = OPEN
    masks_codes: bool = False  # a code such as -9999 counts as missing

    def read(self, notes: Notes, values: Array) -> Scalar:
        numbers = finite_numbers(values, f"Predictor {self.name!r}", self.clock)
        notes[f"{self.name!r} is missing, and counts as having the average effect."] += int(np.isnan(numbers).sum())
        return Scalar(_masked(notes, numbers, self))


@dataclass(frozen=True, eq=False)
class TimeSpec(ScalarSpec):
    """When each sample happened."""

    def read(self, notes: Notes, values: Array) -> Scalar:
        numbers = finite_numbers(as_times(values), f"The order {self.name!r}", self.clock)
        notes[f"{self.name!r} is missing, so the trend stops at the last time in training."] += int(
            np.isnan(numbers).sum()
        )
        return Scalar(numbers)


@dataclass(frozen=True, eq=False)
class CategorySpec(Record):
    """A predictor with one label for each sample. Labels are compared as text."""

    name: Hashable
    attrs: dict[str, str]
    levels: tuple[str, ...]
    meanings: dict[str, str] = field(default_factory=dict)  # of CF flags: the level that each code stands for

    def read(self, notes: Notes, values: Array) -> Category:
        codes, texts, levels = self._match(notes, values)
        notes[f"{self.name!r} is missing, and counts as having the average effect."] += int((codes < 0).sum())
        new = some(sorted(text for text, level in zip(texts, levels, strict=False) if level < 0))
        note = f"{self.name!r} has a category not seen in training ({new}), which counts as having the average effect."
        notes[note] += int(((levels[codes] < 0) & (codes >= 0)).sum())
        return Category(levels[codes], len(self.levels))

    def _match(self, notes: Notes, values: Array) -> tuple[Array, list[str], Array]:
        """Return `label_texts`, and each text's level or -1, with a last -1 for a missing label."""
        codes, texts = label_texts(values)
        typed = kind_of(plain(values)) != "text"
        levels = []
        for code, text in enumerate(texts):
            label = self.meanings.get(text, text) if typed or text not in self._codes else text
            found = [self._codes[label]] if label in self._codes else []
            if text not in self.meanings and (typed or (not found and self._codes.keys() <= {"True", "False"})):
                found += self._retyped.get(text, [])
            if len(found) > 1:
                doubt = f"{self.name!r} is {text}, which could be any of {some(self.levels[k] for k in found)}"
                notes[f"{doubt}, and is taken as the first."] += int((codes == code).sum())
            levels.append(found[0] if found else -1)
        return codes, texts, np.array([*levels, -1])

    @cached_property
    def _codes(self) -> dict[str, int]:
        return {level: code for code, level in enumerate(self.levels)}

    @cached_property
    def _retyped(self) -> dict[str, list[int]]:
        """The levels that each number, time or truth value may have been, if no other label kept the column as text.

        A table with only 01, 10% or true has 1, 10 or True. NetCDF has no booleans, which may come back as 1 and 0.
        """
        numbers, retyped = read_numbers(self.levels), defaultdict(list)
        for code, level in enumerate(self.levels):
            values = [value for value in (numbers.point[code], numbers.comma[code]) if not np.isnan(value)]
            truth = {"true": [True, 1], "false": [False, 0]}.get(level.lower(), [])
            times = [f"{level} 00:00:00", f"{level.removeprefix('0')}:00"] * level[:1].isdigit()  # 2024-01-31, 09:30
            for text in {_text(value) for value in (*values, *truth, *times)} - {level}:
                retyped[text].append(code)
        return dict(retyped)


@dataclass(frozen=True, eq=False)
class SubjectSpec(CategorySpec):
    """The samples' subjects. A new one is no surprise."""

    def read(self, notes: Notes, values: Array) -> Category:
        codes, _, levels = self._match(notes, values)
        notes[f"{self.name!r} is missing, so the subject counts as a new one."] += int((codes < 0).sum())
        return Category(levels[codes], len(self.levels))


@dataclass(frozen=True, eq=False)
class CurveSpec(Record):
    """A predictor with one curve for each sample. Its domain is the range of its nodes."""

    name: Hashable
    attrs: dict[str, str]
    axis: Axis
    nodes: Array  # (K,)
    extent: tuple[float, float]  # the times that new data may hold without an error
    shared: bool = False
    period: float | None = None
    causal: bool = False
    slack: float = 0.0  # a time this near the domain counts as at its end: scattered times only sample their range
    fence: Fence = OPEN
    masks_codes: bool = False  # a code such as -9999 counts as missing
    lead: float = 0.0  # as in `Curve`

    @property
    def reducer(self) -> Reducer:
        return Reducer(self.nodes, self.period, self.causal)

    def read(self, notes: Notes, values: Array, times: Array, until: float = np.inf) -> Curve:
        """Return the curves at the nodes. `times` is (T,), as numbers, or (n, T), as labels."""
        values, times = self.observations(notes, values, times)
        return self.curve(notes, *self.reducer(values, times), self.gaps(Visits(values, times), until))

    def gaps(self, visits: Visits, until: float = np.inf) -> Array:
        """Return the furthest that a node is from an observation of each curve, as a share of the domain."""
        timeline = Timeline(self.nodes[self.read_nodes(until)], self.period, self.causal)
        return longest_gaps(visits, timeline) / (np.ptp(self.nodes) or np.inf)

    def read_nodes(self, until: float) -> slice:
        """Return the nodes that forecasts depend on, if they read a causal curve only up to the time `until`."""
        return slice(np.searchsorted(self.nodes, until + self.lead, side="right") if self.causal else None)

    def observations(self, notes: Notes, values: Array, times: Array) -> tuple[Array, Array]:
        """Return checked values and times, as numbers."""
        values = _masked(notes, finite_numbers(values, f"Predictor {self.name!r}"), self)
        if times.ndim == 2:
            times = finite_numbers(times, f"The times of {self.name!r}", self.axis.clock)
        return values, self._within_domain(notes, values, settle(times, self.nodes, self.period))

    def curve(self, notes: Notes, reduced: Array, last: Array, gap: Array) -> Curve:
        notes[f"{self.name!r} has no observation, and counts as the average curve."] += int(np.isnan(last).sum())
        return Curve(reduced, self.nodes, last, self.shared, self.period, gap, self.lead)

    def _within_domain(self, notes: Notes, values: Array, times: Array) -> Array:
        """Return the times, with NaN for those that can't be used."""
        low, high = self.nodes[0], self.nodes[-1] if self.period is None else self.nodes[0] + self.period
        if self.slack:
            near = (times >= low - self.slack) & (times <= high + self.slack * (not self.causal))
            times = np.where(near, np.clip(times, low, high), times)
        inside = (times >= low) & (times <= high)
        if inside.all():
            return times
        columns = ~np.atleast_2d(inside).all(axis=0)
        lost = ~np.isnan(values[:, columns]) & ~inside[..., columns]
        lost_times = np.broadcast_to(times[..., columns], lost.shape)[lost]
        domain = f"its domain in training, {self.axis.title!r} from {self.axis.show(low, self.nodes[-1])}"
        far = lost_times[(lost_times < self.extent[0]) | (lost_times > self.extent[1])]
        if len(far):
            raise InputError(
                f"Predictor {self.name!r} has a value at {self.axis.show(far[0])}, outside {domain}. "
                "Check the axis's units and origin, or select the times within the domain."
            )
        timeless = np.isnan(times[..., columns])
        notes[f"{self.name!r} has values with no time, which are left out."] += int((lost & timeless).any(axis=1).sum())
        notes[f"{self.name!r} has values outside {domain}, which are left out."] += int(
            (lost & ~timeless).any(axis=1).sum()
        )
        return np.where(inside, times, np.nan)


Spec: TypeAlias = CurveSpec | ScalarSpec | CategorySpec


def note_codes(notes: Notes, name: Hashable, coded: Array) -> None:
    """Note the samples in which any of these (n, ...) flags is set."""
    note = f"{name!r} has a code such as -9999 or 1e20, which is taken as missing. If it is real, change the units."
    notes.flag(np.any(coded, axis=tuple(range(1, coded.ndim))), note)


def _masked(notes: Notes, values: Array, spec: CurveSpec | ScalarSpec) -> Array:
    """Return the values with NaN for those that the spec takes as missing."""
    if spec.masks_codes:
        missing = is_code(values)
        note_codes(notes, spec.name, missing)
    else:
        missing = beyond(values, spec.fence)
        note = "has a value far outside its usual range. It is taken as missing, as those in training were."
        notes.flag(np.any(missing, axis=tuple(range(1, missing.ndim))), f"{spec.name!r} {note}")
    return np.where(missing, np.nan, values) if missing.any() else values


def listed_values(spec: ScalarSpec | CategorySpec, given: Any, subject: str) -> Array:
    """Return an argument's levels, numbers or dates as a flat array, with text read as the predictor's times."""
    values = rectangular(given, subject)
    return np.ravel(values if isinstance(spec, CategorySpec) else spec.clock.parse(values))


def as_predictor(spec: Spec, values: Array) -> Predictor:
    """Return made-up samples: (n, K) values at a curve's nodes, (n,) numbers, or (n,) codes of a category."""
    if isinstance(spec, CurveSpec):
        return Curve(values, spec.nodes, values[:, -1], spec.shared, spec.period, lead=spec.lead)
    return Category(values, len(spec.levels)) if isinstance(spec, CategorySpec) else Scalar(values)


@dataclass(frozen=True, eq=False)
class ResponseSpec(Record):
    """The response. Without an axis it is one number for each sample, on a grid of one point."""

    name: str
    attrs: dict[str, str]
    dims: tuple[Hashable, ...]  # of a forecast, in the response's order
    grid: Array  # (L,), ascending: the problem's
    axis: Axis | None = None
    labels: Array | None = None  # (L,), the grid as the user wrote it
    shown: Array | None = None  # the labels of a forecast: the user's, in the user's order, within the domain
    period: float | None = None
    causal: bool = False
    slack: float = 0.0  # how far past the grid a forecast may be asked for; it stays flat there

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.grid, self.period, self.causal)

    def along(self, labels: Array | None) -> tuple[tuple[Hashable, ...], dict[Hashable, xr.Variable]]:
        """Return the dims and coordinates of a result at these times."""
        if self.axis is None or labels is None:
            return (), {}
        dim = self.axis.result_dim
        if self.axis.name is None and np.array_equal(labels, np.arange(self.axis.size)):
            return (dim,), {}
        return (dim,), {self.axis.title: self.axis.coordinate(dim, labels)}

    def on_grid(self) -> tuple[Array | int, tuple[Hashable, ...], dict[Hashable, xr.Variable]]:
        """Return the index that puts the grid's columns in the user's order, and the dims and coordinates after it."""
        if self.labels is None or self.shown is None:
            return 0, (), {}
        places = pd.Index(self.shown).get_indexer(pd.Index(self.labels))
        order = np.argsort(places) if (places >= 0).all() else np.arange(len(self.grid))
        return order, *self.along(self.labels[order])

    def ordered(self, result: xr.DataArray) -> xr.DataArray:
        """Return the result with the response's dims in their own order, after any others."""
        own = [dim for dim in self.dims if dim in result.dims]
        return result.transpose(..., *own)

    def units(self, squared: bool = False) -> dict[str, str]:
        """Return the `units` attribute, if there is one, of a result in the response's units or in their square."""
        units = self.attrs.get("units")
        if squared and units and units != "1":
            units = f"{units}^2" if units.isalpha() else f"({units})^2"
        return {} if units is None else {"units": units}

    def describe(self, template: str) -> dict[str, str]:
        """Return the attributes of a result in the response's units, such as ``describe("forecast of {}")``."""
        return self.attrs | {"long_name": template.replace("{}", self.attrs.get("long_name", self.name), 1)}


@dataclass(frozen=True, eq=False)
class Schema(Record):
    """The layout learned at fit, which is the one applied to new data."""

    sample_dims: tuple[Hashable, ...]
    response: ResponseSpec
    predictors: tuple[Spec, ...]
    spreads: tuple[Spread, ...]  # one for each predictor
    cutting: Cutting | None = None  # of the series that the curves were made from
    subjects: SubjectSpec | None = None
    reading: Reading | None = None  # of the table that the data came from
    matrices: tuple[Matrix, Matrix] | None = None  # the X and y that they came from, in scikit-learn
    exposure: ScalarSpec | CurveSpec | None = None
    time: TimeSpec | None = None  # of the variable that gave the order

    @cached_property
    def names(self) -> tuple[Hashable, ...]:
        return tuple(spec.name for spec in self.predictors)

    @property
    def labels(self) -> Array:
        """The predictors' names as text, for a result's coordinate."""
        return np.array([str(name) for name in self.names], dtype=str)

    @property
    def axis_names(self) -> tuple[Hashable, ...]:
        """The dims and coordinates that curves run along."""
        axes = [self.response.axis, *(spec.axis for spec in self.predictors if isinstance(spec, CurveSpec))]
        return tuple(dict.fromkeys(name for axis in axes if axis is not None for name in (axis.title, axis.dim)))

    def spec(self, position: int) -> Spec:
        """Return that of any of a forecast's inputs."""
        spec = {SUBJECTS: self.subjects, EXPOSURE: self.exposure, TIME: self.time}.get(position)
        return spec or self.predictors[position]

    def is_subjects(self, name: Hashable) -> bool:
        return self.subjects is not None and name == self.subjects.name

    def on_link_scale(self, link: str) -> "Schema":
        """Return the schema for results on the scale of this link, which have no units."""
        if link == "identity":
            return self
        title = f"the {link} of {self.response.attrs.get('long_name', self.response.name)}"
        return replace(self, response=replace(self.response, attrs={"long_name": title}))

    def position(self, name: Hashable) -> int:
        if name not in self.names:
            raise unknown("predictor", name, self.names)
        return self.names.index(name)
