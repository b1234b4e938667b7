"""An update comes near the Gaussian conditional mean, and its bands cover what is left."""

import numpy as np
import pytest
import xarray as xr
from noisy_curves import COVARIANCE, S, fit, inside, noisy, on_own_times

from fdframe import DataWarning
from fdframe._core.ridge import RIDGES, ShrunkFit
from fdframe._model.distribution.completion import completed

PLACES = np.arange(len(S))
PATTERNS = {"start": PLACES < 4, "first": PLACES < 1, "end": PLACES > 8, "every other": PLACES % 2 == 0}


@pytest.fixture(scope="module")
def model():
    return fit(noisy(500, 0))


@pytest.fixture(scope="module")
def gappy_model():
    train = noisy(800, 0)
    train["y"] = train["y"].where(np.random.default_rng(1).uniform(size=train["y"].shape) < 0.5)
    return fit(train.dropna("i", how="all", subset=["y"]))


def best_error(seen):
    left = COVARIANCE[np.ix_(~seen, seen)]
    return np.mean(1 - np.diag(left @ np.linalg.solve(COVARIANCE[np.ix_(seen, seen)], left.T)))


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(("trained", "allowed"), [("model", 1.08), ("gappy_model", 1.2)])
def test_any_seen_part_gives_nearly_the_best_forecast_and_honest_bands(pattern, trained, allowed, request):
    model, new, seen = request.getfixturevalue(trained), noisy(3000, 1), PATTERNS[pattern]
    band = model.predict_interval(new, observed=new["y"].isel(s=seen))
    assert (band.isel(s=seen).to_array() == new["y"].isel(s=seen)).all()
    assert ((band["prediction"] - new["y"])[:, ~seen] ** 2).mean() < allowed * best_error(seen)
    assert 0.87 < inside(band, new["y"])[:, ~seen].mean() < 0.94
    whole = model.predict_interval(new, simultaneous=True, observed=new["y"].isel(s=seen))
    assert 0.85 < inside(whole, new["y"]).all("s").mean() < 0.96


def test_each_sample_is_updated_as_it_would_be_alone(model):
    new = noisy(14, 1)
    observed = new["y"].where(np.arange(14)[:, None] > PLACES)  # from nothing seen to everything
    together = model.predict_interval(new, observed=observed)
    for k in range(14):
        alone = model.predict_interval(new.isel(i=k), observed=observed.isel(i=k).dropna("s"))
        xr.testing.assert_allclose(alone, together.isel(i=k))
    xr.testing.assert_allclose(together.isel(i=0), model.predict_interval(new.isel(i=0)))
    assert (together.isel(i=13).to_array() == new["y"][13]).all()


@pytest.mark.parametrize("code", [20, -9999, 1e300])
def test_a_wild_value_comes_back_but_updates_nothing(model, code):
    new = noisy(3, 1)
    clean = new["y"].isel(s=slice(5))
    wild, absent = (clean.where((clean["s"] != S[2]) | (clean["i"] != 1_000_001), each) for each in (code, np.nan))
    with pytest.warns(DataWarning, match=r"In 1 of 3 samples \(1000001\), `observed` has a value far beyond"):
        found = model.predict_interval(new, observed=wild)
    assert (found.to_array()[:, 1, 2] == code).all()
    xr.testing.assert_allclose(found.drop_isel(s=2), model.predict_interval(new, observed=absent).drop_isel(s=2))


@pytest.mark.filterwarnings("error")
def test_a_whole_curve_that_runs_high_is_followed(model):
    new = noisy(3, 1)
    seen = new["y"].isel(s=slice(5))
    assert (model.predict(new, observed=seen + 6) - model.predict(new, observed=seen))[:, 5].min() > 4


@pytest.mark.filterwarnings("error")
def test_a_spike_among_nearly_collinear_values_is_not_amplified():
    """With no noise, the best linear update takes high differences of the seen values, and magnifies a spike."""

    def smooth(e, z, w):
        return e[:, ::2] @ np.cos(np.outer(np.arange(6), 2 * S))

    train, new = noisy(300, 0, smooth), noisy(20, 1, smooth)
    model, seen = fit(train), new["y"].isel(s=slice(6))
    moved = model.predict(new, observed=seen + 5 * (seen["s"] == S[3])) - model.predict(new, observed=seen)
    assert abs(moved[:, 6:]).max() < 2 * abs(train["y"]).max()


def test_a_curve_that_starts_wildly_gets_a_wider_band():
    def own_size(e, z, w):
        return e * np.exp(0.7 * w)

    model, new = fit(noisy(600, 0, own_size)), noisy(2000, 1, own_size)
    hits = inside(model.predict_interval(new, observed=new["y"].isel(s=slice(6))), new["y"])[:, 6:]
    assert hits[new["w"] > 0.7].mean() > 0.79 > inside(model.predict_interval(new), new["y"])[new["w"] > 0.7].mean()


@pytest.mark.filterwarnings("ignore:.*distinct times")
def test_visits_at_a_samples_own_times():
    def shifted(size, seed):
        ds = on_own_times(size, seed)
        return ds.assign(y=ds["y"] + xr.DataArray(np.random.default_rng(seed + 9).normal(size=size), dims="i"))

    model, new = fit(shifted(300, 0)), shifted(150, 1)
    band = model.predict_interval(new, at=new["s"], observed=new["y"].isel(visit=slice(3)))
    assert (band.isel(visit=slice(3)).to_array() == new["y"].isel(visit=slice(3))).all()
    assert ((band["prediction"] - new["y"])[:, 3:] ** 2).mean() < 0.1  # 1 without the update
    assert 0.85 < inside(band, new["y"])[:, 3:].mean() < 0.96


def test_completed_curves_keep_their_values_and_have_the_true_covariance():
    rng = np.random.default_rng(0)
    curves = rng.multivariate_normal(np.zeros(len(S)), COVARIANCE, 3000)
    gappy = np.where(rng.integers(4, 20, (3000, 1)) > PLACES, curves, np.nan)
    filled = completed(gappy, S)
    np.testing.assert_array_equal(filled[~np.isnan(gappy)], gappy[~np.isnan(gappy)])
    np.testing.assert_allclose(np.cov(filled.T), COVARIANCE, atol=0.12)


def test_the_ridge_solves_its_normal_equations_and_its_losses_are_those_of_its_forecasts():
    rng = np.random.default_rng(0)
    design, targets, weights = rng.normal(size=(60, 5)), rng.normal(size=(60, 3)), rng.uniform(1, 3, 40)
    found = ShrunkFit.of(design[:40], targets[:40], weights)
    full, shares = np.c_[np.ones(60), design], weights / weights.sum()
    gram = full[:40].T * shares @ full[:40] + np.diag([0, *[0.3] * 5])
    expected = full[40:] @ np.linalg.solve(gram, full[:40].T * shares @ targets[:40])
    np.testing.assert_allclose(found.predict(design[40:], 0.3), expected)
    direct = [np.sum((targets[40:] - found.predict(design[40:], ridge)) ** 2) for ridge in RIDGES]
    np.testing.assert_allclose(found.losses(design[40:], targets[40:]), direct)
