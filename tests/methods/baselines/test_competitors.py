"""Each competitor against an independent computation or a case with a known answer."""

import numpy as np
import pytest
from plain_problems import EXACT, FOURIER, NODES, curve, fit, held_out_error, problem, with_gaps
from scipy.integrate import trapezoid

from fdframe._core.data import Category, Scalar
from fdframe._core.lasso.blocks import Blocks
from fdframe._core.lasso.descent_each import descend_each
from fdframe._options import Options

S = np.linspace(0, 1, 6)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def regress(columns, response, weights):
    """Return the weighted least-squares fit at each time, with an intercept, from the samples observed then."""
    design, fits = np.column_stack([np.ones(len(response)), columns]), []
    for column in response.T:
        root = np.sqrt(weights) * np.isfinite(column)
        fits.append(design @ np.linalg.lstsq(root[:, None] * design, root * np.nan_to_num(column))[0])
    return np.column_stack(fits)


def test_mean_is_the_weighted_average_of_the_observed_cells(rng):
    response, weights = with_gaps(rng.normal(size=(30, 6)), rng), rng.uniform(1, 4, 30)
    result = fit("mean", problem(response, [Scalar(rng.normal(size=30))], weights), folds=np.arange(30) % 2)
    masked = np.ma.masked_invalid(response)
    np.testing.assert_allclose(result.additive.intercept, np.ma.average(masked, axis=0, weights=weights))
    np.testing.assert_allclose(result.held_out[0], np.ma.average(masked[1::2], axis=0, weights=weights[1::2]))


def test_pointwise_is_weighted_least_squares_at_each_time(rng):
    z, label, scores = rng.normal(size=80), rng.integers(3, size=80), rng.normal(size=(80, 3))
    response = with_gaps(scores @ rng.normal(size=(3, 6)) + 0.1 * rng.normal(size=(80, 6)), rng)
    weights = rng.uniform(1, 4, 80)
    result = fit("pointwise", problem(response, [Scalar(z), Category(label, 3), curve(scores)], weights))
    np.testing.assert_allclose(result.fitted, regress(np.c_[z, np.eye(3)[label], scores], response, weights), atol=1e-8)


def test_classical_is_least_squares_between_principal_component_scores(rng):
    scores, z = rng.normal(size=(90, 3)) * [4, 2, 1], rng.normal(size=90)
    response = np.outer(scores[:, 0] + z, 1 + S) + np.outer(scores[:, 1], np.cos(6 * S)) + rng.normal(size=(90, 6))
    result = fit("classical", problem(response, [curve(scores), Scalar(z)]))
    count, kept = (int(result.tuning[name][1]) for name in ("predictor_components", "response_components"))
    leading = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)[0][:, :count]
    mean = response.mean(axis=0)
    shapes = np.linalg.svd(response - mean)[2][:kept]
    expected = mean + regress(np.c_[leading, z], (response - mean) @ shapes.T, np.ones(90)) @ shapes
    assert min(count, kept) >= 2
    np.testing.assert_allclose(result.fitted, expected, atol=1e-8)


@pytest.mark.parametrize("method", ["classical", "pca-l"])
def test_gaps_are_left_out_of_the_loss(method, rng):
    z, weights = rng.normal(size=(200, 2)), rng.uniform(1, 4, 200)
    response = z @ np.array([[2.0, 1.0], [-1.0, 1.0]]) + 0.3 * rng.normal(size=(200, 2))
    response[z[:, 0] > 0.5, 1] = np.nan  # filling these with a mean would bias the slope
    result = fit(method, problem(response, map(Scalar, z.T), weights), lam=0.0, options=EXACT)
    np.testing.assert_allclose(result.fitted, regress(z, response, weights), atol=1e-6)


def test_pca_l_shrinks_a_lone_group_by_lambda(rng):
    scores = rng.normal(size=(60, 3))
    response = scores @ rng.normal(size=(3, 6))
    centred = response - response.mean(axis=0)
    result = fit("pca-l", problem(response, [curve(scores)]), lam=0.1)
    np.testing.assert_allclose(result.fitted, response - centred * 0.1 / centred.std(), atol=1e-8)


def test_pca_l_recovers_a_linear_surface_and_drops_noise(rng):
    scores, surface = rng.normal(size=(150, 3)), rng.normal(size=(6, 3)) @ FOURIER
    response = trapezoid(curve(scores).values[:, None] * surface, NODES) + 0.05 * rng.normal(size=(150, 6))
    task = problem(response, [curve(rng.normal(size=(150, 3))), curve(scores)])
    (term,) = fit("pca-l", task, penalty="scad", lam=0.1).additive.terms
    assert term.predictors == (1,)
    np.testing.assert_allclose(term.describe()["surface"][1], surface, atol=0.05)


def test_pca_nl_recovers_an_even_effect_that_pca_l_cannot(rng):
    scores = rng.uniform(-1, 1, size=(300, 3)) * [2, 0.3, 0.1]
    response = np.outer(scores[:, 0] ** 2, 1 + S) + 0.1 * rng.normal(size=(300, 6))
    task = problem(response, [curve(scores), Scalar(rng.normal(size=300))])
    result, error = held_out_error("pca-nl", task, 200)
    assert error < 0.02 < 2 < held_out_error("pca-l", task, 200)[1]
    shape = {name: values for name, (_, values) in result.additive.terms[0].describe().items()}
    values = task.predictors[0].values[:200]
    u = trapezoid((values - values.mean(axis=0))[:, None] * shape["loading"], NODES)
    redrawn = sum(np.interp(u[:, k], shape["u"], effect) for k, effect in enumerate(shape["score_effect"][-1]))
    np.testing.assert_allclose(redrawn, result.additive.terms[0].evaluate(task.inputs)[:200, -1], atol=0.02)


def test_last_obs_without_a_penalty_is_a_cubic_regression_at_each_time(rng):
    x, z, weights = curve(rng.normal(size=(80, 3))), rng.normal(size=80), rng.uniform(1, 4, 80)
    response = with_gaps(rng.normal(size=(80, 3)), rng)
    options = Options(link_basis=4, tolerance=1e-10, max_iterations=10000)
    result = fit("last-obs", problem(response, [x, Scalar(z)], weights), lam=0.0, options=options)
    expected = regress(np.c_[np.vander(x.last, 4), np.vander(z, 4)], response, weights)
    np.testing.assert_allclose(result.fitted, expected, atol=1e-6)


def test_last_obs_selects_at_each_time(rng):
    x, z = curve(rng.normal(size=(200, 3))), rng.normal(size=200)
    response = np.c_[x.last, x.last, x.last, z**2] + 0.05 * rng.normal(size=(200, 4))
    result = fit("last-obs", problem(response, [x, Scalar(z), Scalar(rng.normal(size=200))]), lam=0.2)
    assert result.tuning["selected_share"][1].tolist() == [0.75, 0.25, 0.0]


@pytest.mark.parametrize("penalty", ["lasso", "scad", "mcp"])
def test_problems_swept_together_agree_with_one_at_a_time(penalty, rng):
    design = rng.normal(size=(80, 7))
    moments, lams = design.T @ rng.normal(size=(80, 5)) / 80, np.array([0.0, 0.03, 0.1, 0.15, 9.0])
    blocks = Blocks.orthonormal(design.T @ design / 80, [3, 0, 1, 3])
    coefficients, norms = descend_each(blocks, moments, lams, penalty, EXACT)
    for k, lam in enumerate(lams):
        alone = blocks.descent(moments[:, k], penalty, EXACT).solve(lam)
        np.testing.assert_allclose(coefficients[:, k], blocks.back @ alone.coefficients, atol=1e-7)
        np.testing.assert_allclose(norms[:, k], alone.norms, atol=1e-7)


@pytest.mark.parametrize("gaps", [0.0, 0.2])
def test_fpca_far_finds_a_different_index_for_each_score(gaps, rng):
    first, second = rng.uniform(-1, 1, size=(2, 400, 3))
    level, tilt = 3 * (first @ [0.6, 0.6, -0.5]) ** 2, np.sin(2 * second @ [0.3, -0.7, 0.6])
    response = level[:, None] + np.outer(tilt, 2 * S - 1) + 0.1 * rng.normal(size=(400, 6))
    result, error = held_out_error(
        "fpca-far", problem(with_gaps(response, rng, gaps), map(curve, (first, second))), 300
    )
    assert error < (0.03 if gaps else 0.015)  # the noise is 0.01, and the smaller term alone is 0.25
    assert [term.kind for term in result.additive.terms] == ["scores", "scores"]
