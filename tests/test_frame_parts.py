"""The default method's solvers, against dense or simulated references."""

from itertools import product

import numpy as np
import pytest
from plain_problems import run_inline
from scipy.optimize import minimize

from fdframe import Options
from fdframe._core.data import Curve, Problem, Scalar
from fdframe._methods.fitted import Settings
from fdframe._methods.frame import plan
from fdframe._methods.frame.blend import best_blend
from fdframe._methods.frame.concurrent import fit_beside
from fdframe._methods.frame.evidence import chance_of_alignment
from fdframe._methods.frame.pieces import concurrent_piece
from fdframe._methods.frame.separable import SeparableFit
from fdframe._methods.frame.training import Training


def problem(size=40, times=5, gaps=0.0, seed=0):
    rng = np.random.default_rng(seed)
    grid, x, z = np.linspace(0, 1, times), rng.normal(size=(size, times)), rng.normal(size=size)
    level = x.mean(axis=1, keepdims=True)
    y = x * grid + np.cos(4 * level) + z[:, None] * (1 + 3 * level) + 0.1 * rng.normal(size=x.shape)
    y[:, 1:][rng.random((size, times - 1)) < gaps] = np.nan
    return Problem(y, grid, (Curve(x, grid, x[:, -1], True), Scalar(z)), rng.uniform(0.5, 2, size), np.arange(size))


def separable(task):
    training = Training(task, Options(tolerance=1e-10))
    return training, SeparableFit(training, [training.block(0), training.block(1)], training.centred, rounds=2)


def test_gaps_are_left_out_of_the_loss():
    training, fit = separable(problem(gaps=0.3))
    size, times = training.centred.shape
    design = np.hstack([np.kron(fit.columns, fit.directions), np.tile(np.eye(times), (size, 1))])
    penalty = np.outer(training.weights.mean() / fit.ridge.variances[fit.bands], fit.ridge.ridges)
    weighted = design.T * training.weights.ravel()
    system = weighted @ design + np.diag(np.r_[penalty.ravel(), np.zeros(times)])
    coefficients = np.linalg.solve(system, weighted @ training.centred.ravel())[:-times].reshape(penalty.shape)
    expected = np.hstack([block.columns for block in fit.blocks]) @ coefficients @ fit.directions.T
    np.testing.assert_allclose(fit.solve()[1], expected, atol=1e-6)


def test_concurrent_fit_is_the_joint_generalised_least_squares():
    training, fit = separable(problem())
    piece = concurrent_piece(training, 0)
    size, times = training.centred.shape
    own = np.array([piece.component.design.index(unit).T.ravel() for unit in np.eye(len(piece.variances))]).T
    design = np.hstack([own, np.kron(fit.columns, fit.directions), np.tile(np.eye(times), (size, 1))])
    precision = np.kron(np.diag(training.weights[:, 0]), fit.directions / fit.ridge.noise @ fit.directions.T)
    ridges = np.outer(1 / fit.ridge.variances[fit.bands], fit.ridge.ridges / fit.ridge.noise).ravel()
    system = design.T @ precision @ design + np.diag(np.r_[1 / piece.variances, ridges, np.zeros(times)])
    expected = np.linalg.solve(system, design.T @ precision @ training.centred.ravel())[: own.shape[1]]
    np.testing.assert_allclose(fit_beside([piece], fit)[0].component.coefficients, expected, atol=1e-5)


def test_blend_weights_match_a_constrained_solver():
    residuals = np.random.default_rng(1).normal(size=(30, 4, 6)).cumsum(axis=1) * [[1], [0.5], [0.6], [2]]
    products = residuals @ residuals.transpose(0, 2, 1)
    total = products.sum(axis=0) / 100
    simplex = {"bounds": [(0, 1)] * 4, "constraints": {"type": "eq", "fun": lambda w: w.sum() - 1}}
    expected = minimize(lambda w: w @ total @ w, np.full(4, 0.25), tol=1e-12, **simplex).x
    np.testing.assert_allclose(best_blend(products, np.ones(4, bool)), expected, atol=0.01)


@pytest.mark.parametrize("shift", [0.0, 0.3, 0.5])
def test_alignment_chance_is_near_the_exact_sign_flip_test(shift):
    products = np.random.default_rng(2).normal(size=(14, 3)) + shift
    flipped = np.sum((np.array(list(product([1, -1], repeat=14))) @ products) ** 2, axis=1)
    assert chance_of_alignment(products) == pytest.approx(np.mean(flipped >= flipped[0]), rel=0.3)


@pytest.mark.parametrize("gaps", [0.0, 0.25])
@pytest.mark.parametrize("options", [{}, {"historical": True}, {"interactions": False}, {"surface": "additive"}])
def test_terms_give_the_solvers_fitted_values(options, gaps):
    task = problem(size=120, times=8, gaps=gaps)
    fitted = run_inline(plan(task, Settings(options=Options(**options))), task)
    assert fitted.rule.selected == (0, 1)
    np.testing.assert_allclose(fitted.rule.predict(task.inputs, task.size), fitted.fitted, atol=1e-6)
