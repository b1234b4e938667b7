"""Cases, which are samples with their response, read by the schema of an earlier fit."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array, Category, Predictor, Problem, Scalar, Visits
from fdframe._errors import InputError
from fdframe._labels.axes import Axis, kind_of, plain
from fdframe._labels.blocks import Notes, load, map_samples, report
from fdframe._labels.encode import Encoded, read_weights, usable_rows
from fdframe._labels.layout import Dims
from fdframe._labels.limits import require_cells
from fdframe._labels.messages import some, suggestion
from fdframe._labels.new import compare_units, curve_axis, source_arrays
from fdframe._labels.pick import look_up
from fdframe._labels.response import read_response_like
from fdframe._labels.samples import Samples
from fdframe._labels.schema import CategorySpec, CurveSpec, ScalarSpec, Schema, Spec, label_texts, one_label
from fdframe._labels.series.recipe import mark_of
from fdframe._labels.source import Source


def encode_like(
    schema: Schema,
    data: Any,
    needed: Collection[int],
    per_sample: Mapping[str, Hashable],
    optional: Collection[str],
    wanted: Collection[int] | None = None,
) -> Encoded:
    """Return a Dataset, a DataArray or a mapping as a problem on the schema's grid and nodes.

    The data must hold the response, the `needed` predictors and the variable that `per_sample` names for each
    argument that is not `optional`. The weights are read, and `Encoded.values` gives the others. Any other predictor
    that is absent, or that is not among any `wanted` ones, is missing in every sample.

    The result's schema describes these data: it has their sample dims, and their curves' axes. A category's new levels
    follow the known ones, which keep their codes.
    """
    variables = _variables(schema, data, needed, per_sample, optional)
    unwanted = [name for j, name in enumerate(schema.names) if wanted is not None and j not in wanted]
    variables = {name: each for name, each in variables.items() if name not in unwanted or name in per_sample.values()}
    target, response = schema.response, variables[schema.response.name]
    require_cells(response.size, f"The response {target.name!r}", "Use fewer samples.")
    compare_units(target.attrs, response.attrs, f"The response {target.name!r}")
    axis = None if target.axis is None else curve_axis(target, response, schema)
    schema = _with_sample_dims(schema, response, axis)
    samples = Samples.of(
        [response, *(variables[name] for name in schema.names if name in variables)], schema.sample_dims
    )
    if not samples.size:
        raise InputError(f"The response {target.name!r} has no samples. Check the data's selection.")
    samples.require_unique()
    weights = read_weights(variables.get(per_sample.get("weights")), samples, variables)
    values, scattered = read_response_like(target, axis, response, samples, weights > 0)
    rows = usable_rows(values, weights, samples, target.name, schema.cutting)
    samples = replace(samples, rows=rows)
    specs, predictors = _read_predictors(schema, variables, samples)
    scattered = scattered and scattered.take(rows)
    groups = np.arange(len(rows))
    problem = Problem(values[rows], target.grid, predictors, weights[rows], groups, target.period, scattered)
    mark = mark_of(response) or ((schema.cutting.sample_dim, schema.cutting) if schema.cutting else None)
    return Encoded(problem, replace(schema, predictors=specs), samples, variables, mark)


def _variables(
    schema: Schema, data: Any, needed: Collection[int], per_sample: Mapping[str, Hashable], optional: Collection[str]
) -> dict[Hashable, xr.DataArray]:
    """Return the response, the predictors that are there and the per-sample variables, by name."""
    response = schema.response.name
    if response in schema.names:
        raise InputError(
            f"The model's response and one of its predictors are both named {response!r}, so data can't hold both. "
            "Fit again, with a name for each."
        )
    offered = offered_by(data, response)
    duties: dict[Hashable, str] = {response: "the model's response"}
    duties |= {schema.names[j]: "a predictor that the model uses" for j in needed}
    duties |= {name: f"which gave the model its `{key}`" for key, name in per_sample.items() if key not in optional}
    found = {name: look_up(offered, name) for name in (*duties, *schema.names, *per_sample.values())}
    for name, duty in duties.items():
        if found[name] is None:
            hint = suggestion(name, offered.keys() - found.keys())
            raise InputError(
                f"The data lack {name!r}, {duty}.{hint} Add it, or fit again. They have: {some(offered, 20)}."
            )
    variables = {name: xr.DataArray(each) if np.isscalar(each) else each for name, each in found.items()}
    for name, each in variables.items():
        if not isinstance(each, xr.DataArray | None):
            raise InputError(f"{name!r} is a {type(each).__name__}. Wrap it in a DataArray with named dims.")
    return {name: each for name, each in variables.items() if each is not None}


def offered_by(data: Any, response: str) -> Mapping[Hashable, Any]:
    """Return all that the data hold, coordinates included. A DataArray with no name is the response."""
    if isinstance(data, xr.DataArray):
        data = {response if data.name is None else data.name: data}
    if not isinstance(data, Mapping):
        raise InputError(f"The data are a {type(data).__name__}. Pass a Dataset, or a mapping of DataArrays.")
    holders = [data] if isinstance(data, xr.Dataset) else [each for each in data.values() if hasattr(each, "coords")]
    coords = {name: coord for holder in holders for name, coord in holder.coords.items()}
    return coords | {response if str(name) == response else name: each for name, each in data.items()}


def _with_sample_dims(schema: Schema, response: xr.DataArray, axis: Axis | None) -> Schema:
    """Return the schema with this response's sample dims. They may have other names, or be fewer, but not more."""
    dims = tuple(dim for dim in response.dims if axis is None or dim != axis.dim)
    if set(dims) == set(schema.sample_dims):
        return schema
    target = schema.response
    if not 0 < len(dims) <= len(schema.sample_dims) or set(dims) & set(schema.axis_names):
        each = "one number" if target.axis is None else f"a curve along {target.axis.dim!r}"
        raise InputError(
            f"The response {target.name!r} has the dims {response.dims}, but in training it was {each} for each sample "
            f"along {some(schema.sample_dims)}. Give it that layout."
        )
    along = () if target.axis is None else (target.axis.result_dim,)
    return replace(schema, sample_dims=dims, response=replace(target, dims=(*dims, *along)))


def _read_predictors(
    schema: Schema, variables: Mapping[Hashable, xr.DataArray], samples: Samples
) -> tuple[tuple[Spec, ...], tuple[Predictor, ...]]:
    """Return each predictor's spec for these data, and its values. Chunked ones are read together, in one pass."""
    specs, pending = list(schema.predictors), {}
    for j, spec in enumerate(schema.predictors):
        if spec.name in variables:
            specs[j], pending[j] = _prepare(schema, j, variables[spec.name], samples)
    notes, predictors = Notes(), [_missing(spec, len(samples.rows)) for spec in specs]
    notes.block = samples.rows
    for j, loaded in zip(pending, load(list(pending.values())), strict=True):
        spec, rows = specs[j], loaded.reshape(samples.size, -1)[samples.rows]
        if isinstance(spec, CurveSpec):
            predictors[j] = spec.curve(notes, rows[:, :-2], rows[:, -2], rows[:, -1])
            continue
        if isinstance(spec, CategorySpec):
            specs[j] = spec = _with_new_levels(spec, rows[:, 0])
        predictors[j] = spec.read(notes, rows[:, 0])
    report(notes, len(samples.rows), samples.names)
    return tuple(specs), tuple(predictors)


def _prepare(schema: Schema, position: int, array: xr.DataArray, samples: Samples) -> tuple[Spec, Any]:
    """Check a predictor's layout. Return its spec, and its values or a curve's `_node_table`, which may be lazy."""
    spec = schema.predictors[position]
    array = one_label(array, set(array.dims) - set(samples.dims)) if isinstance(spec, CategorySpec) else array
    axis = curve_axis(spec, array, schema) if isinstance(spec, CurveSpec) else None
    _require_layout(spec, array, axis, samples.dims)
    source, arrays = source_arrays(Source(position, spec, schema.spreads[position]), array, axis, samples)
    if axis is None or not isinstance(spec, CurveSpec):
        return source.spec, arrays[0]
    if source.reduced:
        return replace(spec, axis=axis), arrays[0]
    numbers = np.where(samples.kept, np.arange(samples.size).reshape(samples.shape), -1)
    reduce, tail = partial(_node_table, spec, source.grid), (len(spec.nodes) + 2,)
    table = map_samples(reduce, [numbers, *arrays], numbers.ndim, tail, samples.bare().names)
    return replace(spec, axis=axis), table


def _require_layout(spec: Spec, array: xr.DataArray, axis: Axis | None, dims: Dims) -> None:
    """Refuse a dim that is neither the samples' nor the curve's, and a curve that all samples share."""
    own = {dim for dim in array.dims if axis is None or dim != axis.dim}
    if not own <= set(dims) or (axis is not None and not own):
        each = "one value" if axis is None else f"a curve along {axis.dim!r}"
        raise InputError(
            f"Predictor {spec.name!r} has the dims {array.dims}, but the model takes {each} for each sample, and the "
            f"response's samples run along {some(dims)}. Give it that layout."
        )


def _node_table(spec: CurveSpec, grid: Array | None, notes: Notes, numbers: Array, values: Array, *own: Array) -> Array:
    """Return each sample's node values, last observation and longest gap. One whose number is -1 is not read."""
    table, kept = np.full((len(numbers), len(spec.nodes) + 2), np.nan), numbers >= 0
    if kept.any():
        notes.block = numbers[kept]
        values, times = spec.observations(notes, values[kept], own[0][kept] if grid is None else grid)
        table[kept] = np.column_stack([*spec.reducer(values, times), spec.gaps(Visits(values, times))])
    return table


def _missing(spec: Spec, size: int) -> Predictor:
    if isinstance(spec, CategorySpec):
        return Category(np.full(size, -1), len(spec.levels))
    blank = np.full(size, np.nan)
    if isinstance(spec, ScalarSpec):
        return Scalar(blank)
    return spec.curve(Notes(), np.full((size, len(spec.nodes)), np.nan), blank, np.zeros(size))


def _with_new_levels(spec: CategorySpec, values: Array) -> CategorySpec:
    """Return the spec with a level for each label that is new. Numbers can't stand for levels that were words."""
    codes, texts = label_texts(values)
    unseen = (codes >= 0) & (spec.read(Notes(), values).values < 0)
    new = [spec.meanings.get(texts[code], texts[code]) for code in pd.unique(codes[unseen])]
    kind = kind_of(plain(values))
    labelled = kind == "text" or values.dtype == bool or bool(spec.meanings)
    had_numbers = any(level.lstrip("+-.")[:1].isdigit() for level in spec.levels)
    if new and not labelled and not had_numbers:
        raise InputError(
            f"Predictor {spec.name!r} holds {kind} ({some(new, 3)}), but in training it was a category with the labels "
            f"{some(spec.levels)}. Give it such labels, or fit again."
        )
    return replace(spec, levels=tuple(dict.fromkeys([*spec.levels, *new])))
