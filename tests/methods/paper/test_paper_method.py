"""The published recipe recovers its own model, and keeps to its restrictions."""

import numpy as np
import pytest
from plain_problems import FOURIER, NODES, curve, fit, held_out_error, problem, with_gaps
from scipy.integrate import trapezoid
from scipy.interpolate import BSpline

from fdframe._core.data import Curve, Scalar
from fdframe._methods.paper.predictor_basis import choose_bases
from fdframe._options import Options

S = np.linspace(0, 1, 8)
ADDITIVE = (0.5 + S**2)[:, None] + 0.6 * FOURIER[1]


def single_index(link, surface=ADDITIVE, gaps=0.0):
    """Return 300 samples of link(integral) + z with noise of variance 0.01, and a curve and a scalar of noise."""
    rng = np.random.default_rng(0)
    real, noise = map(curve, rng.uniform(-1.5, 1.5, size=(2, 300, 3)))
    z = rng.normal(size=(2, 300))
    response = link(trapezoid(real.values[:, None] * surface, NODES)) + z[0, :, None] + 0.1 * rng.normal(size=(300, 8))
    return problem(with_gaps(response, rng, gaps), [real, noise, *map(Scalar, z)])


@pytest.mark.parametrize(("link", "gaps"), [(np.sin, 0.0), (np.cos, 0.0), (np.cos, 0.3)])
def test_odd_and_even_links_are_fitted_to_the_noise_floor(link, gaps):
    result, error = held_out_error("paper", single_index(link, gaps=gaps), 200)
    assert error < 0.013
    assert min(result.importance[[0, 2]]) > 100 * max(result.importance[[1, 3]])


def test_the_surface_is_additive_and_a_scalar_has_one_slope():
    index, scalar = fit("paper", single_index(np.cos), penalty="scad", lam=0.05).additive.terms
    assert (index.predictors, scalar.predictors) == ((0,), (2,))
    surface, effect = index.describe()["surface"][1], scalar.describe()
    np.testing.assert_allclose(np.diff(np.diff(surface, axis=0), axis=1), 0, atol=1e-9)
    assert abs(np.corrcoef(*((each @ FOURIER.T).ravel() for each in (surface, ADDITIVE)))[0, 1]) > 0.999
    slopes = np.diff(effect["effect"][1]) / np.diff(effect["z"][1])
    np.testing.assert_allclose(slopes, slopes[0, 0])
    assert slopes[0, 0] == pytest.approx(1, abs=0.02)


def test_a_tensor_surface_follows_an_interaction_that_the_additive_one_cannot():
    task = single_index(np.tanh, 1 + np.outer(2 * S - 1, FOURIER[1]))
    options = Options(surface="tensor", link_basis=7, response_basis=4)
    result, error = held_out_error("paper", task, 200, options=options)
    assert error < 0.013 < 0.05 < held_out_error("paper", task, 200)[1]
    assert (len(result.additive.terms[0].link.coefficients), result.tuning["response_basis"][1]) == (7, 4)


def test_the_predictor_basis_is_the_smallest_that_forecasts_every_fifth_point():
    rng = np.random.default_rng(1)
    knots = ([], [0.5], [1 / 3, 2 / 3])
    splines = [BSpline(np.r_[[0] * 4, inner, [1] * 4], rng.normal(size=(4 + len(inner), 9)), 3) for inner in knots]
    curves = [Curve(spline(NODES).T, NODES, np.zeros(9)) for spline in splines]
    assert [basis.shape[1] for basis in choose_bases(problem(np.zeros((9, 2)), curves)).values()] == [4, 5, 6]
