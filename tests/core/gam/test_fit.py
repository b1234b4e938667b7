"""At fixed penalties, fits under a family agree with scikit-learn's, and those with subjects with dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import GammaRegressor, LogisticRegression, PoissonRegressor

from fdframe import Options
from fdframe._core.bases.link import Link
from fdframe._core.data import Curve, Problem, Scalar
from fdframe._core.gam.deviance import PenalisedDeviance
from fdframe._core.gam.fit import estimate_from, fit_smooths
from fdframe._core.gam.random_effects import RandomEffects, VarianceComponents
from fdframe._core.gam.whitening import Whitening
from fdframe._core.gam.working import WorkingModel
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths import own, varying
from fdframe._methods.frame.spec import Spec

EXACT = Options(tolerance=1e-13, max_iterations=2000)
SIZE, TIMES, SUBJECTS, RATIO = 48, 4, 12, 1.5
EVERYTHING = np.ones(SIZE, dtype=bool)


def setup_of(family, gaps=0.0, subjects=False, seed=0):
    rng = np.random.default_rng(seed)
    grid, x, z = np.linspace(0, 1, TIMES), rng.normal(size=(SIZE, TIMES)), rng.normal(size=SIZE)
    who = np.r_[np.arange(SUBJECTS), rng.integers(SUBJECTS, size=SIZE - SUBJECTS)]
    eta = 0.5 * x * grid + x.mean(axis=1, keepdims=True) + 0.7 * z[:, None] + grid
    eta += subjects * (rng.normal(size=(SUBJECTS, 2)) @ [np.ones(TIMES), grid])[who]
    draws = {
        "gaussian": eta + 0.3 * rng.normal(size=eta.shape),
        "poisson": rng.poisson(np.exp(eta)),
        "gamma": rng.gamma(3, np.exp(eta) / 3),
        "binomial": rng.random(eta.shape) < expit(eta),
    }
    y = draws[family] * 1.0
    y[:, 1:][rng.random((SIZE, TIMES - 1)) < gaps] = np.nan
    predictors, weights = (Curve(x, grid, x[:, -1], True), Scalar(z)), rng.uniform(0.5, 2, SIZE)
    problem = Problem(y, grid, predictors, weights, np.arange(SIZE), subjects=who if subjects else None)
    setup = Setup.of(problem, Settings(options=EXACT), Spec(family, ("values", "values"), (0, 1)))
    return replace(setup, working=replace(setup.working, variance_ratio=RATIO * subjects))


def smooths(data, concurrent=False):
    return [own.main(data, 0), own.main(data, 1), *[varying.concurrent(data, 0)] * concurrent]


def design(posterior, ridges):
    """Return the penalised columns for all cells, scaled so that the penalty is the coefficients' sum of squares."""
    kronecker, noise = posterior.kronecker, posterior.noise
    columns = [np.kron(kronecker.values * kronecker.deviations, noise.shapes / np.sqrt(ridges))]
    for smooth, part in posterior.parts:
        units = np.diag(np.sqrt(smooth.variances * noise.precisions[0]))
        columns += [part.design.index(unit).T.ravel() for unit in units]
    return np.column_stack(columns)


def random_columns(problem, components):
    return np.kron(np.eye(SUBJECTS)[problem.subjects], components.noise.shapes / np.sqrt(components.ridges))


def by_scikit_learn(posterior, columns, kept):
    """Return eta for all cells. Each time's intercept is a column so large that its penalty is nothing."""
    working = posterior.working
    columns = np.column_stack([columns, 1e4 * np.tile(np.eye(TIMES), (SIZE, 1))])
    weights = (working.prior_weights * kept[:, None]).ravel() / posterior.working.working_weights.unit
    settings = {"fit_intercept": False, "solver": "newton-cholesky", "tol": 1e-10, "max_iter": 200}
    if working.family.name == "binomial":
        solver = LogisticRegression(C=1, **settings)
    else:
        kind = PoissonRegressor if working.family.name == "poisson" else GammaRegressor
        solver = kind(alpha=1 / weights.sum(), **settings)
    seen = weights > 0
    solver.fit(columns[seen], working.problem.response.ravel()[seen], weights[seen])
    return (columns @ solver.coef_.ravel()).reshape(SIZE, TIMES)


@pytest.mark.parametrize(("gaps", "concurrent"), [(0.0, False), (0.3, False), (0.3, True)])
@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma"])
def test_a_linear_fit_is_scikit_learns(family, gaps, concurrent):
    data = setup_of(family, gaps)
    posterior = fit_smooths(data.working, smooths(data, concurrent), EXACT, 2)
    expected = by_scikit_learn(posterior, design(posterior, posterior.ridges), EVERYTHING)
    assert posterior.estimate.converged
    np.testing.assert_allclose(
        posterior.additive(posterior.estimate).predict(data.problem.inputs, SIZE), expected, atol=1e-4
    )


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_fold_is_scikit_learns_on_its_rows_alone(family):
    data, kept = setup_of(family, 0.2), np.arange(SIZE) < 36
    posterior = fit_smooths(data.working, smooths(data, True), EXACT, 2)
    expected = by_scikit_learn(posterior, design(posterior, posterior.ridges), kept)
    np.testing.assert_allclose(estimate_from(posterior, np.flatnonzero(kept)).fixed, expected, atol=1e-4)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_terms_and_subjects_under_a_family_are_scikit_learns_on_indicators(family):
    data = setup_of(family, 0.2, subjects=True)
    posterior = fit_smooths(data.working, smooths(data), EXACT, 2)
    columns = design(posterior, posterior.ridges), random_columns(data.problem, posterior.components)
    expected, estimate = by_scikit_learn(posterior, np.hstack(columns), EVERYTHING), posterior.estimate
    assert estimate.random.std() > 0.05
    np.testing.assert_allclose(estimate.fixed + estimate.random, expected, atol=1e-4)


def test_the_gradient_holds_with_an_index_subjects_and_gaps():
    data, rng = setup_of("poisson", 0.2, subjects=True), np.random.default_rng(0)
    blank = varying.index(data, 0, "index", linked=True)
    index = replace(blank, coefficients=rng.normal(size=len(blank.coefficients)) / 5)
    index = index.linked(Link(-9.0, 9.0, np.linspace(-1, 1, 8) ** 3), np.ones(2))
    posterior = fit_smooths(data.working, [own.main(data, 1), index], Options(), 0)
    deviance = PenalisedDeviance(posterior, posterior.estimate, np.arange(SIZE) > 5)
    at = 0.01 * rng.normal(size=deviance._size)
    for place in deviance._places:
        step = np.zeros(len(at))
        step[place] = 1e-6 * rng.normal(size=step[place].shape)
        fall = deviance._objective(at - step)[0] - deviance._objective(at + step)[0]
        assert fall / 4 == pytest.approx(deviance._objective(at)[1] @ step, rel=1e-4)


def test_whitening_is_the_inverse_root_of_the_covariance():
    rng = np.random.default_rng(0)
    who, root = rng.integers(4, size=9) * 7, rng.uniform(0.3, 2, (9, 1))
    whitening = Whitening(who, root, 0.8)
    covariance = np.eye(9) + 0.8 * (who[:, None] == who) * root * root.T
    np.testing.assert_allclose(whitening(whitening(np.eye(9))), np.linalg.inv(covariance), atol=1e-12)
    assert all(np.isin(who, who[rows]).sum() == len(rows) for rows in whitening.blocks(2))
    assert sorted(np.concatenate(list(whitening.blocks(2)))) == list(range(9))


@pytest.mark.parametrize("left_out", ["none", "subjects", "samples"])
@pytest.mark.parametrize(("gaps", "concurrent"), [(0.0, False), (0.3, False), (0.0, True)])
def test_terms_beside_subjects_solve_hendersons_equations(gaps, concurrent, left_out):
    data = setup_of("gaussian", gaps, subjects=True)
    working, who = data.working, data.problem.subjects
    posterior = fit_smooths(working, smooths(data, concurrent), EXACT, 2)
    kept = {"none": EVERYTHING, "subjects": who > 2, "samples": np.arange(SIZE) % 4 > 0}[left_out]
    noise = posterior.noise
    precisions = noise.precisions / noise.precisions[0] if concurrent else np.ones(TIMES)
    terms = np.column_stack([design(posterior, posterior.ridges * precisions), 1e5 * np.tile(np.eye(TIMES), (SIZE, 1))])
    columns = np.column_stack([terms, np.kron(np.eye(SUBJECTS)[who], noise.shapes * np.sqrt(RATIO / precisions))])
    root = (
        np.kron(np.eye(SIZE), (noise.shapes * np.sqrt(precisions)).T) * np.sqrt(working.weights * kept[:, None]).ravel()
    )
    weighted = root @ columns
    solution = np.linalg.solve(
        weighted.T @ weighted + np.eye(columns.shape[1]), weighted.T @ root @ working.target.ravel()
    )
    expected = working.mean + (terms @ solution[: terms.shape[1]]).reshape(SIZE, TIMES)
    additive = posterior.additive(posterior.estimate if kept.all() else estimate_from(posterior, np.flatnonzero(kept)))
    np.testing.assert_allclose(additive.predict(data.problem.inputs, SIZE), expected, atol=1e-5)


@pytest.mark.parametrize("gaps", [0.0, 0.4])
def test_subjects_curves_minimise_the_penalised_squares(gaps):
    data = setup_of("gaussian", gaps, subjects=True)
    working, fixed = data.working, fit_smooths(data.working, smooths(data), EXACT, 2).estimate.fixed
    residual = working.residual(fixed)
    components = VarianceComponents.of(working, residual)
    curves, columns = RandomEffects(working, components, EVERYTHING), random_columns(data.problem, components)
    weighted = columns.T * working.weights.ravel()
    expected = columns @ np.linalg.solve(weighted @ columns + np.eye(len(weighted)), weighted @ residual.ravel())
    found = curves.values(curves.mode(fixed, EXACT))
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-5)


def test_the_variances_are_near_those_of_maximum_likelihood():
    rng = np.random.default_rng(0)
    who = np.repeat(np.arange(150), rng.integers(1, 6, 150))
    y = 0.8 * rng.normal(size=150)[who] + 0.5 * rng.normal(size=len(who))
    same = who[:, None] == who

    def loss(logs):
        covariance = np.exp(logs[0]) * same + np.exp(logs[1]) * np.eye(len(y))
        return np.linalg.slogdet(covariance)[1] + (y - y.mean()) @ np.linalg.solve(covariance, y - y.mean())

    working = WorkingModel.of(Problem(y[:, None], np.zeros(1), (), np.ones(len(y)), np.arange(len(y)), subjects=who))
    components = VarianceComponents.of(working, working.target)
    expected = np.exp(minimize(loss, [-0.5, -1.4], tol=1e-2).x)
    np.testing.assert_allclose([components.between[0], components.noise.variances[0]], expected, rtol=0.02)
