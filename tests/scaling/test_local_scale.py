"""Samples of any size are forecast against their own level and size, in the user's units."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_effects import Study
from sized_samples import S, claims, covered, films, fit, options, samples, shops

import fdframe
from fdframe import DataWarning, InputError


def windows(series):
    return series.frame.windows("time", past=12, ahead=4, step=4)


@pytest.fixture(scope="module")
def pooled():
    return windows(shops()).sel(origin=slice(31)).frame.fit("y", order="origin", options=options())


@pytest.fixture(scope="module")
def ratio():
    return fit(claims(), ["size", "z"])


@pytest.fixture(scope="module")
def logarithm():
    return fit(films(), ["z"])


@pytest.fixture
def later():
    return windows(shops(seed=1, count=150)).sel(origin=[35]).transpose("shop", "origin", ...)


def test_small_and_large_shops_beat_last_season_within_honest_bands(pooled, later):
    assert "change from the last 4 steps of its y_past, over its usual change in 4 steps" in pooled.summary()
    band, size = pooled.predict_interval(later), later["y_past"].mean("past")
    ours, naive = (abs(each - later["y"]) / size for each in (band["prediction"], later["y_past"].values[..., -4:]))
    for half in (size < size.median(), size >= size.median()):
        assert ours.where(half).mean() < 0.98 * naive.where(half).mean()
        assert 0.83 < covered(band, later["y"]).where(half).mean() < 0.96
    assert band["lower"].attrs["units"] == "kg" and pooled.selected == ("y_past",)


def test_a_giant_is_a_multiple_of_a_small_shop_in_every_result(pooled, later):
    new = later.isel(shop=slice(5))

    def results(ds):
        seen = ds["y"].isel(ahead=[0])
        return pooled.predict(ds), pooled.predict_quantiles(ds, observed=seen), pooled.simulate(ds, draws=5)

    with pytest.warns(DataWarning, match="far outside its range") as caught:
        giants = results(1e6 * new)
    assert not any("gone flat" in str(each.message) for each in caught)
    for small, giant in zip(results(new), giants, strict=True):
        np.testing.assert_allclose(giant / 1e6, small, rtol=0.05)


def test_nothing_in_a_scale_comes_from_the_times_to_forecast(pooled):
    series = shops(seed=2)
    changed = series.where(series["time"] <= 31, 50 * series)
    with warnings.catch_warnings(action="ignore"):
        before, after = (pooled.predict_interval(each).sel(origin=31) for each in (series, changed))
    xr.testing.assert_identical(before, after)


def test_a_historical_curve_is_never_the_source():
    ds = claims()
    ds["x"] = ds["y"] * (1 + 0.01 * np.random.default_rng(0).normal(size=ds["y"].shape))
    assert "mean of its x" in fit(ds, ["x"]).summary() or "value of its x" in fit(ds, ["x"]).summary()
    model = fit(ds, ["x", "size"], options=options(historical=True))
    changed = ds.assign(x=ds["x"].where(ds["s"] < 0.5, 1.1 * ds["x"]))
    xr.testing.assert_allclose(model.predict(ds)[:, :3], model.predict(changed)[:, :3])


@pytest.mark.parametrize("value", [7.0, 0.0, -3.0, np.nan])
def test_a_flat_or_empty_past_has_a_finite_forecast_with_a_band(pooled, later, value):
    new = xr.full_like(later[["y_past"]].isel(shop=[0]), value)
    with warnings.catch_warnings(record=True, action="always") as caught:
        band = pooled.predict_interval(new)
    told = " ".join(str(each.message) for each in caught)
    assert np.isfinite(band.to_dataarray()).all()
    assert ("level and the size are unknown" in told) == np.isnan(value)
    assert ("no width" in told) == (value < 0) == bool((band["upper"] == band["lower"]).any())
    assert not value > 0 or abs(band["prediction"] / value - 1).max() < 0.05


def test_flat_and_empty_pasts_in_training_harm_no_other_shop(pooled, later):
    series = shops()
    series["y"][0, :20], series["y"][1, :20], series["y"][2, :20] = 0.0, np.nan, 5.0
    with warnings.catch_warnings(action="ignore"):
        model = windows(series).sel(origin=slice(31)).frame.fit("y", order="origin", options=options())
    dirty, clean = (abs(each.predict(later) / later["y"] - 1).mean() for each in (model, pooled))
    assert dirty < 1.15 * clean


def test_a_proportional_effect_goes_on_and_its_band_grows(ratio):
    assert "each sample is a multiple of its size" in ratio.summary()
    new = claims(seed=1)
    for name in ("y", "size", "mean"):
        new[name] = 1e4 * new[name]
    with pytest.warns(DataWarning, match="far outside"):
        band = ratio.predict_interval(new)
    assert abs(band["prediction"] / new["mean"] - 1).mean() < 0.02
    assert 0.84 < covered(band, new["y"]).mean() < 0.96


@pytest.mark.parametrize("growing", [0, 1])
def test_sizes_within_one_power_of_ten_are_enough_for_that(growing):
    rng = np.random.default_rng(0)
    size = 10 ** rng.uniform(0, 1, (150, 1))
    model = fit(
        samples(size * (1 + S) + 0.05 * size**growing * rng.normal(size=(150, 6)), x=size[:, 0]), ["x"], options=None
    )
    with pytest.warns(DataWarning, match="far outside"):
        np.testing.assert_allclose(model.predict(xr.Dataset({"x": 1000.0})), 1000 * (1 + S), rtol=0.03)


@pytest.mark.parametrize(("size", "told"), [(0, "is 0, so the size"), (-5, "is negative"), (np.nan, "are unknown")])
def test_a_size_that_is_none_is_named(ratio, size, told):
    with warnings.catch_warnings(record=True, action="always") as caught:
        band = ratio.predict_interval(claims().isel(i=[0]).assign(size=("i", [size])))
    assert any(told in str(each.message) for each in caught) and (band.to_dataarray() > 0).all()


def test_a_few_missing_sizes_do_not_cost_the_scale():
    ds = claims()
    ds["size"][np.argsort(ds["size"].values)[-4:]] = np.nan
    with pytest.warns(DataWarning):
        assert "multiple of its size" in fit(ds, ["size", "z"]).summary()


def test_a_logarithm_is_not_refitted_on_zeros(logarithm):
    with pytest.raises(InputError, match="logarithmic, but 'y' now has values that are 0"):
        logarithm.refit(films().assign(y=lambda ds: ds["y"].where(ds["i"] > 0, 0)))


def test_effects_and_contrasts_are_those_of_a_typical_sample_in_the_users_units():
    ds = claims()
    ds["y"].attrs["units"] = "USD"
    model, typical = fit(ds, ["size", "z"], keep=["z"]), float(ds["size"].median())
    contrast, effect = model.contrast("z", 1.0, 0.0), model.effect("z")["effect"]
    np.testing.assert_allclose(contrast["difference"], typical * (1 + S) / 10, rtol=0.1)
    np.testing.assert_allclose(effect.interp(z=1.0) - effect.interp(z=0.0), contrast["difference"])
    assert effect.attrs["units"] == "USD" and "typical size" in effect.attrs["long_name"]
    whole = model.effect("size")["effect"]
    np.testing.assert_allclose(whole, np.outer(1 + S, whole["z"] - typical), rtol=0.03, atol=0.1)
    with pytest.warns(DataWarning, match="only through the scale"):
        np.testing.assert_allclose(model.contrast("size", 300, 100)["difference"], 200 * (1 + S), rtol=0.03)
    forecasts = model.dependence("size", [10.0, 100.0])["prediction"]
    np.testing.assert_allclose(forecasts[1] / forecasts[0], 10, rtol=0.02)


def test_a_bootstrap_keeps_one_scale(ratio):
    result = claims().frame.bootstrap("y", ["size", "z"], sample_dim="i", draws=20, folds=2, options=options())
    assert result.selected.to_series().to_dict() == {"size": 1.0, "z": 1.0}
    effect = result.effect("z")
    assert ((effect["effect_lower"] <= effect["effect"]) & (effect["effect"] <= effect["effect_upper"])).mean() > 0.9
    assert effect["effect"].attrs == ratio.effect("z")["effect"].attrs


def test_amounts_over_powers_of_ten_get_the_lognormal_mean_and_median(logarithm):
    new = films(seed=1)
    assert "logarithmic" in logarithm.summary() and "likely to forecast better" not in logarithm.summary()
    means, medians = logarithm.predict(new), logarithm.predict_quantiles(new, [0.5])[0]
    assert abs(np.log(means / new["mean"])).mean() < 0.1
    assert np.log(means / medians).mean() == pytest.approx(0.185, abs=0.05)
    linked = logarithm.components(new, scale="link").sum("term") + np.log(logarithm.intercept)
    np.testing.assert_allclose(np.exp(linked), means)


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_flop_and_a_hit_carry_the_forecast_with_them(family, factor):
    model, new = fit(films(), ["z"], family=family), films(seed=1).isel(i=slice(40))
    new = new.isel(i=new["z"].values > 0)
    with warnings.catch_warnings(action="ignore"):
        updated = model.predict(new, observed=factor * new["y"][:, :2])
    assert abs(np.log(updated / (factor * new["y"]))).mean() < 0.7


@pytest.mark.parametrize("family", ["gaussian", "auto"])
def test_amounts_with_zeros_are_never_forecast_at_zero(family):
    ds = films()
    ds["y"] = ds["y"].where((ds["s"] < 0.5) | (ds["z"] > -0.5), 0.0)
    model = fit(ds, ["z"], family=family)
    assert model.predict(ds).min() > 0 and "spans powers of ten" in model.summary()
    np.testing.assert_allclose(model.refit(ds).predict(ds), model.predict(ds))


def test_spiky_prices_of_either_sign_are_read_against_their_spread():
    rng, count = np.random.default_rng(0), 500
    level, spread = 5 * rng.normal(size=(count, 1)), np.exp(rng.normal(size=(count, 1)))
    shape = np.sin(np.linspace(0, 6, 12))
    past = level + spread * (shape + 0.3 * rng.standard_t(2, (count, 12)))
    median = level + spread * np.cos(5 * S)
    ds = samples(median + 0.3 * spread * rng.standard_t(2, median.shape), past=past, median=median)
    train, test = ds.isel(i=slice(300)), ds.isel(i=slice(300, None))
    with warnings.catch_warnings(action="ignore"):
        models = [fit(train, ["past"], options=options(local_scale=each)) for each in ("auto", False)]
        scaled, plain = (abs(each.predict_quantiles(test, [0.5]) - test["median"]) / spread[300:] for each in models)
    assert "spikes are drawn in" in models[0].summary() and scaled.mean() < 0.8 * plain.mean()


def test_samples_that_are_alike_get_no_scale_unless_it_is_asked_for(curves):
    models = [curves.frame.fit("y", ["x", "z"], options=options(local_scale=each)) for each in ("auto", False)]
    xr.testing.assert_identical(*(each.predict_interval(curves) for each in models))
    assert "scale" not in fit(claims(), ["size"], options=options(local_scale=False)).summary()
    mild = films().assign(y=lambda ds: ds["y"] ** 0.1)
    said = ["logarithmic" in fit(mild, ["z"], options=options(local_scale=each)).summary() for each in ("auto", True)]
    assert said == [False, True]
    with pytest.raises(InputError, match="'local_scale' is 'yes'; it must be 'auto', True or False"):
        fdframe.Options(local_scale="yes")


def test_gaps_in_the_response_do_not_make_a_scale_look_better():
    for seed in range(4):
        ds = Study("gaps", seed).with_effect("surface")[0]
        ds["x"][:, -1] = ds["y"][:, 0].fillna(0).values  # so that x looks like a past, and is tried as one
        assert ds.frame.fit("y", options=options())._state.scaling.is_plain


def test_a_long_past_keeps_every_step():
    times = pd.date_range("2024-01-01", periods=400, freq="h")
    series = xr.Dataset({"y": ("time", np.random.default_rng(0).normal(size=400))}, {"time": times})
    model = series.frame.windows("time", past=200, ahead=2, step=10).frame.fit("y", method="mean", order="origin")
    assert len(model._state.schema.predictors[0].nodes) == 200


def test_a_backtest_is_in_the_users_units_and_does_not_look_ahead():
    series = shops(count=15)
    changed = series.where(series["time"] <= 35, 30 * series)
    with warnings.catch_warnings(action="ignore"):
        before, after = (
            windows(each).frame.cross_validate("y", order="origin", folds=3, baseline="y_past", options=options())
            for each in (series, changed)
        )
    xr.testing.assert_allclose(before["prediction"], after["prediction"])
    assert before["mse"] == pytest.approx(float(((before["prediction"] - windows(series)["y"]) ** 2).mean()))
    assert before["skill"] > 0.8
