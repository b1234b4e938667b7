"""The two commands that rebuild the paper's study, in their quick setting."""

import runpy
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
import xarray as xr

import fdframe

matplotlib.use("agg")
PUBLISHED = ["mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far", "paper"]


def run(script, *arguments):
    runpy.run_path(str(Path(__file__).parents[2] / "tutorials" / script))["main"]([*map(str, arguments)])


def test_the_simulation_puts_the_published_estimator_first(tmp_path):
    run("paper_simulation.py", "--quick", "--methods", *PUBLISHED, "--output", tmp_path)
    table, runs = pd.read_csv(tmp_path / "table_1.csv", index_col=0), xr.load_dataset(tmp_path / "runs.nc")
    errors = runs["PE"].mean("run").to_series()
    assert table.columns.tolist() == PUBLISHED
    assert table.index.tolist() == ["functional FP", "functional FN", "scalar FP", "scalar FN", "PE"]
    assert table.loc["PE", "paper"].startswith(f"{errors['paper']:.4f} (")
    assert table.loc["functional FN", ["mean", "paper"]].tolist() == ["-", "0.0000 (0.0000)"]
    assert errors.idxmin() == "paper"
    assert errors["paper"] <= 0.0651
    assert (tmp_path / "figure_4.png").stat().st_size > 10_000


def test_the_movie_study_runs_on_a_file(tmp_path):
    films = fdframe.datasets.movies().isel(movie=slice(90)).rename(revenue="gross").drop_attrs(deep=False)
    films.assign_coords(movie=[f"Ca$h \\{k} $ale_^" for k in range(90)]).to_netcdf(tmp_path / "films.nc")
    names = ["--response", "gross", "--predictors", "price", "--traits", "budget", "studio"]
    run("paper_movies.py", tmp_path / "films.nc", *names, "--quick", "--without-frame", "--output", tmp_path)
    tables = {number: pd.read_csv(tmp_path / f"table_{number}.csv", index_col=0) for number in range(2, 7)}
    assert tables[2].columns.tolist() == PUBLISHED
    assert tables[2].loc["all"].idxmax() == "mean"
    assert tables[3].loc["paper", "price"] == 1
    assert tables[4].columns.tolist() == ["budget", "studio", "all traits"]
    assert tables[5].index.tolist() == tables[6].index.tolist() == ["intercept", "budget", "studio=major"]
    assert all((tmp_path / f"figure_{number}.png").stat().st_size > 10_000 for number in (1, 2, 3, 6, 7))


def test_an_unknown_response_lists_the_variables(capsys):
    with pytest.raises(SystemExit):
        run("paper_movies.py", "--response", "takings")
    assert "choose --response from: revenue, price" in capsys.readouterr().err
