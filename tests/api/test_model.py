"""What a fitted model tells about itself."""

import pickle
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import make_curves
from plain_problems import run_inline

import fdframe
from fdframe import DataWarning, InputError, Options
from fdframe._arguments.declaration import Arguments
from fdframe._arguments.settings import make_settings
from fdframe._labels.encode import encode
from fdframe._methods.registry import METHODS, load_method
from fdframe._model.store.codec import flatten

NAMES = ["x", "z", "kind"]


@pytest.fixture(scope="module")
def model():
    return make_curves().frame.fit("y", NAMES, method="classical", folds=3)


@pytest.fixture(scope="module")
def bent():
    """Data with a nonlinear link and an interaction, and their default fit."""
    ds = make_curves(150)
    ds["y"] = ds["y"] + np.cos(1.5 * ds["x"].mean("t")) * 2 + ds["z"] * (ds["kind"] == "a")
    return ds, ds.frame.fit("y", NAMES, folds=3)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_forecasts_its_fitted_values_and_explains_them(method, tmp_path):
    ds = make_curves(40)
    ds["y"][::3, -2:] = np.nan
    model = ds.frame.fit("y", NAMES, method=method, folds=2)
    encoded = encode(ds["y"], ds[NAMES])
    settings = make_settings(encoded, Arguments(folds=2))
    fitted = run_inline(load_method(method)(encoded.problem, settings), encoded.problem)
    seen = ds["y"].notnull()
    xr.testing.assert_allclose(model.predict(ds).where(seen), encoded.label(fitted.fitted).where(seen), atol=1e-6)
    xr.testing.assert_allclose(model.components(ds).sum("term") + model.intercept, model.predict(ds))
    flatten(model._state, "", arrays := {})
    assert not [name for name, array in arrays.items() if not array.flags.c_contiguous]  # as a file gives them back
    model.to_netcdf(tmp_path / "model.nc")
    for copy in (fdframe.open_model(tmp_path / "model.nc"), pickle.loads(pickle.dumps(model))):
        assert (copy.summary(), copy.selected, copy.converged) == (model.summary(), model.selected, model.converged)
        for ours, theirs in zip(results(copy, ds), results(model, ds), strict=True):
            xr.testing.assert_identical(ours, theirs)
    for result in results(model, ds):
        result.to_netcdf(tmp_path / "result.nc")


def results(model, ds):
    shapes = [call(name) for name in model.selected for call in (model.effect, model.dependence)]
    bands = [model.predict_interval(ds, simultaneous=whole) for whole in (False, True)]
    return [model.predict(ds), model.components(ds), model.intercept, model.tuning, *bands, *shapes]


def test_a_forecast_does_not_depend_on_the_other_curves(bent):
    ds, model = bent
    ds = ds.assign(x=ds["x"].where(np.random.default_rng(0).uniform(size=ds["x"].shape) > 0.05))
    together = model.predict(ds)
    for which in (3, [3], [5, 5, 1], []):
        xr.testing.assert_allclose(model.predict(ds.isel(item=which)), together.isel(item=which), atol=1e-9)


def test_new_data_may_be_a_mapping_with_plain_scalars_or_on_another_dim(model, curves):
    one = curves.isel(item=0)
    given = {"x": one["x"], "z": float(one["z"]), "kind": str(one["kind"].values)}
    xr.testing.assert_allclose(model.predict(given), model.predict(one))
    xr.testing.assert_allclose(model.predict(curves.rename(item="case")), model.predict(curves).rename(item="case"))
    xr.testing.assert_allclose(
        model.predict(curves["x"].assign_coords(curves[["z", "kind"]])).reset_coords(drop=True), model.predict(curves)
    )


def test_another_grid_gives_nearly_the_same_forecast(model, curves):
    np.testing.assert_allclose(model.predict(make_curves(points=101)), model.predict(curves), atol=0.03)


def test_other_times_are_interpolated_and_components_still_add_up(model, curves):
    at = [7.5, 1, 2.25]
    expected = model.predict(curves).interp(s=at)
    xr.testing.assert_allclose(model.predict(curves, at=at), expected)
    xr.testing.assert_allclose(model.predict(curves, at=7.5), expected.isel(s=0))
    xr.testing.assert_allclose(model.components(curves, at=at).sum("term") + model.intercept.interp(s=at), expected)
    own = xr.DataArray(np.resize(at, 60), coords=curves["item"].coords)
    np.testing.assert_allclose(model.predict(curves, at=own), expected.values[np.arange(60), np.arange(60) % 3])


def test_nothing_selected_still_forecasts(curves):
    model = curves.frame.fit("y", NAMES, method="mean")
    assert model.selected == ()
    for new in (curves, curves[["idle"]], curves["z"], {"x": curves["x"]}, xr.Dataset(coords=curves["item"].coords)):
        xr.testing.assert_allclose(model.predict(new), curves["y"].mean("item").broadcast_like(curves["y"]), atol=0.02)
    assert model.predict(curves.rename(item="case")).dims == ("case", "s")
    assert model.predict(curves.isel(item=0)).dims == ("s",)
    with pytest.warns(DataWarning, match="'x' was not selected"):
        assert not model.effect("x")["surface"].any()
    assert curves.frame.fit("y", []).predict(curves).dims == ("item", "s")


def test_a_scalar_response(curves):
    ds = curves.assign(y=curves["y"].mean("s"))
    model = ds.frame.fit("y", NAMES, method="classical")
    assert ((model.predict(ds) - ds["y"]) ** 2).mean() < 0.01
    assert (model.predict(ds).dims, model.intercept.dims, model.effect("x")["surface"].dims) == (("item",), (), ("t",))
    assert model.predict_interval(ds)["upper"].dims == ("item",)
    assert model.dependence("x")["prediction"].dims == ("candidate",)
    with pytest.raises(InputError, match="leave out `at`"):
        model.predict(ds, at=1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_constant_variables(curves):
    flat = curves.assign(x=curves["x"] * 0 + 3, z=curves["z"] * 0, y=curves["y"] * 0 + 2)
    band = flat.frame.fit("y", NAMES).predict_interval(curves)
    np.testing.assert_allclose(band.to_dataarray(), 2)


def test_a_fit_that_has_not_converged_warns(curves):
    with pytest.warns(fdframe.ConvergenceWarning, match="Options.max_iterations"):
        model = curves.frame.fit("y", method="paper", folds=2, options=Options(max_iterations=1, tolerance=1e-12))
    assert not model.converged


def test_effects_rebuild_the_components(model, curves):
    parts = model.components(curves)
    linear = (model.effect("x")["surface"] * (curves["x"] - curves["x"].mean("item"))).integrate("t")
    np.testing.assert_allclose(linear.T, parts.sel(term="x"), atol=1e-8)
    np.testing.assert_array_equal(model.effect("x")["link"], model.effect("x")["u"])
    np.testing.assert_allclose(model.effect("z")["effect"].interp(z=curves["z"]).T, parts.sel(term="z"), atol=1e-8)
    np.testing.assert_allclose(model.effect("kind")["effect"].sel(level=curves["kind"]).T, parts.sel(term="kind"))


def test_the_default_fit_names_its_terms(bent):
    ds, model = bent
    terms = model.components(ds)["term"].values.tolist()
    assert terms[-1].endswith("z × kind")
    assert {"surface", "link"} <= set(model.effect("x"))
    assert model.effect("z")["interaction"].idxmax() == "kind"


def test_results_have_units_and_no_packing_whatever_the_names(curves, tmp_path):
    names = {"y": "in/out <$>", "x": "a/b", "z": 7, "kind": "Ca$h {0}\n"}
    ds = curves.rename(names).assign_coords({"per/cent": curves["z"]})
    for name in ("in/out <$>", "s"):
        ds[name].encoding = {"dtype": "int8", "scale_factor": 10.0, "_FillValue": -1}
    ds["in/out <$>"].attrs["valid_max"] = 0
    ds.frame.fit("in/out <$>", ["a/b", 7, "Ca$h {0}\n"], method="classical").to_netcdf(tmp_path / "model.nc")
    model = fdframe.open_model(tmp_path / "model.nc")
    assert model.selected == ("a/b", 7, "Ca$h {0}\n")
    assert model.predict(ds).attrs == {"units": "kg", "long_name": "forecast of weight"}
    for result in results(model, ds):
        result.to_netcdf(tmp_path / "result.nc")
        load = xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray
        xr.testing.assert_identical(load(tmp_path / "result.nc"), result)


def test_pandas_labels_and_units_that_xarray_cannot_open_are_made_savable(curves, tmp_path):
    ds = curves.assign_coords(
        item=pd.CategoricalIndex(curves["item"].values),
        team=("item", pd.Categorical(["a", None] * 30)),
        count=("item", pd.array([1, None] * 30, dtype="Int64")),
        s=curves["s"].assign_attrs(units="weeks since release"),
    )
    ds.frame.fit("y", NAMES, method="classical", folds=2).predict(ds).to_netcdf(tmp_path / "result.nc")
    result = xr.load_dataarray(tmp_path / "result.nc")
    assert result["s"].attrs["units"] == "weeks after release"
    assert (result - curves["y"]).shape == (60, 8)
    np.testing.assert_array_equal(result["count"][:2], [1, np.nan])


def test_changing_a_result_leaves_the_model_alone(curves):
    model = curves.frame.fit("y", NAMES, method="classical", folds=2)
    before = [result.copy(deep=True) for result in results(model, curves)]
    for result in results(model, curves):
        for array in result.data_vars.values() if isinstance(result, xr.Dataset) else [result]:
            array.values[...] = 0
            array.attrs["units"] = "spoiled"
    for ours, theirs in zip(results(model, curves), before, strict=True):
        xr.testing.assert_identical(ours, theirs)


def test_summary_ranks_predictors_by_importance(curves):
    model = curves.frame.fit("y", method="classical")
    importance = model.tuning["importance"]
    # Taking an additive term from another sample adds twice its variance to the squared error.
    assert importance.sel(predictor="z") == pytest.approx(2 * curves["z"].var().item(), rel=0.4)
    assert abs(importance.sel(predictor="idle")) < 0.01
    rows = [line.split()[0] for line in model.summary().split("\n\n")[1].splitlines()[1:]]
    assert rows == importance.sortby(-importance)["predictor"].values.tolist()


def test_users_names_stay_text(curves):
    name = "<img src=x onerror=alert(1)>\x1b[2J"
    model = curves.rename(z=name, y="<b>y</b>").frame.fit("<b>y</b>", [name], method="classical")
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attrs: tags.append(tag)
    parser.feed(model._repr_html_())
    assert "img" not in tags
    assert "&lt;img src=x" in model._repr_html_()
    assert "\x1b" not in repr(model) + model.summary()


def test_dependence_forecasts_its_candidates_with_the_others_held(model, curves):
    result = model.dependence("x")
    assert dict(result.groupby("family").count()["far"].to_series()) == dict.fromkeys(
        ["converging", "diverging", "growth", "s-shaped"], 3
    )
    np.testing.assert_allclose([result["curve"].min(), result["curve"].max()], curves["x"].quantile([0.01, 0.99]))
    typical = {"z": float(curves["z"].median()), "kind": curves["kind"].to_series().mode()[0]}
    xr.testing.assert_allclose(result["prediction"], model.predict({"x": result["curve"], **typical}))
    one = curves.isel(item=7)
    own = model.dependence("x", curves["x"][5:9], others=one)
    np.testing.assert_allclose(own["prediction"].sel(candidate="item 00007"), model.predict(one))
    np.testing.assert_allclose(
        model.dependence("z", [float(one["z"])], others=one)["prediction"][0], model.predict(one)
    )
    with pytest.raises(InputError, match="`others` holds 60 samples"):
        model.dependence("x", others=curves)
    with pytest.raises(InputError, match="Did you mean 'growth'"):
        model.dependence("x", "grow")


def test_dependence_flags_candidates_far_from_the_training_data(model, curves):
    assert model.dependence("x", curves["x"])["far"].sum() <= 1
    assert model.dependence("x", curves["x"][:5] + 20)["far"].all()
    assert model.dependence("x", curves["x"][:5] + np.cos(20 * curves["t"]))["far"].all()
    assert model.dependence("z", [0, 50])["far"].values.tolist() == [False, True]
    assert not model.dependence("z")["far"].any()


def test_odd_coordinates_of_the_samples_are_kept_and_saved(curves, tmp_path):
    mixed = np.array([1, "a", None] * 20, dtype=object)
    ds = curves.assign_coords({"#": curves["z"], "a/b": -curves["z"], "a_b": ("item", mixed)})
    ds.frame.fit("y", ["z"], method="classical", folds=2).predict(ds).to_netcdf(tmp_path / "result.nc")
    saved = xr.load_dataarray(tmp_path / "result.nc")
    np.testing.assert_array_equal([saved["_"], saved["a_b_"]], [curves["z"], -curves["z"]])
    assert saved["a_b"].values[:3].tolist() == ["1", "a", ""]
