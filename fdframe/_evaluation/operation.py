"""A backtest of a model as it would be run: recalibrated as responses arrive, and refitted every so often."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, extents
from fdframe._evaluation.scoring import Trial
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.distribution.later_errors import tracked


def operated(
    forecaster: Forecaster, problem: Problem, fold: Fold, every: float, refit: Callable[[Array], Forecaster]
) -> Trial:
    """Forecast the fold's test rows, time by time, from what had arrived by then. `refit` takes rows to train on."""
    order = problem.order
    assert order is not None
    times, ended = order.times, extents(order.times, problem.groups)[1]
    train, fitted_at = fold.train, times[fold.test].min()
    is_later = times > times[train].max()
    uncounted, trials, places = is_later.copy(), [], []
    weight, overlap = problem.weights[train].mean(), order.take(train).overlap
    for time in np.unique(times[fold.test]):
        if len(arrived := np.flatnonzero(uncounted & order.precede(times, time))):
            tracking = tracked(forecaster, problem.take(arrived), weight, overlap)
            forecaster, uncounted[arrived] = replace(forecaster, tracking=tracking), False
        if time - fitted_at >= every * (1 - 1e-9):
            train, fitted_at = np.union1d(fold.train, np.flatnonzero(is_later & order.precede(ended, time))), time
            forecaster = refit(train).following(forecaster, times[train].max())
            weight, overlap = problem.weights[train].mean(), order.take(train).overlap
        places.append(np.flatnonzero(times[fold.test] == time))
        trials.append(Trial.of(forecaster, problem.take(fold.test[places[-1]])))
    return Trial.joined(trials, np.argsort(np.concatenate(places)))
