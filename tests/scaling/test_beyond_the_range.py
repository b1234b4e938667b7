"""Hits, trends, far horizons, running totals and floors: what lies outside the training data."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sized_samples import S, covered, fit, options, samples, shops

import fdframe
from fdframe import DataWarning

SHAPE = 100 * np.exp(-2 * S)


def series(values):
    return xr.Dataset({"y": ("time", values)}, {"time": np.arange(len(values))})


@pytest.fixture(scope="module")
def openings():
    rng = np.random.default_rng(0)
    y = SHAPE * np.exp(0.4 * rng.normal(size=(200, 1)) + 0.03 * rng.normal(size=(200, len(S))))
    return fit(samples(y, z=rng.normal(size=200)), ["z"])


@pytest.mark.parametrize("seen", [1, 3])
def test_a_large_opening_is_a_hit_and_its_band_widens(openings, seen):
    hits = samples(np.outer([1, 8, 500], SHAPE), z=np.zeros(3))
    with pytest.warns(DataWarning, match=r"In 1 of 3 samples \(2\).*taken as real") as caught:
        band = openings.predict_interval(hits, observed=hits["y"][:, :seen]).isel(s=slice(seen, None))
    np.testing.assert_allclose(band["prediction"], hits["y"][:, seen:], rtol=0.05)
    assert covered(band, hits["y"]).all() and len(caught) == 1
    widths = (band["upper"] - band["lower"]).mean("s")
    assert widths[2] > 50 * widths[1] > 100 * widths[0]


@pytest.mark.parametrize(("values", "wild"), [([1e6, *SHAPE[1:3]], 0), ([SHAPE[0], 1e6], 1), ([1e20], 0), ([-9999], 0)])
def test_a_lone_spike_or_a_code_is_still_no_hit(openings, values, wild):
    new = samples(SHAPE[None], z=np.zeros(1))
    seen = new["y"][:, : len(values)].copy(data=[values])
    with warnings.catch_warnings(record=True, action="always") as caught:
        forecast = openings.predict(new, observed=seen)
    assert "updates nothing" in str(caught[0].message)
    np.testing.assert_allclose(forecast[0, 3:], SHAPE[3:], rtol=0.15)


def trending(times):
    rng = np.random.default_rng(0)
    z = rng.normal(size=130)
    mean = 500 + 0.2 * np.arange(130)[:, None] + z[:, None] * S
    return samples(mean + 0.3 * rng.normal(size=mean.shape), z=z, mean=mean, when=times)


DATES = pd.date_range("2020-01-01", periods=130)


@pytest.mark.parametrize("times", [3.0 * np.arange(130), DATES, DATES.strftime("%Y-%m-%d")], ids=str)
def test_a_steady_trend_is_carried_on_by_the_order_alone(times):
    ds = trending(times)
    model, new = fit(ds.isel(i=slice(100)), ["z"], order="when"), ds.isel(i=slice(100, None))
    assert abs(model.predict(new) - new["mean"]).max() < 0.5
    assert model.selected == ("z",) and "when" in model.components(new)["term"]
    assert abs(model.refit(ds.isel(i=slice(20, 110))).predict(new) - new["mean"]).max() < 0.5
    with pytest.warns(DataWarning, match="lack 'when', so the trend in time stops"):
        assert float(model.predict(new[["z"]]).mean()) == pytest.approx(500 + 0.2 * 99, abs=0.5)


def test_outcomes_with_a_trend_are_still_drawn_as_0_or_1():
    chance = np.linspace(0.02, 0.98, 600)[:, None] + 0 * S
    ds = samples(1.0 * (np.random.default_rng(0).random(chance.shape) < chance))
    model = fit(ds, [], family="binomial", order="i")
    assert model._state.has_trend
    assert set(np.unique(model.simulate(ds.isel(i=[300]), draws=50))) == {0, 1}


def test_a_far_horizon_of_a_random_walk_falls_back_to_persistence():
    ours = naive = 0.0
    for seed in range(100, 108):
        walk = series(50 + np.random.default_rng(seed).normal(size=230).cumsum())
        train = walk.isel(time=slice(160)).frame.windows("time", past=5, ahead=24)
        new = walk.frame.windows("time", past=5, ahead=24).sel(origin=slice(159, 205))
        with warnings.catch_warnings(action="ignore"):
            forecast = train.frame.fit("y", order="origin", options=options()).predict(new)
        ours += float(((forecast - new["y"]) ** 2).mean())
        naive += float(((new["y_past"].isel(past=-1) - new["y"]) ** 2).mean())
    assert ours < 1.35 * naive


@pytest.mark.parametrize("sign", [1, -1])
def test_a_running_total_starts_from_its_past(sign, tmp_path):
    total = series(sign * np.random.default_rng(0).poisson(0.5, 120).cumsum())
    direction = options(monotone="increasing" if sign > 0 else "decreasing")
    pairs = total.frame.windows("time", past=5, ahead=4)
    pairs.frame.fit("y", order="origin", options=direction).to_netcdf(tmp_path / "model.nc")
    model, last = fdframe.open_model(tmp_path / "model.nc"), pairs["y_past"].isel(past=-1, drop=True)
    for result in (
        model.predict_quantiles(total, [0.06, 0.94]),
        model.simulate(total, 20),
        model.simulate(total, 5, at=1.5),
    ):
        assert (sign * (result - last)).min() == 0


def test_a_total_that_starts_anew_is_not_held_to_the_last_one():
    rng = np.random.default_rng(0)
    totals = rng.gamma(5, 1, (81, len(S))).cumsum(axis=1)
    ds = samples(totals[1:], before=totals[:-1], small=-rng.gamma(9, 9, 80))
    assert fit(ds, ["before", "small"], options=options(monotone="increasing"))._state.limits.start is None


def test_a_floor_that_nobody_set_is_named_when_it_leaves_no_band():
    level = (22 - 0.2 * np.arange(130))[:, None] + S
    ds = samples(level + 0.1 * np.random.default_rng(0).normal(size=level.shape))
    train, below = ds.isel(i=slice(100)), ds.isel(i=[120])
    model = fit(train, ["i"], order="i")
    for result in (model.predict_interval, model.predict_quantiles, model.simulate):
        with pytest.warns(DataWarning, match=r"\(120\), the forecast falls so far below 0.*bounds=None"):
            result(below)
    with warnings.catch_warnings(action="error"):
        model.predict_interval(ds.isel(i=[101]))
        assert (
            fit(train, ["i"], order="i", options=options(bounds=(0, None))).predict_interval(below)["upper"].max() == 0
        )
        assert fit(train, ["i"], order="i", options=options(bounds=None)).predict_interval(below)["upper"].max() < 0


def test_a_time_that_is_mostly_zero_has_no_width_without_a_word():
    z = np.random.default_rng(0).normal(size=200)
    ds = samples(np.where(S > 0, 10 + z[:, None], np.maximum(z - 0.5, 0)[:, None]), z=z)
    with warnings.catch_warnings(action="error"):
        assert fit(ds, ["z"]).predict_interval(ds, level=0.5)["upper"][:, 0].min() == 0


def test_an_ordered_fit_that_loses_to_a_copy_of_the_past_says_so():
    pairs = shops().frame.windows("time", past=12, ahead=4, step=4)
    with pytest.warns(DataWarning, match="naive forecast from 'y_past', which only repeats its last 4 values, beats"):
        pairs.frame.fit("y", order="origin", method="mean")
    with warnings.catch_warnings(action="error"):
        pairs.frame.fit("y", order="origin", options=options())
