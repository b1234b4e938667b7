"""Honest held-out error: all tuning is redone inside each outer fold."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from fdframe._arguments.declaration import Arguments
from fdframe._arguments.families import warn_of_response_outliers
from fdframe._arguments.settings import make_settings, read_task
from fdframe._core.data import Array
from fdframe._core.folds import Fold
from fdframe._evaluation.baseline import read_baseline
from fdframe._evaluation.results import Results
from fdframe._evaluation.skill import add_skill
from fdframe._evaluation.splitting import origins, outer_folds
from fdframe._evaluation.tally import Tally, ratio, times_held
from fdframe._evaluation.trials import Entrant, Trial, trial_job
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import warn_of_unconverged
from fdframe._labels.order import warn_if_dependent
from fdframe._options import Options
from fdframe._run.scheduler import job_values


def cross_validate(
    response: xr.DataArray,
    predictors: xr.Dataset | xr.DataArray | Mapping[Any, xr.DataArray],
    *,
    folds: Any = 5,
    sample_dim: Hashable | Sequence[Hashable] | None = None,
    method: str = "frame",
    family: str = "gaussian",
    keep: Hashable | Sequence[Hashable] = (),
    groups: Any = None,
    subjects: Any = None,
    weights: Any = None,
    exposure: Any = None,
    order: Any = None,
    gap: Any = 0,
    baseline: Any = None,
    penalty: str = "lasso",
    lam: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
    options: Options | None = None,
) -> xr.Dataset:
    """Forecast each sample from a model that was tuned and fitted without its fold.

    With `order` this is a rolling-origin backtest: the folds test the later half of the samples, a stretch each, and
    train on what came before. The folds run as dask tasks. Arguments not listed here are those of `fdframe.fit`.

    With `subjects`, a sample is forecast from its subject's samples in other folds. For the error on new subjects, pass
    the same labels as `groups` too.

    Parameters
    ----------
    folds
        The number of outer folds, a label for each sample, the name of a variable that has them, (train, test) pairs
        of the samples' positions, or a scikit-learn splitter, which is given any `groups` but no y. A pair that
        shares a sample or a group, or that breaks `order`, is refused. A sample that several pairs test counts each
        time, and has the mean of their forecasts. The tuning inside a fold has the method's own number.
    baseline
        What skill is measured against. A curve, or a variable of floats, is carried forward (persistence). Labels, or
        a list of them, give each label's own mean training curve (climatology). None is the training mean curve.

    Returns
    -------
    xarray.Dataset
        ``prediction`` and ``baseline`` (sample, time), NaN where untested; ``fold`` (sample), which is your label or a
        number from 0; ``mse``, ``mae``, ``crps`` and ``coverage`` of the 90% band (), weighted means over the
        observations, each at its own time; ``baseline_mse`` (); ``skill`` (), one less the ratio of the two squared
        errors, with ``skill_by_<dim>`` for each of the response's dims, and ``skill_map`` if several sample dims are
        not time; ``selected`` (predictor), the share of folds that selected each; and ``converged`` ().
        With `order`, each measure also comes as ``*_by_split`` (split), labelled by the origins' times.

    Examples
    --------
    >>> import fdframe
    >>> ds = fdframe.datasets.movies()
    >>> result = fdframe.cross_validate(ds["revenue"], ds[["price", "budget"]], folds=3)
    >>> result["prediction"].dims, bool(result["mse"] < result["baseline_mse"])
    (('movie', 'week'), True)
    """
    arguments = Arguments.among(locals())
    encoded = read_task(response, predictors, arguments)
    settings = make_settings(encoded, replace(arguments, folds=None))  # the user's folds are the outer ones
    warn_of_response_outliers(encoded, [family])
    entrant = Entrant(method, settings, tuple(range(len(encoded.schema.names))))
    outer, labels = outer_folds(encoded, folds, settings.seed)
    yardstick = read_baseline(encoded, baseline, outer, settings.options)
    jobs = [trial_job(fold.name, entrant, fold) for fold in outer]
    trials: list[Trial] = job_values(jobs, encoded.problem, progress=progress, label="cross-validate")
    warn_of_unconverged([name for trial in trials for name in trial.unconverged])
    if order is None and isinstance(folds, Integral):
        residual = encoded.problem.response.copy()
        for fold, trial in zip(outer, trials, strict=True):
            residual[fold.test] -= trial.forecast
        warn_if_dependent(residual, encoded.samples)
    dims = {} if order is None else {"split": origins(encoded, order, outer)}
    results = _results(encoded, outer, labels, trials, **dims)
    add_skill(results, encoded, yardstick, outer, trials)
    return results.dataset(method=method, baseline=yardstick.title)


def _results(encoded: Encoded, folds: list[Fold], labels: Array, trials: list[Trial], **dims: Array) -> Results:
    problem, describe = encoded.problem, encoded.schema.response.describe
    tally, codes, held = Tally(problem, folds), np.full(problem.size, -1), times_held(problem, folds)
    for number, (fold, trial) in enumerate(zip(folds, trials, strict=True)):
        tally.add(number, trial)
        codes[fold.test] = number
    forecasts = ratio(tally.forecasts, held)
    results = Results(encoded, predictor=encoded.schema.labels, **dims)
    results.add("prediction", ("sample", "time"), forecasts, describe("held-out forecast of {}"))
    if not held.all():  # the code -1 then takes a blank
        labels = np.append(labels, np.array("", labels.dtype) if labels.dtype.kind in "UMm" else np.nan)
    results.add("fold", ("sample",), labels[codes], {"long_name": "outer fold"})
    count = problem.weights @ (held * problem.visits.seen).sum(axis=1)
    for name, totals in tally.measures.items():
        results.add(name, (), problem.weights @ totals.sum(axis=1) / count, results.loss_attrs(name))
        if problem.order is not None:
            results.add(f"{name}_by_split", ("split",), tally.by_fold[name], results.loss_attrs(name))
    selected = np.mean(tally.selected, axis=0)
    results.add("selected", ("predictor",), selected, {"long_name": "share of folds that selected the predictor"})
    converged = not any(trial.unconverged for trial in trials)
    results.add("converged", (), converged, {"long_name": "whether every fold's fit converged"})
    return results
