"""Comparisons, checked against fits and sums made by hand."""

import numpy as np
import pytest
import xarray as xr
from conftest import make_curves

import fdframe
from fdframe import InputError
from fdframe._evaluation.splitting import random_splits
from fdframe._evaluation.tally import mean_and_error

NAMES = ["x", "idle", "z", "kind"]
METHODS = {"all": "classical", "z alone": {"method": "pointwise", "predictors": ["z"]}, "mean": {}}


def of(result, label):
    return result.sel({"method": label})


def test_every_figure_matches_fits_made_by_hand():
    ds, rng = make_curves(30, noise=0.5), np.random.default_rng(1)
    ds["y"] = ds["y"].where(rng.random(ds["y"].shape) > 0.2)
    ds["y"][0, 0] = 0.0
    ds = ds.assign_coords(w=("item", rng.uniform(0.5, 3, 30)))
    result = ds.frame.compare("y", NAMES, methods=METHODS, splits=4, weights="w")
    assert result["held_out"].sum("item").values.tolist() == [9] * 4
    for label, method, names in (("all", "classical", NAMES), ("z alone", "pointwise", ["z"])):
        masks = [result["held_out"].sel(split=k, drop=True) for k in range(4)]
        models = [ds.isel(item=~held).frame.fit("y", names, method=method, weights="w") for held in masks]
        forecast = xr.concat(
            [model.predict(ds).where(held) for model, held in zip(models, masks, strict=True)], "split"
        )
        error, ours = abs(ds["y"] - forecast), of(result, label)
        for loss, cells in (("mae", error), ("mse", error**2)):
            np.testing.assert_allclose(ours[loss], cells.weighted(ds["w"]).mean(["split", "item"]))
            np.testing.assert_allclose(ours[f"overall_{loss}"], cells.weighted(ds["w"]).mean())
            np.testing.assert_allclose(ours[f"curve_{loss}"], cells.mean(["split", "s"]))
        np.testing.assert_allclose(ours["curve_mape"], (error / abs(ds["y"]).where(ds["y"] != 0)).mean(["split", "s"]))
        np.testing.assert_allclose(ours["prediction"], forecast.mean("split"))
    np.testing.assert_array_equal(result["selected"], [[1, 1, 1, 1], [np.nan, np.nan, 1, np.nan], [0, 0, 0, 0]])


@pytest.mark.parametrize("members", [1, 4])
def test_standard_errors_are_those_of_a_mean_over_groups(curves, members):
    result = curves.frame.compare("y", NAMES, methods=METHODS, folds=3, groups=np.arange(60) // members)
    errors = abs(curves["y"] - result["prediction"]).transpose("method", "item", "s").values
    errors = errors.reshape(3, -1, members, 8).mean(axis=2)
    for prefix, own in (("", errors), ("overall_", errors.mean(axis=2))):
        paired, root = own[:, None] - own, np.sqrt(60 / members)
        np.testing.assert_allclose(result[f"{prefix}mae_se"], own.std(axis=1, ddof=1) / root)
        np.testing.assert_allclose(result[f"{prefix}mae_difference"], paired.mean(axis=2), atol=1e-12)
        np.testing.assert_allclose(result[f"{prefix}mae_difference_se"], paired.std(axis=2, ddof=1) / root)


def test_standard_errors_cover_although_the_splits_overlap():
    """Two least-squares fits stand in for methods, which keeps 400 data sets quick."""
    rng, size, found = np.random.default_rng(0), 100, []
    held = np.array([np.isin(np.arange(size), fold.test) for fold in random_splits(np.arange(size), 20, 0.3, 0)])
    for _ in range(400):
        x = np.column_stack([np.ones(size), rng.normal(size=(size, 6))])
        y, errors = x[:, 1] + 0.2 * x[:, 2] + rng.normal(size=size), []
        for columns in (x[:, :2], x):
            train = columns.T * ~held[:, None]
            errors.append(held * abs(y - np.linalg.solve(train @ columns, train @ y[:, None])[..., 0] @ columns.T))
        for each in (errors[0], errors[1] - errors[0]):
            spread = np.std(each.sum(axis=1) / held.sum(axis=1), ddof=1) / np.sqrt(len(held))
            found.append([*mean_and_error(each.sum(axis=0), held.sum(axis=0)), spread])
    mean, ours, from_splits = np.reshape(found, (400, 2, 3)).T
    distance = abs(mean - mean.mean(axis=1, keepdims=True))
    np.testing.assert_allclose(np.mean(distance < 1.96 * ours, axis=1), 0.94, atol=0.04)
    assert (np.mean(distance < 1.96 * from_splits, axis=1) < 0.75).all()


def test_splits_keep_groups_whole_and_follow_the_seed(curves):
    def held(**settings):
        return curves.frame.compare("y", [], methods=["mean"], splits=3, **settings)["held_out"].values

    grouped = held(groups=np.arange(60) // 4, test_size=0.2).reshape(3, 15, 4)
    assert (grouped.all(axis=2) == grouped.any(axis=2)).all() and (grouped.sum(axis=(1, 2)) == 12).all()
    assert (held(test_size=7).sum(axis=1) == 7).all()
    assert (held(seed=1) == held(seed=1)).all() and (held(seed=1) != held(seed=2)).any()


def test_a_method_that_selects_at_each_time_gives_its_share(curves):
    ds = curves.assign(y=curves["y"].where(curves["s"] > 4, curves["s"]))
    result = ds.frame.compare("y", ["z"], methods=["last-obs"], splits=1)
    assert result["selected"].item() == 0.5


@pytest.mark.parametrize(
    "dims", [("method", "predictor"), ("fold", "method"), ("split", "mae"), ("time", "sample"), ("prediction", "fold")]
)
def test_users_names_never_collide_and_the_result_saves(curves, dims, tmp_path):
    names = {"item": dims[0], "s": dims[1], "x": "a/b $c", "z": "method_"}
    ds = curves.rename(names).assign_coords(selected=(dims[0], np.arange(60)))
    for function, settings in (
        (fdframe.compare, {"methods": {"é/1": "classical"}}),
        (fdframe.cross_validate, {"method": "classical"}),
    ):
        result = function(ds["y"], ds[["a/b $c", "method_"]], folds=2, **settings)
        plain = function(curves["y"], curves[["x", "z"]], folds=2, **settings)
        for name, array in plain.data_vars.items():
            name = {"skill_by_item": f"skill_by_{dims[0]}", "skill_by_s": f"skill_by_{dims[1]}"}.get(name, name)
            np.testing.assert_array_equal(result[name + "_" * (name in dims)], array)
        assert result[dims[0]].equals(ds[dims[0]].drop_vars("selected"))
        result.to_netcdf(tmp_path / "result.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)


def test_a_scalar_response_on_two_sample_dims(curves):
    ds = curves.isel(s=0, drop=True).drop_vars("item").coarsen(item=10).construct(item=("a", "b"))
    result = ds.frame.compare("y", NAMES, methods=METHODS, folds=3, sample_dim=["a", "b"])
    assert (result["mae"].dims, result["curve_mae"].dims) == (("method",), ("method", "a", "b"))
    np.testing.assert_allclose(result["curve_mae"].mean(["a", "b"]), result["mae"])


def test_the_default_is_the_papers_study():
    result = make_curves(20).frame.compare("y", ["z"], splits=1)
    assert set(result["method"].values) == {"frame", "mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far"}
    assert result["overall_mse"].idxmax() == "mean"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": []}, "empty"),
        ({"methods": ["mean", "mean"]}, "twice"),
        ({"methods": ["pcal"]}, "Did you mean 'pca-l'"),
        ({"methods": [("mean", ["z"])]}, "not a method's name"),
        ({"methods": {"a": ["z"]}}, "maps 'a'"),
        ({"methods": {"mean": {"predictor": ["z"]}}}, "Did you mean 'predictors'"),
        ({"methods": {"mean": {"predictors": ["kind"]}}}, "asks for 'kind'"),
        ({"methods": {"mean": {"options": fdframe.Options(predictor_basis=5)}}}, "read once"),
        ({"splits": 0}, "`splits`"),
        ({"test_size": 1.0}, "`test_size`"),
        ({"test_size": 0.95}, "too few curves"),
    ],
)
def test_bad_settings(curves, settings, message):
    with pytest.raises(InputError, match=message):
        curves.frame.compare("y", ["z"], **settings)
