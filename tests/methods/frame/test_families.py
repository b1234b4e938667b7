"""Each family recovers a known mean with every kind of term, and "auto" finds the one that suits."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from known_means import S, error, fit, simulated, smooth, split
from scipy.special import expit, logit

import fdframe
from fdframe import InputError, Options

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning", "error::RuntimeWarning")

LINEAR = Options(indices=0, nonlinear_scalars=False, interactions=False)


@pytest.mark.parametrize(
    ("family", "kind", "term"),
    [
        ("poisson", "index", "index"),
        ("poisson", "concurrent", "concurrent"),
        ("gamma", "product", "interaction"),
        ("binomial", "index", "index"),
        ("student", "index", "index"),
    ],
)
def test_each_kind_of_term_is_found_with_gaps_weights_and_groups(family, kind, term):
    train, test = split(simulated(family, 700, 0, kind), 400)
    rng = np.random.default_rng(0)
    train["y"] = train["y"].where(rng.random(train["y"].shape) > 0.15)
    model = fit(train, "xwz", family=family, weights=rng.uniform(0.5, 2, 400), groups=np.arange(400) // 2)
    assert model.converged and term in model.summary()
    assert error(model.predict(test), test) < (0.12 if family in ("binomial", "gamma") else 0.05)


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_a_log_link_beats_squared_error_on_what_multiplies(family):
    train, test = split(simulated(family, 500, 0), 200)
    plain, own = (error(fit(train, family=each, options=LINEAR).predict(test), test) for each in ("gaussian", family))
    assert own < 0.04 and own < plain / 3


def test_one_outcome_for_each_sample():
    rng = np.random.default_rng(0)
    z = rng.normal(size=900)
    ds = xr.Dataset({"y": ("i", rng.random(900) < expit(2 * z)), "z": ("i", z), "mean": ("i", expit(2 * z))})
    train, test = split(ds, 600)
    model = fit(train, "z", family="binomial")
    assert error(model.predict(test), test) < 0.03
    assert set(np.unique(model.simulate(test, 20))) == {0, 1}


def test_student_resists_wild_cells_and_curves_at_little_cost_and_without_a_word():
    train, test = split(simulated("student", 500, 0), 200)
    dirty = train.copy(deep=True)
    dirty["y"][:10] += 8 * smooth(np.random.default_rng(1), 10)
    dirty["y"][20, 3] = -9999
    plain, models = fit(train), [fit(each, family="student") for each in (train, dirty)]
    clean, resisted = (error(model.predict(test), test) / error(plain.predict(test), test) for model in models)
    assert clean < 1.3 and resisted < 1.8
    widths = [(band["upper"] - band["lower"]).mean("i") for band in (model.predict_interval(test) for model in models)]
    assert (widths[1] / widths[0]).max() < 2.5
    assert dirty["i"][models[1].outlyingness.argmax("i")] == 20


def test_a_time_with_no_events_is_forecast_as_next_to_none():
    train, test = split(simulated("poisson", 300, 0), 150)
    model = fit(train.assign(y=train["y"].where(train["s"] > 0.2, 0)), family="poisson")
    assert model.converged
    assert 0 < model.predict(test).isel(s=0).max() < 0.01
    assert error(model.predict(test).isel(s=slice(3, None)), test) < 0.08


def test_units_only_scale_the_forecast():
    ds = simulated("gamma", 80, 0)
    for family in ("poisson", "gamma", "student"):
        forecasts = [
            fit(ds.assign(y=unit * ds["y"]), family=family, options=LINEAR).predict(ds) / unit for unit in (1, 1e9)
        ]
        np.testing.assert_allclose(*forecasts, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("family", ["poisson", "gamma", "binomial", "student"])
def test_a_constant_response_is_forecast_as_that(family):
    ds = simulated(family, 30, 0, subjects=np.arange(30) % 6)
    model = fit(ds.assign(y=0 * ds["y"] + 0.25), family=family, subjects="who")
    assert model.converged
    np.testing.assert_allclose(model.predict(ds), 0.25, rtol=1e-6)


def test_a_response_in_proportion_to_a_skewed_curve_reads_its_logarithm():
    rng = np.random.default_rng(0)
    size = np.exp(1.5 * rng.normal(size=(300, 1)))
    variables = {"y": rng.poisson(5 * size * (1 + S)) * 1.0, "mean": 5 * size * (1 + S)}
    ds = xr.Dataset({name: (("i", "s"), each) for name, each in variables.items()})
    ds["x"] = ("i", "t"), size * np.exp(0.05 * rng.normal(size=(300, 6)))
    model = fit(ds, "x", family="poisson", options=replace(LINEAR, local_scale=False))
    assert model.effect("x").attrs["form"] == "logarithm" and "logarithm of a curve" in model.summary()
    assert error(model.predict(ds), ds) < 0.01


def test_noisy_amounts_are_not_forecast_far_beyond_any_seen_unless_the_model_is_linear():
    ds = simulated("gamma", 150, 0)
    far = ds.assign(z=0 * ds["z"] + 1.4 * ds["z"].max(), x=0 * ds["x"] + 0.9 * ds["x"].max())
    model = fit(ds, family="gamma")
    assert model.predict(far).max() < 2 * ds["y"].max() < fit(ds, family="gamma", options=LINEAR).predict(far).max()
    total = model.components(far, scale="link").sum("term") + np.log(model.intercept)
    np.testing.assert_allclose(np.exp(total), model.predict(far))


def test_ordered_counts_are_forecast_as_a_factor_on_their_past():
    rng = np.random.default_rng(0)
    mean = 50 * np.exp(np.cumsum(0.1 * smooth(rng, 161) + 0.03, axis=0))
    y = rng.poisson(mean) * 1.0
    ds = xr.Dataset({"y": (("i", "s"), y[1:]), "x": (("i", "s"), y[:-1]), "day": ("i", np.arange(160))}, {"s": S})
    train, test = split(ds, 110)
    model = fit(train, "x", family="poisson", order="day", options=LINEAR)
    assert "change from x" in model.summary()
    with pytest.warns(fdframe.DataWarning, match="far outside its range in training"):
        forecast = model.predict(test)
    missed = [float((np.log(each / test["y"]) ** 2).mean()) for each in (forecast, test["x"])]
    assert missed[0] < 1.3 * missed[1]


@pytest.mark.parametrize(("family", "link"), [("poisson", np.log), ("binomial", logit), ("gaussian", np.positive)])
def test_terms_add_up_on_both_scales(family, link):
    ds = simulated(family, 250, 0, subjects=np.r_[np.arange(240) % 30, 30 + np.arange(10)])
    ds["y"].attrs = {"units": "kg"}
    model = fit(split(ds, 240)[0], family=family, subjects="who")
    forecast, parts, linked = model.predict(ds), model.components(ds), model.components(ds, scale="link")
    np.testing.assert_allclose(parts.sum("term") + model.intercept, forecast, atol=1e-10)
    np.testing.assert_allclose(linked.sum("term") + link(model.intercept), link(forecast), atol=1e-10)
    assert (parts.sel(term="z") * linked.sel(term="z") >= 0).all()
    assert ("units" in linked.attrs) == ("units" in model.effect("z")["effect"].attrs) == (family == "gaussian")
    with pytest.raises(InputError, match="no scale 'log'"):
        model.components(ds, scale="log")


@pytest.mark.parametrize(
    ("truth", "chosen"), [("poisson", "poisson"), ("binomial", "binomial"), ("gaussian", "gaussian")]
)
def test_auto_finds_the_family_and_says_so(truth, chosen):
    ds = simulated(truth, 200, 0)
    model = fit(ds, family="auto")
    assert model.tuning.attrs["family"] == chosen == model.tuning["family_error"].idxmin("family")
    assert chosen in model.summary() and 'chosen by "auto"' in model.summary()
    xr.testing.assert_identical(model.predict(ds), fit(ds, family=chosen).predict(ds))


def test_auto_takes_roots_where_they_are_linear_and_comes_back_unbiased():
    train, test = split(simulated("gaussian", 1300, 0, level=3.5), 300)
    noise = 0.6 * np.random.default_rng(0).normal(size=train["y"].shape)
    model = fit(train.assign(y=(train["mean"] + noise) ** 2), family="auto", options=LINEAR)
    assert "square root" in model.summary()
    assert (model.predict(test) - test["mean"] ** 2).mean() == pytest.approx(0.36, abs=0.15)


def test_auto_sees_past_a_code_that_hides_every_predictor():
    ds = simulated("student", 150, 0)
    ds["y"][3, 5] = -9999
    with pytest.warns(fdframe.DataWarning, match="-9999"):
        assert error(fit(ds, family="auto").predict(ds), ds) < 0.02


@pytest.mark.parametrize(("truth", "suggested"), [("poisson", True), ("binomial", True), ("gaussian", False)])
def test_the_default_suggests_auto_where_it_would_gain(truth, suggested):
    ds = simulated(truth, 200, 0, level=6 * (truth == "gaussian"))
    assert ('family="auto"' in fit(ds, options=LINEAR).summary()) == suggested


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (-1, {"family": "poisson"}, r"at least 0.*'y' has 1 others, such as -1, in 1 samples \(4\).*NaN"),
        (0, {"family": "gamma"}, 'more than 0.*family="poisson"'),
        (2, {"family": "binomial"}, "from 0 to 1.*Divide counts"),
        (0.5, {"family": "poison"}, "Did you mean 'poisson'"),
        (0.5, {"family": "root"}, "no family 'root'"),
        (0.5, {"family": None}, "no family None"),
        (0.5, {"family": "auto", "method": "pca-l"}, "'pca-l' has only squared error.*method='frame'"),
        (0.5, {"family": "binomial", "options": Options(bounds=(2, 3))}, "leave no value"),
    ],
)
def test_what_does_not_suit_is_refused_with_a_cure(change, settings, message):
    ds = simulated("binomial", 20, 0)
    ds["y"] = ds["mean"].copy()
    ds["y"][4, 2] = change
    with pytest.raises(InputError, match=message):
        fit(ds, **settings)
