"""Periods, against pandas and against values that are their own time's number."""

import warnings

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe
from fdframe import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


def numbered(times):
    return xr.Dataset({"v": ("time", np.arange(len(times)), {"units": "kW"})}, {"time": times})


def refuse(*_, **__):
    raise AssertionError("computed")


@pytest.mark.parametrize("seed", range(8))
def test_any_gaps_and_any_row_order_give_what_pandas_pivots(seed):
    rng = np.random.default_rng(seed)
    step, start = (
        str(rng.choice(["15min", "30min", "1h", "3h"])),
        pd.Timestamp("1969-12-20") + pd.Timedelta(hours=3 * seed),
    )
    times = pd.date_range(start, periods=1500, freq=step)
    kept = rng.permutation(np.flatnonzero((rng.random(1500) < 0.8) & (times.day != 24)))
    series = numbered(times).isel(time=kept)
    lags = rng.choice(np.arange(1, 9), 2, replace=False).tolist()
    days = series.frame.cut("time", "1D", lags=lags)
    values = series["v"].to_series()
    table = (
        values.groupby([values.index.normalize(), values.index - values.index.normalize()]).mean().unstack().asfreq("D")
    )
    np.testing.assert_array_equal(days["v"], table)
    np.testing.assert_array_equal(days["start"], table.index)
    np.testing.assert_array_equal(days["offset"], table.columns)
    for lag in lags:
        np.testing.assert_array_equal(days[f"v_lag{lag}"], table.shift(lag))
    assert days["v"].dims == ("start", "offset") and days[f"v_lag{lag}"].attrs["units"] == "kW"


@pytest.mark.parametrize(
    ("times", "period", "shape", "second_start", "offsets"),
    [
        (np.arange(5, 72), 24, (3, 24), 24, [0, 1]),
        (np.arange(30) / 10, 1, (3, 10), 1.0, [0, 0.1]),
        (np.arange(30, dtype="f4") / 10, 1, (3, 10), 1.0, [0, 0.1]),
        (2000 + (np.arange(36) + 0.5) / 12, 1, (3, 12), 2001.0, [1 / 24, 3 / 24]),
        (pd.timedelta_range(0, periods=48, freq="h"), "6h", (8, 6), pd.Timedelta("6h"), pd.to_timedelta([0, 1], "h")),
        (
            pd.date_range("2024-01-01 00:30", periods=48, freq="h"),
            "D",
            (2, 24),
            "2024-01-02",
            pd.to_timedelta([30, 90], "min"),
        ),
        (
            pd.date_range("2024-01-01", periods=48, freq="h"),
            12,
            (4, 12),
            "2024-01-01 12:00",
            pd.to_timedelta([0, 1], "h"),
        ),
        (pd.date_range("2024-01-03", periods=14), "1W", (3, 7), "2024-01-08", pd.to_timedelta([0, 1], "D")),
        (pd.date_range("2024-01-01", periods=91), "1M", (3, 31), "2024-02-01", pd.to_timedelta([0, 1], "D")),
        (pd.date_range("2020-01-01", periods=36, freq="MS"), "1Y", (3, 12), "2021-01-01", [0, 1]),
        (pd.date_range("2020-03-01", periods=24, freq="ME"), "YS", (3, 12), "2021-01-01", [0, 1]),
        (pd.date_range("2020-01-01", periods=12, freq="QE"), "1Y", (3, 4), "2021-01-01", [2, 5]),
        (pd.period_range("2020-01", periods=12, freq="M"), "1Q", (4, 3), "2020-04-01", [0, 1]),
    ],
)
def test_kinds_of_time_and_period(times, period, shape, second_start, offsets):
    curves = numbered(times).frame.cut("time", period, lags=1)
    values = curves["v"].values
    assert values.shape == shape
    np.testing.assert_array_equal(values[np.isfinite(values)], np.arange(len(times)))
    np.testing.assert_array_equal(curves["v_lag1"][1:], values[:-1])
    assert curves.indexes["start"][1] == (pd.Timestamp(second_start) if isinstance(second_start, str) else second_start)
    found = curves["offset"].values[:2]
    assert (found == offsets).all() if found.dtype.kind == "m" else np.allclose(found, offsets, atol=1e-6)


def test_clock_changes_follow_the_wall_clock():
    times = pd.date_range("2022-03-26", "2022-11-01", freq="h", tz="Europe/Berlin", inclusive="left")
    series = xr.Dataset({"hour": ("time", times.hour), "v": ("time", np.arange(len(times)))}, {"time": times})
    with pytest.warns(DataWarning, match=r"At 1 times \(2022-10-30 02:00:00\+02:00\).*merged"):
        days = series.frame.cut("time", "1D")
    assert (
        days.indexes["start"]
        .as_unit("s")
        .equals(pd.date_range("2022-03-26", "2022-10-31", tz="Europe/Berlin", unit="s"))
    )
    assert np.argwhere((days["hour"] != np.arange(24)).values).tolist() == [[1, 2]]
    assert np.isnan(days["v"][1, 2]) and np.diff(days["v"][-2, 1:4]).tolist() == [1.5, 1.5]


def test_a_period_that_the_clocks_skip_has_no_row():
    times = pd.date_range("2022-03-27", periods=16, freq="15min", tz="Europe/Berlin")
    hours = numbered(times).frame.cut("time", "1h")
    assert hours.indexes["start"].hour.tolist() == [0, 1, 3, 4] and hours["v"].notnull().all()


@pytest.mark.parametrize(
    ("calendar", "width"), [(None, 365), ("julian", 365), ("noleap", 365), ("all_leap", 366), ("360_day", 360)]
)
def test_each_date_has_one_place_in_the_year(calendar, width):
    times = xr.date_range("2019-01-01", "2021-12-30", calendar=calendar or "standard", use_cftime=bool(calendar))
    series = xr.Dataset({"date": ("time", 100 * np.array(times.month) + times.day)}, {"time": times})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        years = series.frame.cut("time", "1Y")["date"]
    leap = calendar in (None, "julian")
    assert years.shape == (3, width) and ["2020-02-28" in str(each.message) for each in caught] == [True] * leap
    np.testing.assert_array_equal(years[1] - years[0], 0.5 * leap * (np.arange(width) == 58))


def test_mid_month_stamps_in_a_model_calendar_make_years_of_months():
    times = xr.date_range("1860-01-16", periods=36, freq="30D", calendar="360_day", use_cftime=True)
    years = numbered(times).frame.cut("time", "1Y")
    np.testing.assert_array_equal(years["v"], np.arange(36).reshape(3, 12))
    assert years["offset"].attrs["units"] == "months" and years.indexes["start"].calendar == "360_day"


def test_jitter_is_quiet_but_real_moves_are_told():
    hours = pd.date_range("2024-01-01", periods=96, freq="h")
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, 96), "s")
    np.testing.assert_array_equal(numbered(hours + jitter).frame.cut("time", "1D")["v"], np.arange(96).reshape(4, 24))
    with pytest.warns(DataWarning, match="lie between the steps of 7 days"):
        years = numbered(pd.date_range("2021-01-04", periods=104, freq="7D")).frame.cut("time", "1Y")
    assert years["v"].shape == (2, 53) and years["v"].count() == 104


def test_other_dims_and_types_are_kept_and_chunks_stay_lazy():
    times, rng = pd.date_range("2024-01-01", periods=240, freq="h").delete(range(50, 100)), np.random.default_rng(0)
    cube = xr.Dataset(
        {
            "heat": (("time", "lat", "lon"), rng.normal(size=(190, 3, 2)).astype("f4")),
            "sky": ("time", rng.choice(["sun", "rain"], 190)),
            "issued": ("time", times),
            "height": (("lat", "lon"), np.ones((3, 2))),
            "time_bnds": (("time", "nv"), np.zeros((190, 2))),
        },
        {"time": ("time", times.insert(7, times[7])[:190], {"bounds": "time_bnds"}), "lat": [1.0, 2, 3]},
    )
    with pytest.warns(DataWarning, match="merged"), dask.config.set(scheduler=refuse):
        eager, lazy = (each.frame.cut("time", "1D", lags=[2]) for each in (cube, cube.chunk(time=37, lat=2)))
    xr.testing.assert_identical(lazy.compute(), eager)
    assert lazy["heat_lag2"].chunks and lazy["heat"].dims == ("start", "lat", "lon", "offset")
    assert eager["heat"].dtype == "f4" and "time_bnds" not in eager and eager["height"].equals(cube["height"])
    np.testing.assert_allclose(eager["heat"][0, ..., 7], cube["heat"][7:9].mean("time"), rtol=1e-6)
    assert eager["sky"][3, 0] == "" and eager["issued"][3].isnull().all()


def test_a_period_of_one_step_only_adds_lags():
    days = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-04", "2024-01-05"])
    curves = xr.Dataset({"v": (("day", "hour"), np.arange(8).reshape(4, 2))}, {"day": days, "hour": [9, 17]})
    lagged = curves.frame.cut("day", "1D", lags=[1])["v_lag1"]
    assert lagged.dims == ("start", "hour")
    np.testing.assert_array_equal(lagged[:, 0], [np.nan, 0, 2, np.nan, 4])


def test_the_users_names_are_kept():
    series = numbered(np.arange(8)).assign(start=1.0)
    assert series.frame.cut("time", 4)["v"].dims == ("start_", "offset")
    with pytest.raises(InputError, match="makes 'v_lag1', which the series has"):
        series.assign(v_lag1=series["v"]).frame.cut("time", 4, lags=[1])


HOURS = numbered(pd.date_range("2024-01-01", periods=48, freq="h"))


@pytest.mark.parametrize(
    ("series", "arguments", "message"),
    [
        (HOURS, ("tiem", "1D"), "no dim 'tiem'. Did you mean 'time'"),
        (HOURS.drop_vars("time"), ("time", "1D"), "has no times"),
        (HOURS.swap_dims(time="v"), ("time", "1D"), "not a dim.*swap_dims"),
        (HOURS.isel(time=[0]), ("time", "1D"), "fewer than two"),
        (numbered(["a", "b"]), ("time", "1D"), "holds text"),
        (numbered([1, 2]), ("time", "1D"), "`period` is '1D'.*positive number"),
        (HOURS, ("time", "1m"), "`period` is '1m'"),
        (HOURS, ("time", "daily"), "`period` is 'daily'"),
        (HOURS, ("time", "0D"), "`period` is '0D'"),
        (HOURS, ("time", 1.5), "`period` is 1.5"),
        (HOURS, ("time", "10min"), "less than the series' step, 1:00:00"),
        (HOURS, ("time", "1D", [0]), "`lags` is"),
        (HOURS, ("time", "1D", [1.5]), "`lags` is"),
        (HOURS, ("time", "1D", "1"), "`lags` is"),
        (numbered(np.r_[0, 1, 2, 10**12]), ("time", 2), "would take .* cells"),
    ],
)
def test_bad_input_is_named(series, arguments, message):
    with pytest.raises(fdframe.InputError, match=message):
        series.frame.cut(*arguments)
