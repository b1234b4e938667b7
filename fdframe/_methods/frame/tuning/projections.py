"""Choosing the smooths that take the main effects out of each interaction."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.smooth import Key, Smooth
from fdframe._core.gam.working import WorkingModel
from fdframe._methods.frame.anova import projection
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths import joint, own
from fdframe._methods.frame.smooths.construct import formula_of
from fdframe._methods.frame.spec import Formula
from fdframe._methods.frame.stack import Terms
from fdframe._methods.frame.tuning.probes import leading_columns, probes


def choose_projections(setup: Setup, terms: Terms) -> tuple[tuple[Key, Formula], ...]:
    """Return the steps of `Spec.projections` for these stacked terms.

    The readable smooths have the first claim on an interaction. A curve's kernel then takes what only a function of
    the whole curve can. Either takes part only if a test finds it in the interaction's values, since a projection also
    picks up what the training samples have in common by chance.
    """
    inputs, steps = setup.problem.inputs, list[tuple[Key, Formula]]()
    for key, term in sorted(terms.items()):
        if term.kind != "interaction":
            continue
        predictors, name = key
        # A product of centred columns has no main effects, unless its two predictors depend on each other.
        is_pure = name == "product" and not _are_dependent(setup, *predictors)
        members, left = () if is_pure else predictors, term.evaluate(inputs)
        mains = _found(setup, left, {own.main(setup, j): probes(setup, j) for j in members})
        parametric = [each for each in own.required(setup) if each.predictors[0] in predictors and not each.penalised]
        left, first = _projected(setup, left, [*mains, *parametric])
        may_bend = setup.options.indices and len(predictors) > 1
        kernels = [joint.curve_kernel(setup, j) for j in members if may_bend and j in setup.curves]
        _, second = _projected(setup, left, _found(setup, left, {each: [each.columns(inputs)] for each in kernels}))
        steps += [(key, formula) for formula in (first, second) if formula]
    return tuple(steps)


def _are_dependent(setup: Setup, j: int, k: int) -> bool:
    """Return whether either predictor's probes explain any of the other's leading straight columns."""
    p_values: list[float] = []
    for first, second in ((j, k), (k, j)):
        leading = leading_columns(setup, second)
        problem = replace(setup.problem, response=leading, grid=np.arange(leading.shape[1]), period=None, subjects=None)
        working = WorkingModel.of(problem)
        p_values += map(ScoreTest(working, working.target).p_value, probes(setup, first))
    return len(p_values) * min(p_values) < policy.MODEL_LEVEL


def _found(setup: Setup, values: Array, candidates: Mapping[Smooth, list[Array]]) -> list[Smooth]:
    """Return the smooths that a test of their sets of columns finds in (n, L) values, with Bonferroni's correction."""
    if not candidates:
        return []
    working = setup.working.for_projecting(values)
    test, tests = ScoreTest(working, working.target), sum(map(len, candidates.values()))
    p_values = {smooth: tests * min(map(test.p_value, sets), default=1.0) for smooth, sets in candidates.items()}
    return [smooth for smooth, p in p_values.items() if p < policy.TERM_LEVEL]


def _projected(setup: Setup, values: Array, smooths: list[Smooth]) -> tuple[Array, Formula]:
    """Return what the smooths leave of (n, L) values, and the smooths with their variances estimated."""
    if not smooths:
        return values, ()
    posterior = projection(setup, values, smooths, policy.WARM_UPDATES)
    return values - posterior.estimate.fixed, formula_of(setup, posterior.smooths)
