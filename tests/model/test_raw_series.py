"""A model of cut curves remembers the cutting."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe
from fdframe import DataWarning, InputError

QUICK = {"method": "pointwise", "progress": False}


def series_on(times, period, sites=()):
    """Return a simulated series whose level follows the period before."""
    rng = np.random.default_rng(0)
    levels = np.cumsum(rng.normal(size=(len(times) // period + 1, *sites)), axis=0).repeat(period, axis=0)[: len(times)]
    dims = ("time", "lat", "lon")[: levels.ndim]
    return xr.Dataset({"load": (dims, levels + 0.1 * rng.normal(size=levels.shape))}, {"time": times})


def test_a_saved_model_forecasts_tomorrow_from_the_raw_series(tmp_path):
    series = series_on(pd.date_range("2024-01-01", periods=40 * 24, freq="h"), 24)
    days = series.frame.cut("time", "1D", lags=[1, 2])
    days.isel(start=slice(2, None)).to_netcdf(tmp_path / "days.nc")
    fdframe.open_dataset(tmp_path / "days.nc").frame.fit("load", order="start", **QUICK).to_netcdf(
        tmp_path / "model.nc"
    )
    model = fdframe.open_model(tmp_path / "model.nc")
    forecast = model.predict(series)
    np.testing.assert_array_equal(forecast[:-1], model.predict(days.isel(start=slice(2, None))))
    np.testing.assert_array_equal(forecast["time"][-1], pd.date_range("2024-02-10", periods=24, freq="h"))
    by_hand = {f"load_lag{k}": days["load"].isel(start=-k, drop=True) for k in (1, 2)}
    np.testing.assert_allclose(forecast[-1], model.predict(by_hand))
    xr.testing.assert_allclose(model.predict(series["load"][-48:]), forecast[-1:])
    band = model.predict_interval(series.isel(time=slice(-60, -12)), observed=series["load"][:-12]).isel(start=-1)
    np.testing.assert_array_equal(band["upper"][:12], series["load"][-24:-12])


@pytest.mark.filterwarnings("ignore::fdframe.DataWarning")
@pytest.mark.parametrize(
    ("times", "period", "count"),
    [
        (pd.date_range("2022-03-01", "2022-03-27 23:00", freq="h", tz="Europe/Berlin"), "1D", 23),
        (pd.date_range("2010-01-01", "2024-12-31"), "1Y", 365),
        (pd.date_range("2022-01-01", "2024-02-29"), "1M", 29),
        (pd.date_range("2000-01-01", "2024-12-31", freq="ME"), "1Y", 12),
        (xr.date_range("2000-01-16", periods=240, freq="30D", calendar="360_day", use_cftime=True), "1Y", 12),
        (pd.Index(np.arange(240) / 2), 6, 12),
        (pd.date_range("2024-01-01 12:00", periods=30), "1D", 1),
    ],
)
def test_the_next_period_has_the_times_that_the_series_would_have_had(times, period, count):
    coming = times[-366:].drop(pd.Timestamp("2024-02-29")) if count == 365 else times[-count:]
    series = series_on(times, count).sel(time=times[times < coming[0]])
    model = series.frame.cut("time", period, lags=[1]).frame.fit("load", **QUICK)
    found = pd.Index(model.predict(series)["time"][-1].values.ravel()).dropna()
    assert found.tolist() == (coming.tz_convert(None) if getattr(coming, "tz", None) else coming).tolist()


def test_windows_on_a_lazy_cube_need_no_sample_dim_and_leave_their_own_gap():
    cube = series_on(pd.date_range("2024-01-01", periods=80), 1, (2, 3)).chunk(time=30)
    pairs = cube.frame.windows("time", past=5, ahead=4)
    model = pairs.frame.fit("load", order="origin", **QUICK)
    assert "gap of 3.5" in model.summary()
    forecast = model.predict(cube)
    assert forecast.chunks and forecast.dims == ("origin", "lat", "lon", "ahead")
    np.testing.assert_array_equal(forecast["time"][-1], pd.date_range("2024-03-21", periods=4))
    np.testing.assert_array_equal(forecast, model.predict(pairs))


def test_no_later_value_of_the_series_reaches_a_backtest_of_overlapping_windows():
    series = series_on(np.arange(90), 1)
    runs = [
        each.frame.windows("time", past=4, ahead=6).frame.cross_validate("load", order="origin", folds=2, **QUICK)
        for each in (series, series + 100.0 * (series["time"] > 70))
    ]
    moved = abs(runs[0]["prediction"] - runs[1]["prediction"]).max("ahead")
    assert moved.sel(origin=slice(70)).max() == 0 < moved.sel(origin=71)


def test_a_series_of_another_kind_is_refused_and_a_damaged_mark_is_told():
    series = series_on(pd.date_range("2024-01-01", periods=480, freq="h", tz="Asia/Tokyo"), 24)
    days = series.frame.cut("time", "1D", lags=[1]).isel(start=slice(1, None))
    model = days.frame.fit("load", order="start", **QUICK)
    elsewhere = series.assign_coords(time=series.indexes["time"].tz_convert("UTC"))
    xr.testing.assert_identical(model.predict(elsewhere), model.predict(series))
    with pytest.raises(InputError, match="holds dates, but held dates in Asia/Tokyo"):
        model.predict(series.assign_coords(time=series.indexes["time"].tz_convert(None)))
    days["start"].attrs["fdframe_cutting"] = "[1"
    with pytest.warns(DataWarning, match="damaged"):
        assert "series" not in days.frame.fit("load", sample_dim="start", order="start", **QUICK).summary()
