"""Baselines and skill, against xarray's own arithmetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fdframe import DataWarning, InputError

QUICK = {"method": "pointwise", "folds": 2, "sample_dim": ["date", "lat", "lon"]}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def cube():
    rng, dims = np.random.default_rng(0), ("date", "lat", "lon", "hour")
    y = 3 * rng.normal(size=(2, 3, 4)) + rng.normal(size=(21, 2, 3, 4))
    coords = {
        "date": pd.date_range("2024-01-01", periods=20),
        "lat": [1.5, 2.5],
        "lon": [7, 8, 9],
        "hour": [3, 2, 1, 0],
    }
    return xr.Dataset(
        {"y": (dims, y[1:]), "before": (dims, y[:-1].copy()), "w": (dims[:3], rng.uniform(1, 2, (20, 2, 3)))}, coords
    )


def check_skill(result, cube, baseline, weights=1.0):
    tested = result["prediction"].notnull() & baseline.notnull()
    xr.testing.assert_allclose(result["baseline"], baseline.where(tested).transpose(*cube["y"].dims))
    ours, theirs = ((weights * (each - cube["y"]) ** 2).where(tested) for each in (result["prediction"], baseline))
    kept = {"skill": [], "skill_map": ["lat", "lon"]} | {f"skill_by_{dim}": [dim] for dim in cube["y"].dims}
    for name, dims in kept.items():
        over = [dim for dim in cube["y"].dims if dim not in dims]
        xr.testing.assert_allclose(result[name], 1 - ours.sum(over) / theirs.sum(over))


def test_persistence_carries_a_curve_and_leaves_out_samples_that_lack_it(cube):
    cube["before"][-1, 0, 0] = np.nan
    with pytest.warns(DataWarning, match="baseline 'before' is missing for 1 tested samples"):
        result = cube.frame.cross_validate("y", [], order="date", weights="w", baseline="before", **QUICK)
    check_skill(result, cube, cube["before"], cube["w"])
    assert result.attrs["baseline"] == "persistence of 'before'"


def test_persistence_of_a_last_value_and_of_a_number(cube):
    cube = cube.assign(past=cube["before"].rename(hour="back"), level=cube["before"].sel(hour=3, drop=True))
    for name in ("past", "level"):
        result = cube.frame.cross_validate("y", [name], order="date", baseline=name, **QUICK)
        check_skill(result, cube.drop_dims("back"), cube["level"].broadcast_like(cube["y"]))


@pytest.mark.parametrize("labels", [["lat", "lon"], "lat"])
def test_climatology_is_each_labels_mean_of_the_past(cube, labels):
    result = cube.frame.cross_validate("y", ["before"], order="date", baseline=labels, **QUICK)
    over = ["date"] + ["lon"] * (labels == "lat")
    early, late = (cube["y"].where(cube["date"] < origin).mean(over) for origin in result["split"].values)
    check_skill(result, cube, xr.where(cube["date"] < result["split"].values[1], early, late).broadcast_like(cube["y"]))
    assert (result["skill"] < 0) == (labels != "lat")


def test_a_label_that_training_lacks_gets_the_mean_curve(cube):
    with pytest.warns(DataWarning, match="60 tested samples have a 'date' that is not in training"):
        result = cube.frame.cross_validate("y", ["before"], order="date", baseline="date", **QUICK)
    xr.testing.assert_equal(result, cube.frame.cross_validate("y", ["before"], order="date", **QUICK))


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        ("y", "the response 'y' itself"),
        ("befor", "Did you mean 'before'"),
        (3, "`baseline` has the shape"),
        (["lat", "lno"], "'lno'"),
    ],
)
def test_bad_baselines_are_named(cube, baseline, message):
    with pytest.raises(InputError, match=message):
        cube.frame.cross_validate("y", ["before"], baseline=baseline, **QUICK)
