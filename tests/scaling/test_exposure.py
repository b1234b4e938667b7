"""A mean in proportion to an exposure, and shares of trials."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sized_samples import S, covered, fit, options, samples

import fdframe
from fdframe import DataWarning, InputError
from fdframe._shell.cli import main
from fdframe.sklearn import FrameRegressor


def counts(seed=0, count=200, by_cell=False):
    rng = np.random.default_rng(seed)
    z, n = rng.normal(size=count), 10 ** rng.uniform(0, 3, (count, len(S)) if by_cell else count)
    mean = n.reshape(count, -1) * 0.3 * np.exp(0.5 * z[:, None] * (1 - S))
    return samples(1.0 * rng.poisson(mean), z=z, n=n, mean=mean)


@pytest.mark.parametrize("by_cell", [False, True])
def test_counts_are_in_proportion_and_their_bands_follow(by_cell):
    model, new = fit(counts(by_cell=by_cell), ["z"], family="poisson", exposure="n"), counts(1, 600, by_cell)
    band, large = model.predict_interval(new), new["n"] > 100
    assert abs(band["prediction"] / new["mean"] - 1).mean() < 0.03
    np.testing.assert_allclose(model.predict(new.assign(n=7 * new["n"])), 7 * band["prediction"])
    widths = (band["upper"] - band["lower"]) / np.sqrt(new["mean"])
    assert widths.where(large).mean() == pytest.approx(2 * 1.645, rel=0.15)
    assert covered(band, new["y"]).where(~large).mean() > 0.88
    assert not (model.simulate(new.isel(i=slice(5)), draws=9, at=[0.1, 0.4]) % 1).any()
    assert "in proportion to n" in model.summary() and model.selected == ("z",)


def test_past_counts_are_read_as_rates_too():
    def towns(seed):
        rng = np.random.default_rng(seed)
        n, rate = 10 ** rng.uniform(3, 6, (200, 1)), 0.02 * np.exp(0.5 * rng.normal(size=(200, 1)))
        past, mean = rng.poisson(n * rate * np.ones(8)), n * rate * (1 + S)
        return samples(1.0 * rng.poisson(mean), past=1.0 * past, n=n[:, 0], mean=mean)

    model, new = fit(towns(0), ["past"], family="poisson", exposure="n"), towns(1)
    assert "in proportion to n, by which past is divided too" in model.summary()
    assert abs(model.predict(new) / new["mean"] - 1).mean() < 0.03
    with pytest.warns(DataWarning):
        usual = 0.02 * towns(0)["n"].median() + 0 * new["past"][0]
        np.testing.assert_allclose(model.contrast("past", 2 * usual, usual)["difference"], np.log(2), atol=0.05)


def test_the_intercept_is_the_rate_of_greatest_likelihood():
    ds = counts()
    model = fit(ds, [], family="poisson", exposure="n")
    np.testing.assert_allclose(model.intercept, ds["y"].sum("i") / ds["n"].sum(), rtol=1e-3)


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_how_the_errors_grow_with_the_exposure_is_learned(power):
    def made(seed):
        ds, noise = counts(seed, 400), np.random.default_rng(seed + 9).normal(size=(400, len(S)))
        return ds.assign(y=5 * ds["n"] + ds["n"] * ds["z"] / 2 + 0.3 * ds["n"] ** power * ds["y"].copy(data=noise))

    model, new = fit(made(0), ["z"], exposure="n"), made(1)
    assert model._state.scaling.power == pytest.approx(1 - power, abs=0.12)
    hits = covered(model.predict_interval(new), new["y"])
    assert all(0.82 < hits.where(part).mean() < 0.97 for part in (new["n"] < 5, new["n"] > 200))


@pytest.mark.parametrize("family", ["binomial", "auto"])
def test_shares_of_many_trials_have_narrower_bands(family):
    rng = np.random.default_rng(0)
    z, n = rng.normal(size=500), rng.choice([4, 400], 500)
    chance = 1 / (1 + np.exp(-z[:, None] * S))
    ds = samples(rng.binomial(n[:, None], chance) / n[:, None], z=z, n=n)
    model, new = fit(ds.isel(i=slice(200)), ["z"], family=family, exposure="n"), ds.isel(i=slice(200, None))
    band, many = model.predict_interval(new), new["n"] > 4
    assert abs(band["prediction"] - chance[200:]).mean() < 0.01
    assert (band["upper"] - band["lower"]).where(many).mean() == pytest.approx(3.29 * 0.46 / 20, rel=0.2)
    assert not (4 * band["upper"].where(~many, 0) % 1).any() and covered(band, new["y"]).mean() > 0.88


def test_an_exposure_of_zero_is_left_out_and_forecast_as_zero():
    ds = counts(by_cell=True)
    closed = (ds["i"] == 3) | ((ds["s"] == 0) & (ds["i"] % 2 == 0))
    ds = ds.assign(n=ds["n"].where(~closed, 0), y=ds["y"].where(~closed, 0))
    with pytest.warns(DataWarning, match=r"1 of 200 samples have no exposure, since 'n' is 0.*3"):
        model = fit(ds, ["z"], family="poisson", exposure="n")
    band = model.predict_interval(ds, observed=ds["y"][:, :2]).to_dataarray()
    assert np.isfinite(band).all() and not band.where(closed, 0).any()


@pytest.mark.parametrize("by_cell", [False, True])
@pytest.mark.parametrize(
    ("value", "fault"), [(-1, "negative or missing"), (np.nan, "negative or missing"), (0, "is 0")]
)
def test_an_exposure_that_cannot_be_is_refused(by_cell, value, fault):
    ds = counts(count=40, by_cell=by_cell).assign(y=lambda ds: ds["y"] + 1)
    bad = ds.copy(deep=True)
    bad["n"][(5, 2) if by_cell else 5] = value
    with pytest.raises(InputError, match=rf"exposure 'n' .*{fault}.*1 samples \(5\)"):
        fit(bad, ["z"], exposure="n")
    model = fit(ds, ["z"], exposure="n", method="mean")
    with pytest.raises(InputError, match="lack 'n'.*exposure"):
        model.predict(ds[["z"]])
    if value:
        with pytest.raises(InputError, match="exposure 'n' is negative or missing in the new data"):
            model.predict(bad)


def test_an_exposure_in_another_layout_is_refused():
    ds = counts(count=40).assign(other=(("i", "t"), np.ones((40, 3))), text=("i", ["a"] * 40))
    with pytest.raises(InputError, match=r"exposure 'other' has the dims \('i', 't'\)"):
        fit(ds, ["z"], exposure="other")
    with pytest.raises(InputError, match="exposure 'text'"):
        fit(ds, ["z"], exposure="text")
    with pytest.raises(InputError, match="`exposure` is the response 'y' itself"):
        fit(ds, ["z"], exposure="y")


def test_cells_are_matched_by_label_and_may_be_an_array_or_shared_by_all_samples():
    ds = counts(count=60, by_cell=True)
    expected = fit(ds, ["z"], exposure="n").predict(ds)
    turned = ds["n"].isel(i=slice(None, None, -1), s=slice(None, None, -1)).T.rename("exposure")
    for given in (turned, ds["n"].values):
        xr.testing.assert_allclose(fit(ds, ["z"], exposure=given).predict(ds.assign(exposure=turned)), expected)
    days = ds.assign(n=("s", [31, 28, 31, 30, 31, 30]))
    forecast = fit(days, [], exposure="n", method="mean").predict(days)
    np.testing.assert_allclose(forecast, np.broadcast_to(days["y"].mean("i"), forecast.shape))


def test_evaluations_take_an_exposure_and_keep_it_out_of_the_predictors():
    ds, shared = counts(count=60).drop_vars("mean"), {"sample_dim": "i", "exposure": "n", "options": options()}
    result = ds.frame.cross_validate("y", folds=2, family="poisson", **shared)
    assert result["predictor"].values.tolist() == ["z"] and result["skill"] > 0.9
    compared = ds.frame.compare("y", methods=["frame", "classical", "mean"], folds=2, **shared)
    assert compared["mse"].max() < 0.3 * result["baseline_mse"]
    effect = ds.frame.bootstrap("y", draws=20, folds=2, family="poisson", **shared).effect("z")["effect"]
    assert float(effect[0, -1] - effect[0, 0]) == pytest.approx(0.5 * np.ptp(ds["z"].values), rel=0.1)


def test_the_regressor_takes_a_column():
    ds = counts(count=60)
    X = ds[["z", "n"]].to_dataframe()
    regressor = FrameRegressor(exposure="n", family="poisson", folds=3, options=options()).fit(X, ds["y"].values)
    np.testing.assert_allclose(regressor.predict(X.assign(n=2 * X["n"])), 2 * regressor.predict(X))
    with pytest.raises(InputError, match="to serve as `exposure`, named 'm'"):
        FrameRegressor(exposure="m").fit(X, ds["y"].values)


def test_the_shell_forecasts_a_series_from_its_planned_hours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=7 * 31)
    hours = rng.choice([4.0, 8.0, 12.0], len(days))
    sales = np.where(np.arange(len(days)) < 7 * 30, rng.poisson(50 * hours), np.nan)
    pd.DataFrame({"day": days, "hours": hours, "sales": sales}).to_csv("shop.csv", index=False)
    task = "--time day --response sales --cut 1W --lags 1 --exposure hours --family poisson"
    assert main(f"fit shop.csv {task} -o model.nc".split()) == 0
    assert main(["refit", "model.nc", "shop.csv", "-o", "newer.nc"]) == 0
    assert main(["predict", "newer.nc", "shop.csv", "-o", "next.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("next.csv")["prediction"], 50 * hours[-7:], rtol=0.05)
    assert "in proportion to hours" in fdframe.open_model("model.nc").summary()
