"""The simple forecast that skill is measured against: the mean curve, each label's own, or a variable carried on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Curve, Problem
from fdframe._core.folds import Fold
from fdframe._core.grouping import group_sums
from fdframe._core.mean import bridge, mean_curve
from fdframe._core.terms.persistence import carried, whole_reading
from fdframe._errors import InputError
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


def read_baseline(encoded: Encoded, baseline: Any, folds: list[Fold], options: Options) -> Baseline:
    """Return persistence for a curve, or for a variable of floats that is no coordinate, and climatology for labels."""
    problem = encoded.problem.keep(())
    if baseline is None:
        return Baseline("mean curve", partial(_mean, problem))
    several = isinstance(baseline, list | tuple) and all(isinstance(each, str | xr.DataArray) for each in baseline)
    several = several and 0 < len(baseline) < problem.size  # as many texts as samples are their labels
    given = [encoded.variable(each, "baseline") for each in (baseline if several else [baseline])]
    names = some(getattr(each, "name", None) or "label" for each in given)
    if len(given) == 1 and _is_quantity(given[0], encoded):
        values = _persistence(encoded, given[0], options)
        if lacking := np.isnan(values[np.concatenate([fold.test for fold in folds])]).any(axis=1).sum():
            warn(f"The baseline {names} is missing for {lacking} tested samples, which have no part in the skill.")
        return Baseline(f"persistence of {names}", lambda fold: values[fold.test])
    codes = np.zeros(problem.size, dtype=np.intp)
    for each in given:
        codes = ranks(codes * problem.size + encoded.codes(each, "baseline"))
    if new := sum(np.count_nonzero(~np.isin(codes[fold.test], codes[fold.train])) for fold in folds):
        warn(f"{new} tested samples have a {names} that is not in training, so their baseline is the mean curve.")
    return Baseline(f"mean curve of each {names}", partial(_climatology, problem, codes))


def _is_quantity(given: Any, encoded: Encoded) -> bool:
    if not isinstance(given, xr.DataArray) or getattr(given.dtype, "kind", "") not in ("b", "i", "u", "f"):
        return False
    return bool(set(given.dims) - set(encoded.samples.dims)) or (
        given.dtype.kind == "f" and given.name not in given.coords
    )


def _persistence(encoded: Encoded, array: xr.DataArray, options: Options) -> Array:
    """Return the variable's whole curve if it lies along the response's times, and else its last value, (n, L)."""
    response, grid = encoded.schema.response, encoded.problem.grid
    if array.name == response.name:
        raise InputError(f"`baseline` is the response {response.name!r} itself. Name a variable that holds its past.")
    exact = replace(options, predictor_basis=NODES)
    _, (predictor,) = read_predictors({array.name or "baseline": array}, encoded.samples, response, exact, quiet=True)
    reading = None
    if isinstance(predictor, Curve) and predictor.shared:
        reading = whole_reading(predictor, grid - options.lag, options.historical)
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
