"""Kept predictors: always in the model, unshrunk, and tested as least squares would test them."""

import warnings

import numpy as np
import pytest
import xarray as xr
from known_effects import BUMP, LINEAR, S, Study, holds
from scipy import stats

import fdframe
from fdframe import InputError

pytestmark = pytest.mark.filterwarnings("error")


def numbers(size=41, seed=0):
    """Return a study with one number as its response, a confounder, and more noise in the smaller arm."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=size)
    arm = z + rng.normal(size=size) > 0.7
    y = 0.3 * arm + z + rng.normal(size=size) * (1 + arm)
    return xr.Dataset({"y": ("i", y), "z": ("i", z), "arm": ("i", arm)})


def arms(model, **settings):
    return model.contrast("arm", "treated", "control", **settings)


def test_a_number_gets_the_estimate_and_the_robust_error_of_least_squares():
    ds = numbers()
    model = ds.frame.fit("y", keep=["arm", "z"], folds=41, options=LINEAR)
    design = np.column_stack([np.ones(41), ds["z"], ds["arm"]])
    weights = np.linalg.pinv(design)
    residual, leverage = ds["y"].values - design @ weights @ ds["y"].values, np.diag(design @ weights)
    for found, row in ((model.contrast("z", 3, 2), weights[1]), (model.contrast("arm", True, False), weights[2])):
        size, freedom = np.sqrt(row**2 @ (residual**2 / (1 - leverage))), np.sum(row**2) ** 2 / np.sum(row**4) - 1
        assert float(found["difference"]) == pytest.approx(row @ ds["y"].values, rel=1e-5)
        assert float(found["se"]) == pytest.approx(size, rel=1e-4)
        assert float(found["p"]) == pytest.approx(2 * stats.t.sf(abs(found["difference"]) / size, freedom), rel=1e-2)
        assert float(found["upper"] - found["difference"]) == pytest.approx(stats.t.ppf(0.975, freedom) * size, 1e-3)


@pytest.mark.parametrize(
    "settings",
    [{}, {"lam": 1e6}, {"family": "student"}, {"family": "auto"}, {"order": np.arange(30)}, {"penalty": "mcp"}],
    ids=str,
)
def test_idle_predictors_of_every_kind_are_kept(curves, settings):
    rng = np.random.default_rng(0)
    ds = curves.isel(item=slice(30)).assign(u=("item", rng.normal(size=30)), g=("item", np.resize(list("pq"), 30)))
    model = ds.frame.fit("y", keep=["idle", "u", "g"], **settings)
    assert {"idle", "u", "g"} <= set(model.selected)
    assert all(next(iter(model.effect(name).values())).any() for name in ("idle", "u", "g"))


def test_a_straight_difference_comes_back_whole_however_weak():
    study = Study("independent", 0)
    ds = study.data(np.zeros((150, 20)), arm=study.arm)
    for arm, true in (("control", 0), ("treated", 0.01 * (1 + S))):
        ds["y"][study.arm == arm] += true - ds["y"][study.arm == arm].mean("i")
    model = ds.drop_vars("x").frame.fit("y", keep="arm", **study.settings)
    np.testing.assert_allclose(arms(model)["difference"], 0.01 * (1 + S), rtol=1e-3)


def test_a_kept_effect_is_smoothed_and_keeps_its_peak():
    errors = []
    for study in (Study("white noise", seed) for seed in range(8)):
        ds = study.data(np.outer(study.arm == "treated", BUMP), arm=study.arm).drop_vars("x")
        raw = ds["y"][study.arm == "treated"].mean("i") - ds["y"][study.arm == "control"].mean("i")
        errors.append([arms(ds.frame.fit("y", keep="arm", **study.settings))["difference"] - BUMP, raw - BUMP])
    smoothed, raw = np.mean(np.square(errors), axis=(0, 2))
    assert smoothed < 0.7 * raw and abs(np.mean(errors, axis=0)[0, BUMP.argmax()]) < 0.1 * BUMP.max()


@pytest.mark.parametrize("design", ["groups", "subjects", "gaps", "poisson"])
def test_bands_hold_the_difference_and_the_test_finds_it(design):
    studies = [Study(design, seed) for seed in range(10)]
    found = [arms(each.trial(BUMP).frame.fit("y", keep="arm", options=LINEAR, **each.settings)) for each in studies]
    ratio = np.sqrt(np.mean([((each["difference"] - BUMP) / each["se"]) ** 2 for each in found]))
    assert 0.65 < ratio < 1.25 and np.mean([holds(each, BUMP) for each in found]) > 0.88
    assert np.median([each["p"] for each in found]) < 0.01


@pytest.mark.parametrize("role", ["groups", "subjects"])
def test_copies_of_a_sample_add_no_certainty(role):
    study = Study("30 curves", 0)
    ds = study.trial(BUMP).drop_vars("x")
    copies = ds.isel(i=np.repeat(np.arange(30), 5))
    copies["y"] += 0.02 * study.rng.normal(size=(150, 20))
    once = arms(ds.frame.fit("y", keep="arm", sample_dim="i"))
    often = arms(copies.frame.fit("y", keep="arm", sample_dim="i", **{role: np.repeat(np.arange(30), 5)}))
    np.testing.assert_allclose(often["se"], once["se"], rtol=0.2)


def test_a_time_that_one_arm_never_reaches_has_a_wide_band():
    study = Study("independent", 0)
    ds = study.trial(BUMP)
    ds["y"][study.arm == "treated", -4:] = np.nan
    sizes = arms(ds.frame.fit("y", keep="arm", options=LINEAR, **study.settings))["se"]
    assert sizes[-1] > 2 * sizes[:10].max()


def test_an_arm_with_no_events_for_a_while_has_a_finite_effect():
    study = Study("30 curves", 0)
    ds = study.trial(0 * BUMP).drop_vars("x")
    ds["y"][:] = study.rng.random((30, 20)) < 0.3
    ds["y"][study.arm == "treated", :5] = 0
    found = arms(ds.frame.fit("y", keep="arm", family="binomial", sample_dim="i"))
    assert -8 < found["difference"][:4].min() < found["difference"][:4].max() < 0
    assert "logit" in found["difference"].long_name


def test_an_interaction_takes_nothing_from_a_kept_main_effect():
    rng = np.random.default_rng(0)
    z, arm = np.tile(np.linspace(-2, 2, 60), 2), np.repeat([0.0, 1.0], 60)
    y = (0.2 * arm + z + (2 * arm - 1) * np.sin(z))[:, None] + 0.05 * rng.normal(size=(120, 6))
    model = xr.Dataset({"y": (("i", "s"), y), "z": ("i", z), "arm": ("i", arm)}).frame.fit("y", keep="arm")
    assert "interaction" in model.summary()
    np.testing.assert_allclose(model.contrast("arm", 1, 0)["difference"], 0.2, atol=0.03)


def test_evaluations_keep_it_too(curves):
    settings = {"keep": ["idle"], "folds": 2, "options": LINEAR}
    assert curves.frame.cross_validate("y", **settings)["selected"].sel(predictor="idle") == 1
    assert curves.frame.bootstrap("y", draws=2, **settings).selected.sel(predictor="idle") == 1
    frame = {"method": "frame"}
    methods = {"all": frame, "some": frame | {"predictors": ["z", "idle"]}, "off": frame | {"keep": ()}, "mean": "mean"}
    shares = curves.frame.compare("y", methods=methods, **settings)["selected"].sel(predictor="idle")
    assert shares.values.tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"keep": ["knd"]}, "'knd'.*'kind'"),
        ({"keep": "z", "method": "pca-l"}, "'pca-l' can't hold"),
        ({"keep": [["z"]]}, "names of predictors"),
        ({"keep": xr.DataArray([1.0])}, "names of predictors"),
        ({"keep": "name"}, "'name', which has 60 levels"),
        ({"keep": "same"}, "'same', which is the same in every sample"),
        ({"keep": ["kind", "is_a"]}, "'is_a', which follows"),
    ],
)
def test_what_cannot_be_kept_is_named(curves, settings, message):
    ds = curves.assign(
        name=curves["item"].variable.to_base_variable(), same=0 * curves["z"], is_a=curves["kind"] == "a"
    )
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        ds.frame.fit("y", **settings)


def test_a_comparison_needs_a_method_that_can_keep(curves):
    with pytest.raises(InputError, match="`keep`"):
        fdframe.compare(curves["y"], curves[["z"]], methods=["mean"], keep=["z"])


@pytest.mark.parametrize("method", ["frame", "classical"])
def test_a_groups_own_label_has_no_importance(method):
    study = Study("groups", 0)
    ds = study.data(study.rng.normal(size=(30, 1))[study.unit] + study.x[:, :20], who=study.unit.astype(str))
    with warnings.catch_warnings(action="ignore", category=fdframe.DataWarning):
        model = ds.frame.fit("y", method=method, **study.settings)
    importance = model.tuning["importance"]
    assert importance.sel(predictor="who") == 0 < importance.sel(predictor="x")
    assert method != "frame" or model.selected == ("x",)


def test_a_term_that_kept_ones_span_has_a_band_of_its_own_shape():
    ds = numbers().assign(twin=lambda ds: 2 * ds["z"])
    model = ds.assign(y=ds["y"] * xr.DataArray([1, 2], dims="s")).frame.fit("y", keep="z", lam=0, options=LINEAR)
    assert model.effect("twin", level=0.9)["effect_se"].shape == (2, 101)


def test_few_samples_cannot_keep_many_predictors(curves):
    with pytest.raises(InputError, match="5 unshrunk coefficients.*8 samples"):
        curves.isel(item=slice(8)).frame.fit("y", keep=["x", "idle", "z"])
