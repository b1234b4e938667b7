"""The simple forecast that skill is measured against: the mean curve, each label's own, or a variable carried on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Curve, Problem
from fdframe._core.folds import Fold
from fdframe._core.grouping import group_sums
from fdframe._core.mean import bridge, mean_curve
from fdframe._core.terms.persistence import carried, whole_reading
from fdframe._errors import InputError
from fdframe._labels.cases import offered_by
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import some, warn
from fdframe._labels.predictors import read_predictors
from fdframe._labels.samples import ranks
from fdframe._options import Options

#: Enough nodes that a curve is carried as it is, and not smoothed.
NODES = 1000


@dataclass(frozen=True, eq=False)
class Baseline:
    title: str
    forecast: Callable[[Fold], Array]  # of the fold's test rows, (rows, L), with NaN where there is none

    @classmethod
    def persistence(cls, names: str, values: Array) -> Self:
        return cls(f"persistence of {names}", lambda fold: values[fold.test])


def read_baseline(encoded: Encoded, baseline: Any, folds: list[Fold], options: Options) -> Baseline:
    """Return persistence for a curve, or for a variable of floats that is no coordinate, and climatology for labels."""
    problem = encoded.problem.keep(())
    if baseline is None:
        return Baseline("mean curve", partial(_mean, problem))
    names, found = _read(encoded, baseline, np.concatenate([fold.test for fold in folds]), options.periodic)
    if found.ndim == 2:
        return Baseline.persistence(names, found)
    if new := sum(np.count_nonzero(~np.isin(found[fold.test], found[fold.train])) for fold in folds):
        warn(f"{new} tested samples have a {names} that is not in training, so their baseline is the mean curve.")
    return Baseline(f"mean curve of each {names}", partial(_climatology, problem, found))


def later_baseline(cases: Encoded, data: Any, baseline: Any, mean: Array) -> Baseline:
    """Return a baseline for a fitted model's later cases. Its variables are in their `data`.

    The model keeps the `mean` curve of its training, but not each label's. So that comes from the other cases.
    """
    problem = cases.problem
    if baseline is None:
        return Baseline("mean curve", lambda fold: np.tile(mean, (len(fold.test), 1)))
    cases = replace(cases, variables=offered_by(data, cases.schema.response.name))
    names, found = _read(cases, baseline, np.arange(problem.size), {})
    if found.ndim == 2:
        return Baseline.persistence(names, found)
    weights = problem.cell_weights()
    sums, totals = (
        group_sums(each, found)[found] - each for each in (weights * np.nan_to_num(problem.response), weights)
    )
    others = np.where(totals > 1e-9, sums / np.maximum(totals, 1e-9), mean)
    return Baseline(f"mean curve of the other samples of each {names}", lambda fold: others[fold.test])


def baseline_names(baseline: Any) -> list[str]:
    """Return the names of the variables that a baseline may refer to."""
    return [each for each in (baseline if isinstance(baseline, list | tuple) else [baseline]) if isinstance(each, str)]


def _read(encoded: Encoded, baseline: Any, tested: Array, periodic: Mapping[str, Any]) -> tuple[str, Array]:
    """Return the names of the baseline's variables, and its (n, L) values or, for labels, (n,) codes."""
    problem = encoded.problem
    several = isinstance(baseline, list | tuple) and all(isinstance(each, str | xr.DataArray) for each in baseline)
    if several and not all(isinstance(each, xr.DataArray) or each in encoded.variables for each in baseline):
        several = len(baseline) < problem.size  # as many texts as samples are their labels
    several = several and len(baseline) > 0
    given = [encoded.variable(each, "baseline") for each in (baseline if several else [baseline])]
    names = some(getattr(each, "name", None) or "label" for each in given)
    if len(given) == 1 and _is_quantity(given[0], encoded):
        values = _persistence(encoded, given[0], periodic)
        if lacking := np.isnan(values[tested]).any(axis=1).sum():
            warn(f"The baseline {names} is missing for {lacking} tested samples, which have no part in the skill.")
        return names, values
    codes = np.zeros(problem.size, dtype=np.intp)
    for each in given:
        codes = ranks(codes * problem.size + encoded.codes(each, "baseline"))
    return names, codes


def _is_quantity(given: Any, encoded: Encoded) -> bool:
    if not isinstance(given, xr.DataArray) or getattr(given.dtype, "kind", "") not in ("b", "i", "u", "f"):
        return False
    return bool(set(given.dims) - set(encoded.samples.dims)) or (
        given.dtype.kind == "f" and given.name not in given.coords
    )


def _persistence(encoded: Encoded, array: xr.DataArray, periodic: Mapping[str, Any]) -> Array:
    """Return the variable's whole curve if it lies along the response's times, and else its last value, (n, L)."""
    response, grid = encoded.schema.response, encoded.problem.grid
    if array.name == response.name:
        raise InputError(f"`baseline` is the response {response.name!r} itself. Name a variable that holds its past.")
    exact = Options(predictor_basis=NODES, periodic=periodic)  # what limits the model does not limit a copy
    _, (predictor,) = read_predictors({array.name or "baseline": array}, encoded.samples, response, exact, quiet=True)
    reading = None
    if isinstance(predictor, Curve) and predictor.shared:
        reading = whole_reading(predictor, grid, causal=False)
    return carried(predictor, reading, len(grid))


def _mean(problem: Problem, fold: Fold) -> Array:
    train = problem.take(fold.train)
    return np.tile(mean_curve(train.response, train.cell_weights(), train.grid), (len(fold.test), 1))


def _climatology(problem: Problem, codes: Array, fold: Fold) -> Array:
    """Return each label's mean training curve. Where it has a gap, its distance from the overall one is bridged."""
    train, forecast = problem.take(fold.train), _mean(problem, fold)
    labels, weights = np.unique(codes[fold.train]), train.cell_weights()
    sums, totals = (
        group_sums(each, codes[fold.train]) for each in (weights * np.nan_to_num(train.response - forecast[0]), weights)
    )
    anomalies = bridge(sums / np.where(totals > 0, totals, np.inf), totals > 0, train.grid)
    known = np.isin(codes[fold.test], labels)
    forecast[known] += anomalies[np.searchsorted(labels, codes[fold.test][known])]
    return forecast
