"""The choice of predictors: admit them by tests, prune them on held-out loss, and test the whole against noise."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.score_test import ScoreTest
from fdframe._methods.fitted import shuffled_rises, squared_error
from fdframe._methods.frame.pilot import pilot, piloted
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.solve import forecasting_family, in_given_forms
from fdframe._methods.frame.stack import Stack
from fdframe._methods.frame.structure import Structure
from fdframe._methods.frame.tuning.held_out import improves
from fdframe._methods.frame.tuning.lasso import lasso_choice
from fdframe._methods.frame.tuning.probes import p_value, pair_p_values, probes


def admit(setup: Setup) -> Setup:
    """Return the setup with a first support, and with the design effect of its groups.

    The group lasso chooses a set. Forward selection then admits its members, and any other predictor or pair, that a
    score test finds in the residual of the main smooths so far. If it finds none at all, the likeliest are tried.
    A lambda that the user fixed decides alone.
    """
    setup = piloted(setup)
    chosen, table, converged = lasso_choice(setup)
    setup = replace(setup, spec=replace(setup.spec, report=setup.spec.report | table, path_converged=converged))
    is_tuned = setup.settings.lam is None
    test = ScoreTest(setup.working, setup.working.target)
    entrants = _entrants(setup, test, chosen) if is_tuned else []
    if is_tuned and not entrants:  # a test is blind to some shapes and weak on few curves, so held-out loss decides
        p_values = _p_values(setup, test)
        chosen = [each[0] for each in sorted(p_values, key=p_values.__getitem__) if len(each) == 1]
        chosen = chosen[: policy.TRIED_PREDICTORS]
    entrants = [*(entrants or chosen), *setup.settings.keep]
    while entrants:
        setup, posterior = pilot(setup.with_support({*setup.spec.support, *entrants}))
        test = ScoreTest(setup.working, setup.working.residual(posterior.estimate.fixed))
        entrants = _entrants(setup, test, chosen) if is_tuned else []
    return _with_design_effect(setup, test)


def _with_design_effect(setup: Setup, test: ScoreTest) -> Setup:
    """Estimate it from the support's probes and the test's residual. A group is worth at least one sample."""
    problem, working = setup.problem, setup.working
    columns = [np.zeros((problem.size, 1)), *(each for j in setup.spec.support for each in probes(setup, j)[:2])]
    group_size = problem.size / len(np.unique(problem.groups))
    design_effect = min(test.design_effect(np.hstack(columns), test.components), group_size)
    working = replace(working, design_effect=working.design_effect * design_effect / setup.spec.design_effect)
    return replace(setup, spec=replace(setup.spec, design_effect=design_effect), working=working)


def _entrants(setup: Setup, test: ScoreTest, chosen: list[int]) -> list[int]:
    """Return those of the lasso's choice that the test finds or, if it finds none, its surest candidate.

    Others come one at a time, since they may only be correlated with one that is still to enter.
    """
    p_values = _p_values(setup, test)
    waiting = [j for j in chosen if (j,) in p_values]
    if found := [j for j in waiting if p_values[j,] < policy.TERM_LEVEL]:
        return found
    if len(waiting) > 1:  # many weak predictors may show only together; the test is of all, to be free of the choice
        together = np.hstack([probes(setup, each[0])[0] for each in p_values if len(each) == 1])
        p_values.setdefault(tuple(waiting), len(waiting) * test.p_value(together))
    surest = min(p_values, key=p_values.__getitem__, default=())
    return list(surest) if surest and p_values[surest] < policy.TERM_LEVEL else []


def _p_values(setup: Setup, test: ScoreTest, barred: Collection[int] = ()) -> dict[tuple[int, ...], float]:
    """Return those of each predictor outside the support, and of the likeliest pairs, with Bonferroni's correction."""
    support = setup.spec.support
    outside = [j for j in setup.problem.inputs if j not in {*support, *barred} and probes(setup, j)]
    tests = len(setup.problem.predictors)
    p_values: dict[tuple[int, ...], float] = {(j,): tests * p_value(setup, test, j) for j in outside}
    for bent in (False, True) if outside else ():
        for pair, p in pair_p_values(setup, test, [*support, *outside], bent).items():
            if not set(pair) <= set(support):
                p_values[pair] = min(2 * p, p_values.get(pair, 1.0))
    return p_values


def reviewed(setup: Setup, stack: Stack, rises: Array, barred: Collection[int]) -> set[int]:
    """Return the support that the stack's held-out forecasts bear out. The `barred` predictors can't join it.

    A predictor stays if its `permutation_rises` are an improvement. One joins if a test finds it in the held-out
    residuals, where nonlinear effects no longer hide it.
    """
    keep, losses = setup.settings.keep, setup.losses(stack.held_out)
    if not _beats_noise(setup, stack.structures["mean"], losses):
        return set(keep)
    staying = {j for j in setup.spec.support if j in keep or improves(losses + rises[:, j], losses)}
    working = setup.working.at(stack.out_of_sample, setup.working.random)
    p_values = _p_values(setup, ScoreTest(working, working.residual(stack.out_of_sample)), barred)
    return staying.union(*(each for each, p in p_values.items() if p < policy.MODEL_LEVEL))


def _beats_noise(setup: Setup, null: Structure, losses: Array) -> bool:
    """Return whether the model is more than noise would give, by its held-out losses or by a score test.

    The first is a likelihood ratio, groups * log(null loss / loss), against chi-squared with Bonferroni's correction
    for the predictors. It sees any shape of effect. The second has more power where an effect is weak or has drifted.
    """
    critical = chdtri(1, policy.MODEL_LEVEL / len(setup.problem.predictors))
    if losses.sum() < np.exp(-critical / len(losses)) * setup.losses(null.held_out).sum():
        return True
    test = ScoreTest(setup.working, setup.working.residual(null.fixed))
    return min(_p_values(setup.with_support(setup.settings.keep), test).values(), default=1.0) < policy.MODEL_LEVEL


def permutation_rises(setup: Setup, stack: Stack) -> tuple[Array, Array]:
    """Return the rise in each group's held-out deviance, and squared error, when a predictor is another sample's.

    Both are (groups, p). Every sample lends its values once, to one outside its fold. So a rare flag is judged by
    folds that have learned its effect, even if all its samples share one.
    """
    problem, folds, family = setup.given, setup.folds, forecasting_family(setup, stack.held_out)
    random, donors = np.random.default_rng(setup.settings.seed), np.zeros(problem.size, dtype=np.intp)
    untested = np.delete(np.arange(problem.size), setup.tested)
    order = np.concatenate([random.permutation(rows) for rows in (*(fold.test for fold in folds), untested)])
    donors[order] = np.roll(order, max(len(fold.test) for fold in folds))

    def of_fold(k: int, rows: Array) -> Array:
        squares = squared_error(problem, rows)

        def losses(eta: Array) -> Array:
            deviances = np.sum(setup.deviance_residuals(rows, eta) ** 2, axis=1)
            return np.column_stack([deviances, squares(family.mean(eta))])

        additive = in_given_forms(setup, stack.intercepts[k + 1], stack.terms(k + 1))
        return shuffled_rises(additive, problem, folds[k], donors[rows], losses)

    rises = np.zeros((problem.size, len(problem.predictors), 2))
    for k, fold in enumerate(folds):
        rises[fold.test] = of_fold(k, fold.test)
    rises = setup.by_group(rises[setup.tested])
    return rises[..., 0], rises[..., 1]
