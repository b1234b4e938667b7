"""A model's labelled forecasts for new data: means, bands, quantiles, draws and terms."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fdframe._checks import require_level, require_whole
from fdframe._core.data import TIME, Array
from fdframe._core.scaling.local import rows_of
from fdframe._errors import InputError
from fdframe._labels.axes import rectangular
from fdframe._labels.cases import offered_by
from fdframe._labels.forecast import Answer, evaluate, last_time
from fdframe._labels.keys import label_keys, sample_keys
from fdframe._labels.messages import free_name, some, unknown, warn
from fdframe._labels.new import NewData, read_new
from fdframe._labels.pick import look_up
from fdframe._labels.request import Request
from fdframe._labels.schema import one_label
from fdframe._labels.series.recipe import without_holes
from fdframe._model.bands import Bands, curves_needed, require_curves
from fdframe._model.components import SCALES, parts
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.effects import term_groups
from fdframe._model.raw import check_cutting, cutting_for, observed_curves, samples_of
from fdframe._model.state import State
from fdframe._model.tables import as_dataset, as_times

#: A correlation between the errors of a group's samples that is worth a warning if it can't be used.
NOTABLE_SHARING = 0.05


def mean(state: State, new: Any, at: Any, observed: Any) -> xr.DataArray:
    forecast = _evaluate(state, state.forecaster.mean, new, at, {}, observed)
    return forecast.rename("prediction").assign_attrs(state.schema.response.describe("forecast of {}"))


def interval(state: State, new: Any, level: float, simultaneous: bool, at: Any, observed: Any) -> xr.Dataset:
    require_level(level)
    if isinstance(state.calibration, Bands):
        answer = partial(_even_band, state.forecaster, state.calibration.half_width(level, simultaneous))
    else:
        require_curves(level, state.samples, "curves")
        _warn_if_approximate(state, level, f"level={level}")
        answer = partial(state.forecaster.band, float(level), bool(simultaneous))
    kind = f"{100 * level:g}% {'whole-curve' if simultaneous else 'pointwise'} band"
    titles = {"prediction": "forecast of {}"} | {
        edge: f"{edge} edge of the {kind} of {{}}" for edge in ("lower", "upper")
    }
    layers = _evaluate(state, answer, new, at, {"edge": list(titles)}, observed, scaled=True)
    taken, describe = {*layers.dims, *layers.coords}, state.schema.response.describe
    edges = {
        free_name(name, taken): layers.isel({layers.dims[0]: k}, drop=True).assign_attrs(describe(title))
        for k, (name, title) in enumerate(titles.items())
    }
    return xr.Dataset(edges, attrs={"level": float(level), "simultaneous": int(bool(simultaneous))})


def quantiles(state: State, new: Any, q: Any, at: Any, observed: Any) -> xr.DataArray:
    probabilities = _probabilities(q)
    state.require_calibration("quantiles")
    furthest = probabilities[np.abs(probabilities - 0.5).argmax()]
    _warn_if_approximate(state, abs(2 * furthest - 1), f"q={furthest:g}")
    answer = partial(state.forecaster.quantiles, probabilities)
    found = _evaluate(state, answer, new, at, {"quantile": probabilities}, observed, scaled=True)
    return found.rename("quantiles").assign_attrs(state.schema.response.describe("forecast quantile of {}"))


def simulated(state: State, new: Any, draws: int, seed: int, at: Any, observed: Any) -> xr.DataArray:
    require_whole(1, draws=draws)
    require_whole(0, seed=seed)
    state.require_calibration("draws")
    answer = partial(state.forecaster.draws, int(draws), int(seed))
    found = _evaluate(state, answer, new, at, {"draw": np.arange(draws)}, observed, scaled=True, keyed=True)
    return found.rename("simulation").assign_attrs(state.schema.response.describe("simulated {}"))


def components(state: State, new: Any, at: Any, scale: Any) -> xr.DataArray:
    if not isinstance(scale, str) or scale not in SCALES:
        raise unknown("scale", scale, SCALES)
    groups, schema = term_groups(state.additive, state.linked), state.linked if scale == "link" else state.schema
    names = [*groups, *([] if schema.subjects is None else [free_name(str(schema.subjects.name), groups)])]
    names += [free_name("scale", {*names, *schema.labels})] * state.scale.changes_units
    names += [free_name("limits", {*names, *schema.labels})] * state.limits.bind
    answer = partial(parts, state.forecaster, list(groups.values()), scale == "link")
    found = _evaluate(state, answer, new, at, {"term": np.array(names, dtype=str)})
    return found.rename("component").assign_attrs(schema.response.describe("contribution to {}"))


def _evaluate(
    state: State,
    answer: Answer,
    new: Any,
    at: Any,
    layers: Mapping[str, Any],
    observed: Any = None,
    scaled: bool = False,
    keyed: bool = False,
) -> xr.DataArray:
    """Return the answer, labelled. One that is `scaled` also reads the predictors on which only the errors depend."""
    schema, response = state.schema, state.schema.response
    new, observed, at = as_dataset(state, new), as_dataset(state, observed, response=True), as_times(state, at)
    if cutting := cutting_for(state, new):
        assert isinstance(new, xr.Dataset | xr.DataArray)
        new = samples_of(state, cutting, new)
        observed = observed_curves(cutting, observed, new)
    if observed is not None:
        state.require_calibration("updates")
    wanted = (state.band_predictors if scaled else ()) + (TIME,) * (
        state.has_trend or (scaled and state.drift is not None)
    )
    until = last_time(response, at) - state.settings["options"]["lag"] if response.causal else np.inf
    data = read_new(schema, state.needed, new, wanted, until, state.bounded, subjects=True)
    absent = sorted(set(wanted) - {each.position for each in data.sources})
    if TIME in absent:
        absent.remove(TIME)
        loss = "the trend in time stops where training ended" if state.has_trend else "bands can't widen with time"
        cure = "the trend goes on" if state.has_trend else "they allow for the drift that training showed"
        warn(f"The new data lack {schema.spec(TIME).name!r}, so {loss}. Add it, so that {cure}.")
    if absent:
        warn(
            f"The new data lack {some(schema.names[j] for j in absent)}, on which the size of the errors depends. "
            "Bands are as for a typical value, so add it to make them fit each sample."
        )
    answer = partial(_with_notes, state, answer) if state.scale.local else answer
    result = evaluate(response, answer, data, at, layers, observed, _keys(state, new, data) if keyed else None)
    if made := check_cutting(state, new):
        result = without_holes(result, *made)
    return cutting.stamped(result) if cutting else result


def _keys(state: State, new: Any, data: NewData) -> dict[str, Any]:
    """Return what seeds the draws: each sample's key and, if the model has groups, that of its group."""
    keys, name, samples = {"keys": sample_keys(data)}, state.variables.get("groups"), data.samples
    if name is None or (sharing := state.forecaster.usual.copula.sharing) is None:
        return keys
    labels = look_up(offered_by(new, state.schema.response.name), name)
    if labels is None:
        if samples.size > 1 and sharing.correlation > NOTABLE_SHARING:
            warn(
                f"The new data lack {name!r}, which gave the model its `groups`, so samples are drawn independently. "
                "In training, a group shared part of its error. Add it, or the band of a total will be too narrow."
            )
        return keys
    labels = one_label(xr.DataArray(labels), state.schema.axis_names)
    if not set(labels.dims) <= set(samples.dims):
        raise InputError(f"The groups {name!r} have the dims {labels.dims}. Give one label for each sample.")
    return keys | {"groups": label_keys(np.asarray(samples.arrange(labels, f"The groups {name!r}")))}


def _with_notes(state: State, answer: Answer, request: Request) -> Array:
    """Return the answer, after noting the samples that the local scale can't measure."""
    local, flag = state.scale.local, request.notes.flag
    assert local is not None
    name, values = state.schema.names[local.source], rows_of(request.inputs[local.source])
    flag(
        ~state.scale.measured(request.inputs, request.size),
        f"the level and the size are unknown without {name!r}. The forecast is that of a typical sample, and its band "
        "doesn't allow for that.",
    )
    if not local.is_centred:
        sizes = values[:, -1] if local.size == "last" else values.mean(axis=1)
        flag(sizes < 0, f"{name!r} is negative, but gives the sample its size. Its magnitude is used.")
        flag((sizes == 0) & (not local.norms.floor), f"{name!r} is 0, so the size is taken as the least in training.")
    return answer(request)


def _probabilities(q: Any) -> Array:
    values = np.atleast_1d(rectangular(q, "`q`"))
    if values.dtype.kind not in "fiu" or values.ndim > 1 or not values.size or not ((values > 0) & (values < 1)).all():
        raise InputError(f"`q` is {q!r}. Pass one or more numbers between 0 and 1, such as [0.1, 0.5, 0.9].")
    return values.astype(float)


def _warn_if_approximate(state: State, level: float, asked: str) -> None:
    calibration = state.forecaster.usual
    count, what = calibration.tested, "groups" if calibration.grouped else "curves"
    if count < (needed := curves_needed(min(level, 1 - 1e-15))):
        weighted = calibration.archive.shares is not None
        fewer = (
            f", whose weights make the tested ones worth {count}"
            if weighted
            else f", of which its folds tested {count}"
        )
        tested = fewer if count < calibration.groups else ""
        warn(
            f"The result for {asked} is approximate: calibrating it takes {needed} {what}, and the model was fitted "
            f"on {calibration.groups}{tested}. Add {what}, or ask for less."
        )


def _even_band(forecaster: Forecaster, half_width: Array, request: Request) -> Array:
    """Return the band of a format-1 model."""
    forecast = forecaster.additive.predict(request.inputs, request.size)
    return forecaster.timeline.at(forecast[:, None] + np.outer([0, -1, 1], half_width), request.times)
