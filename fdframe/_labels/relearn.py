"""Making training data of cases that were read by an earlier fit's schema.

The layout stays, since the tuning was chosen for it. The levels, the subjects and the ranges are the new data's.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fdframe._core.data import Category, Predictor, Problem
from fdframe._errors import InputError
from fdframe._labels.blocks import Notes
from fdframe._labels.encode import Encoded, require_samples, with_dependence, with_trained_cutting
from fdframe._labels.messages import some, warn
from fdframe._labels.outliers import warn_of_predictor_outliers
from fdframe._labels.schema import OWN_TIMES_MARGIN, CategorySpec, CurveSpec, ResponseSpec, Schema, Spec
from fdframe._labels.spread import Spread
from fdframe._labels.survey import survey_scalar


def relearn(
    cases: Encoded, trained: Schema, needed: Collection[int], per_sample: Mapping[str, Any], gap: Any
) -> Encoded:
    """Return the cases as `encode` gives training data. A predictor with no value keeps its `trained` description."""
    problem, schema = cases.problem, cases.schema
    require_samples(problem.size, schema.response.name)
    _check_coverage(problem, schema.response)
    observed = [j for j, predictor in enumerate(problem.predictors) if _has_values(predictor)]
    if empty := [schema.names[j] for j in needed if j not in observed]:
        raise InputError(
            f"Predictor {empty[0]!r}, which the model uses, is missing (NaN) in every sample that has a response. "
            "Add its values, or fit again without it."
        )
    warn_of_predictor_outliers(((schema.predictors[j], problem.predictors[j]) for j in observed), cases.samples)
    specs, predictors, spreads = list(trained.predictors), list(problem.predictors), list(trained.spreads)
    for j in observed:
        specs[j], predictors[j] = _learn(trained.predictors[j], schema.predictors[j], problem.predictors[j])
        spreads[j] = Spread.of(predictors[j])
    schema = replace(schema, predictors=tuple(specs), spreads=tuple(spreads))
    encoded = replace(cases, problem=replace(problem, predictors=tuple(predictors)), schema=schema)
    return with_dependence(with_trained_cutting(encoded), per_sample, gap)


def _has_values(predictor: Predictor) -> bool:
    missing = predictor.values < 0 if isinstance(predictor, Category) else np.isnan(predictor.values)
    return not missing.all()


def _learn(trained: Spec, spec: Spec, predictor: Predictor) -> tuple[Spec, Predictor]:
    """Return the spec for the new model, and the predictor by it. A category has just the levels that occur."""
    if isinstance(spec, CurveSpec) and isinstance(trained, CurveSpec):
        return replace(spec, axis=trained.axis), predictor
    if not isinstance(spec, CategorySpec):
        return spec, predictor
    labels = np.array([*spec.levels, ""], dtype=object)[predictor.values]
    surveyed = survey_scalar(spec.name, xr.DataArray(labels), labels)
    assert isinstance(surveyed, CategorySpec)
    return replace(spec, levels=surveyed.levels), surveyed.read(Notes(), labels)


def _check_coverage(problem: Problem, response: ResponseSpec) -> None:
    """Refuse a response that stops well short of the model's times, and tell of any other time that has no value."""
    axis, grid, observed = response.axis, problem.grid, ~np.isnan(problem.response).all(axis=0)
    if axis is None or observed.all():
        return
    first, last = grid[observed][[0, -1]]
    if max(first - grid[0], grid[-1] - last) > OWN_TIMES_MARGIN * np.ptp(grid):
        raise InputError(
            f"The response {response.name!r} covers {axis.title!r} only from {axis.show(first, last)}, but the model "
            f"forecasts it from {axis.show(grid[0], grid[-1])}. Add the other times, or fit again."
        )
    if problem.scattered is None:  # scattered times leave some columns empty in a fit too
        warn(
            f"The response {response.name!r} has no value at {np.count_nonzero(~observed)} of the model's {len(grid)} "
            f"times ({some(map(axis.show, grid[~observed]))}). Forecasts there follow from the neighbouring times."
        )
