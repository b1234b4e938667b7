"""Honest held-out error: all tuning is redone inside each outer fold."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fdframe._core.data import Array
from fdframe._core.folds import Fold
from fdframe._core.mean import mean_curve
from fdframe._evaluation.results import Results
from fdframe._evaluation.splitting import outer_folds
from fdframe._evaluation.tally import Tally
from fdframe._evaluation.trials import Entrant, Trial, trial_job
from fdframe._labels.encode import Encoded, encode
from fdframe._labels.messages import warn_of_unconverged
from fdframe._model.distribution.calibration import mean_square_error
from fdframe._model.settings import check_choices, make_settings
from fdframe._options import Options
from fdframe._run.scheduler import job_values


def cross_validate(
    response: xr.DataArray,
    predictors: xr.Dataset | xr.DataArray | Mapping[Any, xr.DataArray],
    *,
    folds: Any = 5,
    sample_dim: Hashable | Sequence[Hashable] | None = None,
    method: str = "frame",
    groups: Any = None,
    weights: Any = None,
    penalty: str = "lasso",
    lam: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
    options: Options | None = None,
) -> xr.Dataset:
    """Forecast each sample from a model that was tuned and fitted without its fold.

    The folds run as dask tasks. Arguments other than `folds` are those of `fdframe.fit`.

    Parameters
    ----------
    folds
        The number of outer folds, a label for each sample, or the name of a variable that has them.

    Returns
    -------
    xarray.Dataset
        ``prediction`` (sample, time); ``fold`` (sample), which is your label or a number from 0; ``mse``,
        ``mae``, ``crps`` and ``coverage`` of the 90% band (), weighted means over the observations, each at its own
        time; ``baseline_mse`` (), that of the training folds' mean curve; ``selected`` (predictor), the share of folds
        that selected each; and ``converged`` ().

    Examples
    --------
    >>> import fdframe
    >>> ds = fdframe.datasets.movies()
    >>> result = fdframe.cross_validate(ds["revenue"], ds[["price", "budget"]], folds=3, method="classical")
    >>> result["prediction"].dims, bool(result["mse"] < result["baseline_mse"])
    (('movie', 'week'), True)
    """
    check_choices(method=method, penalty=penalty, lam=lam, seed=seed)
    encoded = encode(
        response, predictors, sample_dim=sample_dim, groups=groups, weights=weights, options=options, folds=folds
    )
    settings = make_settings(encoded, method=method, penalty=penalty, lam=lam, seed=seed, options=options)
    entrant = Entrant(method, settings, tuple(range(len(encoded.schema.names))))
    outer, labels = outer_folds(encoded, folds, settings.seed)
    jobs = [trial_job(fold.name, entrant, fold) for fold in outer]
    trials: list[Trial] = job_values(jobs, encoded.problem, progress=progress, label="cross-validate")
    warn_of_unconverged([name for trial in trials for name in trial.unconverged])
    return _results(encoded, outer, labels, trials).dataset(method=method)


def _results(encoded: Encoded, folds: list[Fold], labels: Array, trials: list[Trial]) -> Results:
    problem, timeline = encoded.problem, encoded.schema.response.timeline
    tally, baseline = Tally(problem, folds), np.empty(problem.response.shape)
    codes = np.empty(problem.size, dtype=np.intp)
    for number, (fold, trial) in enumerate(zip(folds, trials, strict=True)):
        tally.add(number, trial)
        codes[fold.test] = number
        train = problem.keep(()).take(fold.train)
        baseline[fold.test] = mean_curve(train.response, train.cell_weights(), train.grid)
    results, describe = Results(encoded, predictor=encoded.schema.labels), encoded.schema.response.describe
    results.add("prediction", ("sample", "time"), tally.forecasts, describe("held-out forecast of {}"))
    results.add("fold", ("sample",), labels[codes], {"long_name": "outer fold"})
    count = problem.weights @ problem.visits.seen.sum(axis=1)
    for name, totals in tally.measures.items():
        results.add(name, (), problem.weights @ totals.sum(axis=1) / count, results.loss_attrs(name))
    baseline_error = mean_square_error(problem, baseline, timeline)
    results.add("baseline_mse", (), baseline_error, results.loss_attrs("mse", "mean curve's {}"))
    selected = np.mean(tally.selected, axis=0)
    results.add("selected", ("predictor",), selected, {"long_name": "share of folds that selected the predictor"})
    converged = not any(trial.unconverged for trial in trials)
    results.add("converged", (), converged, {"long_name": "whether every fold's fit converged"})
    return results
