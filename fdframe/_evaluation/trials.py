"""One trial: tune and fit a method without some samples, then forecast them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fdframe._arguments.folding import tunable
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold
from fdframe._evaluation.operation import operated
from fdframe._evaluation.scoring import Trial
from fdframe._labels.spread import Spread
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.scaling import scaled_plan
from fdframe._model.distribution.forecaster import Forecaster
from fdframe._model.distribution.learn import calibrated_forecaster
from fdframe._run.blas import one_blas_thread
from fdframe._run.jobs import Job, run_whole
from fdframe._run.plan import Plan


@dataclass(frozen=True, eq=False)
class Entrant:
    """A method with its settings and the positions of the predictors that it is offered."""

    method: str
    settings: Settings
    predictors: tuple[int, ...]
    subjects: bool = True  # it is offered those too
    refit_every: float | None = None  # in the order's units. With it, the model is also recalibrated at each time

    def task(self, rows: Array, problem: Problem) -> Problem:
        """Return its training set."""
        train = training_set(self.predictors, rows, problem)
        return train if self.subjects else replace(train, subjects=None)


def trial_job(name: str, entrant: Entrant, fold: Fold, kind: str = "") -> Job:
    """Return the job whose value is the `Trial`."""
    plan = partial(_plan, entrant)
    training = partial(entrant.task, fold.train)
    forecast = partial(_forecast, name, entrant, fold)
    return Job(name, plan, training, forecast, kind)


def selection(fitted: Fitted, predictors: int) -> Array:
    """Return 1 for a selected predictor and 0 for another, or its share of the times if each time selects its own."""
    if "selected_share" in fitted.tuning:
        return np.asarray(fitted.tuning["selected_share"][1], dtype=float)
    return np.isin(np.arange(predictors), fitted.selected).astype(float)


def unconverged_in(name: str, fitted: Fitted) -> tuple[str, ...]:
    """Return at most one entry, so that a fit's many tuning folds don't crowd the other fits out of the warning."""
    more = f" and {len(fitted.unconverged) - 1} more" if len(fitted.unconverged) > 1 else ""
    return tuple(f"{name}, {task}{more}" for task in fitted.unconverged[:1])


def _plan(entrant: Entrant, train: Problem) -> Plan[Fitted]:
    return scaled_plan(entrant.method, train, entrant.settings)


def training_set(predictors: tuple[int, ...], rows: Array, problem: Problem) -> Problem:
    train = problem.keep(predictors).take(rows)
    train = train if np.ptp(train.groups) else replace(train, groups=np.arange(train.size))  # one group can't be folded
    return train if train.order is None or tunable(train) else replace(train, order=None)  # nor one time forward


@one_blas_thread()
def _forecast(name: str, entrant: Entrant, fold: Fold, problem: Problem, fitted: Fitted) -> Trial:
    forecaster, offered = _forecaster(entrant, fold.train, problem, fitted), problem.keep(entrant.predictors)
    unconverged = list(unconverged_in(name, fitted))

    def refit(rows: Array) -> Forecaster:
        tuned = replace(entrant, settings=replace(entrant.settings, spec=fitted.spec, scaling=fitted.scaling))
        refitted = run_whole(Job("a refit", partial(_plan, tuned), partial(tuned.task, rows)), problem)
        unconverged.extend(unconverged_in(f"{name}, a refit", refitted))
        return _forecaster(entrant, rows, problem, refitted)

    if entrant.refit_every is None:
        trial = Trial.of(forecaster, offered.take(fold.test))
    else:
        trial = operated(forecaster, offered, fold, entrant.refit_every, refit)
    return replace(trial, selected=selection(fitted, len(entrant.predictors)), unconverged=tuple(unconverged[:1]))


def _forecaster(entrant: Entrant, rows: Array, problem: Problem, fitted: Fitted) -> Forecaster:
    train = entrant.task(rows, problem)
    spreads = [Spread.of(predictor) for predictor in fitted.scaling.scaled(train)[0].predictors]
    return calibrated_forecaster(fitted, train, spreads, entrant.method, entrant.settings.options)[0]
