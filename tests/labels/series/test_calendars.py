"""Closed times, months of unequal length, years that start in another month, and weekdays."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from daily_samples import LINEAR, series

import fdframe
from fdframe._labels.series.calendars import Calendar
from fdframe._labels.series.opening import Opening

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")


def shop(end="2024-04-26 23:00", zone=None):
    """Return a random walk by day. The shop is open from 9 to 17 but for lunch, on weekdays, and Saturday mornings."""
    times = pd.date_range("2024-01-01", end, freq="h", tz=zone)
    last = np.array([16, 16, 16, 16, 16, 11, 0])[times.day_of_week]
    times = times[(times.hour >= 9) & (times.hour <= last) & (times.hour != 13)]
    rng = np.random.default_rng(0)
    return series(times, y=100 + 3 * np.cumsum(rng.normal(size=200))[times.day_of_year] + times.hour)


def real_times(forecast):
    return pd.DatetimeIndex(forecast["time"].values[forecast.notnull().values])


@pytest.mark.filterwarnings("ignore:.*missing over a longer stretch")
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
@pytest.mark.parametrize("windows", [False, True])
def test_the_next_open_times_are_forecast(zone, windows, tmp_path):
    whole = shop("2024-05-03 23:00", zone)
    train = whole.isel(time=slice(-38))  # up to Friday's close
    samples = (
        train.frame.windows("time", "1W", 7) if windows else train.frame.cut("time", "1D", 1).isel(start=slice(1, None))
    )
    model = samples.frame.fit("y", order=samples["y"].dims[0], options=LINEAR)
    model.to_netcdf(tmp_path / "model.nc")
    model = fdframe.open_model(tmp_path / "model.nc")
    for end in (-38, -35):  # Friday's close, and Saturday's
        forecast = model.predict(whole.isel(time=slice(end)))[-1]
        count = 3 if end == -38 and not windows else 7
        expected = whole.indexes["time"][end:][:count]
        assert list(real_times(forecast)) == list(expected.tz_convert(None) if zone else expected)
        assert abs(forecast.values[forecast.notnull()] - whole["y"].values[end:][:count]).max() < 15


def test_a_lag_that_is_closed_is_the_last_open_period():
    times = pd.bdate_range("2024-01-01", periods=40)
    days = series(times, y=np.arange(40)).frame.cut("time", "1D", [1, 7])
    monday = days.sel(start="2024-01-15")
    assert [float(monday[name]) for name in ("y", "y_lag1", "y_lag7")] == [10, 9, 5]
    model = days.isel(start=slice(7, None)).frame.fit("y", ["y_lag1"], order="start", options=LINEAR)
    forecast = model.predict(series(times, y=np.arange(40)))
    assert list(forecast.indexes["start"]) == list(pd.bdate_range("2024-01-08", periods=36))
    assert float(forecast[-1]) == pytest.approx(40, abs=0.1)


def test_closed_times_that_the_user_has_filled_or_relabelled_are_forecast():
    days = shop().frame.cut("time", "1D")
    for changed in (days.fillna(0), days.assign_coords(offset=np.arange(24))):
        with warnings.catch_warnings(action="ignore", category=fdframe.DataWarning):  # of the times with no value
            model = changed.frame.fit("y", [], method="mean")
            backtest = changed.frame.cross_validate("y", [], method="mean", folds=2)
        assert model.predict(changed).notnull().all()
        assert backtest["prediction"].dropna("start", how="all").notnull().all()


def test_rows_at_closed_times_are_told_of():
    weekdays = series(pd.bdate_range("2024-01-01", periods=40), y=np.arange(40))
    model = weekdays.frame.windows("time", 5, 2).frame.fit("y", order="origin", options=LINEAR)
    all_days = series(pd.date_range("2024-03-01", periods=14), y=np.arange(14))
    with pytest.warns(fdframe.DataWarning, match="4 rows .*times of the week that had none"):
        model.predict(all_days)
    with pytest.warns(fdframe.DataWarning, match="don't skip the same closed times"):
        model.predict(all_days.frame.windows("time", 5, 2))


@pytest.mark.parametrize("seed", range(20))
def test_gaps_and_outages_are_no_closure(seed):
    rng = np.random.default_rng(seed)
    hours = np.arange(24 * int(rng.integers(3, 60)))
    start = rng.integers(len(hours))
    kept = (rng.random(len(hours)) > rng.choice([0, 0.1, 0.5])) & ((hours < start) | (hours > start + 30))
    assert Opening.of(hours[kept] * 3.6e9, 3.6e9) is None


@pytest.mark.parametrize("seed", range(5))
def test_open_time_is_the_count_of_open_steps(seed):
    rng = np.random.default_rng(seed)
    times = pd.date_range("1969-11-03 00:30", periods=168 * 20, freq="h")
    numbers = Calendar("dates").numbers(times[np.tile(rng.random(168) < 0.5, 20)])
    opening = Opening.of(numbers, 3.6e9)
    np.testing.assert_array_equal(np.diff(opening.compressed(numbers)), 3.6e9)
    np.testing.assert_array_equal(opening.expanded(opening.compressed(numbers)), numbers)
    np.testing.assert_array_equal(opening.after(numbers[:-1]), numbers[1:])
    np.testing.assert_array_equal(opening.before(numbers[1:]), numbers[:-1])


@pytest.mark.filterwarnings("ignore:.*missing over a longer stretch")
def test_february_has_no_30th():
    times = pd.date_range("2021-01-01", "2024-01-31")
    daily = series(times, y=10 + 0.1 * np.random.default_rng(0).normal(size=len(times)))
    months = daily.frame.cut("time", "1M", 1).isel(start=slice(1, None))
    task = {"order": "start", "method": "mean"}
    model = months.frame.fit("y", **task)
    assert int(model.predict(daily)[-1].count()) == 29
    for result in (model.predict(months), model.simulate(months, 2)[0], model.predict_interval(months)["upper"]):
        np.testing.assert_array_equal(result.isnull(), months["y"].isnull())
    assert int(model.predict(months.sel(start="2023-02-01")).count()) == 28
    backtest = months.frame.cross_validate("y", folds=2, **task)
    np.testing.assert_array_equal(backtest["prediction"][-12:].isnull(), months["y"][-12:].isnull())


@pytest.mark.parametrize(
    ("period", "step", "starts", "width"),
    [
        ("YS-OCT", "D", ["2019-10-01", "2020-10-01"], 365),
        ("YE-SEP", "MS", ["2019-10-01", "2020-10-01"], 12),
        ("QS-DEC", "MS", ["2019-12-01", "2020-03-01"], 3),
        ("1QE-nov", "D", ["2019-12-01", "2020-03-01"], 92),
    ],
)
def test_water_years_and_seasons(period, step, starts, width):
    times = pd.date_range("2020-03-01" if period[0] == "Y" else "2019-12-01", "2023-09-30", freq=step)
    times = times[(times.month != 2) | (times.day != 29)]
    cut = series(times, y=times.month).frame.cut("time", period, 1)
    assert list(cut.indexes["start"][:2]) == list(pd.DatetimeIndex(starts)) and cut.sizes["offset"] == width
    np.testing.assert_array_equal(cut["y"][1:, 0], cut["start"].dt.month[1:])
    np.testing.assert_array_equal(cut["y_lag1"][1:], cut["y"][:-1])


def test_a_month_that_could_be_either_end_is_refused():
    with pytest.raises(fdframe.InputError, match="Pass 'YS-OCT' to start in it, or 'YE-OCT' to end"):
        series(pd.date_range("2020-01-01", periods=9), y=range(9)).frame.cut("time", "Y-OCT")


def test_a_season_that_is_over_gives_way_to_the_next():
    times = pd.date_range("2001-01-01", "2020-09-01", freq="MS")
    summers = series(times, y=times.month + times.year % 3).isel(time=(times.month > 3) & (times.month < 10))
    years = summers.frame.cut("time", "1Y", 1).isel(start=slice(1, None))
    assert years.frame.fit("y", order="start", method="mean").predict(summers)["start"][-1].dt.year == 2021


def test_a_weekday_is_a_category():
    times = pd.date_range("2024-01-01", periods=70)
    y = np.array([0, 5, 0, 0, 9, 0, 2])[times.day_of_week] + 0.01 * np.random.default_rng(0).normal(size=70)
    ds = xr.Dataset({"y": ("day", y)}, {"day": times})
    model = ds.frame.fit("y", ["day.dayofweek"], keep=["day.dayofweek"])
    assert "7 categories" in model.summary() and abs(model.predict(ds) - ds["y"]).max() < 0.05
    for levels in (("Friday", "Tuesday"), (4, 1)):
        assert float(model.contrast("day.dayofweek", *levels)["difference"]) == pytest.approx(4, abs=0.05)
    xr.testing.assert_allclose(model.refit(ds).predict(ds), model.predict(ds))
