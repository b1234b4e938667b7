"""Reading the training predictors: their specs, and their values as plain arrays."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array, Curve, Predictor
from fdframe._core.outliers import is_code
from fdframe._labels.blocks import Notes, is_lazy, load, map_samples, report
from fdframe._labels.layout import curve_dim
from fdframe._labels.limits import require_cells
from fdframe._labels.samples import Samples
from fdframe._labels.schema import CurveSpec, ResponseSpec, ScalarSpec, Spec, finite_numbers, note_codes
from fdframe._labels.series.cutting import Cutting
from fdframe._labels.slices import reduce_slices, time_slices
from fdframe._labels.survey import survey_curve, survey_scalar
from fdframe._options import Options


def read_predictors(
    arrays: Mapping[Hashable, xr.DataArray],
    samples: Samples,
    response: ResponseSpec,
    options: Options,
    cutting: Cutting | None = None,
    quiet: bool = False,
) -> tuple[tuple[Spec, ...], tuple[Predictor, ...]]:
    """Return each array's spec and plain values, with codes as missing. Unless `quiet`, warn of what is missing."""
    dims = {name: curve_dim(array, samples.dims, f"Predictor {name!r}") for name, array in arrays.items()}
    curves = {}
    for name, dim in dims.items():
        if dim is not None:
            curve, values, times = survey_curve(name, arrays[name], dim, samples, response, options, cutting)
            curves[name] = replace(curve, masks_codes=True), values, times
    cells = samples.size * sum(len(spec.nodes) for spec, _, _ in curves.values())
    require_cells(cells, "The predictors", "Use fewer samples or predictors, or a smaller Options.predictor_basis.")
    notes = Notes()
    notes.block = samples.rows
    specs: dict[Hashable, Spec] = {name: spec for name, (spec, _, _) in curves.items()}
    columns: dict[Hashable, Predictor] = dict(_read_curves(notes, curves, samples))
    scalars = [name for name in arrays if name not in curves]
    loaded = load([samples.arrange(arrays[name], f"Predictor {name!r}") for name in scalars])
    for name, data in zip(scalars, loaded, strict=True):
        values = data.ravel()[samples.rows]
        spec = survey_scalar(name, arrays[name], values)
        if isinstance(spec, ScalarSpec) and spec.clock.kind == "numbers":  # a time of -999 days is no code
            spec = replace(spec, masks_codes=True)
        specs[name], columns[name] = spec, spec.read(notes, values)
    if not quiet:
        report(notes, len(samples.rows), samples.names)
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

    Whether it has a code follows and, if it has its own times, whether a value lacks one. Those go back as data, so
    that all the chunks share one warning.
    """
    if slices := time_slices(spec, values, times):
        return reduce_slices(spec, values if kept.all() else np.where(kept[..., None], values, np.nan), times, slices)
    own = [times] if spec.axis.per_curve else []
    function = partial(_reduce_block, spec, None if own else times)
    return map_samples(function, [values, kept, *own], kept.ndim, (len(spec.nodes) + 3 + len(own),))


def _reduce_block(spec: CurveSpec, grid: Array | None, _: Notes, values: Array, kept: Array, *own: Array) -> Array:
    values = values if kept.all() else np.where(kept[:, None], values, np.nan)
    curve = spec.read(Notes(), values, own[0] if grid is None else grid)
    coded = is_code(finite_numbers(values, f"Predictor {spec.name!r}")).any(axis=1)
    timeless = [(pd.isna(times) & ~pd.isna(values)).any(axis=1) for times in own]
    return np.column_stack([curve.values, curve.last, np.asarray(curve.gap), coded, *timeless])


def _as_curve(notes: Notes, spec: CurveSpec, table: Array, samples: Samples) -> Curve:
    table, size = table.reshape(samples.size, -1), len(spec.nodes)
    note_codes(notes, spec.name, table[samples.rows, size + 2 : size + 3])
    notes[f"{spec.name!r} has values with no time, which are left out."] += int(table[:, size + 3 :].sum())
    return spec.curve(notes, table[samples.rows, :size], *table[samples.rows, size : size + 2].T)
