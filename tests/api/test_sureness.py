"""Bands on effects, contrasts, and the summary's degrees of freedom and tests."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from conftest import make_curves
from known_effects import KINDS, Study, covered

import fdframe
from fdframe import DataWarning, InputError, Options

pytestmark = pytest.mark.filterwarnings("error")
CURVES = make_curves(noise=0.5)


@pytest.fixture(scope="module")
def model():
    return CURVES.frame.fit("y", keep=["kind", "z"])


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_band_holds_most_of_the_truth_and_not_zero(kind):
    shares = []
    for study in (Study("independent", seed) for seed in range(6)):
        ds, name, true = study.with_effect(kind)
        effect, entry = ds.frame.fit("y", **study.settings).effect(name, level=0.95), KINDS[kind]
        shares.append([covered(effect, entry, true), covered(effect, entry, lambda each, true=true: 0 * true(each))])
    truth, zero = np.mean(shares, axis=0)
    assert truth > 0.8 and zero < 0.7


def test_a_candidate_with_no_weight_leaves_the_errors_alone():
    ds, name, _ = Study("independent", 2).with_effect("surface")
    models = [ds.frame.fit("y", sample_dim="i", options=Options(interactions=each)) for each in (True, False)]
    assert float(models[0].tuning["candidate_weight"].sel(candidate="interaction")) == 0
    tried, untried = (model.effect(name, level=0.95)["surface_se"] for model in models)
    np.testing.assert_allclose(tried, untried, rtol=1e-6)


def test_a_level_adds_three_arrays_to_each_estimate(model):
    plain, wide, narrow = (model.effect("x", level) for level in (None, 0.99, 0.5))
    assert set(wide) - set(plain) == {"surface_se", "surface_lower", "surface_upper"}
    xr.testing.assert_equal(wide[list(plain)], plain)
    xr.testing.assert_identical(wide["surface_se"], narrow["surface_se"])
    assert (wide["surface_upper"] > narrow["surface_upper"]).all() and "conditional on the selection" in wide.bands
    np.testing.assert_allclose((narrow["surface"] - narrow["surface_lower"]) / narrow["surface_se"], 0.68, atol=0.02)
    assert model.effect("z", 0.9)["effect_se"].units == "kg"


def test_a_contrast_is_the_difference_of_the_effect(model):
    effect, found = model.effect("kind")["effect"], model.contrast("kind", "b", "a")
    np.testing.assert_allclose(found["difference"], effect.sel(level="b") - effect.sel(level="a"))
    turned = model.contrast("kind", CURVES.isel(item=int(np.argmax(CURVES["kind"].values == "a"))), "b")
    np.testing.assert_allclose([turned["lower"], turned["p"] + 0 * turned["se"]], [-found["upper"], [found["p"]] * 8])
    assert found["p"].dims == () and found["lower"].dims == ("s",) and found["se"].units == "kg"
    assert model.contrast("kind", "a", "a")["p"] == 1


def test_with_two_levels_the_effects_errors_add_up_to_the_contrasts():
    model = CURVES.assign(kind=CURVES["kind"] == "b").frame.fit("y", keep="kind")
    np.testing.assert_allclose(model.effect("kind", 0.9)["effect_se"].sum("level"), model.contrast("kind", 1, 0)["se"])


def test_a_whole_curve_band_leaves_zero_just_where_the_test_rejects(model):
    p = float(model.contrast("kind", "a", "c")["p"])
    for share, leaves in ((1.05, True), (0.95, False)):
        band = model.contrast("kind", "a", "c", level=1 - share * p, simultaneous=True)
        assert ((band["lower"] > 0) | (band["upper"] < 0)).any() == leaves


def test_two_curves_differ_as_their_components_do_and_selection_is_told(model):
    with pytest.warns(DataWarning, match="'x' was selected.*too small.*keep"):
        found = model.contrast("x", CURVES["x"][0], CURVES["x"][[1]])
    parts = model.components(CURVES).sel(term="x")
    np.testing.assert_allclose(found["difference"], parts[0] - parts[1])


def test_an_unselected_predictor_is_not_shown_to_be_idle(model):
    with pytest.warns(DataWarning, match="'idle' has no fitted term"):
        found = model.contrast("idle", CURVES["idle"][0], CURVES["idle"][1])
    with pytest.warns(DataWarning, match="not selected"):
        effect = model.effect("idle", level=0.9)
    assert not found["difference"].any() and found["p"].isnull() and effect["surface_upper"].isnull().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("kind", "a", "d"), "level of 'kind' named 'd'"),
        (("kind", ["a", "b"], "c"), "`a` holds 2 values"),
        (("z", 1, np.nan), "`b` is missing"),
        (("z", "much", 0), "'z'"),
        (("x", 1.0, 0.0), "'x' is a curve"),
        (("x", CURVES["x"], CURVES["x"][0]), "`a` holds 60 values"),
        (("zz", 1, 0), "'zz'"),
        (("z", 1, 0, 95), "level"),
    ],
)
def test_what_cannot_be_compared_is_named(model, arguments, message):
    with pytest.raises(InputError, match=message):
        model.contrast(*arguments)


def test_dates_can_be_compared():
    days = np.datetime64("2024-01-01") + (100 * CURVES["z"].values).astype("m8[D]")
    model = CURVES.assign(z=("item", days)).frame.fit("y", keep="z")
    np.testing.assert_allclose(
        model.contrast("z", "2024-04-10", np.datetime64("2024-01-01"))["difference"], 1, atol=0.35
    )


def test_models_without_errors_say_what_to_do():
    old = fdframe.open_model(Path(__file__).parents[1] / "data" / "model_format_1" / "frame.nc")
    with pytest.raises(InputError, match="Fit again"):
        old.effect("size", level=0.9)
    with pytest.raises(InputError, match="'classical' can't give contrasts.*bootstrap"):
        CURVES.frame.fit("y", ["z"], method="classical").contrast("z", 1, 0)
    with pytest.raises(InputError, match="subjects"):
        CURVES.frame.fit("y", ["z"], subjects="kind").effect("kind", level=0.9)


def test_the_summary_has_degrees_of_freedom_and_tests_the_kept():
    flag = np.random.default_rng(0).random(60) < 0.5
    model = CURVES.assign(flag=("item", flag)).frame.fit("y", keep=["flag", "idle", "kind"])
    rows = {cells[0]: cells for line in model.summary().splitlines() if (cells := re.split(r"\s{2,}", line))}
    assert rows["predictor"][-2:] == ["df", "p"] and len(rows["x"]) == len(rows["flag"]) - 1
    assert 2 <= float(rows["flag"][-2]) <= 8 and rows["flag"][-1] == f"{float(model.contrast('flag', 1, 0)['p']):.2g}"
    assert float(rows["kind"][-1]) < 1e-6 and float(rows["idle"][-1]) > 0.01


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_errors_follow_the_responses_unit(model, unit):
    other = CURVES.assign(y=CURVES["y"] * unit).frame.fit("y", keep=["kind", "z"])
    np.testing.assert_allclose(other.contrast("z", 1, 0)["se"], unit * model.contrast("z", 1, 0)["se"], rtol=1e-4)


def test_a_saved_model_is_as_sure(model, tmp_path):
    model.to_netcdf(tmp_path / "model.nc")
    saved = fdframe.open_model(tmp_path / "model.nc")
    xr.testing.assert_identical(saved.effect("x", 0.9), model.effect("x", 0.9))
    xr.testing.assert_identical(*(each.contrast("z", 1, 0, simultaneous=True) for each in (saved, model)))
    assert saved.summary() == model.summary()


def test_a_bootstrap_is_saved_whatever_the_names(tmp_path):
    ds = CURVES.rename(x="a/b", z="selected").assign_coords(lot=("item", np.arange(60) % 6), box=("item", range(60)))
    ds = ds.drop_vars("item").set_index(item=["lot", "box"])
    result = ds.frame.bootstrap("y", ["a/b", "selected"], draws=4, method="classical", folds=2)
    result.to_netcdf(tmp_path / "draws.nc", level=0.5)
    with xr.open_datatree(tmp_path / "draws.nc") as tree:
        np.testing.assert_array_equal(tree["selected"], result.selected)
        for name, group in zip(["a/b", "selected"], tree.children.values(), strict=True):
            xr.testing.assert_identical(group["effect"].to_dataset(inherit=False), result.effect(name, 0.5))
            np.testing.assert_array_equal(group["contribution"]["upper"], result.contribution(name, 0.5)["upper"])


def test_a_bootstrap_is_saved_with_dates_in_a_zone_and_any_dims(tmp_path):
    days = xr.date_range("2024", periods=8, tz="Asia/Tokyo", unit="s")
    ds = CURVES.assign_coords(s=days).rename(item="lot/box")
    result = ds.frame.bootstrap("y", ["z"], draws=4, method="classical", folds=2)
    result.to_netcdf(tmp_path / "draws.nc", level=0.5)
    saved = xr.load_dataset(tmp_path / "draws.nc", group="z/contribution")
    np.testing.assert_array_equal(saved["upper"], result.contribution("z", 0.5)["upper"])
    np.testing.assert_array_equal(saved["s"], days.tz_convert(None))
