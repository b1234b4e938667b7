"""Giving a model cases: samples with their response, in any form that a forecast takes."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fdframe._core.data import Category, Order, Predictor
from fdframe._labels.blocks import Notes, report
from fdframe._labels.cases import encode_like
from fdframe._labels.encode import Encoded, with_exposure
from fdframe._labels.messages import some, warn
from fdframe._labels.order import as_times, times_on
from fdframe._labels.schema import CategorySpec, Spec
from fdframe._model.raw import cases_of, check_cutting, cutting_for
from fdframe._model.state import State
from fdframe._model.tables import as_dataset

#: What follows if later cases lack the variable that gave one of these arguments.
WITHOUT = {
    "weights": "all samples weigh the same",
    "groups": "each sample counts as independent of the others",
    "subjects": "every subject counts as a new one",
    "order": "the samples are taken to come just after the training, in no order",
}


def as_cases(state: State, data: Any, others: Collection[Hashable] = (), from_first: bool = False) -> Any:
    """Return a path, a data frame or a raw series as variables.

    A series gives those that the model reads, and any `others`. Only `from_first` do periods precede their lags.
    """
    data = as_dataset(state, data, cases=True)
    cutting = cutting_for(state, data)
    return cases_of(state, cutting, data, [*state.variables.values(), *others], from_first) if cutting else data


def read_cases(state: State, data: Any, needed: Collection[int], optional: Collection[str] = ()) -> Encoded:
    """Return a Dataset, a mapping, a path, a data frame or a raw series as a problem in the model's layout.

    The data must hold the response, the `needed` predictors, and the variables of the fit's per-sample arguments, less
    the `optional` arguments. The result's `variables` has those that were found. `encode_like` says how they are read.
    """
    data = as_cases(state, data, from_first=state.provenance is not None and state.provenance.from_first_period)
    return encode_like(state.schema, data, needed, state.variables, optional)


def read_later_cases(state: State, data: Any, required: Collection[str] = ()) -> Encoded:
    """Return what `as_cases` gives as the model forecasts it: with its own levels, subjects and clock.

    Of the per-sample arguments, only an exposure and the `required` ones must be there.
    """
    schema = state.schema
    names = {key: name for key, name in state.variables.items() if key != "folds"}
    data = _with_sample_dims(state, data, names.values()) if isinstance(data, xr.Dataset) else data
    wanted = {*state.selected, *state.band_predictors}
    cases = encode_like(schema, data, state.selected, names, WITHOUT.keys() - set(required), wanted)
    check_cutting(state, data)
    found = {key: name for key, name in names.items() if name in cases.variables}
    for key in sorted(names.keys() - found.keys()):
        warn(f"The data lack {names[key]!r}, which gave the model its `{key}`, so {WITHOUT[key]}.")
    if "exposure" in found:
        cases = with_exposure(found["exposure"], cases)
    problem, notes = cases.problem, Notes()
    predictors = map(_with_known_levels, schema.predictors, cases.schema.predictors, problem.predictors)
    problem = replace(problem, predictors=tuple(predictors))
    if "groups" in found:
        problem = replace(problem, groups=cases.codes(found["groups"], "groups"))
    if "subjects" in found and schema.subjects:
        labels = cases.values(found["subjects"], "subjects")
        problem = replace(problem, subjects=schema.subjects.read(notes, labels).values)
    if "order" in found and schema.time:
        cases = replace(cases, times=(given := cases.values(found["order"], "order")))
        times = times_on(schema.time.clock, as_times(given), cases.samples)
        problem = replace(problem, order=Order(times, state.settings["gap"]))
    report(notes, problem.size)
    return replace(cases, problem=problem)


def _with_sample_dims(state: State, data: xr.Dataset, per_sample: Collection[Hashable]) -> xr.Dataset:
    """Return the data with each sample dim that selection has dropped, and a value of these for every sample."""
    response = state.schema.response
    if response.name not in data.variables:
        return data
    dims = state.schema.sample_dims
    is_alone = data[response.name].ndim == (response.axis is not None)
    dropped = [
        dim for dim in dims if dim not in data.dims and (not data[dim].dims if dim in data.variables else is_alone)
    ]
    data = data.expand_dims(dropped) if dropped else data
    along = {dim: data.sizes[dim] for dim in dims if dim in data.dims}
    lone = [name for name in (*per_sample, *state.schema.names) if name in data.variables and not data[name].dims]
    return data.assign({name: data[name].variable.set_dims(along) for name in lone}) if lone else data


def _with_known_levels(trained: Spec, spec: Spec, predictor: Predictor) -> Predictor:
    """Return a category with no label where it has one that training never saw."""
    if not (isinstance(trained, CategorySpec) and isinstance(spec, CategorySpec)):
        return predictor
    count = len(trained.levels)
    if new := spec.levels[count:]:
        warn(f"{spec.name!r} has a category not seen in training ({some(new)}), which has the average effect.")
    return Category(np.where(predictor.values < count, predictor.values, -1), count)
