"""Bands, quantiles, draws and updates take only the values that the family allows, with the right chances."""

import numpy as np
import pytest
from known_means import fit, simulated, smooth, split
from scipy import stats
from scipy.special import expit, ndtr

import fdframe
from fdframe._model.distribution.discrete import Counts, Outcomes

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning", "error::RuntimeWarning")

LINEAR = fdframe.Options(indices=0, nonlinear_scalars=False, interactions=False)
#: Each has a family, and draws values around eta.
KINDS = {
    "counts": ("poisson", lambda rng, eta: rng.poisson(np.exp(eta))),
    "amounts": ("poisson", lambda rng, eta: rng.gamma(rng.poisson(np.exp(eta)), 1.3)),
    "positive": ("gamma", lambda rng, eta: rng.gamma(5, np.exp(eta) / 5)),
    "outcomes": ("binomial", lambda rng, eta: rng.random(eta.shape) < expit(2 * eta)),
    "shares": ("binomial", lambda rng, eta: rng.binomial(20, expit(eta)) / 20),
}


@pytest.fixture(scope="module", params=KINDS)
def case(request):
    """Return the kind, a model, and test data. Each curve has a smooth error on the link scale."""
    (family, draw), rng = KINDS[request.param], np.random.default_rng(0)
    ds = simulated("gaussian", 800, 0)
    ds["y"][:] = draw(rng, ds["mean"].values + 0.5 * rng.normal(size=(800, 1)) + 0.3 * smooth(rng, 800))
    train, test = split(ds, 400)
    return request.param, fit(train, family=family, options=LINEAR), test


def ranks(draws, truth):
    """Return each true value's place among the draws, with ties broken at random. It should be uniform."""
    below, tied = (draws < truth).sum("draw"), (draws == truth).sum("draw")
    return ((below + np.random.default_rng(0).random(below.shape) * (tied + 1)) / (draws.sizes["draw"] + 1)).values


def test_values_are_possible_at_any_time(case):
    kind, model, test = case
    test, seen = test.isel(i=slice(40)), test["y"].isel(s=slice(3))
    for settings in ({}, {"at": [0.31, 0.77]}, {"observed": seen}):
        band = model.predict_interval(test, simultaneous=True, **settings)
        found = (
            band["lower"],
            band["upper"],
            model.predict_quantiles(test, **settings),
            model.simulate(test, 30, **settings),
        )
        values = np.concatenate([each.values.ravel() for each in found])
        assert (values > 0).all() if kind == "positive" else (values >= 0).all()
        assert (values % 1 == 0).all() == (kind in ("counts", "outcomes"))
        assert (values <= 1).all() == (kind in ("outcomes", "shares"))
        assert (band["prediction"].isel(s=-1) > 0).all()
    assert (found[-1].isel(s=slice(3)) == seen).all()


def test_draws_have_the_forecast_as_their_mean_and_cover_cells_and_totals(case):
    _, model, test = case
    draws = model.simulate(test, 100)
    assert draws.mean() == pytest.approx(float(model.predict(test).mean()), rel=0.06)
    places, totals = ranks(draws, test["y"]), ranks(draws.sum("s"), test["y"].sum("s"))
    assert 0.86 < np.mean(np.abs(places - 0.5) < 0.45) < 0.93 and 0.45 < np.mean(places < 0.5) < 0.55
    assert 0.84 < np.mean(np.abs(totals - 0.5) < 0.45) < 0.95


def test_an_update_gains_and_covers(case):
    _, model, test = case
    seen, rest = test["y"].isel(s=slice(6)), test["y"].isel(s=slice(6, None))
    before, after = (((model.predict(test, observed=each) - rest) ** 2).mean() for each in (None, seen))
    assert after < before
    draws = model.simulate(test, 60, observed=seen).isel(s=slice(6, None))
    assert 0.85 < np.mean(np.abs(ranks(draws, rest) - 0.5) < 0.45) < 0.94


@pytest.mark.parametrize(("linear", "quadratic"), [(1e-3, 0.0), (2.0, 0.0), (0.1, 0.5)])
def test_quantiles_of_counts_are_scipys(linear, quadratic):
    rng = np.random.default_rng(0)
    mean, scores = np.exp(rng.uniform(-6, 9, 1500)), rng.uniform(-3.5, 3.5, 1500)
    excess = linear + quadratic * mean
    expected = stats.nbinom.ppf(ndtr(scores), mean / excess, 1 / (1 + excess))
    found = Counts(linear, quadratic).values(mean, scores)
    np.testing.assert_allclose(found, expected, rtol=0.004, atol=1)
    assert np.mean(found[mean < 5] == expected[mean < 5]) > 0.98


def test_the_scores_of_counts_are_standard_normal_once_their_dispersion_is_learned():
    rng = np.random.default_rng(0)
    mean = np.exp(rng.normal(1, 1.5, (300, 10)))
    residual = rng.poisson(mean * rng.gamma(2, 0.5, mean.shape)) - mean
    transform = Counts().fitted(mean, residual)
    assert transform.quadratic == pytest.approx(0.5, rel=0.25)
    assert stats.kstest(transform.scores(mean, residual).ravel(), "norm").pvalue > 0.01


def test_the_correlation_behind_outcomes_is_recovered():
    rng = np.random.default_rng(0)
    mean = rng.uniform(0.2, 0.8, (4000, 2))
    residual = Outcomes().values(mean, rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 4000)) - mean
    root = Outcomes().copula(mean, residual, residual, np.ones(mean.shape), np.arange(len(mean))).root
    assert (root.T @ root)[0, 1] == pytest.approx(0.5, abs=0.06)
