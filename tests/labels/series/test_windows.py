"""Windows, on values that are their own time's number."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdframe import InputError

pytestmark = pytest.mark.filterwarnings("error")

TIMES = {
    "integers": np.arange(3, 63),
    "floats": np.arange(60) * 0.1,
    "hours": pd.date_range("2024-01-01", periods=60, freq="h"),
    "hours over a clock change": pd.date_range("2022-10-29", periods=60, freq="h", tz="Europe/Berlin"),
    "days over a clock change": pd.date_range("2022-10-01", periods=60, tz="Europe/Berlin"),
    "month ends": pd.date_range("2019-01-01", periods=60, freq="ME"),
    "years": pd.date_range("1950-07-01", periods=60, freq="YS-JUL"),
    "360 days": xr.date_range("2000-02-01", periods=60, calendar="360_day", use_cftime=True),
    "durations": pd.timedelta_range(0, periods=60, freq="10ms"),
}


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("seed", range(3))
def test_each_cell_holds_its_own_time_or_nothing(kind, seed):
    rng, times = np.random.default_rng(seed), pd.Index(TIMES[kind])
    past, ahead, step = rng.integers(1, 8, 3).tolist()
    kept = rng.permutation(np.r_[0, 1 + np.flatnonzero(rng.random(58) < 0.85), 59])
    series = xr.Dataset({"v": (("site", "time"), [np.arange(60), -np.arange(60)])}, {"time": TIMES[kind]}).isel(
        time=kept
    )
    pairs = series.frame.windows("time", past=past, ahead=ahead, step=step)
    origins = np.arange(59, past - 2, -step)[::-1]
    for name, steps in (("v_past", np.arange(1 - past, 1)), ("v", np.arange(1, ahead + 1))):
        numbers = origins[:, None] + steps
        np.testing.assert_array_equal(pairs[name][1], np.where(np.isin(numbers, kept), -numbers, np.nan))
    found = pairs.indexes["origin"]
    assert np.allclose(found, times[origins]) if kind == "floats" else (found == times[origins]).all()
    assert pairs["v"].dims == ("site", "origin", "ahead") and pairs["v"][:, -1].isnull().all()
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = series.chunk(time=13, site=1).frame.windows("time", past=past, ahead=ahead, step=step)
    assert lazy["v"].chunks
    xr.testing.assert_identical(lazy.compute(), pairs)


def test_lengths_may_be_durations():
    series = xr.Dataset({"v": ("time", np.arange(60))}, {"time": TIMES["hours"]})
    pairs = series.frame.windows("time", past="1D", ahead=pd.Timedelta("6h"), step=np.timedelta64(12, "h"))
    xr.testing.assert_identical(pairs, series.frame.windows("time", past=24, ahead=6, step=12))
    assert pairs.indexes["past"][[0, -1]].tolist() == [pd.Timedelta("-23h"), pd.Timedelta(0)]
    assert pairs.indexes["ahead"][0] == pd.Timedelta("1h")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"past": 61}, "`past` is 61 steps of 1:00:00, but the series has only 60"),
        ({"past": 0}, "`past` is 0"),
        ({"ahead": "90min"}, "`ahead` is '90min'. Pass one or more whole steps"),
        ({"ahead": 2.5}, "`ahead` is 2.5"),
        ({"step": None}, "`step` is None"),
        ({"step": True}, "`step` is True"),
    ],
)
def test_bad_lengths_are_named(settings, message):
    series = xr.Dataset({"v": ("time", np.arange(60))}, {"time": TIMES["hours"]})
    with pytest.raises(InputError, match=message):
        series.frame.windows("time", **{"past": 3, "ahead": 2} | settings)
