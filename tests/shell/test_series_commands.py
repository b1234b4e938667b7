"""From a raw series to a backtest and to tomorrow's curve, in one command each."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe

HOURS = pd.date_range("2021-10-30", "2022-03-27 23:00", freq="h", tz="Europe/Berlin")
TOMORROW = HOURS[-23:]  # the clocks go forward
TASK = "--time stamp --response load --method pointwise"


@pytest.fixture
def meter(run):
    """Write a simulated series that ends the day before TOMORROW, and one that has that day's weather too."""
    rng = np.random.default_rng(0)
    heat = rng.normal(size=len(HOURS) // 24 + 1).repeat(24)[: len(HOURS)]
    load = 50 + np.cumsum(0.2 * rng.normal(size=len(HOURS))) + 5 * np.sin(HOURS.hour / 4) + heat
    table = pd.DataFrame({"load": load, "heat": heat}, HOURS.rename("stamp"))
    table[:-23].to_csv("meter.csv")
    table.assign(load=table["load"][:-23]).to_csv("outlook.csv")
    return table


def test_a_backtest_matches_python(run, meter):
    status, output, errors = run(f"cv meter.csv {TASK} --cut 1D --lags 1 7 --baseline load_lag7 -o cv.nc")
    assert status == 0 and "persistence of 'load_lag7'" in output and "2022-03-" in output
    assert "Of 'heat', only the past is used" in errors
    days = fdframe.read_table("meter.csv", time="stamp").frame.cut("stamp", "1D", [1, 7]).isel(start=slice(7, None))
    names = ["load_lag1", "load_lag7", "heat_lag1", "heat_lag7", "start.dayofweek"]
    expected = days.frame.cross_validate("load", names, order="start", baseline="load_lag7", method="pointwise")
    for name in ("prediction", "skill"):
        np.testing.assert_allclose(xr.load_dataset("cv.nc")[name], expected[name])
    assert (
        run("compare meter.csv --time stamp --response load --past 6 --ahead 3 --step 12 --methods mean --splits 2")[0]
        == 0
    )


@pytest.mark.parametrize(
    ("flags", "data"),
    [
        ("--cut 1D --lags 1 2", "meter.csv"),
        ("--cut 1D --lags 1 --predictors load_lag1", "outlook.csv"),
        ("--cut 1D --lags 1 --predictors heat", "outlook.csv"),
        ("--cut 1D", "outlook.csv"),
        ("--past 1D --ahead 23 --step 6", "meter.csv"),
        ("--past 12 --ahead 23 --step 6 --predictors heat", "outlook.csv"),
    ],
)
def test_tomorrow_comes_with_its_real_times(run, meter, flags, data):
    assert run(f"forecast {data} {TASK} {flags} --level 0.8 -o once.csv")[0] == 0
    assert run(f"fit {data} {TASK} {flags} -o model.nc")[0] == 0
    assert run(f"predict model.nc {data} --level 0.8 -o twice.csv")[::2] == (0, "")
    once, twice = pd.read_csv("once.csv"), pd.read_csv("twice.csv")
    pd.testing.assert_frame_equal(once, twice)
    assert once["stamp"].tolist() == [str(time) for time in TOMORROW]
    assert np.corrcoef(once["prediction"], meter["load"][-23:])[0, 1] > 0.5 or "--past" in flags
    assert run(f"predict model.nc {data} --all -o all.nc")[0] == 0
    assert np.isin(TOMORROW.tz_convert(None), xr.load_dataset("all.nc")["stamp"]).all()


def test_a_model_that_needs_tomorrows_weather_asks_for_it(run, meter):
    status, _, errors = run(f"forecast meter.csv {TASK} --cut 1D --lags 1 --predictors heat -o f.csv")
    assert status == 1 and "reads 'heat' at the times that it forecasts" in errors


def test_a_day_under_way_is_updated(run, meter):
    meter[:-10].to_csv("noon.csv")
    run(f"fit meter.csv {TASK} --cut 1D --lags 1 -o model.nc")
    assert run("predict model.nc noon.csv --observed -o f.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("f.csv")["prediction"][:13], meter["load"][-23:-10])


@pytest.mark.parametrize("layout", ["stations", "cube", "date and hour"])
def test_other_layouts(run, meter, layout):
    load = xr.DataArray(meter["load"][49:-23].tz_localize(None))
    if layout == "cube":
        (load + xr.DataArray(np.eye(2), dims=["lat", "lon"])).rename("load").to_netcdf(data := "cube.nc")
        flags, rows = "--cut 1D", 96
    elif layout == "stations":
        (load + xr.DataArray([0, 9], {"site": ["a", "b"]})).to_series().rename("load").to_csv(data := "sites.csv")
        flags, rows = "--sample-dim site --time stamp --cut 1D", 48
    else:
        table = pd.DataFrame({"stamp": load.stamp.dt.date, "hour": load.stamp.dt.hour, "load": load})
        table.to_csv(data := "days.csv", index=False)
        flags, rows = "--sample-dim stamp --time hour --order stamp", 24
    assert run(f"fit {data} {flags} --lags 1 --response load --method pointwise -o model.nc")[::2] == (0, "")
    assert run(f"predict model.nc {data} -o f.csv")[::2] == (0, "")
    found = pd.read_csv("f.csv")
    assert len(found) == rows and found["stamp"].str.startswith("2022-03-27").all()


@pytest.mark.parametrize("ahead", ["", "--ahead 5", "--ahead 2"])
def test_a_wide_tables_early_columns_forecast_its_later_ones(run, curves, ahead):
    table = curves["y"].to_pandas().add_prefix("y_").assign(z=curves["z"])
    table.to_csv("wide.csv")
    table[["y_1", "y_2", "y_3", "z"]][:4].to_csv("early.csv")
    status, _, errors = run(
        f"fit wide.csv --sample-dim item --time s --response y --past 3 {ahead} --method classical -o m.nc"
    )
    assert status == 0 and ("The last 3 times of 'y' are not used" in errors) == (ahead == "--ahead 2")
    assert run("predict m.nc early.csv -o f.nc")[::2] == (0, "")
    later = curves["y"].isel(s=slice(3, 5 if ahead == "--ahead 2" else None))
    early = xr.Dataset({"y_past": curves["y"].isel(s=slice(3)).rename(s="early"), "z": curves["z"]})
    expected = fdframe.fit(later, early, method="classical").predict(early)[:4]
    xr.testing.assert_allclose(xr.load_dataset("f.nc")["prediction"], expected)


def test_order_and_gap_apply_to_any_data(run, curves):
    curves.assign(day=("item", np.arange(60))).to_netcdf("dated.nc")
    status, output, _ = run("fit dated.nc --response y --order day --gap 2 --method pointwise -o m.nc")
    assert status == 0 and "with a gap of 2" in output and "of 4" in output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time stamp --cut 1D --past 3", "Use one or the other"),
        ("--time stamp --ahead 3", "--ahead needs --past"),
        ("--time stamp --past 3", "--past needs --ahead"),
        ("--cut 1D", "name its column of times with --time"),
        ("--time stamp --cut often", "--cut is 'often'"),
        ("--time stamp", "takes a series"),
    ],
)
def test_mistakes_are_named(run, meter, flags, message):
    status, _, errors = run(f"forecast meter.csv --response load {flags} -o f.csv")
    assert status == 1 and message in errors


def test_pooled_series_may_each_have_a_curve_and_their_parts_are_a_leak(run):
    rng, hours = np.random.default_rng(0), pd.date_range("2024-03-01", periods=4 * 20, freq="6h")
    a, b = rng.poisson(np.arange(1, 7)[:, None] ** 2, (2, 6, len(hours)))
    dims, coords = ("shop", "stamp"), {"shop": list("uvwxyz"), "stamp": hours}
    xr.Dataset({"a": (dims, a), "b": (dims, b), "n": (dims, a + b)}, coords).to_dataframe().to_csv("shops.csv")
    task = "shops.csv --sample-dim shop --time stamp --response n --cut 1D"
    assert "Together, 'a', 'b' all but reproduce" in run(f"fit {task} --method mean -o model.nc")[2]
    status, _, errors = run(f"forecast {task} --predictors --family poisson --subjects shop -o next.nc")
    assert (status, errors) == (0, "")
    means = xr.load_dataset("next.nc")["prediction"].mean(["start", "offset"])
    np.testing.assert_allclose(means, 2 * np.arange(1, 7) ** 2, rtol=0.2)
