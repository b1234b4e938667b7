"""Windows keep their place in a cycle and their gap, and a lagged period counts as the past."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from daily_samples import LINEAR, QUICK, series

import fdframe

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")


def wave(times):
    hours = times.hour if isinstance(times, pd.DatetimeIndex) else times
    return 50 + 20 * np.sin(np.pi * np.asarray(hours) / 12)


def noisy_wave(times):
    return series(times, y=wave(times) + np.random.default_rng(0).normal(size=len(times)))


def walk(times):
    return series(times, y=100 + np.cumsum(np.random.default_rng(0).normal(size=len(times))))


@pytest.mark.parametrize("times", [pd.date_range("2023-01-02", periods=24 * 34, freq="h"), np.arange(24 * 34)])
@pytest.mark.parametrize(("step", "thinned"), [(24, 1), (1, 24), (12, 1)])
def test_origins_keep_their_place_in_the_day(times, step, thinned):
    whole = noisy_wave(times)
    windows = (
        whole.isel(time=slice(24 * 30)).frame.windows("time", 24, 24, step).isel(origin=slice(None, None, thinned))
    )
    model, to_dawn = windows.frame.fit("y", order="origin", options=LINEAR), whole.isel(time=slice(24 * 32 + 6))
    with pytest.warns(fdframe.DataWarning, match="6 steps before the series ends"):
        forecast = model.predict(to_dawn)
    truth = pd.Series(wave(times), times)[forecast["time"].values[-2:].ravel()]
    assert abs(forecast.values[-2:].ravel() - truth).max() < 3
    with pytest.warns(fdframe.DataWarning, match="out of step"):
        model.predict(to_dawn.frame.windows("time", 24, 24, 24))
    assert abs(model.refit(to_dawn).predict(windows) - model.predict(windows)).max() < 1.5


@pytest.mark.parametrize("times", [pd.date_range("2023-01-02", periods=303), np.arange(303)])
def test_a_series_with_no_cycle_is_forecast_from_its_end(times):
    whole = walk(times)
    model = whole.isel(time=slice(300)).frame.windows("time", 7, 7, 7).frame.fit("y", order="origin", method="last-obs")
    assert model.predict(whole)["origin"][-1] == whole["time"][-1]


def test_midnight_stays_in_step_when_the_clocks_change():
    whole = noisy_wave(pd.date_range("2024-02-20", "2024-04-03 23:00", freq="h", tz="Europe/Paris"))
    windows = whole.isel(time=slice(24 * 30)).frame.windows("time", 24, 24, 24)
    model = windows.frame.fit("y", order="origin", method="mean")
    for each in (model, model.refit(whole)):
        origins = each.predict(whole).indexes["origin"]
        assert origins[-1] == whole.indexes["time"][-1] and set(origins.hour) == {23}


CHANGES = {
    "a total": lambda w: (w.assign(y=w["y"].sum("ahead")), "origin"),
    "one horizon": lambda w: (w.isel(ahead=-1), "origin"),
    "a renamed axis": lambda w: (w.rename(ahead="lead"), "origin"),
    "a renamed origin": lambda w: (w.rename(origin="issued"), "issued"),
    "another order": lambda w: (w.assign(number=("origin", 10 * np.arange(w.sizes["origin"]))), "number"),
    "new labels": lambda w: (w.drop_vars("origin").assign_coords(origin=np.arange(w.sizes["origin"])), "origin"),
    "stacked": lambda w: (w.expand_dims(shop=["a"]).stack(case=["shop", "origin"]), "origin"),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("times", [pd.date_range("2022-01-03", periods=80), pd.bdate_range("2022-01-03", periods=80)])
def test_a_backtest_never_trains_on_what_follows_an_origin(change, times):
    def first_forecast(values):
        windows, order = CHANGES[change](values.frame.windows("time", 4, 6).isel(origin=slice(-6)))
        dim = windows[order].dims[0]
        result = windows.frame.cross_validate("y", ["y_past"], order=order, sample_dim=dim, folds=2, method="mean")
        place = int(np.argmax(result["fold"].values == 0))
        return place, result["prediction"].isel({dim: place}).values

    whole = walk(times)
    place, forecast = first_forecast(whole)
    later = xr.DataArray(np.arange(80) > place + 3, dims="time")
    np.testing.assert_allclose(first_forecast(whole + 3 * later)[1], forecast)


@pytest.mark.parametrize("call", ["fit", "cross_validate", "compare"])
def test_overlapping_windows_are_not_shuffled_in_silence(call):
    settings = {"methods": ["mean"], "splits": 1} if call == "compare" else {"method": "mean"}
    whole = series(np.arange(120), y=np.random.default_rng(0).normal(size=120))
    with pytest.warns(fdframe.DataWarning) as caught:
        getattr(whole.frame.windows("time", 5, 5).frame, call)("y", **settings)
    assert str(caught[0].message).startswith("The windows overlap") and "order='origin'" in str(caught[0].message)
    getattr(whole.frame.windows("time", 5, 5, 5).frame, call)("y", **settings)


@pytest.fixture(scope="module")
def days():
    whole = walk(pd.date_range("2023-01-02", periods=8 * 90, freq="3h"))
    return whole.assign(x=whole["y"] + 1).frame.cut("time", "1D", 1).isel(start=slice(1, None))


def test_a_lag_does_not_shift_the_baseline(days):
    options = fdframe.Options(historical=True, lag="6h")
    result = days.frame.cross_validate("y", ["x"], order="start", method="mean", baseline="y_lag1", options=options)
    np.testing.assert_allclose(result["baseline"][-10:], days["y_lag1"][-10:])


@pytest.mark.parametrize(("lag", "known"), [(0, 8), ("3h", 8), ("9h", 6)])
def test_a_lagged_period_is_known_as_far_as_the_lag_allows(days, lag, known):
    options = fdframe.Options(historical=True, lag=lag, **QUICK)
    model = days.frame.fit("y", ["y_lag1"], order="start", options=options)
    first = model.predict(days)[:, 0]
    assert float(((first - days["y"][:, 0]) ** 2).mean()) < 1.6 * (9 - known)  # a step has the variance 1
    for place in (known - 1, known)[: 9 - known]:
        moved = days.assign(y_lag1=days["y_lag1"] + (days["offset"] == days["offset"][place]))
        assert bool(abs(model.predict(moved)[:, 0] - first).max() > 1e-9) == (place < known)
