"""What ordered samples show before any fit: which predictors wander, and which are the response's own past."""

from dataclasses import dataclass, replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Category, Curve, Problem
from fdframe._core.folds import stretches
from fdframe._core.forms import Form
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.grouping import group_sums
from fdframe._core.mean import centred_response, mean_square
from fdframe._core.terms.persistence import Persistence, whole_reading
from fdframe._methods.frame.outlook import Outlook
from fdframe._methods.frame.training import Scope, Training


@dataclass(frozen=True, eq=False)
class Drift:
    anchors: list[Persistence]  # the nearest to the response first
    wandering: tuple[int, ...]
    leading: tuple[int, ...]  # the predictors on which the outlook is chosen


def survey(problem: Problem, scope: Scope) -> Drift:
    form, (problem, scope) = scope.family.form(problem.response), scope.roughly(problem)
    assert problem.order is not None
    training, stretch = Training(problem, scope), stretches(problem.order.times, policy.STRETCHES)
    varied = [j for j in problem.inputs if training.principal(j).columns.size]
    numeric = [j for j in varied if not isinstance(problem.predictors[j], Category)]
    wandering = tuple(j for j in numeric if between(training.principal(j).columns, stretch) > policy.WANDERING)
    return Drift([] if form is None else _anchors(training, numeric, form), wandering, _leading(training, varied))


def between(columns: Array, stretch: Array) -> float:
    """Return the share of the centred columns' variance that lies between stretches, less what chance gives."""
    counts, total = group_sums(np.ones((len(columns), 1)), stretch), np.vdot(columns, columns)
    within = total - np.sum(group_sums(columns, stretch) ** 2 / counts)
    freedom = len(columns) - len(counts)
    return float(1 - within / freedom / (total / (len(columns) - 1))) if freedom else 0.0


def _anchors(training: Training, numeric: list[int], form: Form) -> list[Persistence]:
    """Return the few ways of carrying a predictor forward that the response is nearer to than to its mean curve."""
    problem, options = training.problem, training.options
    found = []
    for j in numeric:
        predictor = problem.predictors[j]
        readings: list[Array | None] = [] if training.looks_ahead(j) else [None]
        if isinstance(predictor, Curve) and predictor.shared:
            readings.append(whole_reading(predictor, problem.grid - options.lag, options.historical))
        elif isinstance(predictor, Curve) and len(predictor.nodes) == len(problem.grid):
            readings.append(np.eye(len(problem.grid)))  # as when the last 24 hours come before the next 24
        found += [Persistence.of(j, predictor, reading, len(problem.grid), form) for reading in readings]
    _, deviations, weights = centred_response(problem)
    found = [anchor for anchor in found if _continues(anchor, problem, deviations, weights)]
    still = mean_square(deviations, weights)
    spreads = [mean_square(*centred_response(Outlook(anchor).changes(problem))[1:]) for anchor in found]
    return [found[k] for k in np.argsort(spreads, kind="stable")[: policy.ANCHORS] if spreads[k] < still]


def _continues(anchor: Persistence, problem: Problem, deviations: Array, weights: Array) -> bool:
    """Return whether the anchor, with no shift, beats the mean curve: at the first time, if it is a last value.

    The response's own past does. A predictor in other units that only moves with the response does not.
    """
    steps = problem.response - anchor.values(problem.inputs)
    weights = weights * np.isfinite(steps)
    times = np.flatnonzero(weights.any(axis=0))[: 1 if anchor.reading is None else None]
    return bool(np.nansum((weights * (deviations**2 - steps**2))[:, times]) > 0)


def _leading(training: Training, varied: list[int]) -> tuple[int, ...]:
    """Return the predictors that line up best with the response, in all the samples or in the recent ones."""
    if len(varied) <= policy.LEADING:
        return tuple(varied)
    recent = replace(training.scope, outlook=Outlook(memory=training.problem.size * policy.MEMORIES[2]))
    tests = [ScoreTest(each.cells, each.cells.target) for each in (training, Training(training.given, recent))]
    chances = [min(test.p_value(training.principal(j).columns) for test in tests) for j in varied]
    return tuple(sorted(varied[k] for k in np.argsort(chances, kind="stable")[: policy.LEADING]))
