"""A lag finds the node that was meant, however the axis and the lag are written."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe
from fdframe import DataWarning, InputError, Options
from fdframe._labels.lengths import rounding

HOURS = pd.to_timedelta(np.arange(12), "h")
LINEAR = {"indices": 0, "interactions": False, "historical": True}


def delayed(axis):
    """y repeats x two steps later."""
    x = np.random.default_rng(0).normal(size=(40, len(axis)))
    y = np.c_[np.zeros((40, 2)), x[:, :-2]] + 0.05 * np.random.default_rng(1).normal(size=x.shape)
    return xr.Dataset({"y": (("id", "s"), y), "x": (("id", "s"), x)}, {"s": axis})


def fit(ds, **options):
    return ds.frame.fit("y", ["x"], sample_dim="id", folds=3, options=Options(**LINEAR, **options))


@pytest.mark.parametrize(
    ("axis", "lag"),
    [
        ((np.arange(12) * 0.1).astype("float32"), 0.2),
        ((2020 + np.arange(12) / 12).astype("float32"), 1 / 6),
        ((np.arange(12) / 12).round(2), 1 / 6),
        ((np.arange(12) / 12).round(3), 0.167),
        (HOURS, pd.Timedelta("2h")),
        (HOURS, np.timedelta64(120, "m")),
        (pd.Timestamp("2024") + HOURS, timedelta(hours=2)),
        (HOURS, "2h"),
    ],
)
def test_a_lag_of_two_steps_reads_that_node_and_no_later_one(axis, lag, tmp_path):
    ds = delayed(axis)
    fit(ds, lag=lag).to_netcdf(tmp_path / "model.nc")
    model = fdframe.open_model(tmp_path / "model.nc")
    forecast = model.predict(ds)
    assert abs(forecast - ds["y"]).mean("id").max() < 0.1
    for step in range(len(axis) - 2):
        moved = model.predict(ds.assign(x=ds["x"] + 0.1 * (np.arange(len(axis)) == step))) - forecast
        assert abs(moved[:, : step + 2]).max() < 1e-12


def test_a_tiny_lag_still_excludes_the_present():
    ds = delayed((np.arange(12) / 12).round(2))
    ds["y"] = ds["y"] + ds["x"]
    model = fit(ds, lag=1e-6)
    assert abs(model.predict(ds.assign(x=ds["x"] + 0.1 * (ds["s"] == 0.5))) - model.predict(ds))[:, :7].max() < 1e-12


@pytest.mark.parametrize("seed", range(10))
def test_the_rounding_covers_every_difference_and_is_under_half_a_step(seed):
    rng = np.random.default_rng(seed)
    step = rng.uniform(0.1, 1)
    exact = rng.uniform(0, 100) + step * np.arange(rng.integers(8, 60))
    for times in (exact.round(2), exact.round(4), exact.astype("float32").astype(float)):
        even = np.ptp(np.diff(times)) < 1e-12  # such times can't be told from exact ones
        assert (even or np.ptp(times - exact) <= rounding(times)) and rounding(times) < step / 2


@pytest.mark.parametrize("times", [[0, 1, 2, 4, 7], [0, 31, 59, 90, 120, 151], [0, 0.25, 1, 3, 10], [1e9, 1e9 + 1]])
def test_exact_axes_have_no_rounding(times):
    assert rounding(np.array(times, dtype=float)) == 0


def test_a_lag_that_hides_a_predictor_is_told():
    with pytest.warns(DataWarning, match="no forecast may read any value of 'x'.*counts days"):
        assert fit(delayed(HOURS), lag=2).selected == ()


@pytest.mark.parametrize(("axis", "lag"), [(np.arange(12), "2h"), (HOURS, "2 fortnights"), (HOURS, timedelta(-1))])
def test_a_lag_must_suit_its_axis(axis, lag):
    with pytest.raises(InputError, match="Options.lag is"):
        fit(delayed(axis), lag=lag)


def test_a_period_may_be_a_duration_too(tmp_path):
    ds = delayed(HOURS)
    model = fit(ds, periodic={"s": pd.Timedelta("12h")})
    model.to_netcdf(tmp_path / "model.nc")
    xr.testing.assert_equal(model.predict(ds), fit(ds, periodic={"s": 0.5}).predict(ds))
    with pytest.raises(InputError, match="Options.periodic gives 's', which holds numbers"):
        fit(delayed(np.arange(12)), periodic={"s": "12h"})
