"""A backtest with `refit_every` is the loop that an operator would write."""

import math

import numpy as np
import pytest
import xarray as xr
from daily_samples import LINEAR, tripled

import fdframe


def backtest(ds, **settings):
    return ds.frame.cross_validate("y", ["x"], **{"order": "day", "options": LINEAR, "folds": 2} | settings)


@pytest.mark.parametrize(("every", "gap"), [(7, 0), (math.inf, 3)])
def test_it_equals_the_loop(every, gap):
    ds, bands = tripled(64, start=40), []
    for day in range(32, 48):
        arrived = ds.isel(day=slice(day - max(gap, 1) + 1))
        if day == 32:
            model = arrived.frame.fit("y", ["x"], order="day", gap=gap, options=LINEAR)
        else:
            model = model.recalibrate(arrived)
            model = model.refit(arrived) if (day - 32) % every == 0 else model
        bands.append(model.predict_interval(ds.isel(day=[day])))
    found, expected = backtest(ds, refit_every=every, gap=gap), xr.concat(bands, "day")
    for name in expected:
        np.testing.assert_allclose(found[name].sel(day=expected["day"]), expected[name], rtol=1e-8)


def test_no_later_value_has_a_say():
    ds = tripled(64, start=40)
    spoiled = ds.assign(y=ds["y"] + 50 * (ds["day"] >= 43))
    first, second = (backtest(each, refit_every=4, gap=2).sel(day=slice(44)) for each in (ds, spoiled))
    for name in ("prediction", "lower", "upper"):
        np.testing.assert_allclose(first[name], second[name], rtol=1e-10)


def test_dates_take_a_duration_and_coverage_recovers():
    ds = tripled(160, start=80).assign_coords(day=xr.date_range("2024-01-01", periods=160))
    frozen, run = (backtest(ds, folds=[(np.arange(80), np.arange(80, 160))], refit_every=each) for each in (None, "6W"))
    assert frozen["coverage"] < 0.6 and run["coverage"] > 0.8


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"order": None, "refit_every": 7}, "needs `order`")]
    + [({"refit_every": each}, "Pass a number in the units of `order`") for each in (0, -1, "7D", True, math.nan)],
)
def test_bad_input(settings, message):
    with pytest.raises(fdframe.InputError, match=message):
        backtest(tripled(40), **settings)
