"""From labelled training data to a plain problem and its schema."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array, Curve, Order, Problem
from fdframe._errors import InputError
from fdframe._labels.axes import Clock, rectangular
from fdframe._labels.exposure import by_cell, by_sample, exposed
from fdframe._labels.layout import Dims, sample_dims
from fdframe._labels.leaks import warn_of_leaks
from fdframe._labels.limits import MIN_GROUPS, MIN_SAMPLES, require_cells
from fdframe._labels.messages import free_name, some, unknown, warn
from fdframe._labels.order import as_times, overlap_gap, read_order
from fdframe._labels.outliers import warn_of_predictor_outliers
from fdframe._labels.pick import data_variables, is_derived, look_up, named, usable, without_repeats
from fdframe._labels.predictors import read_predictors
from fdframe._labels.reading import reading_of
from fdframe._labels.response import read_response
from fdframe._labels.samples import Samples, ranks
from fdframe._labels.schema import CurveSpec, Schema, SubjectSpec, TimeSpec, finite_numbers, label_texts
from fdframe._labels.series.cutting import Cutting, Training
from fdframe._labels.series.recipe import cutting_of, mark_of
from fdframe._labels.series.windows import Windows
from fdframe._labels.spread import Spread
from fdframe._options import Options


@dataclass(frozen=True, eq=False)
class Encoded:
    """A problem, and what is needed to label results. Rows are in the order of the samples' labels, not the input's."""

    problem: Problem
    schema: Schema
    samples: Samples  # `samples.rows` has the flat number of the input sample in each row
    variables: Mapping[Hashable, xr.DataArray]  # what a name given to `codes` may refer to
    mark: tuple[Hashable, Cutting] | None = None  # as `mark_of` gives it, if the samples were cut from a series
    times: Array | None = None  # each row's value of the order, as the user gave it

    @cached_property
    def starts(self) -> Array | None:
        """When each row starts in the series that it was cut from, in the numbers of the cutting's lattice."""
        if self.mark is None or getattr(self.samples.coords.get(self.mark[0]), "ndim", 0) != 1:
            return None
        name, cutting = self.mark
        with suppress(InputError):  # the labels may since have been replaced by others
            return cutting.lattice.numbers(self.samples.labels(name))
        return None

    def overlap(self, times: Array) -> float:
        """Return the least gap in the rows' `times` that parts all windows whose responses overlap, or else 0.

        Windows that have lost their origins are taken to follow each other in those times.
        """
        if self.mark is None or not isinstance(cutting := self.mark[1], Windows):
            return 0.0
        starts = ranks(times) * cutting.stride * cutting.lattice.step if self.starts is None else self.starts
        return overlap_gap(times, starts, (cutting.ahead - 0.5) * cutting.lattice.step)

    def take(self, rows: Array) -> "Encoded":
        """Return the data with the other rows left out."""
        samples, times = replace(self.samples, rows=self.samples.rows[rows]), self.times
        return replace(
            self, problem=self.problem.take(rows), samples=samples, times=None if times is None else times[rows]
        )

    def variable(self, given: Any, role: str) -> Any:
        """Return the variable that a name refers to, and anything else as it is."""
        return _resolved(given, role, self.variables)

    def name_of(self, argument: str, given: Any) -> Any:
        """Return the name under which later data give a per-sample argument: its own, or else the argument's."""
        schema = self.schema
        if argument == "subjects" and schema.subjects:
            return schema.subjects.name
        name = given if isinstance(given, str) else getattr(given, "name", None)
        if isinstance(name, str) and name != schema.response.name and not is_derived(given, self.variables):
            return name
        return free_name(argument, {*self.variables, *schema.sample_dims, schema.response.name})

    def values(self, labels: Any, role: str = "folds") -> Array:
        """Return each row's value of a per-sample variable: a name, an array or a DataArray."""
        return _per_sample(labels, role, self.samples, self.variables)[self.samples.rows]

    def codes(self, labels: Any, role: str = "folds") -> Array:
        """Return an integer code for each row, from 0 in the labels' sorted order. `role` names them in errors."""
        values = self.values(labels, role)
        missing = pd.isna(values) | (label_texts(values)[0] < 0)
        if missing.any():
            raise InputError(
                f"`{role}` has no label for {missing.sum()} samples "
                f"({self.samples.names(self.samples.rows[missing])}). Label them, or leave them out."
            )
        return ranks(values)

    def label(self, values: Array) -> xr.DataArray:
        """Return (n,) or (n, L) values in the response's dims and order, with NaN for samples that were left out.

        The result has no name or attributes: `schema.response.describe` gives those in the response's units.
        """
        order, dims, coords = self.schema.response.on_grid() if values.ndim == 2 else (..., (), {})
        values = values[:, order]
        shape = (self.samples.size, *values.shape[1:])
        full = np.empty(shape, values.dtype) if len(values) == shape[0] else np.full(shape, np.nan)
        full[self.samples.rows] = values
        labelled = self.samples.wrap(full.reshape(self.samples.shape + shape[1:]), dims, coords)
        return self.schema.response.ordered(labelled)


def encode(
    response: xr.DataArray,
    predictors: Any,
    *,
    sample_dim: Any = None,
    options: Options | None = None,
    gap: Any = 0,
    warn_of_outliers: bool = True,
    **per_sample: Any,
) -> Encoded:
    """Check the training data and return them as plain arrays. Chunked curves are reduced a chunk at a time.

    `per_sample` has the exposure, weights, groups, order and subjects. Any other, such as `folds`, only keeps a
    Dataset's variable of its name out of the predictors.
    """
    if not isinstance(response, xr.DataArray):
        raise InputError(f"The response is a {type(response).__name__}. Pass a DataArray, such as ds['revenue'].")
    options = Options() if options is None else options
    require_cells(response.size, f"The response {response.name!r}", "Fit on fewer samples, or coarsen its axis.")
    arrays, dims, variables = _gather(response, predictors, sample_dim, tuple(per_sample.values()))
    samples = Samples.of([response, *arrays.values()], dims)
    samples.require_unique()
    weights = read_weights(per_sample.get("weights"), samples, variables)
    others = {dim for array in arrays.values() for dim in array.dims}
    require_samples(int(np.count_nonzero(weights)), response.name)
    target, values, scattered = read_response(response, samples, weights > 0, others, options)
    cutting = cutting_of(response)
    rows = usable_rows(values, weights, samples, target.name, cutting)
    require_samples(len(rows), response.name)
    samples, values = replace(samples, rows=rows), values[rows]
    mark = mark_of(response, *arrays.values())
    specs, columns = read_predictors(arrays, samples, target, options, mark and mark[1])
    scattered = scattered and scattered.take(rows)
    problem = Problem(values, target.grid, columns, weights[rows], np.arange(len(rows)), target.period, scattered)
    if warn_of_outliers:
        warn_of_predictor_outliers(zip(specs, columns, strict=True), samples)
    schema = Schema(dims, target, specs, tuple(map(Spread.of, problem.predictors)), cutting, None, reading_of(response))
    _check_options(schema, options)
    return with_dependence(with_trained_cutting(Encoded(problem, schema, samples, variables, mark)), per_sample, gap)


def with_trained_cutting(encoded: Encoded) -> Encoded:
    """Return the data with a cutting that, from any other series, gives samples like these."""
    problem, schema, cutting = encoded.problem, encoded.schema, encoded.schema.cutting
    if cutting is None or encoded.starts is None:
        return encoded
    past = dict(zip(schema.names, problem.predictors, strict=True)).get(f"{schema.response.name}_past")
    values = past.values if isinstance(past, Curve) and not np.isnan(past.last).all() else None
    cutting = cutting.trained(Training(encoded.starts, problem.grid, problem.response, values))
    return replace(encoded, schema=replace(schema, cutting=cutting))


def with_dependence(encoded: Encoded, per_sample: Mapping[str, Any], gap: Any) -> Encoded:
    """Return the data with any exposure, and with what relates their samples: any groups, order and subjects."""
    groups, order, subjects, exposure = map(per_sample.get, ("groups", "order", "subjects", "exposure"))
    encoded = encoded if exposure is None else with_exposure(exposure, encoded)
    require_samples(encoded.problem.size, encoded.schema.response.name)
    problem = encoded.problem if groups is None else replace(encoded.problem, groups=_groups(groups, encoded))
    times = None if order is None else encoded.values(order, "order")
    encoded = replace(encoded, problem=replace(problem, order=_order(times, gap, encoded)))
    if times is not None:
        time = TimeSpec(encoded.name_of("order", order), {}, Clock.reading(as_times(times)))
        encoded = replace(encoded, schema=replace(encoded.schema, time=time), times=times)
    return encoded if subjects is None else _with_subjects(subjects, encoded)


def with_exposure(exposure: Any, encoded: Encoded) -> Encoded:
    """Return the data with an exposure for each sample or each cell, less the samples that have none."""
    name, given = encoded.name_of("exposure", exposure), encoded.variable(exposure, "exposure")
    problem, samples, response = encoded.problem, encoded.samples, encoded.schema.response
    if getattr(given, "name", None) == response.name:
        raise InputError(f"`exposure` is the response {response.name!r} itself. Name what that is in proportion to.")
    if not isinstance(given, xr.DataArray | pd.Series):
        given = rectangular(given, "`exposure`")
        if response.shown is not None and given.shape == (*samples.shape, len(response.shown)):
            given = samples.wrap(given, *response.along(response.shown))
    spec, values = (
        by_cell(given, name, response, samples, problem)
        if isinstance(given, xr.DataArray) and set(given.dims) - set(samples.dims)
        else by_sample(encoded.values(given, "exposure"), name, getattr(given, "attrs", {}))
    )
    problem, rows = exposed(problem, values, name, samples)
    return replace(encoded, problem=problem, schema=replace(encoded.schema, exposure=spec)).take(rows)


def _gather(
    response: xr.DataArray, predictors: Any, sample_dim: Any, per_sample: tuple[Any, ...]
) -> tuple[dict[Hashable, xr.DataArray], Dims, dict[Hashable, xr.DataArray]]:
    """Return the predictors by name, the sample dims, and every variable that a name may refer to."""
    whole = isinstance(predictors, xr.Dataset)
    arrays = named(() if predictors is None else predictors, response)
    coords = {name: coord for array in (*arrays.values(), response) for name, coord in array.coords.items()}
    variables = coords | arrays
    names = [each for each in per_sample if isinstance(each, str)]
    if itself := [name for name, array in arrays.items() if array.name == response.name and array.equals(response)]:
        if not whole:
            raise InputError(f"The response {itself[0]!r} is also among the predictors. Leave it out of them.")
        names += itself  # type: ignore[arg-type]
    if whole:
        arrays = data_variables(predictors, names)
    hints = [look_up(variables, each) if isinstance(each, str) else each for each in per_sample]
    dims = sample_dims(response, [*arrays.values(), *hints], sample_dim)
    if not (whole and itself):
        return without_repeats(arrays, dims), dims, variables
    arrays = usable(arrays, dims)
    warn_of_leaks(response, arrays, dims)
    return arrays, dims, variables


def _resolved(given: Any, role: str, variables: Mapping[Hashable, xr.DataArray]) -> Any:
    found = look_up(variables, given) if isinstance(given, str) else given
    if found is None:
        raise unknown(f"coordinate or predictor, to serve as `{role}`, named", given, variables)
    return found


def _per_sample(values: Any, role: str, samples: Samples, variables: Mapping[Hashable, xr.DataArray]) -> Array:
    """Return one value for each input sample, flattened."""
    values = _resolved(values, role, variables)
    if isinstance(values, pd.Series) and len(samples.dims) == 1 and not isinstance(values.index, pd.RangeIndex):
        values = xr.DataArray(values.to_numpy(), coords=[(samples.dims[0], values.index.to_flat_index())])
    if isinstance(values, xr.DataArray):
        values = without_repeats({role: values}, samples.dims)[role]
        if not values.dims or not set(values.dims) <= set(samples.dims):
            raise InputError(
                f"`{role}` has the dims {values.dims}. Give it one value for each sample, along {some(samples.dims)}."
            )
        values = samples.arrange(values, f"`{role}`")
    values = rectangular(values, f"`{role}`")
    if values.shape not in (samples.shape, (samples.size,)):
        raise InputError(
            f"`{role}` has the shape {values.shape}. Give it one value for each sample: the shape {samples.shape}."
        )
    return values.ravel()


def read_weights(weights: Any, samples: Samples, variables: Mapping[Hashable, xr.DataArray]) -> Array:
    """Return each input sample's weight."""
    if weights is None:
        return np.ones(samples.size)
    numbers = finite_numbers(_per_sample(weights, "weights", samples, variables), "`weights`")
    if len(bad := np.flatnonzero(~(numbers >= 0))):
        raise InputError(
            f"`weights` is negative or missing for {len(bad)} samples ({samples.names(bad)}). "
            "Give each a weight of at least 0."
        )
    if not numbers.any():
        raise InputError(
            "`weights` is zero for every sample, which leaves too few curves. Give some a positive weight."
        )
    return numbers


def _groups(groups: Any, encoded: Encoded) -> Array:
    codes = pd.factorize(encoded.codes(groups, "groups"))[0]  # by first appearance, so that spelling can't matter
    if codes.max() + 1 < MIN_GROUPS:
        raise InputError(
            f"`groups` puts all samples in one group, but tuning holds out whole groups and needs {MIN_GROUPS}. "
            "Use finer groups, or none."
        )
    return codes


def _with_subjects(subjects: Any, encoded: Encoded) -> Encoded:
    """Return the data with subjects, whose labels are compared as text. New data give them under the same name."""
    name = getattr(encoded.variable(subjects, "subjects"), "name", None)
    name = subjects if isinstance(subjects, str) else "subject" if name is None else name
    if name in encoded.schema.names:
        raise InputError(f"{name!r} is both `subjects` and a predictor. Leave it out of the predictors.")
    encoded.codes(subjects, "subjects")  # which refuses missing labels
    codes, labels = label_texts(encoded.values(subjects, "subjects"))
    if not 1 < len(labels) < len(codes):
        cause = "gives all samples the same label" if len(labels) == 1 else "gives each sample a label of its own"
        raise InputError(
            f"`subjects`, {name!r}, {cause}, so a subject's curve can't be told from the rest. "
            "It needs at least 2 subjects, and one that is seen again. Check the labels, or leave it out."
        )
    schema = replace(encoded.schema, subjects=SubjectSpec(name, {}, tuple(labels)))
    return replace(encoded, problem=replace(encoded.problem, subjects=codes), schema=schema)


def _order(times: Array | None, gap: Any, encoded: Encoded) -> Order | None:
    """Return the rows' order. Windows get at least the gap that their overlap needs."""
    if times is None:
        if not (isinstance(gap, Real) and gap == 0):
            raise InputError(f"`gap` is {gap!r}, which needs `order`. Pass that too, or leave `gap` out.")
        return None
    found = read_order(times, gap, encoded.samples)
    return replace(found, gap=max(found.gap, encoded.overlap(found.times)))


def usable_rows(values: Array, weights: Array, samples: Samples, name: str, cutting: Cutting | None) -> Array:
    """Return the samples that have a response, in the order of their labels, and warn of those that are left out."""
    empty: Array = np.all(np.isnan(values), axis=1)
    missed = empty & (weights > 0)
    if cutting and cutting.sample_dim in samples.dims:  # a series' last samples are empty because they are to come
        places = np.unravel_index(np.arange(samples.size), samples.shape)[samples.dims.index(cutting.sample_dim)]
        missed &= places <= places[~empty].max()
        if missed.any():
            missed &= ~cutting.is_closed(samples.coords.indexes[cutting.sample_dim])[places]
    for cause, left in (("have weight 0", weights == 0), (f"have no observed {name!r}", missed)):
        if left.any():
            warn(
                f"{left.sum()} of {len(left)} samples {cause}, and are left out: {samples.names(np.flatnonzero(left))}."
            )
    order = samples.canonical_order()
    return order[~empty[order]]


def require_samples(count: int, name: Hashable) -> None:
    if count < MIN_SAMPLES:
        raise InputError(
            f"There are too few curves: the response {name!r} has {count} samples with an observation and a "
            f"positive weight, and a fit needs at least {MIN_SAMPLES}. Add samples, or check sample_dim."
        )


def _check_options(schema: Schema, options: Options) -> None:
    """Refuse options that would silently do nothing."""
    curves = [spec for spec in schema.predictors if isinstance(spec, CurveSpec)]
    for name in options.periodic:
        if name not in schema.axis_names:
            raise unknown("axis, for Options.periodic, named", name, schema.axis_names)
    if options.historical and curves and not any(spec.shared for spec in curves):
        raise InputError(
            f"Options.historical limits curves on the response's axis, but none of {some(s.name for s in curves)} is "
            "on it. Give them the same dim as the response, in the same units."
        )
