"""The stacking weights, and the rule that accepts."""

import numpy as np
from scipy.optimize import minimize

from fdframe._core import policy
from fdframe._methods.frame.tuning.held_out import best_weights, improves, pruned_weights


def products(residuals):
    return residuals @ residuals.transpose(0, 2, 1)


def test_the_weights_match_a_constrained_solver():
    inner = products(np.random.default_rng(1).normal(size=(30, 4, 6)).cumsum(axis=1) * [[1], [0.5], [0.6], [2]])
    total = inner.sum(axis=0) / inner.sum(axis=0).diagonal().min() + policy.STACK_RIDGE * np.eye(4)
    simplex = {"bounds": [(0, 1)] * 4, "constraints": {"type": "eq", "fun": lambda w: w.sum() - 1}}
    expected = minimize(lambda w: w @ total @ w, np.full(4, 0.25), tol=1e-14, **simplex).x
    np.testing.assert_allclose(best_weights(inner, np.ones(4, bool)), expected, atol=1e-5)


def test_a_kind_of_term_that_gains_nothing_gets_no_weight():
    noise, missed = np.random.default_rng(0).normal(size=(2, 50, 1, 6))
    kinds, allowed = [set(), {"scalar"}, {"scalar", "interaction"}], np.array([False, True, True])
    assert pruned_weights(products(noise + missed * [[3], [0], [0]]), kinds, allowed).tolist() == [0, 1, 0]
    assert pruned_weights(products(noise + missed * [[3], [2], [0]]), kinds, allowed)[2] > 0.9


def test_a_gain_must_be_material_and_either_sure_or_plain():
    loss, wobble = np.ones(100), np.resize([1.0, -1.0], 100)
    assert improves(loss, 0.98 * loss) and not improves(loss, 0.999 * loss)
    assert not improves(loss, 0.98 * loss + 0.9 * wobble)
    assert improves(loss + 60 * np.eye(100)[0], loss, evidence=3)


def test_one_or_two_groups_can_prove_only_a_plain_gain():
    assert not improves(np.ones(1), np.array([0.9])) and improves(np.ones(1), np.array([0.5]))
    assert not improves(np.ones(2), np.array([0.9, 0.95]), evidence=2)
