"""What the shell writes: each format, its hints, and how it fails."""

import ast
import os
import re
import signal
import subprocess
import sys
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe
from fdframe._shell.arguments import make_parser
from fdframe._shell.hints import in_shell_words

LABELS = ["=SUM(1)", "+x", "@a", "-1+2", "-5", "#N/A!", "'=b"]


@pytest.fixture
def forecast(run, curves):
    """Save a model, and new data with labels that a spreadsheet would run. Return their forecast."""
    (model := curves.frame.fit("y", ["z"], method="classical", folds=2)).to_netcdf("model.nc")
    (new := curves[["z"]].isel(item=slice(len(LABELS))).assign_coords(item=LABELS)).to_netcdf("new.nc")
    return model.predict(new).sortby("item")


@pytest.mark.parametrize(
    ("name", "opener"),
    [
        ("f.csv", pd.read_csv),
        ("f.TSV", pd.read_table),
        ("f.csv.gz", pd.read_csv),
        ("f.xlsx", partial(pd.read_excel, engine="openpyxl")),
    ]
    + [("f.parquet", pd.read_parquet), ("f.feather", pd.read_feather)],
)
def test_a_table_has_the_format_of_its_name_and_reads_back(run, forecast, name, opener):
    assert run(f"predict model.nc new.nc -o {name}")[::2] == (0, "")
    labels = opener(name)["item"].unique().tolist()  # a formula in a workbook would have no value
    guarded = ["'=SUM(1)", "'+x", "'@a", "'-1+2", "-5", "#N/A!", "''=b"]
    assert labels == (guarded if "sv" in name.lower() else LABELS)
    found = fdframe.read_table(name, sample="item", time="s")["prediction"]
    np.testing.assert_allclose(found.sortby("item"), forecast)


@pytest.mark.parametrize("name", ["f.xls", "f.ods", "f.json", "f.parquet.gz", "f.csv.zip"])
def test_a_format_that_is_not_written_is_refused(run, forecast, name):
    status, _, errors = run(f"predict model.nc new.nc -o {name}")
    assert status == 1 and "as its name says" in errors and not os.path.exists(name)


def test_any_other_name_is_netcdf_by_the_conventions(run, forecast):
    assert run("predict model.nc new.nc --at 1.5 2.5 --quantiles 0.1 0.9 -o f.dat")[0] == 0
    with netCDF4.Dataset("f.dat") as file, netCDF4.Dataset("model.nc") as model:
        assert file.Conventions == model.Conventions == "CF-1.11"
        assert "_FillValue" not in file["s"].ncattrs() + file["quantile"].ncattrs()


def test_zoned_samples_and_clock_times_come_back_as_they_were_written(run):
    days = pd.date_range("2023-03-20", periods=10, tz="Europe/Berlin")
    rows = [(day, f"{hour}:00", hour + k) for k, day in enumerate(days) for hour in (10, 11, 12)]
    pd.DataFrame(rows, columns=["day", "t", "y"]).to_csv("days.csv", index=False)
    assert run("fit days.csv --sample day --time t --response y --method mean -o m.nc")[0] == 0
    assert run("predict m.nc days.csv --at 12:00 -o f.csv")[::2] == (0, "")
    table = pd.read_csv("f.csv")
    assert table["day"].tolist() == days.astype(str).tolist() and (table["prediction"] == 16.5).all()


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("Pass decimal='.' or decimal=','.", "Pass --decimal '.' or --decimal ','."),
        ("Use method='frame', or `groups`.", "Use --method frame, or --groups."),
        ("Pass sample_dim=('a', 'b') or header=0.", "Pass --sample-dim a b or --header 0."),
        ("Pass some, such as [1, 7].", "Pass some, such as 1 7."),
        ("It has none. Add it with .assign_coords().", "It has none. In Python: Add it with .assign_coords()."),
        ("Raise Options.tolerance.", "Raise --option tolerance."),
        ("Pass Options(indices=0, offset=False).", "Pass --option indices=0 --option offset=False."),
        ("There is no variable 'time=3 `gap`'; it's `gap`.", "There is no variable 'time=3 `gap`'; it's --gap."),
    ],
)
def test_hints_name_options_and_leave_the_users_text_alone(python, shell):
    assert in_shell_words(python) == shell


def test_every_option_that_a_hint_can_name_exists(capsys):
    for command in ("predict", "cv", "compare"):
        with pytest.raises(SystemExit):
            make_parser("").parse_args([command, "--help"])
    options = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    trees = [
        ast.parse(path.read_text(encoding="utf-8")) for path in Path(fdframe.__file__).parent.glob("_[flm]*/**/*.py")
    ]
    texts = [node.value for tree in trees for node in ast.walk(tree) if isinstance(getattr(node, "value", 0), str)]
    named = {option for text in texts for option in re.findall(r"--[a-z][a-z-]+", in_shell_words(text))}
    assert len(named) > 20 and named <= options


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on a file's size")
@pytest.mark.parametrize("name", ["f.nc", "f.csv"])
def test_a_full_disk_is_one_line_and_keeps_the_old_file(forecast, name):
    Path(name).write_text("old")
    script = "import resource as r, sys; r.setrlimit(r.RLIMIT_FSIZE, (512, 512)); from fdframe._shell.cli import main"
    command = [sys.executable, "-B", "-c", f"{script}; sys.exit(main())", "predict", "model.nc", "new.nc", "-o", name]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and f"Can't save to '{name}'" in done.stderr
    assert Path(name).read_text() == "old" and len(os.listdir()) == 4


@pytest.mark.parametrize("library", ["xarray", "scipy"])
def test_ctrl_c_while_a_library_loads_is_one_line(library):
    (entry,) = entry_points(group="console_scripts", name="fdframe")
    script = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, args: event == "import" and args[0] == {library!r} and signal.raise_signal(2))
from {entry.module} import {entry.attr} as main
main(["show", "model.nc"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (130, "fdframe: error: Interrupted.\n")


def test_the_installed_command_leaves_ctrl_c_as_it_found_it(run, forecast):
    (entry,) = entry_points(group="console_scripts", name="fdframe")
    before = signal.getsignal(signal.SIGINT)
    assert entry.load()(["show", "model.nc"]) == 0 and signal.getsignal(signal.SIGINT) == before


def test_a_zarr_store_and_several_tables_are_data(run, forecast):
    new = xr.load_dataset("new.nc")
    new.assign_coords(item=new["item"].astype(object)).to_zarr("new.zarr", zarr_format=2)
    for k, rows in enumerate((slice(3), slice(3, None))):
        new.isel(item=rows).to_dataframe().to_parquet(f"part{k}.parquet")
    for data in ("new.zarr", "part0.parquet part1.parquet"):
        assert run(f"predict model.nc {data} -o f.nc")[0] == 0
        np.testing.assert_allclose(xr.load_dataset("f.nc")["prediction"].sortby("item"), forecast)
