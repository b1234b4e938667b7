"""Skill: one less the ratio of the forecast's squared error to the baseline's, overall and along each dim."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from fdframe._core.data import Array, Visits
from fdframe._core.folds import Fold
from fdframe._evaluation.baseline import Baseline
from fdframe._evaluation.results import Results
from fdframe._evaluation.scoring import Trial
from fdframe._evaluation.tally import ratio, times_held
from fdframe._labels.encode import Encoded
from fdframe._labels.order import dated_coordinates
from fdframe._model.distribution.calibration import residuals


def add_skill(
    results: Results, encoded: Encoded, baseline: Baseline, folds: Sequence[Fold], trials: Sequence[Trial]
) -> None:
    """Add the baseline's forecasts and error, and the skill. Both errors leave out the samples that lack a baseline."""
    problem, response = encoded.problem, encoded.schema.response
    forecasts, held = np.zeros(problem.response.shape), times_held(problem, folds)
    sums, by_fold = np.zeros((3, *problem.response.shape)), []  # the model's squares, the baseline's, and their count
    for fold, trial in zip(folds, trials, strict=True):
        forecast = baseline.forecast(fold)
        forecasts[fold.test] += forecast
        missed = residuals(problem.visits.take(fold.test), np.nan_to_num(forecast), response.timeline)
        squares = response.timeline.totals(Visits(missed.values**2, missed.times))
        weights = problem.weights[fold.test, None] * np.isfinite(forecast).all(axis=1, keepdims=True)
        own = weights * np.array([trial.measures["mse"], squares, response.timeline.counts(missed)])
        sums[:, fold.test] += own
        by_fold.append(own.sum(axis=(1, 2)))
    ours, theirs, count = sums
    attrs = {"long_name": f"skill against the {baseline.title}", "units": "1"}
    error_attrs = results.loss_attrs("mse", "baseline's {}")
    results.add("baseline", ("sample", "time"), ratio(forecasts, held), response.describe("baseline forecast of {}"))
    results.add("baseline_mse", (), ratio(theirs.sum(), count.sum()), error_attrs)
    results.add("skill", (), 1 - ratio(ours.sum(), theirs.sum()), attrs)
    if response.axis is not None:
        by_time = 1 - ratio(ours.sum(axis=0), theirs.sum(axis=0))
        results.add(f"skill_by_{response.axis.result_dim}", ("time",), by_time, attrs)
    top, bottom = (encoded.label(each.sum(axis=1)) for each in (ours, theirs))
    maps = {f"skill_by_{dim}": [dim] for dim in top.dims}
    if len(places := _places(encoded)) > 1:
        maps["skill_map"] = places
    for name, kept in maps.items():
        over = [dim for dim in top.dims if dim not in kept]
        skill = 1 - ratio(top.sum(over).values, bottom.sum(over).values)
        results.add_labelled(name, xr.Variable([dim for dim in top.dims if dim in kept], skill, attrs))
    if results.has("split"):
        ours, theirs, count = np.transpose(by_fold)
        results.add("baseline_mse_by_split", ("split",), ratio(theirs, count), error_attrs)
        results.add("skill_by_split", ("split",), 1 - ratio(ours, theirs), attrs)


def _places(encoded: Encoded) -> list[Hashable]:
    """Return the sample dims along which time stands still: by the order, or else by the first dated coordinate."""
    order, dims = encoded.problem.order, encoded.samples.dims
    times: list[Array] = [order.times] if order else list(dated_coordinates(encoded.samples).values())[:1]
    labelled = [encoded.label(each) for each in times]
    return [dim for dim in dims if not any((each.fillna(-np.inf).max([dim]) > each).any() for each in labelled)]
