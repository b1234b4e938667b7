"""The index update and the ridge, against finite differences, SciPy and closed forms."""

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.optimize import least_squares

from fdframe._core.bases.link import Link
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.index.design import Component, Design, centred, normal_equations
from fdframe._core.index.starts import continued_index, fit_link, starting_indices
from fdframe._core.index.update import IndexFit
from fdframe._core.mean import bridge, mean_curve
from fdframe._core.optimise import solve_normal

TIMES, SAMPLES = 12, 80
BASIS = smooth_basis(np.linspace(0, 1, TIMES), 4) * np.sqrt(TIMES)


def component(rng, shape=(3, SAMPLES), linked=True):
    design = Design.tensor(rng.normal(size=shape), BASIS, np.array([4, 2, 1]))
    coefficients = rng.normal(size=7) / 3
    link = Link.spanning(design.index(coefficients), 7, 0.2)
    return Component(design, coefficients, Link(link.low, link.high, rng.normal(size=7)) if linked else None)


def test_link_is_scipys_spline():
    rng = np.random.default_rng(0)
    link, x = Link(-1.0, 2.0, rng.normal(size=9)), rng.uniform(-1, 2, (3, 40))
    spline = BSpline(np.arange(-3, 10) * 0.5 - 1, link.coefficients, 3)
    np.testing.assert_allclose(link(x), spline(x), atol=1e-12)
    np.testing.assert_allclose(link.slope(x), spline(x, nu=1), atol=1e-12)
    np.testing.assert_allclose(link.coefficients @ link.basis(x), spline(x), atol=1e-12)
    far, ends = np.array([-1e9, -1.5, 0.0, 2.5, 1e9]), np.array([-1.0, -1.0, 0.0, 2.0, 2.0])
    steps = np.array([-1.5, -0.5, 0.0, 0.5, 1.5])
    np.testing.assert_allclose(link.extended(far, reach=0.5), spline(ends) + spline(ends, nu=1) * steps)
    np.testing.assert_allclose(link.extended(far, reach=0.0), spline(ends))


@pytest.mark.parametrize("seed", range(4))
def test_normal_equations_match_a_finite_difference_jacobian(seed):
    rng = np.random.default_rng(seed)
    components = [component(rng), component(rng, (TIMES, 3, SAMPLES)), component(rng, linked=False)]
    weights = rng.uniform(0.5, 2, SAMPLES) * (rng.random((TIMES, SAMPLES)) > 0.3)
    weights[seed] = 0
    fit = IndexFit(components, rng.normal(size=weights.shape), weights)
    steps = 1e-6 * np.eye(len(fit.parameters))
    jacobian = np.array([fit.at(fit.parameters - h).residual - fit.at(fit.parameters + h).residual for h in steps])
    jacobian = jacobian.reshape(len(steps), -1) / 2e-6
    gram, moment = normal_equations(components, fit.residual, weights)
    np.testing.assert_allclose(gram, jacobian * weights.ravel() @ jacobian.T, rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(moment, jacobian @ (weights * fit.residual).ravel(), rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_singular_normal_equations_give_the_least_squares_fit(seed):
    rng = np.random.default_rng(seed)
    columns, y = rng.normal(size=(30, 5)) @ rng.normal(size=(5, 8)), rng.normal(size=(30, 2))
    columns[:, seed] = 0
    scaled = columns * 10.0 ** rng.integers(-8, 8, 8)
    fitted = scaled @ solve_normal(scaled.T @ scaled, scaled.T @ y)
    np.testing.assert_allclose(fitted, columns @ np.linalg.lstsq(columns, y)[0], atol=1e-6)


@pytest.mark.parametrize("stiffness", 10.0 ** np.arange(10, 20, 2))
def test_an_update_descends_under_a_penalty_that_dwarfs_the_data(stiffness):
    rng = np.random.default_rng(0)
    start = component(rng)
    fit = IndexFit([start], rng.normal(size=(TIMES, SAMPLES)), np.ones((TIMES, SAMPLES)))
    differences = np.diff(np.eye(7), 2, axis=0)
    after, gain = fit.step([np.eye(7), stiffness * differences.T @ differences])
    assert gain > 0.9
    np.testing.assert_allclose(differences @ after.components[0].link.coefficients, 0, atol=1e-5)


def test_updates_reach_scipys_optimum():
    rng = np.random.default_rng(5)
    truth = component(rng)
    target = truth.values + 0.05 * rng.normal(size=truth.values.shape)
    fit = IndexFit([truth.at(truth.parameters + 0.05 * rng.normal(size=14))], target, np.ones_like(target))
    other = least_squares(lambda parameters: fit.at(parameters).residual.ravel(), fit.parameters)
    for _ in range(30):
        fit, _ = fit.step()
    # SciPy may also rescale the index against the knots, which the update leaves alone.
    assert fit.loss <= 1.1 * 2 * other.cost < 1.2 * 0.05**2 * target.size


def test_only_the_curvature_start_sees_an_even_link():
    rng = np.random.default_rng(6)
    scores = rng.normal(size=(3, 400)) * [[3], [1], [1]]
    index = np.outer(np.linspace(0.5, 1, TIMES), scores[1] - scores[2])
    design = Design.tensor(scores, BASIS)
    starts = starting_indices(design, scores, np.cos(index), np.ones_like(index))
    linear, first, curved = (abs(np.corrcoef(design.index(start).ravel(), index.ravel())[0, 1]) for start in starts)
    assert first < 0.2 and linear < curved and curved > 0.95


def test_continuation_unfolds_an_index_that_changes_sign():
    scores = np.random.default_rng(7).normal(size=(1, 300))
    slopes = np.linspace(1.5, -0.7, TIMES)
    design, weights = Design.tensor(scores, BASIS), np.ones((TIMES, 300))
    target = np.cos(np.outer(slopes, scores))
    folded = np.linalg.lstsq(BASIS, np.abs(slopes))[0]
    fitted = fit_link(Component(design, folded, Link.spanning(design.index(folded), 14)), target, weights)
    np.testing.assert_allclose(design.local(continued_index(fitted, target, weights))[:, 0], slopes, atol=0.15)


@pytest.mark.parametrize("period", [None, 1.1])
def test_smooth_basis_is_orthonormal_and_ordered(period):
    grid = np.linspace(0, 1, 40) ** 1.3
    basis = smooth_basis(grid, 9, period)
    np.testing.assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-12)
    assert np.all(np.diff(np.sum(np.diff(basis, axis=0) ** 2, axis=0)[::2]) > 0)


def test_gaps_are_bridged_as_interp_does_and_left_out_of_the_mean():
    rng = np.random.default_rng(9)
    grid, values, seen = np.sort(rng.random(9)), rng.normal(size=(20, 9)), rng.random((20, 9)) > 0.5
    seen[:, 4] = True
    expected = [np.interp(grid, grid[keep], row[keep]) for row, keep in zip(values, seen, strict=True)]
    gapped = np.where(seen, values, np.nan)
    np.testing.assert_allclose(bridge(gapped, seen, grid), expected)
    np.testing.assert_allclose(mean_curve(gapped, seen * 1.0, grid), np.nanmean(gapped, axis=0))
    np.testing.assert_allclose(centred(values.T, seen.T * 1.0).T, values - np.nanmean(gapped, axis=0))
