"""A refit on the training data gives the model back, and one on other data learns from those alone."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import make_curves

import fdframe
from fdframe import DataWarning, Options
from fdframe._arguments.remembered import read_refit
from fdframe._methods import frame
from fdframe._model.cases import read_cases
from fdframe._model.store.codec import flatten
from fdframe.sklearn import FrameRegressor

NAMES = ["x", "z", "kind"]
LINEAR = Options(indices=0, nonlinear_scalars=False, interactions=False)
QUICK = {"method": "classical", "folds": 3}
RESPONSES = {
    "gaussian": lambda y: y,
    "student": lambda y: y,
    "poisson": lambda y: np.exp(y / 4).round(),
    "gamma": lambda y: np.exp(y / 4),
    "binomial": lambda y: 1 / (1 + np.exp(2 - y / 3)),
}

pytestmark = pytest.mark.filterwarnings("ignore::fdframe.DataWarning")


def labelled(size=60, seed=0):
    """Return curves with a variable for each per-sample argument."""
    rng, count = np.random.default_rng(seed), np.arange(size)
    columns = {
        "area": rng.uniform(0.5, 2, size),
        "batch": count // 2,
        "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(count // 2, "D"),
        "who": [f"person {k % 8}" for k in count],
        "part": count // 2 % 3,
    }
    return make_curves(size, seed, points=8, noise=0.3).assign({name: ("item", each) for name, each in columns.items()})


def assert_same(model, other, new):
    assert model.selected == other.selected
    xr.testing.assert_allclose(model.predict_interval(new), other.predict_interval(new), rtol=1e-5, atol=1e-6)


def reopened(model, folder):
    model.to_netcdf(folder / "model.nc")
    return fdframe.open_model(folder / "model.nc")


@pytest.fixture(scope="module")
def model():
    return labelled().frame.fit("y", [*NAMES, "idle"], keep=["kind"], folds=3, options=LINEAR)


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_arguments_is_given_back_by_a_refit_on_the_training_data(seed, tmp_path):
    rng, ds, family = np.random.default_rng(seed), labelled(seed=seed), list(RESPONSES)[seed % 5]
    ds["y"] = RESPONSES[family](ds["y"])
    offered = {"order": "day", "subjects": "who", "weights": "area", "groups": "batch", "keep": ["z", "kind"]}
    settings = {name: value for name, value in offered.items() if rng.random() < 0.5}
    settings |= {"gap": "36h"} if "order" in settings and rng.random() < 0.5 else {}
    for name in ["y", "x", "z"] if rng.random() < 0.5 else []:
        ds[name] = ds[name].where(rng.random(ds[name].shape) > 0.1)
    model = ds.frame.fit("y", NAMES, family=family, folds=3, seed=seed, options=LINEAR, **settings)
    again = (reopened(model, tmp_path) if rng.random() < 0.5 else model).refit(ds.isel(item=rng.permutation(60)))
    assert_same(model, again, labelled(10, seed + 100))
    assert repr(again) == repr(model)
    for name in model.selected:
        xr.testing.assert_allclose(again.effect(name, level=0.9), model.effect(name, level=0.9), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("method", ["mean", "classical"])
def test_another_method_is_fitted_again_with_its_settings(method, tmp_path):
    settings = {"method": method, "weights": "area", "groups": "batch", "folds": "part", "penalty": "mcp", "seed": 4}
    old, later = labelled().frame.fit("y", NAMES, **settings), labelled(50, 1)
    twice = reopened(old.refit(labelled(40, 2)), tmp_path).refit(later)
    assert_same(twice, later.frame.fit("y", NAMES, **settings), labelled(10, 3))


def test_a_refit_follows_the_new_data_and_leaves_the_old_model_alone(model):
    before = flatten(model._state, "", arrays := {}), {name: each.copy() for name, each in arrays.items()}
    later, test = (each.assign(y=each["y"] + 2 * each["z"]) for each in (labelled(80, 1), labelled(40, 2)))
    new = model.refit(later)
    old_error, new_error = (float(((each.predict(test) - test["y"]) ** 2).mean()) for each in (model, new))
    assert new_error < old_error / 5
    assert new.outlyingness.sizes == {"item": 80}
    assert new._state.schema.spreads[1].greatest == later["z"].max()
    assert "earlier fit" in new.summary() and "earlier fit" not in model.summary()
    np.testing.assert_equal((flatten(model._state, "", arrays := {}), arrays), before)


def test_a_refit_never_tunes_and_keeps_the_tuning(monkeypatch, tmp_path):
    old = labelled().frame.fit("y", NAMES, folds=3)
    monkeypatch.delattr(frame, "tune")
    new = reopened(old.refit(labelled(seed=1)), tmp_path).refit(labelled(seed=2))
    xr.testing.assert_identical(*(model.tuning.drop_vars("held_out_mse") for model in (new, old)))
    assert "its tuning comes from an earlier fit" in new.summary()


def test_predictors_that_the_model_does_not_use_may_be_absent(tmp_path):
    ds = labelled().assign(flat=("item", np.ones(60)), same=("item", ["a"] * 60), level=lambda ds: 0 * ds["idle"])
    old = ds.frame.fit("y", ["flat", "x", "same", "level", "z"], folds=3, options=LINEAR)
    new = reopened(old.refit(ds[["y", "x", "z"]]), tmp_path)
    assert new.tuning["predictor"].values.tolist() == ["flat", "x", "same", "level", "z"]
    xr.testing.assert_allclose(new.predict(ds), old.predict(ds), atol=0.2)
    assert new.predict_interval(ds).notnull().all().to_array().all()
    assert_same(new.refit(ds), old, ds)


def test_an_absent_predictor_of_the_errors_size_is_named():
    ds = labelled(300).assign(rough=("item", np.arange(300) % 2.0))
    ds["y"] = ds["y"] + ds["rough"] * ds["y"].copy(data=np.random.default_rng(1).normal(size=(300, 8)))
    old = ds.frame.fit("y", [*NAMES, "rough"], folds=3, options=LINEAR)
    additive = replace(
        old._state.additive, terms=tuple(term for term in old._state.additive.terms if 3 not in term.predictors)
    )
    assert 3 in old._state.band_predictors
    with pytest.warns(DataWarning, match="lack 'rough', on which the size of the errors depended"):
        read_refit(replace(old._state, additive=additive), old._state.provenance, ds.drop_vars("rough"))


def test_cases_keep_the_models_codes_and_list_new_levels_after_them(model):
    later, levels = labelled(seed=1), model._state.schema.predictors[2].levels
    later["kind"][:2] = ["d", levels[2]]
    cases = read_cases(model._state, later, model._state.additive.selected)
    assert cases.schema.predictors[2].levels == (*levels, "d")
    assert cases.problem.predictors[2].values[:2].tolist() == [3, 2]
    forecast = model._state.additive.predict(cases.problem.take(np.arange(1, 60)).inputs, 59)
    np.testing.assert_allclose(forecast, model.predict(later)[1:])


def test_new_levels_and_subjects_are_learned_and_absent_ones_are_forgotten():
    old = labelled().frame.fit("y", NAMES, keep="kind", subjects="who", folds=3, options=LINEAR)
    later = labelled(120, 1)
    later["kind"] = later["kind"].where(later["kind"] != "c", "d")
    later["who"] = later["who"].where(later["who"] != "person 0", "newcomer")
    later["y"] = later["y"] + 5 * (later["kind"] == "d") + 3 * (later["who"] == "newcomer")
    new = old.refit(later)
    assert set(new.effect("kind")["level"].values) == {"a", "b", "d"}
    assert float(new.contrast("kind", "d", "a")["difference"].mean()) == pytest.approx(5, abs=0.5)
    subjects = new.effect("who")["effect"].mean("s")
    assert float(subjects.sel(level="newcomer") - subjects.sel(level="person 1")) == pytest.approx(3, abs=0.7)


def test_a_level_keeps_its_spelling_when_it_comes_as_a_number():
    ds = labelled().assign(kind=("item", ["01", "02", "x"] * 20))
    new = ds.frame.fit("y", NAMES, **QUICK).refit(ds.assign(kind=("item", [1, 2, 3] * 20)))
    assert new._state.schema.predictors[2].levels == ("01", "02", "3")


FORMS = {
    "mapping": lambda ds, _: dict(ds.data_vars),
    "transposed": lambda ds, _: ds.transpose("s", "t", "item").isel(s=slice(None, None, -1), t=slice(None, None, -1)),
    "chunked samples": lambda ds, _: ds.chunk(item=25),
    "chunked times": lambda ds, _: ds.chunk(t=3, s=3),
    "renamed samples": lambda ds, _: ds.rename(item="unit"),
    "further empty times": lambda ds, _: ds.reindex(s=np.arange(12)),
    "path": lambda ds, path: ds.to_netcdf(path) or path,
}


@pytest.mark.parametrize("form", FORMS)
def test_the_data_may_come_in_any_form(form, tmp_path):
    old, later = labelled().frame.fit("y", NAMES, weights="area", **QUICK), labelled(seed=1)
    assert_same(old.refit(FORMS[form](later, tmp_path / "later.nc")), old.refit(later), later)


def test_a_data_frame_is_read_as_a_table():
    ds = labelled()[["y", "z", "kind", "area", "day"]]
    old = ds.frame.fit("y", ["z", "kind"], weights="area", order="day", **QUICK)
    assert_same(old.refit(ds.to_dataframe().reset_index()), old, ds)


def test_curves_on_a_finer_grid_are_read_at_the_models_nodes(model):
    new = model.refit(labelled().drop_dims("t").assign(make_curves(points=24)[["x", "idle"]].data_vars))
    np.testing.assert_array_equal(new._state.schema.predictors[0].nodes, model._state.schema.predictors[0].nodes)
    assert "x" in new.selected


def test_a_response_of_one_number_is_refitted():
    ds = labelled().isel(s=3, drop=True)
    old = ds.frame.fit("y", NAMES, **QUICK)
    assert_same(old.refit(ds), old, ds)


def test_a_response_on_its_own_times_stays_on_the_models_grid():
    def scattered(seed):
        ds, times = labelled(seed=seed).drop_vars("s"), np.random.default_rng(seed).uniform(0, 8, (60, 8))
        return ds.assign_coords(age=(("item", "s"), np.sort(times)))

    old = scattered(0).frame.fit("y", NAMES, sample_dim="item", **QUICK)
    assert_same(old.refit(scattered(0)), old, scattered(2))
    with pytest.warns(DataWarning, match="'y' is observed between the model's 16 times"):
        new = old.refit(scattered(1))
    xr.testing.assert_identical(new.intercept["age"], old.intercept["age"])


def test_a_lag_is_not_shortened_again():
    ds = labelled().assign_coords(s=np.round(np.arange(8) / 3, 2))
    ds["along"] = ds["y"].roll(s=-1)
    old = ds.frame.fit("y", ["along"], method="mean", options=Options(historical=True, lag=1 / 3))
    assert old._state.settings["options"]["lag"] < 1 / 3
    assert old.refit(ds)._state.settings == old._state.settings


def series(days=40, seed=0):
    times = pd.date_range("2024-01-01", periods=6 * days, freq="4h")
    load = np.random.default_rng(seed).normal(size=(2, len(times))).cumsum(axis=1)
    return xr.Dataset(
        {"load": (("shop", "time"), load), "size": ("shop", [1.0, 2.0])}, {"time": times, "shop": ["a", "b"]}
    )


CUTTINGS = {
    "all days": (lambda ds: ds.frame.cut("time", "1D", lags=[2]), ["load_lag2", "start.dayofweek"], "start"),
    "days with lags": (
        lambda ds: ds.frame.cut("time", "1D", lags=[2]).isel(start=slice(2, None)),
        ["load_lag2"],
        "start",
    ),
    "windows": (lambda ds: ds.frame.windows("time", past=6, ahead=4, step=3), ["load_past"], "origin"),
}


@pytest.mark.parametrize("kind", CUTTINGS)
def test_a_raw_series_is_cut_as_in_training(kind, tmp_path):
    cut, predictors, order = CUTTINGS[kind]
    old, expected = (
        cut(each).frame.fit("load", predictors, order=order, weights="size", **QUICK)
        for each in (series(), series(50, 1))
    )
    new = reopened(old, tmp_path).refit(series(50, 1))
    assert_same(new, expected, series(10, 2))
    assert repr(new) == repr(expected)


@pytest.mark.parametrize("argument", ["weights", "groups", "order"])
def test_an_array_with_no_name_of_its_own_goes_by_its_arguments(argument):
    ds = labelled()
    values = (60 - ds["batch"]).rename("batch")
    for given in (values.values, values):
        old = ds.frame.fit("y", NAMES, **QUICK, **{argument: given})
        with pytest.raises(fdframe.InputError, match=f"lack '{argument}', which gave the model its `{argument}`"):
            old.refit(ds)
        assert_same(old.refit(ds.assign({argument: values})), old, ds)


def test_weights_are_not_confused_with_the_predictor_or_the_response_that_they_came_from():
    ds = labelled()
    for weights in ((ds["z"] ** 2).rename("z"), ds["y"].var("s").rename("y")):
        with pytest.raises(fdframe.InputError, match="lack 'weights'"):
            fdframe.fit(ds["y"], ds[NAMES], weights=weights, **QUICK).refit(ds)


def test_folds_that_were_positions_give_way_to_labels_or_to_the_methods_own():
    ds = labelled()
    pairs = [(np.flatnonzero(ds["part"] != k), np.flatnonzero(ds["part"] == k)) for k in range(3)]
    old = ds.frame.fit("y", NAMES, method="classical", folds=pairs)
    with pytest.warns(DataWarning, match="folds of your own, and the data lack 'folds'"):
        new = old.refit(ds)
    assert_same(new, ds.frame.fit("y", NAMES, method="classical"), ds)
    assert_same(new.refit(ds.assign(folds=ds["part"])), old, ds)


def test_a_refit_gives_the_warnings_of_a_fit():
    dirty = labelled(seed=1)
    for name, place, value in (
        ("y", 3, np.nan),
        ("y", (9, 2), 1e4),
        ("x", 5, np.nan),
        ("z", 6, np.nan),
        ("z", 7, -9999),
    ):
        dirty[name][place] = value
    dirty["area"][0], dirty["kind"][8] = 0, ""
    old, said = labelled().frame.fit("y", NAMES, weights="area", **QUICK), []
    for call in (lambda: dirty.frame.fit("y", NAMES, weights="area", **QUICK), lambda: old.refit(dirty)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            said.append((call(), sorted(str(each.message) for each in caught)))
    assert said[0][1] == said[1][1] and len(said[0][1]) >= 7
    assert_same(said[0][0], said[1][0], labelled(seed=2))


def test_a_time_with_no_value_is_named_and_still_forecast(model):
    ds = labelled()
    with pytest.warns(DataWarning, match=r"'y' has no value at 2 of the model's 8 times \('4', '8'\)"):
        new = model.refit(ds.drop_sel(s=[4, 8]))
    band = new.predict_interval(ds)
    assert (band["lower"] < band["upper"]).all()
    assert abs(band["prediction"] - ds["y"]).sel(s=4).mean() < 0.6


def test_a_regressors_model_takes_x_and_y_side_by_side():
    ds = labelled()
    X = ds["x"].to_pandas().add_prefix("x_").assign(z=ds["z"], kind=ds["kind"])
    y = ds["y"].to_pandas().add_prefix("y_")
    old = FrameRegressor({"x": slice(0, 8)}, **QUICK).fit(X, y, sample_weight=ds["area"]).model_
    assert_same(old.refit(X.join(y).assign(weights=ds["area"])), old, X)
    with pytest.raises(fdframe.InputError, match="lack 'y', the model's response"):
        old.refit(X)
    with pytest.raises(fdframe.InputError, match="X and y joined"):
        old.refit(X.to_numpy())
