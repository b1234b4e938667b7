"""A fitted model's errors on samples whose response has arrived."""

from typing import Any

import numpy as np
import xarray as xr

from fdframe._checks import require_level
from fdframe._core.data import Array
from fdframe._core.folds import Fold
from fdframe._evaluation.baseline import baseline_names, later_baseline
from fdframe._evaluation.results import Results
from fdframe._evaluation.scoring import Trial
from fdframe._evaluation.skill import add_skill
from fdframe._evaluation.tally import Tally, add_forecasts
from fdframe._labels.encode import Encoded
from fdframe._labels.identity import sample_identities, series_identities
from fdframe._labels.messages import warn
from fdframe._model.bands import require_curves
from fdframe._model.cases import as_cases, read_later_cases
from fdframe._model.components import intercept
from fdframe._model.distribution.later_errors import shows_staleness
from fdframe._model.state import State
from fdframe._run.blas import one_blas_thread


def score(state: State, data: Any, baseline: Any, level: float) -> xr.Dataset:
    """Return what `Model.score` describes."""
    require_scorable(state, level)
    data = as_cases(state, data, baseline_names(baseline))
    cases = read_later_cases(state, data)
    later = is_later(state, cases)
    if earlier := np.count_nonzero(~later):
        warn(
            f"{earlier} of {cases.problem.size} samples are no later than the model's training, which flatters its "
            "errors. Score it on samples that it was not fitted on."
        )
    return scored(state, cases, data, baseline, float(level), is_stale(state, cases, later))


def require_scorable(state: State, level: float) -> None:
    require_level(level)
    state.require_calibration("a score")
    require_curves(level, state.samples, "curves")


def is_later(state: State, cases: Encoded) -> Array:
    """Return whether each of the cases came after the model's training.

    Ask this of all the cases that were read: alike samples are numbered as they come, so a subset has other keys.
    """
    return state.ledger.is_later(cases.problem, sample_identities(cases, state.selected))


def is_stale(state: State, cases: Encoded, later: Array) -> bool:
    """Judge the cases that are `later` than the training or, if there are none, all."""
    judged = cases.problem.take(np.flatnonzero(later)) if later.any() else cases.problem
    return shows_staleness(state.forecaster, judged)


@one_blas_thread()
def scored(state: State, cases: Encoded, data: Any, baseline: Any, level: float, stale: bool) -> xr.Dataset:
    """Return the score of the cases. The `data` that they were read from hold any variables of the baseline."""
    problem, naive, forecaster = cases.problem, state.naive, state.forecaster
    folds = [Fold("score", np.arange(0), np.arange(problem.size))]
    trials = [Trial.of(forecaster, problem, level)]
    units = np.full(problem.size, np.nan) if naive is None else naive.of_series(series_identities(cases, naive.names))
    yardstick = later_baseline(cases, data, baseline, intercept(forecaster)[0] if naive is None else naive.mean)
    results = Results(cases, level)
    add_forecasts(results, Tally(problem, folds, [units]).with_all(trials))
    add_skill(results, cases, yardstick, folds, trials)
    attrs = {"long_name": "whether errors or misses are clearly beyond those of the held-out samples"}
    results.add("stale", (), stale, attrs)
    return results.dataset(method=state.method, baseline=yardstick.title, level=level)
