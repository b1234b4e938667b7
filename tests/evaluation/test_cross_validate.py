"""Outer folds, checked against fits made by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import make_curves

import fdframe
from fdframe import DataWarning, InputError

NAMES = ["x", "idle", "z", "kind"]


def test_each_fold_is_a_fit_that_never_saw_it():
    ds, rng = make_curves(noise=0.5), np.random.default_rng(1)
    ds["y"] = ds["y"].where(rng.random(ds["y"].shape) > 0.2)
    ds = ds.assign_coords(family=("item", np.arange(60) // 3), w=("item", rng.uniform(0.5, 3, 60)))
    settings = {"method": "pca-l", "groups": "family", "weights": "w", "seed": 3}
    result = ds.frame.cross_validate("y", NAMES, folds=2, **settings)
    assert (result["fold"].values.reshape(20, 3).std(axis=1) == 0).all()
    chosen = []
    for k in range(2):
        model = ds.isel(item=result["fold"] != k).frame.fit("y", NAMES, **settings)
        held = result["fold"] == k
        np.testing.assert_allclose(result["prediction"][held], model.predict(ds.isel(item=held)), rtol=1e-9)
        chosen.append(np.isin(NAMES, model.selected))
    error = ds["y"] - result["prediction"]
    assert result["mse"] == pytest.approx(float((error**2).weighted(ds["w"]).mean()))
    assert result["mae"] == pytest.approx(float(abs(error).weighted(ds["w"]).mean()))
    np.testing.assert_array_equal(result["selected"].sel(predictor=NAMES), np.mean(chosen, axis=0))
    assert (result["mae"].units, result["mse"].units, result["prediction"].units) == ("kg", "kg^2", "kg")


def test_a_held_out_response_has_no_say_in_its_forecast(curves):
    before = curves.frame.cross_validate("y", ["x", "z"], folds=2, method="pca-l")
    held = before["fold"] == 0
    after = curves.assign(y=curves["y"] + 100 * held).frame.cross_validate("y", ["x", "z"], folds=2, method="pca-l")
    np.testing.assert_array_equal(after["prediction"][held], before["prediction"][held])
    assert (after["prediction"][~held] > before["prediction"][~held] + 50).all()


def test_the_baseline_is_the_mean_method(curves):
    result = curves.frame.cross_validate("y", ["x"], method="classical")
    assert result["baseline_mse"] == pytest.approx(float(curves.frame.cross_validate("y", [], method="mean")["mse"]))
    assert np.bincount(result["fold"]).tolist() == [12] * 5


@pytest.mark.parametrize(
    ("labels", "blank"),
    [([7, 3, 5], np.nan), (["b", "a", "c"], ""), (pd.date_range("2020", periods=3).values, np.datetime64("NaT"))],
)
def test_fold_labels_come_back_and_a_left_out_sample_is_blank(curves, labels, blank, tmp_path):
    ds = curves.assign_coords(fold=("item", np.tile(labels, 20))).isel(item=slice(None, None, -1))
    ds["y"][0] = np.nan
    with pytest.warns(DataWarning, match="left out"):
        result = ds.frame.cross_validate("y", ["z"], folds="fold", method="mean")
    np.testing.assert_array_equal(result["fold"], [blank, *ds["fold"].values[1:]])
    assert result["prediction"].isnull().any("s").values.tolist() == [True] + [False] * 59
    result.to_netcdf(tmp_path / "cv.nc")


def test_layout_does_not_change_the_result(curves):
    plain = curves.frame.cross_validate("y", NAMES, method="classical", folds=2)
    grid = xr.Coordinates.from_pandas_multiindex(
        pd.MultiIndex.from_product([range(6), range(10)], names=list("ab")), "item"
    )
    stacked = curves.drop_vars("item").assign_coords(grid)
    assert stacked.frame.cross_validate("y", NAMES, method="classical", folds=2).indexes["item"].nlevels == 2
    field = stacked.unstack().transpose("b", "s", "a", "t").isel(s=slice(None, None, -1))
    result = field.frame.cross_validate("y", NAMES, method="classical", folds=2, sample_dim=["a", "b"])
    assert (result["prediction"].dims, result["fold"].dims) == (("b", "s", "a"), ("b", "a"))
    np.testing.assert_allclose(
        result["prediction"].sortby("s").transpose("a", "b", "s").values.reshape(60, 8), plain["prediction"]
    )


def test_each_of_two_groups_is_forecast_from_the_other(curves):
    with pytest.warns(DataWarning, match="One group is left"):
        result = curves.frame.cross_validate("y", NAMES, method="pca-l", folds=2, groups=np.arange(60) % 2)
    other = curves.isel(item=slice(1, None, 2)).frame.fit("y", NAMES, method="pca-l")
    np.testing.assert_allclose(result["prediction"][::2], other.predict(curves)[::2], atol=1e-8)


def test_a_scalar_response(curves):
    result = fdframe.cross_validate(curves["y"].isel(s=0, drop=True), curves[NAMES], method="classical", folds=3)
    assert result["prediction"].dims == ("item",)
    assert result["mse"] < 0.05 * result["baseline_mse"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": None}, "`folds` is None"),
        ({"folds": np.arange(60) > 1}, "outer fold True leaves 2 samples"),
        ({"folds": np.arange(60) % 3, "groups": np.arange(60) // 3}, "splits a group"),
    ],
)
def test_bad_folds(curves, settings, message):
    with pytest.raises(InputError, match=message):
        curves.frame.cross_validate("y", ["z"], method="mean", **settings)
