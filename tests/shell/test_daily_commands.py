"""Checking a saved model, charts, tables of actual values, and a reader that goes away."""

import os
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe

TASK = "--time time --response load --cut 1D --lags 1 --method pointwise"


@pytest.fixture
def meter(run):
    """Write 60 simulated days and a model of them; 74 days; and those with the last 14 doubled."""
    times = pd.date_range("2024-01-01", periods=6 * 74, freq="4h", name="time")
    load = pd.Series(
        50 + 9 * np.sin(times.hour / 4) + np.random.default_rng(0).normal(size=len(times)), times, name="load"
    )
    load[:360].to_csv("early.csv")
    load.to_csv("calm.csv")
    (load * np.where(np.arange(len(load)) < 360, 1, 2)).to_csv("doubled.csv")
    assert run(f"fit early.csv {TASK} -o model.nc")[0] == 0
    yield load
    plt.close("all")


def test_check_scores_what_came_after_the_training(run, meter):
    status, output, errors = run("check model.nc calm.csv --baseline load_lag1 --level 0.8")
    days = fdframe.read_table("calm.csv", time="time").frame.cut("time", "1D", 1).isel(start=slice(60, None))
    score = fdframe.open_model("model.nc").score(days, "load_lag1", 0.8)
    assert (status, errors) == (0, "") and "14 samples after the training, 2024-03-01 to 2024-03-14" in output
    assert f"MSE {score['mse']:.4g} ({1 - score['skill']:.3g} of" in output and "not stale" in output
    assert f"80% band held {score['coverage']:.1%}" in output
    status, _, errors = run("check model.nc early.csv")
    assert status == 0 and "flatter" in errors


def test_a_stale_model_has_its_own_status_and_is_recalibrated_once(run, meter):
    assert run("predict model.nc calm.csv -o next.csv")[2] == ""
    assert "The model is stale" in run("predict model.nc doubled.csv -o next.csv")[2]
    expected = fdframe.open_model("model.nc").recalibrate("doubled.csv").predict_interval("calm.csv")
    for _ in range(2):
        status, output, _ = run("check model.nc doubled.csv -o model.nc")
        assert status == 3 and "The model is stale." in output
        assert fdframe.open_model("model.nc").predict_interval("calm.csv").equals(expected)


def test_later_samples_that_look_like_the_trained_ones_are_recalibrated_on(run):
    """These simulated samples have no labels and all start at 0, so only their places tell them apart."""
    times, sizes = np.linspace(0, 1, 6), np.repeat([1, 3], [60, 20])[:, None]
    curves = times * sizes * np.random.default_rng(0).normal(size=(80, 6))
    data = xr.Dataset({"y": (("sample", "t"), curves), "x": ("sample", np.arange(80) % 2.0)}, {"t": times})
    data.to_netcdf("grown.nc")
    model = data.isel(sample=slice(60)).frame.fit("y", method="mean", progress=False)
    model.to_netcdf("model.nc")
    expected = model.recalibrate(data).predict_interval(data)
    assert not expected.equals(model.predict_interval(data))
    for _ in range(2):
        status, output, errors = run("check model.nc grown.nc -o model.nc")
        assert (status, errors) == (3, "") and "20 samples after the training" in output
        assert fdframe.open_model("model.nc").predict_interval(data).equals(expected)


def test_tables_have_the_actual_values(run, meter):
    run("predict model.nc calm.csv --all -o all.csv")
    table = pd.read_csv("all.csv", index_col="time", parse_dates=True)
    np.testing.assert_allclose(table["actual"][:-6], meter[6:])
    assert table["actual"][-6:].isna().all()
    assert run(f"cv calm.csv {TASK} --folds 2 --refit-every inf -o backtest.csv --plot backtest.svg")[0] == 0
    table = pd.read_csv("backtest.csv", index_col="time", parse_dates=True)
    assert list(table) == ["fold", "baseline", "prediction", "lower", "upper", "actual"] and table.notna().all(
        axis=None
    )
    np.testing.assert_allclose(table["actual"], meter[table.index])


def test_a_chart_has_the_history_and_then_the_forecast(run, meter):
    assert run("predict model.nc calm.csv --level 0.8 -o next.csv --plot next.png")[0] == 0
    (ax,), table = plt.gcf().axes, pd.read_csv("next.csv", index_col="time", parse_dates=True)
    history, forecast = (pd.Series(line.get_ydata(), line.get_xdata()) for line in ax.lines)
    np.testing.assert_allclose(history, meter[-len(history) :])
    np.testing.assert_allclose(forecast, table["prediction"][forecast.index])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["actual", "forecast", "80% band", "50% band"]
    assert Path("next.png").read_bytes().startswith(b"\x89PNG")
    run("check model.nc doubled.csv --plot check.png")
    assert plt.gcf().get_suptitle().startswith("The model is stale")


@pytest.mark.parametrize("response", ["y", "z"])
def test_samples_that_are_no_series_are_drawn_too(run, response):
    task = f"data.nc --response {response} --predictors x --method mean"
    run(f"fit {task} -o model.nc")
    for command in ("check model.nc data.nc", f"cv {task} --folds 2 -o out.csv"):
        assert run(f"{command} --plot chart.png")[0] == 0 and len(plt.gcf().axes) == (6 if response == "y" else 1)
    plt.close("all")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--plot chart.txt", "--plot writes a picture"),
        ("--plot nowhere/chart.png", "nowhere"),
        ("--plot a.png -o a.png", "Give each its own file"),
        ("-o data.nc", "would overwrite the input"),
        ("-o model.csv", "not a table"),
    ],
)
def test_bad_outputs_are_refused_before_any_work(run, flags, message):
    status, _, errors = run(f"check data.nc data.nc {flags}")
    assert status == 1 and message in errors


@pytest.mark.parametrize(("command", "status"), [("--help", 0), ("check model.nc doubled.csv", 3)])
def test_a_closed_pipe_ends_quietly(meter, command, status):
    read, write = os.pipe()
    os.close(read)
    code = "import sys; from fdframe._shell.launch import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", code, *command.split()], stdout=write, stderr=subprocess.PIPE, check=False
    )
    os.close(write)
    assert (done.returncode, done.stderr) == (status, b"")
