"""Outliers and leaks are named, and only a code in a predictor is taken as missing."""

import warnings

import numpy as np
import pytest
import xarray as xr
from known_means import error, fit, simulated, smooth, split

import fdframe
from fdframe import DataWarning

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning", "error::RuntimeWarning")

LINEAR = fdframe.Options(indices=0, nonlinear_scalars=False, interactions=False)


@pytest.fixture
def ds():
    return simulated("gaussian", 120, 0).drop_vars("w").assign_coords(i=[f"n{k:03}" for k in range(120)])


def test_a_code_in_the_response_is_named_once_with_its_sample_time_and_cure(ds):
    ds["y"][7, -1] = -9999
    with pytest.warns(DataWarning, match="-9999 in sample 'n007' at s = 1.*family=\"student\"") as caught:
        fit(ds, options=LINEAR)
    assert len(caught) == 1
    for evaluate in (ds.frame.cross_validate, ds.frame.bootstrap):
        with pytest.warns(DataWarning, match="-9999 in sample 'n007'"):
            evaluate("y", ["z"], sample_dim="i", method="mean", folds=2)


def test_wild_curves_within_the_responses_range_are_named_and_ranked(ds):
    ds["y"][[5, 50, 90]] += np.array([[4], [-3], [5]]) + smooth(np.random.default_rng(0), 3) / 2
    with pytest.warns(DataWarning, match=r"In 3 of 120 samples \('n090', 'n005', 'n050'\).*outlyingness"):
        sizes = fit(ds.isel(i=slice(None, None, -1)), options=LINEAR).outlyingness
    assert sizes["i"].values.tolist() == ds["i"].values[::-1].tolist()
    assert sizes.where(sizes > 5, drop=True)["i"].values.tolist() == ["n090", "n050", "n005"]
    assert sizes.median() == pytest.approx(1)


def test_heavy_tails_that_the_forecast_expects_are_not_named(ds):
    ds["y"] = np.exp(2 * ds["y"])
    assert fit(ds).outlyingness.notnull().all()  # a warning would be an error


def test_every_tested_sample_has_an_outlyingness_though_few_calibrate(ds, monkeypatch):
    ds["y"][1] += 1.0
    everything = fit(ds, options=LINEAR).outlyingness
    monkeypatch.setattr("fdframe._model.distribution.calibration.MOST_CURVES", 50)
    assert xr.corr(fit(ds, options=LINEAR).outlyingness, everything) > 0.95


@pytest.mark.parametrize(
    ("code", "chunked"), [(-9999, False), (np.float32(-999.9), True), (9999, False), (9.96921e36, False)]
)
@pytest.mark.parametrize("name", ["x", "z"])
def test_a_code_in_a_predictor_is_the_same_as_a_missing_value(name, code, chunked, monkeypatch):
    train = split(simulated("gaussian", 300, 0).interp(t=np.linspace(0, 1, 90)), 100)[0]
    cell = np.s_[11:40, 40][: train[name].ndim]
    gappy, coded = train.copy(deep=True), train.copy(deep=True)
    gappy[name][cell], coded[name][cell] = np.nan, code
    message = rf"In 29 of 100 samples \(11, 12.*'{name}' has a code.*taken as missing"
    with pytest.warns(DataWarning, match=message):
        model = fit(coded.chunk(i=30) if chunked else coded, options=LINEAR)
    with pytest.warns(DataWarning, match=message):
        forecast = model.predict(coded)
    monkeypatch.setattr("fdframe._labels.blocks.warn", lambda _: None)  # of the missing scalar
    never_saw_a_code = fit(gappy, options=LINEAR)
    xr.testing.assert_allclose(forecast, never_saw_a_code.predict(gappy))
    xr.testing.assert_allclose(forecast, never_saw_a_code.predict(coded))


def dosed(ds, dose, slope):
    dose = xr.DataArray(dose, dims="i")
    return ds.assign(dose=dose, y=ds["y"] + slope * dose, mean=ds["mean"] + slope * dose)


@pytest.mark.parametrize("curve", [False, True])
def test_far_values_are_named_and_used_though_the_response_hides_them(ds, curve):
    rng = np.random.default_rng(0)
    ds = dosed(ds, np.r_[rng.uniform(36, 44, 8), rng.uniform(0, 1, 112)], 0.03)
    ds["dose"] = ds["dose"] * (xr.ones_like(ds["x"]) if curve else 1)
    with pytest.warns(DataWarning, match="In 8 of 120 samples.*'dose' is far outside.*taken as real"):
        model = fit(ds, ["x", "z", "dose"], keep=["dose"], options=LINEAR)
    assert abs((model.predict(ds) - ds["mean"])[:8].mean()) < 0.3  # the doses add 1.2


def test_a_code_in_training_leaves_a_new_extreme_real_also_in_a_saved_model(ds, tmp_path):
    warnings.simplefilter("ignore", DataWarning)
    ds["z"][3] = -9999
    fit(ds, options=LINEAR).to_netcdf(tmp_path / "model.nc")
    model, new = fdframe.open_model(tmp_path / "model.nc"), ds.isel(i=[0])
    extreme, coded, missing, lowest = (model.predict(new.assign(z=("i", [z]))) for z in (-50, -9999, np.nan, -2))
    xr.testing.assert_equal(coded, missing)
    assert abs(extreme - missing).mean() > abs(lowest - missing).mean() > 0.1


@pytest.mark.parametrize("value", [999.0, 9998.0, -998.0, np.timedelta64(-999, "D").astype("m8[ns]")])
def test_a_value_that_only_looks_like_a_code_is_real(ds, value):
    shares = np.r_[1, np.random.default_rng(0).uniform(0.5, 1.5, 119)]
    ds = dosed(ds, shares, 3).assign(dose=("i", shares * value))
    assert error(fit(ds, ["x", "z", "dose"], options=LINEAR).predict(ds), ds) < 0.03  # a warning would be an error


@pytest.mark.parametrize("far", [30, 999, -9999])
@pytest.mark.parametrize("name", ["x", "z"])
def test_later_samples_do_not_decide_how_a_backtest_reads_a_far_value(ds, name, far):
    warnings.simplefilter("ignore", DataWarning)
    ds = ds.assign_coords(i=np.arange(120))
    ds[name][[10, 40, 70]] = far
    far_later = ds.copy(deep=True)
    far_later[name][100:] = ds[name][100:] * abs(far)
    first, second = (
        each.frame.cross_validate("y", ["x", "z"], order="i", folds=2, method="classical")["prediction"][60:90]
        for each in (ds, far_later)
    )
    assert first.notnull().all()
    xr.testing.assert_allclose(first, second)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda y, other: {"twin": y.fillna(0)}, "'twin' all but reproduces the response 'y'"),
        (lambda y, other: {"twin": np.exp(-y).round(6).T}, "'twin' all but reproduces"),
        (lambda y, other: {"twin": y.rename(s="u").chunk(i=50)}, "'twin' all but reproduces"),
        (lambda y, other: {"a": other, "idle": other**2, "b": y - other}, "Together, 'a', 'b' all but reproduce"),
    ],
)
@pytest.mark.parametrize("scalar", [False, True])
def test_a_leak_is_named_unless_the_predictors_were(ds, extra, message, scalar):
    ds = ds.drop_vars("mean")
    ds["y"][:20, 8:] = np.nan
    ds = ds.assign(extra(ds["y"], ds["y"].copy(data=smooth(np.random.default_rng(1), 120))))
    ds = ds.isel(s=4, u=4, missing_dims="ignore", drop=True) if scalar else ds
    settings = {"method": "mean", "sample_dim": "i"}
    for call in (lambda: ds.frame.fit("y", **settings), lambda: ds["y"].frame.fit(ds, **settings)):
        with pytest.warns(DataWarning, match=message) as caught:
            call()
        assert len(caught) == 1
    assert ds.frame.fit("y", [name for name in ds if name != "y"], **settings).converged


def test_a_good_predictor_or_a_series_own_past_is_no_leak(ds):
    assert ds.frame.fit("y", sample_dim="i", method="mean").converged  # beside its true mean
    series = xr.Dataset({"y": ("t", np.arange(600.0) + np.random.default_rng(0).random(600))}, {"t": np.arange(600)})
    periods = series.frame.cut("t", 6, lags=[1]).isel(start=slice(1, None))
    assert periods.frame.fit("y", order="start", options=fdframe.Options(indices=0)).converged
