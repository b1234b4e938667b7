"""Forecasts for candidate values of one predictor, with the others held fixed."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from fdframe._core.data import EXPOSURE, TIME, Array, Predictor
from fdframe._errors import InputError
from fdframe._labels.forecast import at_default_times
from fdframe._labels.messages import free_name, unknown
from fdframe._labels.new import read_new
from fdframe._labels.request import Request
from fdframe._labels.samples import Samples
from fdframe._labels.schema import CategorySpec, CurveSpec, Schema, Spec, as_predictor, listed_values
from fdframe._labels.spread import SHOWN_MODES, Spread
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.effects import node_axis, own_attrs

PERCENTILES = np.array([5, 25, 50, 75, 95])
LEAST_MODE = 0.01  # of a curve's variance


def families(u: Array) -> dict[str, dict[str, Array]]:
    """Return the shapes of the paper's Figure 7 at u, all within [0, 1]."""
    rate = 3.0
    return {
        "growth": {
            "linear": u,
            "logarithmic": np.log1p(np.expm1(rate) * u) / rate,
            "exponential": np.expm1(rate * u) / np.expm1(rate),
        },
        "converging": {"from below": u / 2, "level to the end": np.full_like(u, 0.5), "from above": 1 - u / 2},
        "diverging": {"falling": (1 - u) / 2, "level from the start": np.full_like(u, 0.5), "rising": (1 + u) / 2},
        "s-shaped": {
            "straight": u,
            "S": 0.5 + np.tanh(2 * rate * (u - 0.5)) / (2 * np.tanh(rate)),
            "inverse S": 0.5 + np.sinh(2 * rate * (u - 0.5)) / (2 * np.sinh(rate)),
        },
    }


def dependence(forecaster: Forecaster, schema: Schema, name: Hashable, curves: Any, others: Any) -> xr.Dataset:
    """Return the Dataset of `Model.dependence`."""
    j = schema.position(name)
    spec, spread = schema.predictors[j], schema.spreads[j]
    if curves is None or (isinstance(curves, str) and isinstance(spec, CurveSpec)):
        candidates, labels, family = _standard(spec, spread, curves)
    else:
        candidates, labels = _given(schema, j, curves)
        family = np.full(len(labels), "own")
    held = _held(schema, [k for k in forecaster.selected if k != j], others)
    inputs = {k: predictor.take(np.zeros(len(labels), dtype=np.intp)) for k, predictor in held.items()}
    forecast = forecaster.mean(Request(inputs | {j: candidates}, len(labels), schema.response.grid))[:, 0]
    axis = node_axis(spec, schema.response) if isinstance(spec, CurveSpec) else None
    own, coords = schema.response.on_grid()[1:]
    taken = {*own, *coords, *(() if axis is None else axis.dims)}
    dim = free_name("candidate", taken)
    samples = Samples((dim,), (len(labels),), xr.Coordinates({dim: labels}))
    distance = spread.distance(candidates)
    variables = {
        "prediction": at_default_times(schema.response, forecast, samples).assign_attrs(
            schema.response.describe("forecast of {}")
        ),
        "distance": (dim, distance, {"long_name": "distance from the training data, whose edge is at 1"}),
        "far": (dim, distance > 1 + 1e-9, {"long_name": "far from the training data"}),
    }
    if axis is not None:
        curve = xr.DataArray(candidates.values, dims=(dim, *axis.dims), coords={axis.dims[0]: axis.variable})
        variables = {"curve": curve.assign_attrs(own_attrs(spec))} | variables
    result = xr.Dataset({free_name(key, taken): value for key, value in variables.items()})
    if axis is None:
        result[dim].attrs = own_attrs(spec)
    return result.assign_coords({free_name("family", taken): (dim, family)}).assign_attrs(predictor=str(name))


def _standard(spec: Spec, spread: Spread, family: str | None) -> tuple[Predictor, Array, Array]:
    """Return the default candidates, their labels and their families."""
    if isinstance(spec, CategorySpec):
        order = np.argsort(spec.levels)
        return as_predictor(spec, order), np.array(spec.levels)[order], np.full(len(order), "levels")
    if not isinstance(spec, CurveSpec):
        values = np.unique(np.linspace(spread.low, spread.high, 5))
        return as_predictor(spec, values), spec.clock.labels(values), np.full(len(values), "range")
    if family == "modes":
        return _along_modes(spec, spread)
    shapes = families((spec.nodes - spec.nodes[0]) / (np.ptp(spec.nodes) or 1.0))
    if family is not None and family not in shapes:
        raise unknown("family of curves", family, ["modes", *shapes])
    chosen = [(key, label, shape) for key in shapes if family in (None, key) for label, shape in shapes[key].items()]
    keys, labels, rows = map(np.array, zip(*chosen, strict=True))
    return as_predictor(spec, spread.low + (spread.high - spread.low) * rows), labels, keys


def _along_modes(spec: CurveSpec, spread: Spread) -> tuple[Predictor, Array, Array]:
    """Return the mean curve moved to some percentiles of each main mode of variation, within the values seen."""
    sizes = np.sum(spread.modes**2, axis=1)
    count = int(np.sum(sizes[:SHOWN_MODES] >= LEAST_MODE * sizes.sum()))
    floor = min(spread.low, spread.typical.min())  # the least value may be a spline's overshoot below zero
    rows, names = [], [f"mode {k + 1}" for k in range(count)]
    for k, mode in enumerate(spread.modes[:count]):
        steps = ndtri(PERCENTILES / 100) if spread.sample is None else np.percentile(spread.sample[:, k], PERCENTILES)
        rows.append(np.clip(spread.typical + np.outer(steps, mode), floor, spread.greatest))
    labels = [f"{name} at {percentile}%" for name in names for percentile in PERCENTILES]
    return as_predictor(spec, np.vstack(rows)), np.array(labels), np.repeat(names, len(PERCENTILES))


def _given(schema: Schema, j: int, curves: Any) -> tuple[Predictor, Array]:
    spec = schema.predictors[j]
    if isinstance(curves, xr.Dataset):
        new = read_new(schema, [j], curves)
    elif isinstance(curves, xr.DataArray):
        new = read_new(schema, [j], {spec.name: curves})
    elif isinstance(spec, CurveSpec):
        raise InputError(
            f"`curves` is a {type(curves).__name__}, but {spec.name!r} is a curve. Pass a DataArray along "
            f"{spec.axis.dim!r}, such as some samples' curves."
        )
    else:
        values = listed_values(spec, curves, "`curves`")
        dim = schema.sample_dims[0]
        new = read_new(schema, [j], {spec.name: xr.DataArray(values, coords=[(dim, values)])})
    index = new.samples.coords.indexes.get(new.samples.dims[0]) if len(new.samples.dims) == 1 else None
    labels = np.arange(new.samples.size) if index is None or index.nlevels > 1 else np.asarray(index)
    return new.inputs()[j], labels


def _held(schema: Schema, needed: list[int], others: Any) -> dict[int, Predictor]:
    """Return one sample of each of the other predictors."""
    if others is None:
        return {k: as_predictor(schema.predictors[k], schema.spreads[k].typical) for k in needed}
    wanted = [j for j, spec in ((EXPOSURE, schema.exposure), (TIME, schema.time)) if spec]
    new = read_new(schema, needed, others, wanted, subjects=True)
    if new.samples.size != 1:
        raise InputError(
            f"`others` holds {new.samples.size} samples. Select one, as in ds.sel({schema.sample_dims[0]}=...)."
        )
    return dict(new.inputs())
