"""Choosing sizes and lambda by cross-validation, for the methods that are regressions on fixed features."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Protocol, TypeAlias

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold
from fdframe._core.terms.base import Description
from fdframe._methods.baselines.features import LinearPath
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.study import validation
from fdframe._methods.study.floor import FoldResiduals, lam_floor
from fdframe._methods.study.validation import Outcome
from fdframe._run.plan import Plan, Task

LARGE = 2000  # samples from which a candidate gets its own task; below that, sharing a fold's columns saves more

Sizes: TypeAlias = dict[str, int]


class Learner(Protocol):
    """A method on one training set. It keeps whatever its candidates share."""

    def path(self, sizes: Sizes, lams: Array) -> LinearPath: ...


MakeLearner: TypeAlias = Callable[[Problem, Settings], Learner]


def search(
    problem: Problem,
    settings: Settings,
    make_learner: MakeLearner,
    stages: Sequence[Mapping[str, Sequence[int]]],
    *,
    penalised: bool = True,
) -> Plan[Fitted]:
    """Tune and fit, by the lowest held-out squared error summed over the folds.

    Each stage tries every mix of its sizes at every lambda, while later stages' sizes wait at their last. The best
    setting's residuals give `lam_floor`, and the best setting above that floor is chosen.

    Reference: section 4 of Fan, Foutz, James and Jank (2014), which has no floor.
    """
    folds = validation.cut(problem, settings)
    lams = validation.lams_to_try(problem, settings) if penalised else np.zeros(1)
    sizes = {name: values[-1] for stage in stages for name, values in stage.items()}
    floor = 0.0
    for stage in stages:
        candidates = [sizes | dict(zip(stage, values, strict=True)) for values in product(*stage.values())]
        batches = [[candidate] for candidate in candidates] if problem.size >= LARGE else [candidates]
        results = yield [
            Task(fold.name, _score, (fold, make_learner, settings, batch, lams)) for fold in folds for batch in batches
        ]
        errors = np.reshape(results, (len(folds), len(candidates), len(lams)))
        best, step = validation.lowest(errors.sum(axis=0))
        if len(lams) > 1:
            args = (make_learner, settings, candidates[best], lams[step])
            residuals = yield [Task(fold.name, _residuals, (fold, *args)) for fold in folds]
            floor = lam_floor(residuals, len(problem.predictors), validation.spread(problem))
            best, step = validation.lowest(errors.sum(axis=0), lams >= floor)
        sizes = candidates[best]
    tuning: Description = {}
    if penalised:
        tuning = validation.describe_path(problem, folds, lams, errors[:, best], lams[step])
        tuning["lam_floor"] = ((), np.array(floor))
    tuning |= {name: ((), np.array(size)) for name, size in sizes.items()}
    fit = partial(_fit, make_learner, settings, sizes, lams[step])
    fits = [*[fit] * len(folds), partial(fit, lams=lams) if penalised else fit]
    return (yield from validation.conclude(problem, folds, fits, settings.seed, tuning))


def _score(
    problem: Problem, fold: Fold, make_learner: MakeLearner, settings: Settings, batch: list[Sizes], lams: Array
) -> Array:
    learner, test = make_learner(problem.take(fold.train), settings), problem.take(fold.test)
    return np.array([validation.squared_errors(test, learner.path(sizes, lams).forecasts(test)) for sizes in batch])


def _residuals(
    problem: Problem, fold: Fold, make_learner: MakeLearner, settings: Settings, sizes: Sizes, lam: float
) -> FoldResiduals:
    test = problem.take(fold.test)
    path = make_learner(problem.take(fold.train), settings).path(sizes, np.array([lam]))
    (forecast,) = path.forecasts(test)
    return FoldResiduals(test.response - forecast, test.weights, max(path.columns.sizes, default=0), path.directions)


def _fit(
    make_learner: MakeLearner, settings: Settings, sizes: Sizes, lam: float, train: Problem, lams: Array | None = None
) -> Outcome:
    learner = make_learner(train, settings)
    outcome = learner.path(sizes, np.array([lam])).outcome()
    if lams is None:
        return outcome
    norms = learner.path(sizes, lams).norms
    return replace(outcome, tuning=outcome.tuning | {"term_norm": (("lam", "predictor"), norms)})
