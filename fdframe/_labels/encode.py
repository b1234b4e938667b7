"""From labelled training data to a plain problem and its schema."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array, Curve, Order, Predictor, Problem
from fdframe._errors import InputError
from fdframe._labels.blocks import Notes, is_lazy, load, map_samples, report
from fdframe._labels.layout import Dims, curve_dim, sample_dims
from fdframe._labels.limits import MIN_GROUPS, MIN_SAMPLES, require_cells
from fdframe._labels.messages import some, unknown, warn
from fdframe._labels.order import read_order
from fdframe._labels.pick import data_variables, look_up, named, usable, without_repeats
from fdframe._labels.response import read_response
from fdframe._labels.samples import Samples, ranks
from fdframe._labels.schema import CurveSpec, ResponseSpec, Schema, Spec, finite_numbers, label_texts
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.series.recipe import cutting_of
from fdframe._labels.slices import reduce_slices, time_slices
from fdframe._labels.spread import Spread
from fdframe._labels.survey import survey_curve, survey_scalar
from fdframe._options import Options


@dataclass(frozen=True, eq=False)
class Encoded:
    """A problem, and what is needed to label results. Rows are in the order of the samples' labels, not the input's."""

    problem: Problem
    schema: Schema
    samples: Samples  # `samples.rows` has the flat number of the input sample in each row
    variables: Mapping[Hashable, xr.DataArray]  # what a name given to `codes` may refer to

    def variable(self, given: Any, role: str) -> Any:
        """Return the variable that a name refers to, and anything else as it is."""
        return _resolved(given, role, self.variables)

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
    groups: Any = None,
    weights: Any = None,
    options: Options | None = None,
    folds: Any = None,
    order: Any = None,
    gap: Any = 0,
) -> Encoded:
    """Check the training data and return them as plain arrays. Chunked curves are reduced a chunk at a time.

    `folds` only keeps a Dataset's variable of that name out of the predictors.
    """
    if not isinstance(response, xr.DataArray):
        raise InputError(f"The response is a {type(response).__name__}. Pass a DataArray, such as ds['revenue'].")
    options = Options() if options is None else options
    if not isinstance(options, Options):
        raise InputError(f"`options` is a {type(options).__name__}. Pass fdframe.Options(...).")
    require_cells(response.size, f"The response {response.name!r}", "Fit on fewer samples, or coarsen its axis.")
    arrays, dims, variables = _gather(response, predictors, sample_dim, (groups, weights, folds, order))
    samples = Samples.of([response, *arrays.values()], dims)
    samples.require_unique()
    weights = np.ones(samples.size) if weights is None else _weights(weights, samples, variables)
    others = {dim for array in arrays.values() for dim in array.dims}
    _require_samples(int(np.count_nonzero(weights)), response)
    target, values, scattered = read_response(response, samples, weights > 0, others, options)
    cutting = cutting_of(response)
    rows = _usable_rows(values, weights, samples, target.name, cutting)
    _require_samples(len(rows), response)
    samples, values = replace(samples, rows=rows), values[rows]
    specs, columns = read_predictors(arrays, samples, target, options, getattr(cutting, "past_axis", None))
    scattered = scattered and scattered.take(rows)
    problem = Problem(values, target.grid, columns, weights[rows], np.arange(len(rows)), target.period, scattered)
    schema = Schema(dims, target, specs, tuple(map(Spread.of, columns)), cutting)
    _check_options(schema, options)
    encoded = Encoded(problem, schema, samples, variables)
    problem = problem if groups is None else replace(problem, groups=_groups(groups, encoded))
    return replace(encoded, problem=replace(problem, order=_order(order, gap, encoded)))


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
    return usable(arrays, dims) if whole and itself else without_repeats(arrays, dims), dims, variables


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
    values = np.asarray(values)
    if values.shape not in (samples.shape, (samples.size,)):
        raise InputError(
            f"`{role}` has the shape {values.shape}. Give it one value for each sample: the shape {samples.shape}."
        )
    return values.ravel()


def _weights(weights: Any, samples: Samples, variables: Mapping[Hashable, xr.DataArray]) -> Array:
    numbers = finite_numbers(_per_sample(weights, "weights", samples, variables), "`weights`")
    if len(bad := np.flatnonzero(~(numbers >= 0))):
        raise InputError(
            f"`weights` is negative or missing for {len(bad)} samples ({samples.names(bad)}). "
            "Give each a weight of at least 0."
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


def _order(order: Any, gap: Any, encoded: Encoded) -> Order | None:
    """Return the rows' order. Windows ordered by their origins get at least the gap that their overlap needs."""
    if order is None:
        if not (isinstance(gap, Real) and gap == 0):
            raise InputError(f"`gap` is {gap!r}, which needs `order`. Pass that too, or leave `gap` out.")
        return None
    found, cutting = read_order(encoded.values(order, "order"), gap, encoded.samples), encoded.schema.cutting
    if cutting and getattr(encoded.variable(order, "order"), "name", None) == cutting.sample_dim:
        return replace(found, gap=max(found.gap, cutting.overlap))
    return found


def _usable_rows(values: Array, weights: Array, samples: Samples, name: str, cutting: Cutting | None) -> Array:
    empty: Array = np.all(np.isnan(values), axis=1)
    missed = empty & (weights > 0)
    if cutting and cutting.sample_dim in samples.dims:  # a series' last samples are empty because they are to come
        places = np.unravel_index(np.arange(samples.size), samples.shape)[samples.dims.index(cutting.sample_dim)]
        missed &= places <= places[~empty].max()
    for cause, left in (("have weight 0", weights == 0), (f"have no observed {name!r}", missed)):
        if left.any():
            warn(
                f"{left.sum()} of {len(left)} samples {cause}, and are left out: {samples.names(np.flatnonzero(left))}."
            )
    order = samples.canonical_order()
    return order[~empty[order]]


def _require_samples(count: int, response: xr.DataArray) -> None:
    if count < MIN_SAMPLES:
        raise InputError(
            f"There are too few curves: the response {response.name!r} has {count} samples with an observation and a "
            f"positive weight, and a fit needs at least {MIN_SAMPLES}. Add samples, or check sample_dim."
        )


def read_predictors(
    arrays: Mapping[Hashable, xr.DataArray],
    samples: Samples,
    response: ResponseSpec,
    options: Options,
    past_axis: Hashable = None,
    quiet: bool = False,
) -> tuple[tuple[Spec, ...], tuple[Predictor, ...]]:
    """Return each array's spec and plain values. Unless `quiet`, warn of what is missing."""
    dims = {name: curve_dim(array, samples.dims, f"Predictor {name!r}") for name, array in arrays.items()}
    curves = {
        name: survey_curve(name, arrays[name], dim, samples, response, options, dim == past_axis)
        for name, dim in dims.items()
        if dim is not None
    }
    cells = samples.size * sum(len(spec.nodes) for spec, _, _ in curves.values())
    require_cells(cells, "The predictors", "Use fewer samples or predictors, or a smaller Options.predictor_basis.")
    notes = Notes()
    specs: dict[Hashable, Spec] = {name: spec for name, (spec, _, _) in curves.items()}
    columns: dict[Hashable, Predictor] = dict(_read_curves(notes, curves, samples))
    scalars = [name for name in arrays if name not in curves]
    loaded = load([samples.arrange(arrays[name], f"Predictor {name!r}") for name in scalars])
    for name, data in zip(scalars, loaded, strict=True):
        values = data.ravel()[samples.rows]
        specs[name] = spec = survey_scalar(name, arrays[name], values)
        columns[name] = spec.read(notes, values)
    if not quiet:
        report(notes, len(samples.rows))
    return tuple(specs[name] for name in arrays), tuple(columns[name] for name in arrays)


def _read_curves(
    notes: Notes, curves: Mapping[Hashable, tuple[CurveSpec, Any, Any]], samples: Samples
) -> dict[Hashable, Curve]:
    """Reduce the curves: those in memory one by one, and the chunked ones together, in one pass."""
    done, pending = {}, {}
    for name, (spec, values, times) in curves.items():
        table = _node_table(spec, values, times, samples.kept)
        if is_lazy(table):
            pending[name] = table
        else:
            done[name] = _as_curve(notes, spec, table, samples)
    tables = load(list(pending.values()))
    return done | {name: _as_curve(notes, curves[name][0], tables.pop(0), samples) for name in pending}


def _node_table(spec: CurveSpec, values: Any, times: Any, kept: Array) -> Any:
    """Return each sample's node values, last observation and longest gap.

    If it has its own times, whether a value lacks one follows. That goes back as data, so that all the chunks
    share one warning.
    """
    if slices := time_slices(spec, values, times):
        return reduce_slices(spec, values if kept.all() else np.where(kept[..., None], values, np.nan), times, slices)
    own = [times] if spec.axis.per_curve else []
    function = partial(_reduce_block, spec, None if own else times)
    return map_samples(function, [values, kept, *own], kept.ndim, (len(spec.nodes) + 2 + len(own),))


def _reduce_block(spec: CurveSpec, grid: Array | None, _: Notes, values: Array, kept: Array, *own: Array) -> Array:
    values = values if kept.all() else np.where(kept[:, None], values, np.nan)
    curve = spec.read(Notes(), values, own[0] if grid is None else grid)
    timeless = [(pd.isna(times) & ~pd.isna(values)).any(axis=1) for times in own]
    return np.column_stack([curve.values, curve.last, np.asarray(curve.gap), *timeless])


def _as_curve(notes: Notes, spec: CurveSpec, table: Array, samples: Samples) -> Curve:
    table, size = table.reshape(samples.size, -1), len(spec.nodes)
    notes[f"{spec.name!r} has values with no time, which are left out."] += int(table[:, size + 2 :].sum())
    return spec.curve(notes, table[samples.rows, :size], *table[samples.rows, size : size + 2].T)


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
