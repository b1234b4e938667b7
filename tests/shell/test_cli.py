import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe
from fdframe._core.lasso.penalties import PENALTIES
from fdframe._methods.registry import FAMILY_CHOICES, METHODS
from fdframe._run.clients import local_cluster
from fdframe._shell import arguments

TASK = "--response y --predictors x z kind"
FIT = f"fit data.nc {TASK} --method classical -o model.nc"


def test_fit_show_and_predict_match_python(run, curves):
    model = curves.frame.fit("y", ["x", "z", "kind"], method="classical")
    assert run(FIT) == run("show model.nc") == (0, model.summary() + "\n", "")
    assert run("predict model.nc data.nc -o forecast.nc")[0] == 0
    xr.testing.assert_allclose(xr.load_dataset("forecast.nc")["prediction"], model.predict(curves))
    assert run("predict model.nc data.nc --level 0.8 --at 2 2.5 -o band.csv")[0] == 0
    band = pd.read_csv("band.csv", index_col=["item", "s"]).to_xarray()
    xr.testing.assert_allclose(band, model.predict_interval(curves, 0.8, at=[2, 2.5]))


def test_a_file_may_state_its_own_task(run):
    fdframe.datasets.flights().isel(airport_day=slice(90)).to_netcdf("flights.nc")
    status, output, _ = run("fit flights.nc --method mean -o model.nc")
    assert status == 0 and "delay" in output and "30 groups" in output


@pytest.mark.parametrize("layout", ["long", "wide", "wide without labels"])
@pytest.mark.parametrize("predictors", [["x", "z"], ["z"]])
def test_a_new_table_is_read_as_the_training_table_was(run, curves, layout, predictors):
    ds = curves[["y", "z"]].assign(x=curves["x"].isel(t=slice(None, None, 3)).drop_vars("t").rename(t="s"))
    ds["x"][0] = 1  # on its own, this sample's curve looks like a scalar
    table, flags = ds.to_dataframe().reset_index(), "--sample-dim item --time s"
    if layout != "long":
        table = table.pivot(index=["item", "z"], columns="s", values=["y", "x"])
        table = table.set_axis([f"{name}_{s}" for name, s in table.columns], axis=1).reset_index()
    new = table[table["item"] == "item 00000"].filter(regex=f"^(item|{'s|x' if 'x' in predictors else 'z'}|z)")
    if layout == "wide without labels":
        table, new, flags = table.drop(columns="item"), new.drop(columns="item"), ""
    table.to_csv("train.csv", index=False)
    new.drop_duplicates().to_csv("new.csv", index=False)
    assert (
        run(f"fit train.csv {flags} --response y --predictors {' '.join(predictors)} --method classical -o m.nc")[0]
        == 0
    )
    assert run("predict m.nc new.csv -o forecast.nc")[::2] == (0, "")
    expected = ds.frame.fit("y", predictors, method="classical").predict(ds)[:1]
    np.testing.assert_allclose(xr.load_dataset("forecast.nc")["prediction"], expected, rtol=1e-6)


def test_a_tables_headings_match_in_any_case(run, curves):
    curves[["y", "z"]].to_dataframe().reset_index().rename(columns=str.upper).to_csv("upper.csv", index=False)
    assert run("fit upper.csv --sample item --time s --response y --predictors z --method classical -o m.nc")[0] == 0
    assert run("predict m.nc upper.csv -o forecast.nc")[0] == 0
    expected = curves.frame.fit("y", ["z"], method="classical").predict(curves)
    np.testing.assert_allclose(xr.load_dataset("forecast.nc")["prediction"], expected)


def test_a_forecast_opens_in_plain_xarray_whatever_its_units(run, curves):
    curves["s"].attrs["units"] = "weeks since release"
    curves.to_netcdf("data.nc")
    assert run(FIT)[0] == run("predict model.nc data.nc -o forecast.nc")[0] == 0
    assert xr.load_dataset("forecast.nc")["s"].attrs["units"] == "weeks after release"


def test_cv_and_compare_match_python(run, curves):
    predictors = curves[["x", "z", "kind"]]
    expected = fdframe.cross_validate(curves["y"], predictors, folds=3, method="classical", seed=4)
    _, output, _ = run(f"cv data.nc {TASK} --folds 3 --method classical --seed 4 --option tolerance=1e-3 -o cv.nc")
    assert f"MSE {float(expected['mse']):.4g}" in output
    xr.testing.assert_equal(xr.load_dataset("cv.nc"), expected)
    _, output, _ = run(f"compare data.nc {TASK} --methods mean classical --splits 2 --test-size 10 -o errors.nc")
    assert [line.split()[0] for line in output.splitlines()[1:]] == ["classical", "mean"]
    assert xr.load_dataset("errors.nc")["held_out"].sum() == 20


def test_a_cluster_gives_the_local_result(run):
    command = f"cv data.nc {TASK} --folds 2 --method classical --no-progress"
    local = run(command)[:2]
    assert run(f"{command} --workers 1")[:2] == local
    with local_cluster(1) as client:
        client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.transition_log.clear())
        assert run(f"{command} --scheduler {client.scheduler.address}")[:2] == local
        assert client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.transition_log))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.nc --response y -o m.nc", "no file 'absent.nc'"),
        ("fit data.nc -o m.nc", "--response"),
        ("fit data.nc --response yy -o m.nc", "Did you mean 'y'"),
        ("fit data.nc --response y", "required: -o"),
        ("fit data.nc --response y --method best -o m.nc", "invalid choice"),
        ("fit data.nc --response y --option indexes=1 -o m.nc", "Did you mean 'indices'"),
        ("fit data.nc --response y --option indices=7 -o m.nc", "0, 1 or 2"),
        ("fit data.nc --response y --time s -o m.nc", "--time does not apply"),
        ("fit data.nc --response y --workers 0 -o m.nc", "at least 1"),
        ("fit data.nc --response y -o absent/m.nc", "does not exist"),
        ("fit data.nc --response y -o m.csv", "NetCDF, not a table"),
        ("fit dates.csv --sample id --time day --response y -o m.nc", "Pass --date-order"),
        ("cv data.nc --response y --folds 1", "folds"),
        ("show data.nc", "model"),
        ("show dates.csv", "dates.csv"),
        ("predict absent.nc data.nc -o f.nc", "absent.nc"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(run, tmp_path, command, message):
    (tmp_path / "dates.csv").write_text("id,day,y\na,01/02/2024,1\na,01/03/2024,2\n")
    status, output, errors = run(command)
    assert status and not output and errors.count("\n") == 1 and message in errors
    assert sorted(os.listdir()) == ["data.nc", "dates.csv"]


@pytest.mark.parametrize("output", ["data.nc", "./model.nc", "soft.nc", "hard.nc"])
def test_an_output_never_overwrites_an_input(run, tmp_path, output):
    run(FIT)
    os.symlink("data.nc", "soft.nc")
    os.link("model.nc", "hard.nc")
    before = (tmp_path / output).read_bytes()
    status, _, errors = run(f"predict model.nc dat*.nc -o {output}")
    assert status == 1 and "would overwrite" in errors and (tmp_path / output).read_bytes() == before


@pytest.mark.filterwarnings("default")
def test_a_warning_is_one_line(run, curves):
    run(FIT)
    curves.assign(z=curves["z"].where(curves["z"] > 0)).to_netcdf("new.nc")
    status, _, errors = run("predict model.nc new.nc -o forecast.nc")
    assert status == 0 and errors.startswith("fdframe: warning:") and errors.count("\n") == 1


def test_help_has_examples_and_loads_nothing_slow():
    script = "import sys, xarray; theirs = set(sys.modules); from fdframe._shell.cli import main\n"
    script += "try: main(['--help'])\nfinally: print(*sys.modules.keys() - theirs)"
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "examples:" in words and not {"dask", "scipy", "matplotlib"} & set(words)


@pytest.mark.parametrize(("words", "status"), [("--help", 0), ("fit -h", 0), ("--version", 0), ("fit --seed x", 2)])
def test_the_installed_command_answers_before_it_imports_a_library(run, words, status):
    script = f"import sys, _fdframe_launch\ntry: _fdframe_launch.main({words.split()})\n"
    script += "finally: assert not {'fdframe', 'numpy', 'xarray'} & sys.modules.keys()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    _, output, errors = run(words)
    assert (done.returncode, done.stdout.split(), done.stderr) == (status, output.split(), errors)


def test_the_flags_offer_the_choices_of_a_fit():
    assert (arguments.METHODS, arguments.FAMILY_CHOICES, arguments.PENALTIES) == (METHODS, FAMILY_CHOICES, PENALTIES)


def test_the_demo_beats_the_mean_curve_and_draws_it(run):
    status, output, errors = run("demo")
    error, baseline, coverage = map(float, re.search(r"MAE (\S+) .* (\S+) for.*\n.*held (\S+)%", output).groups())
    assert (status, errors) == (0, "") and error < 0.85 * baseline and 85 < coverage < 95
    assert Path("fdframe-demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_says_why_it_has_no_picture(run, monkeypatch):
    assert "ends in .png" in run("demo -o days.csv")[2]
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setattr("fdframe._shell.demo.fit", partial(fdframe.fit, method="pointwise"))
    status, output, errors = run("demo -o days.svg")
    assert status == 0 and "held-out MAE" in output and "fdframe[plot]" in errors and not Path("days.svg").exists()


def test_a_forecast_saves_whatever_its_labels(run, curves):
    times = pd.date_range("2020-01-01 09:00", periods=8, freq="h", tz="Asia/Tokyo", unit="ns")
    model = curves.assign_coords(s=times).rename(s="#a/b ").frame.fit("y", ["z"], method="classical")
    model.to_netcdf("model.nc")
    assert run("predict model.nc data.nc -o forecast.nc")[0] == 0
    saved = xr.load_dataset("forecast.nc")
    np.testing.assert_array_equal(saved["_a_b_"], pd.date_range("2020-01-01", periods=8, freq="h"))
    np.testing.assert_array_equal(saved["prediction"], model.predict(curves))


def test_a_long_table_is_not_silently_read_as_rows_of_samples(run, curves):
    curves[["y", "z"]].to_dataframe().to_csv("long.csv")
    command = "fit long.csv --method mean -o model.nc --response"
    status, _, errors = run(f"{command} y")
    assert status == 0 and "Each row is taken as a sample" in errors
    assert "with --time NAME" in run(f"{command} y --sample-dim item")[2]
    assert "'s' is a dim" in run(f"{command} s --sample-dim item --time s")[2]


def test_quantiles_draws_and_updates_match_python(run, curves):
    run(FIT)
    model, seen = fdframe.open_model("model.nc"), curves["y"].isel(s=[0, 1])
    seen.to_netcdf("seen.nc")
    assert (
        run("predict model.nc data.nc --observed seen.nc --level 0.8 --quantiles 0.1 0.9 --draws 7 --seed 3 -o f.nc")[0]
        == 0
    )
    found = xr.load_dataset("f.nc")
    xr.testing.assert_allclose(found["upper"], model.predict_interval(curves, 0.8, observed=seen)["upper"])
    xr.testing.assert_allclose(found["quantiles"], model.predict_quantiles(curves, [0.1, 0.9], observed=seen))
    xr.testing.assert_allclose(found["simulation"], model.simulate(curves, 7, 3, observed=seen))
    assert run("predict model.nc data.nc --quantiles 0.1 0.9 -o f.csv")[0] == 0
    table = pd.read_csv("f.csv", index_col=["quantile", "item", "s"]).to_xarray()
    xr.testing.assert_allclose(table["quantiles"], model.predict_quantiles(curves, [0.1, 0.9]))


@pytest.mark.parametrize("times", [[1], [1, 2]])
@pytest.mark.parametrize("source", ["long", "wide", "in the data", "named in the data", "in the data's table"])
def test_the_seen_part_may_come_in_any_file(run, curves, source, times):
    run("fit data.nc --response y --predictors z --method classical -o model.nc")
    seen, data, flag = curves["y"].sel(s=times), "data.nc", "seen.csv"
    if source == "long":
        seen.to_dataframe().to_csv("seen.csv")
    elif source == "wide":
        seen.to_pandas().add_prefix("y_").to_csv("seen.csv")
    elif source == "in the data's table":
        data, flag = "new.csv", ""
        curves[["y", "z"]].sel(s=times).to_dataframe().to_csv(data)
    else:
        data, flag = "new.nc", "" if source == "in the data" else "so_far"
        curves[["z"]].assign({flag or "y": seen}).to_netcdf(data)
    assert run(f"predict model.nc {data} --observed {flag} -o f.nc")[::2] == (0, "")
    expected = fdframe.open_model("model.nc").predict(curves, observed=seen)
    np.testing.assert_allclose(xr.load_dataset("f.nc")["prediction"], expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--observed absent.nc -o f.nc", "names no file, and the data hold no variable 'absent.nc'"),
        ("--observed seen.nc -o f.nc", "'seen.nc' holds no variable 'y'"),
        ("--observed seen.nc -o seen.nc", "would overwrite the input"),
        ("--quantiles 10 90 -o f.nc", "--quantiles is"),
        ("--draws 0 -o f.nc", "--draws is 0"),
        ("--seed 1 -o f.nc", "--seed applies only to --draws"),
        ("--draws 5 --quantiles 0.5 -o f.csv", "can't hold both"),
    ],
)
def test_mistakes_in_the_flags_of_a_distribution(run, curves, flags, message):
    run(FIT)
    curves[["z"]].to_netcdf("seen.nc")
    status, _, errors = run(f"predict model.nc data.nc {flags}")
    assert status != 0 and message in errors


def test_a_mistyped_label_among_the_seen_rows_is_named(run, curves):
    run(FIT)
    table = curves["y"].sel(s=[1, 2]).to_dataframe().reset_index()
    table.loc[1, "item"] = "itme 00000"
    table.to_csv("seen.csv", index=False)
    status, _, errors = run("predict model.nc data.nc --observed seen.csv -o f.nc")
    assert status == 0 and "not used: 'itme 00000'" in errors


def test_kept_predictors_reach_the_model_and_its_test_is_printed(run):
    status, printed, _ = run("fit data.nc --response y --predictors z idle --keep idle -o model.nc")
    assert status == 0 and "idle" in fdframe.open_model("model.nc").selected and "P tests" in printed
    assert "--keep names 'x'" in run("cv data.nc --response y --predictors z --keep x")[2]


def test_a_family_and_subjects_reach_the_model_from_a_table(run, curves):
    ds = curves[["y", "z"]].assign(y=np.exp(curves["y"] / 4).round(), shop=("item", 100 + np.arange(60) % 12))
    ds.to_dataframe().to_csv("shops.csv")
    task = "shops.csv --sample-dim item --time s --response y --family poisson --subjects shop"
    status, output, errors = run(f"fit {task} -o model.nc")
    assert (status, errors) == (0, "") and "poisson, with a log link" in output and "shop: 12; variance" in output
    assert run("predict model.nc shops.csv --draws 3 -o forecast.nc")[::2] == (0, "")
    expected = ds.frame.fit("y", ["z"], family="poisson", subjects="shop").simulate(ds, 3)
    np.testing.assert_array_equal(xr.load_dataset("forecast.nc")["simulation"], expected)
    assert run(f"compare {task} --methods frame mean --folds 2")[0] == 0
    assert "--family" in run("fit data.nc --response y --family normal -o model.nc")[2]
