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
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.deviance import PenalisedDeviance
from fdframe._core.gam.family import FAMILIES
from fdframe._core.gam.pool import Pool
from fdframe._core.gam.posterior import Posterior
from fdframe._core.gam.reweight import fit
from fdframe._core.gam.subjects import OwnCurves, Variation, own_scores
from fdframe._methods.frame.smooths import own, varying
from fdframe._methods.frame.training import Scope, Training

EXACT = Options(tolerance=1e-13, max_iterations=2000)
SIZE, TIMES, SUBJECTS, RATIO = 48, 4, 12, 1.5
EVERYTHING = np.ones(SIZE, dtype=bool)


def training(family, gaps=0.0, subjects=False, seed=0):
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
    return Training(problem, Scope(EXACT, 0, (), (0, 1), family=FAMILIES[family](), ratio=RATIO * subjects))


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


def own_columns(problem, variation):
    return np.kron(np.eye(SUBJECTS)[problem.subjects], variation.noise.shapes / np.sqrt(variation.ridges))


def by_scikit_learn(posterior, columns, kept):
    """Return eta for all cells. Each time's intercept is a column so large that its penalty is nothing."""
    likelihood = posterior.cells.likelihood
    columns = np.column_stack([columns, 1e4 * np.tile(np.eye(TIMES), (SIZE, 1))])
    weights = (likelihood.weights * kept[:, None]).ravel() / posterior.cells.precisions.unit
    settings = {"fit_intercept": False, "solver": "newton-cholesky", "tol": 1e-10, "max_iter": 200}
    if likelihood.family.name == "binomial":
        solver = LogisticRegression(C=1, **settings)
    else:
        kind = PoissonRegressor if likelihood.family.name == "poisson" else GammaRegressor
        solver = kind(alpha=1 / weights.sum(), **settings)
    seen = weights > 0
    solver.fit(columns[seen], likelihood.problem.response.ravel()[seen], weights[seen])
    return (columns @ solver.coef_.ravel()).reshape(SIZE, TIMES)


@pytest.mark.parametrize(("gaps", "concurrent"), [(0.0, False), (0.3, False), (0.3, True)])
@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma"])
def test_a_linear_fit_is_scikit_learns(family, gaps, concurrent):
    data = training(family, gaps)
    posterior = fit(data.cells, smooths(data, concurrent), EXACT, 2)
    expected = by_scikit_learn(posterior, design(posterior, posterior.minimum.solution.ridges), EVERYTHING)
    assert posterior.estimate.converged
    np.testing.assert_allclose(posterior.estimate.rule.predict(data.problem.inputs, SIZE), expected, atol=1e-4)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_refit_is_scikit_learns_on_its_rows_alone(family):
    data, kept = training(family, 0.2), np.arange(SIZE) < 36
    posterior = fit(data.cells, smooths(data, True), EXACT, 2)
    expected = by_scikit_learn(posterior, design(posterior, posterior.without(kept).ridges), kept)
    np.testing.assert_allclose(posterior.refitted(np.flatnonzero(kept)).forecasts, expected, atol=1e-4)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_terms_and_subjects_under_a_family_are_scikit_learns_on_indicators(family):
    data = training(family, 0.2, subjects=True)
    posterior = fit(data.cells, smooths(data), EXACT, 2)
    columns = design(posterior, posterior.minimum.solution.ridges), own_columns(data.problem, posterior.variation)
    expected, point = by_scikit_learn(posterior, np.hstack(columns), EVERYTHING), posterior.minimum.point
    assert point.own.std() > 0.05
    np.testing.assert_allclose(point.shared + point.own, expected, atol=1e-4)


def test_the_gradient_holds_with_an_index_subjects_and_gaps():
    data, rng = training("poisson", 0.2, subjects=True), np.random.default_rng(0)
    blank = varying.index(data, 0, "index", linked=True)
    index = replace(blank, coefficients=rng.normal(size=len(blank.coefficients)) / 5)
    index = index.linked(Link(-9.0, 9.0, np.linspace(-1, 1, 8) ** 3), np.ones(2))
    posterior = fit(data.cells, [own.main(data, 1), index], Options(), 0)
    deviance = PenalisedDeviance(posterior, posterior.variation, posterior.minimum.solution, np.arange(SIZE) > 5)
    at = 0.01 * rng.normal(size=deviance._size)
    for place in deviance._places:
        step = np.zeros(len(at))
        step[place] = 1e-6 * rng.normal(size=step[place].shape)
        fall = deviance._objective(at - step)[0] - deviance._objective(at + step)[0]
        assert fall / 4 == pytest.approx(deviance._objective(at)[1] @ step, rel=1e-4)


def test_pooling_is_the_inverse_root_of_the_covariance():
    rng = np.random.default_rng(0)
    who, root = rng.integers(4, size=9) * 7, rng.uniform(0.3, 2, (9, 1))
    pool = Pool(who, root, 0.8)
    covariance = np.eye(9) + 0.8 * (who[:, None] == who) * root * root.T
    np.testing.assert_allclose(pool(pool(np.eye(9))), np.linalg.inv(covariance), atol=1e-12)
    assert all(np.isin(who, who[rows]).sum() == len(rows) for rows in pool.blocks(2))
    assert sorted(np.concatenate(list(pool.blocks(2)))) == list(range(9))


@pytest.mark.parametrize("left_out", ["none", "subjects", "samples"])
@pytest.mark.parametrize(("gaps", "concurrent"), [(0.0, False), (0.3, False), (0.0, True)])
def test_terms_beside_subjects_solve_hendersons_equations(monkeypatch, gaps, concurrent, left_out):
    monkeypatch.setattr(
        Posterior, "_leading_ridges", lambda self, *_: self._all_leading_ridges
    )  # the reference keeps the ridges
    data = training("gaussian", gaps, subjects=True)
    cells, who = data.cells, data.problem.subjects
    posterior = fit(cells, smooths(data, concurrent), EXACT, 2)
    kept = {"none": EVERYTHING, "subjects": who > 2, "samples": np.arange(SIZE) % 4 > 0}[left_out]
    noise = posterior.noise
    precisions = noise.precisions / noise.precisions[0] if concurrent else np.ones(TIMES)
    terms = np.column_stack(
        [design(posterior, posterior.ridges * precisions * cells.seen.mean()), 1e5 * np.tile(np.eye(TIMES), (SIZE, 1))]
    )
    columns = np.column_stack([terms, np.kron(np.eye(SUBJECTS)[who], noise.shapes * np.sqrt(RATIO / precisions))])
    root = (
        np.kron(np.eye(SIZE), (noise.shapes * np.sqrt(precisions)).T) * np.sqrt(cells.weights * kept[:, None]).ravel()
    )
    weighted = root @ columns
    solution = np.linalg.solve(
        weighted.T @ weighted + np.eye(columns.shape[1]), weighted.T @ root @ cells.target.ravel()
    )
    expected = cells.mean + (terms @ solution[: terms.shape[1]]).reshape(SIZE, TIMES)
    rule = (posterior.estimate if kept.all() else posterior.refitted(np.flatnonzero(kept))).rule
    np.testing.assert_allclose(rule.predict(data.problem.inputs, SIZE), expected, atol=1e-5)


@pytest.mark.parametrize("gaps", [0.0, 0.4])
def test_subjects_curves_minimise_the_penalised_squares(gaps):
    data = training("gaussian", gaps, subjects=True)
    cells, shared = data.cells, fit(data.cells, smooths(data), EXACT, 2).estimate.forecasts
    residual = cells.residual(shared)
    variation = Variation.of(cells, residual)
    curves, columns = OwnCurves(cells, variation, EVERYTHING), own_columns(data.problem, variation)
    weighted = columns.T * cells.weights.ravel()
    expected = columns @ np.linalg.solve(weighted @ columns + np.eye(len(weighted)), weighted @ residual.ravel())
    found = curves.values(own_scores(cells, curves, shared, EVERYTHING, EXACT))
    np.testing.assert_allclose(found.ravel(), expected, atol=1e-5)


def test_the_variances_are_near_those_of_maximum_likelihood():
    rng = np.random.default_rng(0)
    who = np.repeat(np.arange(150), rng.integers(1, 6, 150))
    y = 0.8 * rng.normal(size=150)[who] + 0.5 * rng.normal(size=len(who))
    same = who[:, None] == who

    def loss(logs):
        covariance = np.exp(logs[0]) * same + np.exp(logs[1]) * np.eye(len(y))
        return np.linalg.slogdet(covariance)[1] + (y - y.mean()) @ np.linalg.solve(covariance, y - y.mean())

    cells = Cells.of(Problem(y[:, None], np.zeros(1), (), np.ones(len(y)), np.arange(len(y)), subjects=who))
    variation = Variation.of(cells, cells.target)
    expected = np.exp(minimize(loss, [-0.5, -1.4], tol=1e-2).x)
    np.testing.assert_allclose([variation.between[0], variation.noise.variances[0]], expected, rtol=0.02)
