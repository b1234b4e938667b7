"""Each family against SciPy's densities and finite differences."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import rosen, rosen_der

from fdframe._core.gam.family import Binomial, Gamma, Gaussian, Poisson, Root, Student
from fdframe._core.optimise import minimise

RNG = np.random.default_rng(0)
ETA = RNG.normal(size=(30, 4))
CASES = {
    "gaussian": (Gaussian(), RNG.normal(size=ETA.shape), lambda y, mean: stats.norm.logpdf(y, mean)),
    "student": (
        Student(np.ones(4)),
        3 * RNG.normal(size=ETA.shape),
        lambda y, mean: 5 / 6 * stats.t.logpdf(y, 5, mean),
    ),
    "poisson": (Poisson(), RNG.poisson(1.5, ETA.shape) * 1.0, stats.poisson.logpmf),
    "gamma": (Gamma(), RNG.gamma(2, size=ETA.shape), lambda y, mean: stats.expon.logpdf(y, scale=mean)),
    "binomial": (
        Binomial(),
        RNG.integers(4, size=ETA.shape) / 3,
        lambda y, p: stats.binom.logpmf(np.rint(3 * y), 3, p) / 3,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_deviance_is_twice_the_log_likelihood_lost_and_the_score_is_its_slope(name):
    family, y, log_density = CASES[name]
    deviance, score = family.deviance(y, ETA)
    np.testing.assert_allclose(deviance, 2 * (log_density(y, y) - log_density(y, family.mean(ETA))), atol=1e-12)
    slope = (family.deviance(y, ETA + 1e-6)[0] - family.deviance(y, ETA - 1e-6)[0]) / 2e-6
    np.testing.assert_allclose(score, -slope / 2, atol=1e-7)
    np.testing.assert_allclose(family.link(family.mean(ETA)), ETA)


@pytest.mark.parametrize("family", [Poisson(), Gamma(), Binomial()], ids=lambda each: each.name)
def test_the_information_is_the_curvature_where_the_response_is_its_mean(family):
    scores = [family.deviance(family.mean(ETA), ETA + step)[1] for step in (-1e-6, 1e-6)]
    np.testing.assert_allclose(family.information(ETA), (scores[0] - scores[1]) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("family", [Poisson(), Binomial()], ids=lambda each: each.name)
def test_the_excess_gives_the_mean_over_a_normal_effect(family):
    eta = np.array([[0.7]])
    expected = quad(lambda b: family.mean(0.7 + b) * stats.norm.pdf(b, scale=1.2), -15, 15)[0]
    assert family.mean(eta + family.marginal_shift(eta, np.array([1.44]))).item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("noise", ["counting", "relative"])
def test_the_way_back_from_a_root_is_unbiased_at_low_and_high_forecasts(noise):
    rng = np.random.default_rng(0)
    mean = np.repeat([2.0, 8.0, 40.0], 4000)[:, None] * [1, 2]
    y = rng.poisson(mean) * 1.0 if noise == "counting" else rng.exponential(mean)
    eta = np.repeat(np.sqrt(y).reshape(3, -1, 2).mean(axis=1), 4000, axis=0)
    assert (eta**2 / mean).min() < 0.85
    np.testing.assert_allclose(Root().calibrated(y, eta, np.ones(y.shape), True).mean(eta), mean, rtol=0.07)


def test_students_scale_ignores_wild_cells():
    y = np.random.default_rng(0).normal(size=(4000, 3)) * 2
    y[:40] = -9999
    np.testing.assert_allclose(Student().rescaled(y, np.zeros(y.shape)).scale, 2, rtol=0.07)


def test_the_minimiser_finds_the_end_of_rosenbrocks_valley_and_tells_when_it_is_stopped():
    def objective(x):
        return 1 + rosen(x), -rosen_der(x) / 2

    found, converged = minimise(objective, np.full(4, -0.5), 1e-15, 500)
    assert converged
    np.testing.assert_allclose(found, 1, atol=1e-5)
    assert not minimise(objective, np.full(4, -0.5), 1e-15, 3)[1]
