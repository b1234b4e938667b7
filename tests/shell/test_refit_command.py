"""`fdframe refit` reads its data as the fit did."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import make_curves

import fdframe

TASK = "--response y --method classical"


def assert_same(first, second, new):
    ours, theirs = (fdframe.open_model(path).predict_interval(new) for path in (first, second))
    xr.testing.assert_allclose(ours, theirs)


def write_table(seed, path, **spelling):
    ds = make_curves(seed=seed)[["y", "z", "kind"]].assign(area=lambda ds: 1 + ds["z"] ** 2)
    ds.assign(batch=("item", np.arange(60) // 3)).to_dataframe().to_csv(path, **spelling)


@pytest.mark.parametrize("flags", ["", "--past 3"])
def test_a_long_table_needs_no_flags(run, flags):
    write_table(0, "old.csv")
    write_table(1, "new.csv", sep=";", decimal=",")
    task = f"{TASK} --sample-dim item --time s --weights area --groups batch {flags}"
    assert run(f"fit old.csv {task} -o old.nc")[0] == run(f"fit new.csv {task} -o expected.nc")[0] == 0
    status, output, errors = run("refit old.nc new.csv -o new.nc")
    assert (status, errors) == (0, "") and "earlier fit" in output and "in 20 groups" in output
    assert_same("new.nc", "expected.nc", "old.csv")


@pytest.mark.parametrize("flags", ["--cut 1D --lags 1 7", "--past 12 --ahead 6 --step 6"])
def test_a_series_that_has_grown(run, flags):
    times = pd.date_range("2024-04-01", periods=6 * 60, freq="4h", tz="Europe/Berlin", name="stamp")
    table = pd.DataFrame({"y": np.random.default_rng(0).normal(size=len(times)).cumsum()}, times)
    table[: 6 * 40].to_csv("old.csv")
    table.to_csv("new.csv")
    task = f"{TASK} --time stamp {flags}"
    assert run(f"fit old.csv {task} -o old.nc")[0] == run(f"fit new.csv {task} -o expected.nc")[0] == 0
    assert run("refit old.nc new.csv -o new.nc")[0] == 0
    assert_same("new.nc", "expected.nc", "old.csv")


def test_netcdf_is_refitted_and_the_old_model_is_never_overwritten(run, curves):
    run(f"fit data.nc {TASK} -o old.nc")
    assert run("refit old.nc data.nc -o new.nc")[0] == 0
    assert_same("new.nc", "old.nc", curves)
    status, _, errors = run("refit old.nc data.nc -o old.nc")
    assert status == 1 and "would overwrite the input 'old.nc'" in errors


def test_a_missing_column_is_named_with_its_flag(run):
    write_table(0, "old.csv")
    pd.read_csv("old.csv").drop(columns="area").to_csv("new.csv", index=False)
    run(f"fit old.csv {TASK} --sample-dim item --time s --weights area -o old.nc")
    status, _, errors = run("refit old.nc new.csv -o new.nc")
    assert status == 1 and "lack 'area', which gave the model its --weights" in errors
