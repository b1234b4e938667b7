"""Algorithm 1 against an independent solver, its optimality conditions and closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

from fdframe._core.lasso import penalties
from fdframe._core.lasso.descent import Descent, lam_grid
from fdframe._core.lasso.penalties import MCP_REACH, SCAD_REACH, slopes

SIZES = [3, 1, 0, 4, 2, 3]
EXACT = {"tolerance": 1e-9, "max_iterations": 20000}


def task(seed, columns=(), n=60, sizes=SIZES, shared=1.0):
    """Return a design of orthonormal, correlated blocks, a response, and the blocks' slices."""
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(n, 4))
    raw = [rng.normal(size=(n, k)) + shared * common @ rng.normal(size=(4, k)) for k in sizes]
    design = np.hstack([np.linalg.qr(block)[0] for block in raw]) * np.sqrt(n)
    response = design[:, :4] @ rng.normal(size=(4, *columns)) + rng.normal(size=(n, *columns))
    return design, response, [slice(end - k, end) for k, end in zip(sizes, np.cumsum(sizes), strict=True)]


def descent(design, response, sizes=SIZES, weights=None, **settings):
    n = len(design)
    return Descent(design.T @ design / n, design.T @ response / n, sizes, weights, **{**EXACT, **settings})


def assert_optimal(design, response, spans, coefficients, thresholds):
    gradient = design.T @ (response - design @ coefficients) / len(design)
    for span, threshold in zip(spans, thresholds, strict=True):
        if norm := np.linalg.norm(coefficients[span]):
            np.testing.assert_allclose(gradient[span], threshold * coefficients[span] / norm, atol=1e-6)
        else:
            assert np.linalg.norm(gradient[span]) <= threshold + 1e-6


@pytest.mark.parametrize("columns", [(), (3,)])
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_quasi_newton_on_the_raw_data(seed, columns):
    design, response, spans = task(seed, columns)
    weights = np.random.default_rng(seed).uniform(0.5, 2, len(SIZES))
    shape, owner, lam = (design.shape[1], *columns), np.repeat(np.arange(len(SIZES)), SIZES), 0.15

    def smooth(x):  # b_j = v_j u_j with a ridge on both factors has the group lasso's minimum
        v, u = x[: len(SIZES)], x[len(SIZES) :].reshape(len(owner), -1)
        residual = response.reshape(len(design), -1) - design @ (v[owner, None] * u)
        gradient = -design.T @ residual / len(design)
        ridge = lam * (weights @ v**2 + np.sum(weights[owner, None] * u**2))
        dv = np.bincount(owner, (gradient * u).sum(axis=1), len(SIZES)) + lam * weights * v
        du = v[owner, None] * gradient + lam * weights[owner, None] * u
        return (np.sum(residual**2) / len(design) + ridge) / 2, np.r_[dv, du.ravel()]

    x = minimize(smooth, np.ones(len(SIZES) + np.prod(shape)), jac=True, method="BFGS", options={"gtol": 1e-9}).x
    expected = (x[owner, None] * x[len(SIZES) :].reshape(len(owner), -1)).reshape(shape)
    solution = descent(design, response, weights=weights).solve(lam)
    assert solution.converged
    np.testing.assert_allclose(solution.coefficients, expected, atol=1e-5)
    np.testing.assert_allclose(solution.norms, [np.linalg.norm(expected[span]) for span in spans], atol=1e-5)


@pytest.mark.parametrize("penalty", penalties.PENALTIES)
@pytest.mark.parametrize(("n", "sizes", "columns"), [(60, SIZES, ()), (60, SIZES, (2,)), (25, [3] * 30, ())])
def test_the_path_meets_the_optimality_conditions(penalty, n, sizes, columns):
    design, response, spans = task(0, columns, n, sizes)
    solver = descent(design, response, sizes, penalty=penalty)
    lams = lam_grid(solver.lam_max(), 8, 0.03)
    for lam, solution in zip(lams, solver.path(lams), strict=True):
        assert solution.converged
        thresholds = slopes(penalty, solution.norms, np.full(len(sizes), lam))
        assert_optimal(design, response, spans, solution.coefficients, thresholds)


@pytest.mark.parametrize("seed", range(5))
def test_zero_at_lam_max_and_not_below(seed):
    design, response, _ = task(seed)
    solver = descent(design, response, weights=np.random.default_rng(seed).uniform(0.5, 2, len(SIZES)))
    assert not solver.solve(solver.lam_max()).coefficients.any()
    assert np.count_nonzero(solver.solve(0.999 * solver.lam_max()).norms) == 1


def test_weights_of_zero_and_infinity():
    design, response, spans = task(1)
    solver = descent(design, response, weights=np.array([np.inf, 0, 1, 1, 1, 1]))
    assert np.flatnonzero(solver.solve(1.001 * solver.lam_max()).norms).tolist() == [1]
    assert np.count_nonzero(solver.solve(0.99 * solver.lam_max()).norms) == 2
    free = solver.solve(0.0, start=np.ones(design.shape[1])).coefficients
    assert not free[spans[0]].any()
    np.testing.assert_allclose(free[3:], np.linalg.lstsq(design[:, 3:], response)[0], atol=1e-6)


def test_running_out_of_sweeps_is_reported():
    solution = descent(*task(0, shared=5.0)[:2], max_iterations=2).solve(1e-3)
    assert (solution.converged, solution.sweeps) == (False, 2)


def test_nothing_to_fit():
    assert Descent(np.zeros((0, 0)), np.zeros(0), []).solve(1.0).converged
    solver = Descent(np.eye(2), np.zeros(2), [2])
    assert all(s.converged and not s.norms.any() for s in solver.path(lam_grid(solver.lam_max(), 3)))


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [("lasso", [0, 0.5, 1.5, 4]), ("scad", [0, 0.5, (2.7 * 2.5 - 3.7) / 1.7, 5]), ("mcp", [0, 0.75, 2.25, 5])],
)
def test_orthogonal_blocks_give_the_known_thresholding_rules(penalty, expected):
    solver = Descent(np.eye(4), np.array([0.5, 1.5, 2.5, 5.0]), [1] * 4, penalty=penalty, **EXACT)
    np.testing.assert_allclose(solver.solve(1.0).coefficients, expected, atol=1e-6)


def penalty_at(penalty, norms, thresholds):
    """Return the penalty at each norm: the integral of `slopes` from zero."""
    thresholds = np.where(norms > 0, thresholds, 0.0)
    if penalty == "lasso":
        return thresholds * norms
    reach, straight = (SCAD_REACH, np.minimum(norms, thresholds)) if penalty == "scad" else (MCP_REACH, 0.0)
    end = np.minimum(norms, reach * thresholds)
    return thresholds * straight + (end - straight) * (thresholds + slopes(penalty, end, thresholds)) / 2


@pytest.mark.parametrize("penalty", penalties.PENALTIES)
def test_a_penalty_is_the_integral_of_its_slope(penalty):
    norms, threshold = np.array([0.0, 0.3, 1.0, 2.0, 4.0]), np.array(0.7)
    expected = [quad(lambda t: slopes(penalty, np.array(t), threshold), 0, norm)[0] for norm in norms]
    np.testing.assert_allclose(penalty_at(penalty, norms, threshold), expected, atol=1e-6)
