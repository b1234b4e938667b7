"""Fits on ordered samples, on simulated drifts whose best forecast is known."""

import numpy as np
import pytest
import xarray as xr

import fdframe
from fdframe._methods.frame.tuning.drift import share_between

S, NOISE = np.linspace(0, 1, 10), 0.3
DAY = np.arange(400)
pytestmark = pytest.mark.filterwarnings("ignore:.*far outside")


def forward(variables, predictors, train=300, **settings):
    ds = xr.Dataset({name: (("i", "s")[: each.ndim], each) for name, each in variables.items()}, {"s": S})
    ds = ds.assign(day=("i", DAY))
    model = ds.isel(i=slice(train)).frame.fit("y", predictors, sample_dim="i", order="day", **settings)
    return model, ds.isel(i=slice(train, None))


def excess(model, test):
    """Return the squared error over that of the noise."""
    return float(((model.predict(test) - test["y"]) ** 2).mean()) / NOISE**2


def noise(rng):
    return NOISE * rng.normal(size=(400, 10))


@pytest.mark.parametrize("seed", range(3))
def test_a_random_walk_is_forecast_by_its_own_past_as_a_named_term(seed, tmp_path):
    rng = np.random.default_rng(seed)
    steps, other = noise(rng) + 0.02, np.cumsum(noise(rng), axis=0)
    y = np.cumsum(steps, axis=0)
    model, test = forward({"y": y, "today": y - steps, "other": other}, ["other", "today"])
    assert excess(model, test) < 1.1 and model.selected == ("today",)
    assert "forecasts the change from today" in model.summary() and "persistence" in model.summary()
    np.testing.assert_array_equal(model.effect("today")["persistence"], 1.0)
    np.testing.assert_allclose(model.components(test).sel(term="today"), test["today"] - (y - steps)[:300].mean(axis=0))
    band = model.predict_interval(test)
    assert 0.86 < ((band["lower"] < test["y"]) & (test["y"] < band["upper"])).mean() < 0.94
    model.to_netcdf(tmp_path / "model.nc")
    xr.testing.assert_identical(fdframe.open_model(tmp_path / "model.nc").predict_interval(test), band)


def test_the_last_value_is_carried_beside_other_effects_and_missing_ones_do_no_harm():
    rng = np.random.default_rng(0)
    level, z = np.cumsum(rng.normal(size=400)), rng.normal(size=400)
    past = level[:, None] + rng.normal(size=(400, 10)) * (1 - S)
    past[:300:15] = np.nan
    with pytest.warns(fdframe.DataWarning, match="'past' has no observation"):
        model, test = forward({"y": level[:, None] + np.outer(z, S) + noise(rng), "past": past, "z": z}, ["past", "z"])
    assert "the last value of past" in model.summary() and excess(model, test) < 1.3


def test_a_historical_fit_carries_nothing_from_later_times():
    rng = np.random.default_rng(0)
    x = np.cumsum(noise(rng), axis=0) + np.cumsum(rng.normal(size=(400, 1)), axis=0)
    model, test = forward({"y": x[:, [-1]] + noise(rng), "x": x}, ["x"], options=fdframe.Options(historical=True))
    changed = test.assign(x=test["x"] + 3.0 * (test["s"] > 0.5))
    np.testing.assert_array_equal(model.predict(changed)[:, :5], model.predict(test)[:, :5])


def test_a_predictor_in_other_units_is_not_taken_for_the_past():
    rng = np.random.default_rng(0)
    heat = np.sin(DAY / 40)[:, None] + noise(rng)
    model, test = forward({"y": 50 + 1.5 * heat + noise(rng), "heat": heat}, ["heat"])
    assert "persistence" not in model.summary() and excess(model, test) < 1.1


def test_a_trend_goes_on_as_a_line_but_a_real_bend_stays():
    rng = np.random.default_rng(0)
    season = np.sin(DAY / 20)
    y = (0.02 * DAY + 3 * season**2)[:, None] + noise(rng)
    model, test = forward({"y": y, "season": season}, ["day", "season"], train=150)
    assert excess(model, test) < 1.3 and model.tuning["endless"].values.tolist() == [True, False]
    assert "lines without end for day" in model.summary()


@pytest.mark.parametrize("idle", [0, 14])
def test_an_effect_that_reverses_is_learned_from_the_recent_samples(idle):
    rng = np.random.default_rng(0)
    scalars = {f"z{k}": rng.normal(size=400) for k in range(idle + 1)}
    y = np.outer(scalars[f"z{idle}"] * np.where(DAY < 150, -1, 1), S) + noise(rng)
    model, test = forward({"y": y} | scalars, list(scalars))
    assert excess(model, test) < 1.2 and model.tuning["half_life"] < 50


@pytest.mark.parametrize("day", [150, 275])
def test_a_level_that_shifts_is_followed(day):
    rng = np.random.default_rng(0)
    z = rng.normal(size=400)
    model, test = forward({"y": np.outer(z, S) + 2 * (DAY[:, None] > day) + noise(rng), "z": z}, ["z"])
    assert excess(model, test) < 1.3 and model.tuning["level_share"] == 1


@pytest.mark.parametrize("seed", range(3))
def test_with_no_drift_little_is_lost(seed):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(400, 10)), rng.normal(size=400)
    model, test = forward({"y": 0.5 * x + np.abs(z)[:, None] + noise(rng), "x": x, "z": z}, ["x", "z", "day"])
    assert excess(model, test) < 1.12 and model.selected == ("x", "z") and np.isinf(model.tuning["half_life"])


def test_the_share_between_stretches_is_unbiased():
    rng, stretch = np.random.default_rng(0), np.repeat(np.arange(10), 3)
    still = rng.normal(size=(30, 4000))
    moving = still + rng.normal(size=(10, 4000))[stretch]
    shares = [share_between(each - each.mean(axis=0), stretch) for each in (still, moving)]
    np.testing.assert_allclose(shares, [0, 27 / 56], atol=0.02)  # 3 * 9 / 29 of a unit, beside 1 within
