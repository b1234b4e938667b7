"""A model's score agrees with its own forecasts, and says stale only when it is."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from daily_samples import LINEAR, TRAIN, covered, days, fit, later, tripled

import fdframe

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")
DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def ds():
    return days()


@pytest.fixture(scope="module")
def model(ds):
    return fit(ds)


def test_the_measures_are_those_of_the_forecasts(ds, model):
    new, train = later(ds), ds.isel(day=slice(TRAIN))
    score, band, y = model.score(new, level=0.8), model.predict_interval(new, 0.8), new["y"]
    for name in band:
        np.testing.assert_allclose(score[name], band[name])
    with pytest.warns(fdframe.DataWarning, match="approximate"):
        quantiles = model.predict_quantiles(new, (np.arange(200) + 0.5) / 200)
    pinball = ((y - quantiles) * (quantiles["quantile"] - (y < quantiles))).mean()
    residual, of_mean = y - band["prediction"], y - train["y"].mean("day")
    expected = {
        "residual": residual,
        "mse": (residual**2).mean(),
        "mae": abs(residual).mean(),
        "mase": abs(residual).mean() / abs(train["y"].diff("day")).mean(),
        "coverage": covered(band, y),
        "baseline_mse": (of_mean**2).mean(),
        "skill": 1 - (residual**2).sum() / (of_mean**2).sum(),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(score[name], values, err_msg=name)
    assert float(score["pinball"]) == pytest.approx(float(pinball), rel=0.005) == float(score["crps"]) / 2


def test_each_series_has_its_own_unit_in_the_mase():
    ds = days(shops=3).assign(y=lambda each: each["y"] * xr.DataArray([1, 30, 1000], dims="shop"))
    with pytest.warns(fdframe.DataWarning, match="A naive forecast"):
        model = fit(ds, method="mean")
    units = abs(ds["y"].isel(day=slice(TRAIN)).diff("day")).mean(["day", "hour"])
    for new in (later(ds), later(ds).sel(shop="shop 1"), later(ds).isel(shop=[2, 0])):
        score = model.score(new)
        assert float(score["mase"]) == pytest.approx(
            float((abs(score["residual"]) / units.sel(shop=new["shop"])).mean())
        )
    task = {"sample_dim": ["day", "shop"], "order": "day", "method": "mean", "folds": 2}
    backtest = ds.frame.cross_validate("y", ["x"], **task)
    first = abs(backtest["residual"].where(backtest["fold"] == 0)) / units
    assert float(backtest["mase_by_split"][0]) == pytest.approx(float(first.mean()))


def test_without_an_order_the_unit_is_the_mean_curves_error(ds):
    score, y = fit(ds, order=None).score(later(ds)), ds["y"].isel(day=slice(TRAIN))
    assert float(score["mae"] / score["mase"]) == pytest.approx(float(abs(y - y.mean("day")).mean()))


def test_baselines(ds, model):
    new = later(ds.assign(before=ds["y"].shift(day=1), kind=("day", np.array(["a", "b", "c"])[np.arange(240) % 3])))
    np.testing.assert_allclose(model.score(new, "before")["baseline"], new["before"])
    np.testing.assert_allclose(model.score(new.isel(day=[0]), ["before"])["baseline"], new["before"][:1])
    np.testing.assert_allclose(model.score(new, "kind")["baseline"][0], new["y"][3::3].mean("day"))
    with pytest.raises(fdframe.InputError, match="Did you mean 'before'"):
        model.score(new, "befor")


def test_training_samples_are_scored_with_a_warning_and_not_judged(model):
    ds = days(sizes=np.where(np.arange(240) < TRAIN, 5.0, 1.0))
    with pytest.warns(fdframe.DataWarning, match="120 of 240 samples are no later than the model's training"):
        score = model.score(ds)
    assert score["mse"] > 10 and not score["stale"]


@pytest.mark.parametrize("settings", [{}, {"shops": 5, "shared": 1.0}])
def test_stale_is_rare_without_a_change_and_sure_after_one(settings):
    flags = []
    for seed in range(5):
        ds = tripled(254, start=240, seed=seed, **settings)
        model = fit(ds, method="pointwise")
        flags += [bool(model.score(later(ds, 0, count))["stale"]) for count in (1, 7, 40, 120)]
        assert model.score(later(ds))["stale"]  # the last fortnight, after a long calm
    assert sum(flags) <= 1


def test_a_shift_is_stale_and_smaller_errors_are_not(ds, model):
    shifted = later(ds, 0, 30).assign(y=lambda each: each["y"] + 2)
    assert model.score(shifted)["stale"] and model.recalibrate(shifted).score(shifted)["stale"]
    assert not model.score(later(days(sizes=0.2)))["stale"]


def test_one_miss_in_a_day_that_has_just_begun_is_no_alarm(ds, model):
    begun = later(ds, 0, 1).assign(y=lambda each: (model.predict(each) + 2.5).where(each["hour"] == 0))
    assert model.score(begun)["coverage"] == 0 and not model.score(begun)["stale"]


def test_a_new_level_has_the_average_effect(ds):
    labelled = ds.assign(kind=("day", np.where(ds["x"] > 0, "up", "down")))
    model = labelled.isel(day=slice(TRAIN)).frame.fit("y", ["kind"], order="day", options=LINEAR)
    new = later(labelled).assign(kind=lambda each: each["kind"].where(each["day"] % 2 == 0, "flat"))
    with pytest.warns(fdframe.DataWarning, match="not seen in training .'flat'"):
        np.testing.assert_allclose(model.score(new)["prediction"], model.predict(new))


def test_older_files():
    new = xr.load_dataset(DATA / "model_format_2" / "expected.nc")
    model = fdframe.open_model(DATA / "model_format_2" / "frame.nc")
    score = model.score(new)
    np.testing.assert_allclose(score["prediction"], model.predict(new))
    assert np.isnan(score["mase"]) and "recalibrated" in model.recalibrate(new).summary()
    for call in ("score", "recalibrate"):
        with pytest.raises(fdframe.InputError, match="format 1.*Fit again"):
            getattr(fdframe.open_model(DATA / "model_format_1" / "frame.nc"), call)(new)


def test_any_error_is_stale_if_there_were_none(ds):
    constant = ds.assign(y=0 * ds["y"] + 3)
    model = fit(constant)
    assert not model.score(later(constant))["stale"] and model.score(later(constant + 1))["stale"]


def test_a_stretch_of_a_series_is_scored_from_where_it_has_its_lags():
    whole = xr.Dataset({"y": ("time", np.random.default_rng(0).normal(size=400).cumsum())}, {"time": np.arange(400)})
    with pytest.warns(fdframe.DataWarning, match="'y_lag2' has no observation"):
        model = whole.isel(time=slice(300)).frame.cut("time", 4, 2).frame.fit("y", order="start", options=LINEAR)
    assert model.score(whole.isel(time=slice(320, None)))["start"][0] == 328
