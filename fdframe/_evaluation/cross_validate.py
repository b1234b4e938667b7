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
from fdframe._errors import InputError
from fdframe._evaluation.baseline import read_baseline
from fdframe._evaluation.results import Results
from fdframe._evaluation.scoring import Trial
from fdframe._evaluation.skill import add_skill
from fdframe._evaluation.splitting import origins, outer_folds
from fdframe._evaluation.tally import Tally, add_forecasts, mase_units
from fdframe._evaluation.trials import Entrant, trial_job
from fdframe._labels.encode import Encoded
from fdframe._labels.lengths import length_on
from fdframe._labels.messages import warn_of_unconverged
from fdframe._labels.unordered import warn_if_dependent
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
    refit_every: Any = None,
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
    refit_every
        With `order`, run each fold's model as you would in use: recalibrate it at each time on the responses that have
        arrived, and refit it whenever this much time has passed. It is a length as `gap` is, such as 28 or ``"4W"``.
        ``math.inf`` only recalibrates, and None does neither.
    baseline
        What skill is measured against. A curve, or a variable of floats, is carried forward (persistence). Labels, or
        a list of them, give each label's own mean training curve (climatology). None is the training mean curve.

    Returns
    -------
    xarray.Dataset
        ``prediction``, ``residual``, ``baseline``, and the 90% band's ``lower`` and ``upper`` (sample, time), NaN where
        untested; ``fold`` (sample), which is your label or a number from 0; ``mse``, ``mae``, ``mase``, ``crps`` and
        ``coverage`` of that band (), weighted means over the observations, each at its own time; ``pinball`` (), the
        pinball loss averaged over all quantiles, which is half the CRPS; ``baseline_mse`` (); ``skill`` (), one less
        the ratio of the two squared errors, with ``skill_by_<dim>`` for each of the response's dims, and ``skill_map``
        if several sample dims are not time; ``selected`` (predictor), the share of folds that selected each; and
        ``converged`` ().

        With `order`, each measure also comes as ``*_by_split`` (split), labelled by the origins' times.

    Notes
    -----
    The MASE divides each absolute error by that of a naive forecast in the fold's training. With `order`, that is the
    mean change from one sample of its own series to the next, so that series of all sizes have the same say. Series are
    told apart by their other sample dims, or by `subjects`. Without `order` it is the error of the mean curve.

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
    offered = tuple(range(len(encoded.schema.names)))
    entrant = Entrant(method, settings, offered, refit_every=_refit_interval(encoded, refit_every))
    outer, labels = outer_folds(encoded, folds, settings.seed)
    yardstick = read_baseline(encoded, baseline, outer, settings.options)
    jobs = [trial_job(fold.name, entrant, fold) for fold in outer]
    trials: list[Trial] = job_values(jobs, encoded.problem, progress=progress, label="cross-validate")
    warn_of_unconverged([name for trial in trials for name in trial.unconverged])
    if order is None and isinstance(folds, Integral):
        residual = encoded.problem.response.copy()
        for fold, trial in zip(outer, trials, strict=True):
            residual[fold.test] -= trial.layers[:, 0]
        warn_if_dependent(residual, encoded)
    tally = Tally(encoded.problem, outer, mase_units(encoded, outer)).with_all(trials)
    dims: dict[str, Any] = {} if order is None else {"split": origins(encoded, outer)}
    results = Results(encoded, predictor=encoded.schema.labels, **dims)
    add_forecasts(results, tally)
    _add_folds(results, tally, labels)
    add_skill(results, encoded, yardstick, outer, trials)
    return results.dataset(method=method, baseline=yardstick.title)


def _refit_interval(encoded: Encoded, given: Any) -> float | None:
    """Return `refit_every` in the numbers of the order."""
    if given is None:
        return None
    if (time := encoded.schema.time) is None:
        raise InputError(f"`refit_every` is {given!r}, which needs `order`. Pass that too, or leave `refit_every` out.")
    if isinstance(given, bool) or not (length := length_on(time.clock, given)) > 0:
        timed = time.clock.kind != "numbers"
        wanted = "a number of days, or a duration such as '4W'" if timed else "a number in the units of `order`"
        raise InputError(f"`refit_every` is {given!r}. Pass {wanted}, of more than 0.")
    return length


def _add_folds(results: Results, tally: Tally, labels: Array) -> None:
    """Add each sample's fold, and what the folds' fits selected."""
    codes = np.full(tally.problem.size, -1)
    for number, fold in enumerate(tally.folds):
        codes[fold.test] = number
    if (codes < 0).any():  # the code -1 then takes a blank
        labels = np.append(labels, np.array("", labels.dtype) if labels.dtype.kind in "UMm" else np.nan)
    results.add("fold", ("sample",), labels[codes], {"long_name": "outer fold"})
    selected = np.mean(tally.selected, axis=0)
    results.add("selected", ("predictor",), selected, {"long_name": "share of folds that selected the predictor"})
    results.add("converged", (), not tally.unconverged, {"long_name": "whether every fold's fit converged"})
