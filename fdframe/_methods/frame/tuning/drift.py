"""What ordered samples show before any fit: which predictors wander, and which are the response's own past."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Category, Curve, Problem
from fdframe._core.folds import stretches
from fdframe._core.forms import Form
from fdframe._core.gam.family import FAMILIES
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.grouping import group_sums
from fdframe._core.mean import centred_response, mean_square
from fdframe._core.terms.persistence import Persistence, whole_reading
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.principal import principal
from fdframe._methods.frame.spec import Spec


def as_least_squares(problem: Problem, spec: Spec) -> tuple[Problem, Spec]:
    """Return a quicker problem that is like this one, with squared error and no subjects, and its spec."""
    response = FAMILIES[spec.family]().transformed(problem.response)
    return replace(problem, response=response, subjects=None), replace(spec, family="gaussian")


def survey(problem: Problem, settings: Settings, spec: Spec) -> tuple[Spec, list[Persistence]]:
    """Return the spec that is safe if the drift goes on, and the offsets that are worth a trial, the nearest first.

    In that spec, each predictor that wanders is a line without end. It has the nearest offset if that wanders. Its
    support is the predictors that the trials are to use.
    """
    form = FAMILIES[spec.family]().form(problem.response)
    problem, quick = as_least_squares(problem, spec)
    assert problem.order is not None
    setup, stretch = Setup.of(problem, settings, quick), stretches(problem.order.times, policy.STRETCHES)
    columns = {j: own for j in problem.inputs if (own := principal(setup, j).columns).size}
    numeric = [j for j in columns if not isinstance(problem.predictors[j], Category)]
    wandering = tuple(j for j in numeric if share_between(columns[j], stretch) > policy.WANDERING)
    offsets = [] if form is None else _offsets(setup, numeric, form, wandering)
    persistence = offsets[0] if offsets and offsets[0].predictor in wandering else None
    return replace(spec, persistence=persistence, unbounded=wandering, support=_leading(setup, columns)), offsets


def share_between(columns: Array, stretch: Array) -> float:
    """Return the share of the centred columns' variance that lies between stretches: the adjusted R² of an ANOVA."""
    counts, total = group_sums(np.ones((len(columns), 1)), stretch), np.vdot(columns, columns)
    within = total - np.sum(group_sums(columns, stretch) ** 2 / counts)
    df = len(columns) - len(counts)
    return float(1 - within / df / (total / (len(columns) - 1))) if df else 0.0


def _offsets(setup: Setup, numeric: list[int], form: Form, wandering: tuple[int, ...]) -> list[Persistence]:
    """Return the few ways of carrying a predictor forward that the response is nearer to than to its mean curve.

    For one that wanders, the first time is enough: a short walk seems to return to its mean at any far horizon.
    """
    problem, options = setup.problem, setup.options
    found = []
    for j in numeric:
        predictor = problem.predictors[j]
        readings: list[Array | None] = [] if setup.is_historical(j) else [None]
        if isinstance(predictor, Curve) and predictor.shared:
            times = predictor.concurrent_times(problem.grid, options.lag)
            readings.append(whole_reading(predictor, times, options.historical))
        elif isinstance(predictor, Curve) and len(predictor.nodes) == len(problem.grid):
            readings.append(np.eye(len(problem.grid)))  # as when the last 24 hours come before the next 24
        found += [Persistence.of(j, predictor, reading, len(problem.grid), form) for reading in readings]
    _, deviations, weights = centred_response(problem)

    def variance_of_change(offset: Persistence) -> float:
        changes = replace(problem, response=problem.response - offset.evaluate(problem.inputs))
        return mean_square(*centred_response(changes)[1:])

    variances = {each: variance_of_change(each) for each in found if _continues(each, problem, deviations, weights)}
    nearest = sorted(variances, key=variances.__getitem__)[: policy.TRIED_OFFSETS]
    return [
        each for each in nearest if each.predictor in wandering or variances[each] < mean_square(deviations, weights)
    ]


def _continues(offset: Persistence, problem: Problem, deviations: Array, weights: Array) -> bool:
    """Return whether the offset, with no intercept, beats the mean curve: at the first time, if it is a last value.

    The response's own past does. A predictor in other units that only moves with the response does not.
    """
    changes = problem.response - offset.values(problem.inputs)
    weights = weights * np.isfinite(changes)
    times = np.flatnonzero(weights.any(axis=0))[: 1 if offset.reading is None else None]
    return bool(np.nansum((weights * (deviations**2 - changes**2))[:, times]) > 0)


def _leading(setup: Setup, columns: dict[int, Array]) -> tuple[int, ...]:
    """Return the predictors with the least p-values, in all the samples or in the recent ones."""
    if len(columns) <= policy.TRIED_PREDICTORS:
        return tuple(columns)
    recent = replace(setup.spec, half_life=setup.problem.size * float(np.median(policy.HALF_LIVES)))
    models = setup.working, Setup.of(setup.given, setup.settings, recent).working
    tests = [ScoreTest(working, working.target) for working in models]
    ranked = sorted(columns, key=lambda j: min(test.p_value(columns[j]) for test in tests))
    return tuple(sorted(ranked[: policy.TRIED_PREDICTORS]))
