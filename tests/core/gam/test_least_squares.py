"""The penalised solve and its refits, against dense least squares and the marginal likelihood itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from fdframe import Options
from fdframe._core import policy
from fdframe._core.bases.link import Link
from fdframe._core.data import Curve, Problem, Scalar
from fdframe._core.gam.fit import estimate_from, fit_smooths
from fdframe._core.gam.marginal_likelihood import choose_ridges
from fdframe._core.optimise import conjugate_gradients
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths import joint, own, varying
from fdframe._methods.frame.spec import Spec

SPEC = Spec("gaussian", ("values", "values"), (0, 1))
EXACT = Options(tolerance=1e-11)


def setup_of(size=40, gaps=0.0, seed=0, link=np.positive):
    rng = np.random.default_rng(seed)
    grid, x, z = np.linspace(0, 1, 5), rng.normal(size=(size, 5)), rng.normal(size=size)
    noise = 0.1 * rng.normal(size=x.shape).cumsum(axis=1)
    y = x * grid + link(2 * x.mean(axis=1, keepdims=True)) + z[:, None] + noise
    y[:, 1:][rng.random((size, 4)) < gaps] = np.nan
    problem = Problem(y, grid, (Curve(x, grid, x[:, -1], True), Scalar(z)), rng.uniform(0.5, 2, size), np.arange(size))
    return Setup.of(problem, Settings(options=EXACT), SPEC)


def dense(posterior, seen, whitened):
    """Return the forecasts of the objective's minimiser, with its Kronecker product written out."""
    working, noise, kronecker = posterior.working, posterior.noise, posterior.kronecker
    size, times = seen.shape
    varying = [
        part.design.index(unit).T.ravel() for each, part in posterior.parts for unit in np.eye(len(each.variances))
    ]
    design = np.column_stack([*varying, np.kron(kronecker.values, noise.directions), np.tile(np.eye(times), (size, 1))])
    precisions = noise.precisions if whitened else np.ones(times)
    ridges = np.outer(kronecker.deviations**-2, posterior.ridges * precisions)
    penalty = np.concatenate([*(1 / each.variances for each, _ in posterior.parts), ridges.ravel(), np.zeros(times)])
    root = np.kron(np.eye(size), (noise.directions * np.sqrt(precisions)).T) * np.sqrt(working.weights * seen).ravel()
    weighted = root @ design
    solution = np.linalg.solve(weighted.T @ weighted + np.diag(penalty), weighted.T @ root @ working.target.ravel())
    return working.mean + (design @ solution).reshape(size, times)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gaps", [0.0, 0.3])
@pytest.mark.parametrize("size", [18, 70])  # fewer samples than columns, and more
def test_separable_smooths_minimise_the_loss_over_observed_cells(size, gaps, seed):
    data = setup_of(size, gaps, seed)
    posterior = fit_smooths(data.working, [own.main(data, 0), own.main(data, 1), joint.curve_kernel(data, 0)], EXACT, 2)
    np.testing.assert_allclose(posterior.estimate.fixed, dense(posterior, data.working.seen, False), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_concurrent_and_separable_smooths_are_fitted_jointly(seed):
    data = setup_of(seed=seed)
    posterior = fit_smooths(data.working, [own.main(data, 0), own.main(data, 1), varying.concurrent(data, 0)], EXACT, 2)
    np.testing.assert_allclose(posterior.estimate.fixed, dense(posterior, data.working.seen, True), atol=1e-6)


@pytest.mark.parametrize(("gaps", "concurrent"), [(0.0, False), (0.3, False), (0.0, True)])
def test_a_fold_is_the_fit_to_its_rows_alone(gaps, concurrent):
    data = setup_of(gaps=gaps)
    smooths = [own.main(data, 0), own.main(data, 1), *[varying.concurrent(data, 0)] * concurrent]
    posterior = fit_smooths(data.working, smooths, EXACT, 2)
    expected = dense(posterior, data.working.seen & (np.arange(40) < 25)[:, None], concurrent)
    estimate = estimate_from(posterior, np.arange(25))
    np.testing.assert_allclose(estimate.fixed, expected, atol=1e-6)
    np.testing.assert_allclose(posterior.additive(estimate).predict(data.problem.inputs, 40), expected, atol=1e-6)


def test_the_updates_reach_the_top_of_the_marginal_likelihood(monkeypatch):
    monkeypatch.setattr(policy, "PRIOR_DF", 1e-9)
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 150, 12))
    y = x[0] @ rng.normal(size=12) + 0.3 * x[1] @ rng.normal(size=12) + rng.normal(size=150)
    curves = tuple(Curve(each, np.arange(12.0), each[:, -1]) for each in x)
    problem = Problem(y[:, None], np.zeros(1), curves, np.ones(150), np.arange(150))
    data = Setup.of(problem, Settings(options=EXACT), SPEC)
    smooths = [replace(own.detail(data, j), variance_groups=np.zeros((1, 12), int)) for j in (0, 1)]
    posterior = fit_smooths(data.working, smooths, EXACT, 30)
    kernels = [(columns := smooth.columns(data.problem.inputs)) @ columns.T for smooth in smooths] + [np.eye(150)]
    best = minimize(
        lambda logs: -multivariate_normal(cov=np.tensordot(np.exp(logs), kernels, 1)).logpdf(y - y.mean()), [0, 0, 0]
    )
    (noise,), (ridge,) = posterior.noise.variances, posterior.ridges
    found = [noise * smooth.variances[0] / ridge for smooth in posterior.smooths] + [noise]
    np.testing.assert_allclose(found, np.exp(best.x), rtol=0.15)


def linked(data):
    blank = varying.index(data, 0, "index", linked=True)
    smooth = replace(blank, coefficients=np.random.default_rng(0).normal(size=len(blank.variances)) * blank.variances)
    link = Link.spanning(smooth.component(data.problem.inputs).index, 8, 0.2)
    return smooth.linked(replace(link, coefficients=np.sin(np.arange(8.0))), np.ones(2))


def test_the_jacobian_matches_finite_differences():
    data = setup_of()
    smooth, inputs = linked(data), data.problem.inputs
    smooth = smooth.at(smooth.parameters)
    jacobian = np.empty((5, len(smooth.variances), 40))
    smooth.write_jacobian(smooth.component(inputs), slice(None), jacobian)
    for k, step in enumerate(1e-6 * np.eye(len(smooth.variances))):
        up, down = (smooth.at(smooth.parameters + sign * step).component(inputs).values for sign in (1, -1))
        np.testing.assert_allclose(jacobian[:, k], (up - down) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("gaps", [0.0, 0.25])
def test_the_terms_give_the_solvers_fitted_values(gaps):
    data = setup_of(80, gaps, link=np.cos)
    posterior = fit_smooths(data.working, [linked(data), own.main(data, 1), varying.concurrent(data, 0)], Options(), 4)
    estimate = posterior.estimate
    np.testing.assert_allclose(posterior.additive(estimate).predict(data.problem.inputs, 80), estimate.fixed, atol=1e-9)


def test_conjugate_gradients_solve_the_small_parts_of_a_system_too():
    rng = np.random.default_rng(0)
    scale, root = np.repeat([1.0, 1e-5], 10), rng.normal(size=(60, 20))
    system = scale[:, None] * (root.T @ root * np.kron(np.eye(2), np.ones((10, 10)))) * scale
    truth = rng.normal(size=20)
    arguments = system.dot, system @ truth, lambda residual: residual / system.diagonal(), 1e-6
    solution, converged = conjugate_gradients(*arguments, 100)
    assert converged and not conjugate_gradients(*arguments, 2)[1]
    np.testing.assert_allclose(solution, truth, atol=1e-4)


def test_a_sum_of_squares_that_rounding_made_negative_is_taken_as_none():
    ridges, variances = choose_ridges(np.ones(1), np.zeros((1, 1)), np.array([-1e-33]), 5)
    assert np.isfinite(ridges).all() and 0 < variances[0] < 1e-33


@pytest.mark.parametrize("gaps", [0.0, 0.3])
def test_a_parametric_smooth_has_no_penalty_in_the_fit_or_in_a_fold(gaps):
    task = setup_of(gaps=gaps)
    posterior = fit_smooths(task.working, [own.parametric(task, 1), own.main(task, 0)], EXACT, 2)
    rows = np.arange(40) % 4 > 0
    found = posterior.estimate.fixed, estimate_from(posterior, np.flatnonzero(rows)).fixed
    posterior.kronecker.deviations[0] = np.inf
    for forecasts, seen in zip(found, (task.working.seen, task.working.seen & rows[:, None]), strict=True):
        np.testing.assert_allclose(forecasts, dense(posterior, seen, whitened=False), atol=1e-4)


def test_degrees_of_freedom_are_the_trace_of_the_smoother():
    task = setup_of()
    posterior = fit_smooths(task.working, [own.parametric(task, 1), own.main(task, 0)], EXACT, 2)
    kronecker = posterior.kronecker
    columns, prior = kronecker.weighted(kronecker.values), np.r_[0, kronecker.deviations[1:] ** -2]
    gram = columns.T @ columns
    used = sum(np.linalg.solve(gram + ridge * np.diag(prior), gram).diagonal() for ridge in posterior.ridges)
    np.testing.assert_allclose(kronecker.edf(posterior.ridges).sum(axis=1), [5, used[1:].sum()], rtol=1e-4)


@pytest.mark.parametrize("kind", ["linear", "index", "concurrent"])
def test_a_shapes_derivatives_are_its_differences(kind):
    task, rng = setup_of(), np.random.default_rng(1)
    inputs, gain = task.problem.inputs, np.ones(5)
    smooth = varying.concurrent(task, 0) if kind == "concurrent" else varying.index(task, 0, "", linked=kind == "index")
    if kind == "index":
        smooth = smooth.linked(Link(-9.0, 9.0, np.zeros(8)), np.ones(2))
    smooth = smooth.at(rng.normal(size=len(smooth.variances)))
    jacobian = np.empty((5, len(smooth.variances), 40))
    smooth.write_jacobian(smooth.component(inputs), slice(None), jacobian)
    step = rng.normal(size=len(smooth.variances))
    moved = smooth.at(smooth.parameters + step)
    before, after = (each.term(each.component(inputs)).describe() for each in (smooth, moved))
    for entry, slopes in smooth.derivatives(jacobian.mean(axis=2), gain).items():
        change = after[entry][1] - before[entry][1]
        if entry == "link":
            index = smooth.component(inputs).index
            change -= np.mean(moved.link(index) - smooth.link(index))
        np.testing.assert_allclose((slopes @ step).T.reshape(change.shape), change, atol=1e-9)
