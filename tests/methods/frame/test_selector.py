"""Predictors are found whatever the shape of their effect, and only in the ways that the options allow."""

import numpy as np
import pytest
import xarray as xr
from known_truths import NOISE, T, draw, excess, level

from fdframe import Options

pytestmark = pytest.mark.filterwarnings("ignore::fdframe.DataWarning")

#: None of these is correlated with any one predictor. Each comes with its predictors.
HIDDEN = {
    "cosine link": (lambda d: np.cos(2 * level(d.a)), "a"),
    "quick cosine link": (lambda d: np.cos(3 * level(d.a)), "a"),
    "wave that flips with a level": (lambda d: np.sin(2 * d.z) * ((d.g == "p") * 1.0 - (d.g == "q")), "zg"),
    "product of waves": (lambda d: np.cos(2.5 * d.z) * np.sin(2 * d.u), "zu"),
}


def fit(train, predictors=None, **settings):
    return train.frame.fit("y", predictors, sample_dim="i", progress=False, **settings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", HIDDEN)
def test_an_effect_with_no_straight_part_is_found_among_idle_predictors(name, seed):
    truth, predictors = HIDDEN[name]
    train, test = draw(truth, seed=seed)
    model = fit(train)
    assert set(predictors) <= set(model.selected)
    assert excess(model, test) * NOISE**2 < 0.25 * float(test["y"].var())


def test_a_product_of_three_that_no_score_test_sees_is_mostly_found():
    draws = (draw(lambda d: d.z * d.u * ((d.g == "p") * 1.0 - (d.g == "q")), seed=seed) for seed in range(6))
    assert sum({"z", "u", "g"} <= set(fit(train).selected) for train, _ in draws) > 3


def test_many_weak_predictors_are_found_together():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(2200, 40))
    y = 0.16 * z.sum(axis=1, keepdims=True) + rng.normal(size=(2200, 1))
    ds = xr.Dataset({f"z{k}": ("i", z[:, k]) for k in range(40)} | {"y": (("i", "s"), y + 0 * T)})
    model, test = fit(ds.isel(i=slice(200)), options=Options(interactions=False)), ds.isel(i=slice(200, None))
    assert len(model.selected) > 10  # a test of each alone would find about 2
    assert float(((model.predict(test) - test["y"]) ** 2).mean()) < 0.9 * float(test["y"].var())


@pytest.mark.parametrize("predictors", ["a", "azu"])
def test_without_indices_a_curve_enters_linearly(predictors):
    train, test = draw(lambda d: level(d.a) + np.cos(2 * level(d.a)) + d.z * level(d.a) + np.sin(d.z * d.u))
    model = fit(train, list(predictors), options=Options(indices=0))
    less, none, more = (model.predict(test.assign(a=factor * test["a"])) for factor in (-0.3, 0, 0.3))
    assert "a" in model.selected
    np.testing.assert_allclose(more - none, none - less, atol=1e-8)


def test_without_nonlinear_scalars_a_scalar_enters_linearly():
    train, test = draw(lambda d: d.z + np.cos(2 * d.z) + np.cos(2 * level(d.a)) + d.z * d.u)
    model = fit(train, list("azu"), options=Options(nonlinear_scalars=False))
    less, none, more = (model.predict(test.assign(z=factor * test["z"])) for factor in (-0.5, 0, 0.5))
    np.testing.assert_allclose(more - none, none - less, atol=1e-8)


@pytest.mark.parametrize("start", [4, 9])
def test_a_historical_fit_uses_a_predictor_from_when_it_tells_the_answer(start):
    train, test = draw(lambda d: d.z * (2 - T), 100)
    telling = xr.DataArray(np.arange(len(T)) >= start, dims="t")
    train, test = (ds.assign(x=ds["w"].where(~telling, ds["z"])) for ds in (train, test))
    errors = (fit(train, ["x"], options=Options(historical=True)).predict(test) - test["y"]) ** 2
    assert float(errors[:, start:].mean()) < 0.02 * float(test["y"][:, start:].var())


def test_a_kept_historical_curve_stays_beside_a_persistence_offset():
    train, _ = draw(lambda d: 0.0 * d.z)
    walk = train["y"].cumsum("i")
    train = train.assign(y=walk, past=walk.shift(i=1, fill_value=0.0), day=("i", np.arange(160)))
    model = fit(train, ["past", "b"], order="day", keep=["b"], options=Options(historical=True))
    assert model.selected == ("past", "b")
    assert float(model.contrast("b", train["b"][0], train["b"][1])["p"]) > 0.01


@pytest.mark.parametrize("usual", [0.0, 7.0])
def test_students_loss_does_not_collapse_onto_a_point_mass(usual):
    rng = np.random.default_rng(0)
    train, _ = draw(lambda d: 0.0 * d.z)
    happens = rng.random(train["y"].shape) < 0.2 + 0.08 * train["z"].values[:, None]
    train["y"] = train["y"].copy(data=usual + happens * rng.gamma(5, 2, happens.shape))
    forecast = fit(train, ["z"], family="student").predict(train)
    assert float(forecast.mean()) - usual == pytest.approx(float(train["y"].mean()) - usual, rel=0.3)


def test_a_product_of_independent_predictors_gives_up_nothing_that_chance_put_in_it():
    """A few samples have both predictors far out, which makes the product look like a bend in either."""
    rng = np.random.default_rng(0)
    z, u = rng.normal(size=(2, 200, 1))
    z[:4, 0] = u[:4, 0] = [2.5, -2.5, 2.8, -2.8]
    y = z + u + z * u + NOISE * rng.normal(size=(200, len(T)))
    ds = xr.Dataset({"y": (("i", "t"), y), "z": ("i", z[:, 0]), "u": ("i", u[:, 0])})
    assert float((fit(ds).components(ds).sel(term="z") - ds["z"]).var()) < 0.01
