"""The default method on simulated data whose truth is known."""

import numpy as np
import pytest
import xarray as xr
from known_truths import TRUTHS, T, delayed, draw, excess, level

import fdframe
from fdframe import Options

LINEAR = Options(indices=0, nonlinear_scalars=False, interactions=False)


def fit(train, **settings):
    return train.frame.fit("y", sample_dim="i", progress=False, **settings)


@pytest.mark.parametrize("seed", [2, 3, 4])
@pytest.mark.parametrize("name", TRUTHS)
def test_other_seeds_near_the_noise_floor_too(name, seed):
    truth, predictors = TRUTHS[name]
    train, test = draw(truth, seed=seed)
    model = fit(train)
    assert set(predictors) <= set(model.selected) and excess(model, test) < 1.35


@pytest.mark.parametrize("name", TRUTHS)
def test_finds_the_predictors_and_nears_the_noise_floor(name):
    truth, predictors = TRUTHS[name]
    train, test = draw(truth)
    model = fit(train)
    assert model.selected == tuple(predictors) and model.converged
    assert excess(model, test[[*predictors, "y"]]) < 1.35


@pytest.mark.parametrize(
    ("name", "switch"),
    [
        ("even link", {"indices": 0}),
        ("two indices", {"indices": 1}),
        ("offset in the link", {"offset": False, "indices": 1}),
        ("even concurrent", {"concurrent": False}),
        ("nonlinear scalar", {"nonlinear_scalars": False}),
        ("slope by category", {}),
    ],
)
def test_a_switch_takes_its_kind_of_term_away(name, switch):
    train, test = draw(TRUTHS[name][0])
    model = fit(train, options=Options(interactions=False, **switch))
    assert excess(model, test) > 1.5
    assert not any("×" in term for term in model.components(test)["term"].values)


def test_the_papers_simulation():
    ds = fdframe.datasets.simulate(seed=3, curves=700)
    model = ds.isel(sample=slice(200)).frame.fit("y")
    assert model.selected == ("x1", "x2", "z1")
    assert excess(model, ds.isel(sample=slice(200, None))) < 1.3


def test_more_predictors_than_curves():
    ds = fdframe.datasets.simulate(curves=60, functional=70, scalars=10, predictor_points=12, links=("sin",))
    assert ds.frame.fit("y").selected == ("x1", "z1")


def test_pure_noise_seldom_selects_anything():
    assert sum(bool(fit(draw(lambda d: 0.0, 60, seed)[0]).selected) for seed in range(12)) <= 1


def test_linear_options_give_a_linear_model():
    train, test = draw(lambda d: np.tanh(level(d.a)) + d.z + d.w * T)
    model, new = fit(train, options=LINEAR), test[["a", "b", "w", "z", "u"]]
    zero, one, many = (model.predict(new * factor) for factor in (0, 1, 50))
    np.testing.assert_allclose(many - zero, 50 * (one - zero), atol=1e-7)


def test_a_linear_surface_is_recovered_without_shrinkage():
    surface = np.outer(1 + T, np.cos(np.pi * T))
    model = fit(draw(lambda d: level(d.a, np.cos(np.pi * T)) * (1 + T), size=400)[0], options=LINEAR)
    assert np.polyfit(surface.ravel(), model.effect("a")["surface"].values.ravel(), 1)[0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("steps", [1, 3])
def test_a_historical_fit_never_looks_ahead(steps):
    train, test = draw(lambda d: delayed(d.w + np.tanh(d.a.cumsum(axis=1) / 4), steps) + delayed(d.w, steps + 2))
    model = fit(train, options=Options(historical=True, lag=steps * T[1]))
    assert excess(model, test) < 1.35
    later = xr.DataArray(np.arange(len(T)) >= 7, dims="t")
    change = abs(model.predict(test.assign(a=test["a"] + 5 * later, w=test["w"] - 5 * later)) - model.predict(test))
    assert change[:, : 7 + steps].max() == 0 and change[:, 7 + steps].mean() > 1


def test_a_periodic_axis_joins_its_ends():
    period = 1 + T[1]
    train, test = draw(lambda d: d.z * np.sin(2 * np.pi * T / period + 1))
    model = fit(train, options=Options(periodic={"t": period}, response_basis=4))
    assert excess(model, test) < 1.1
    assert excess(fit(train, options=Options(response_basis=4)), test) > 1.5


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("name", ["even concurrent", "index beside concurrent", "slope by category"])
def test_forecasts_stay_sane_for_outliers_and_ignore_units(name, unit):
    train, test = draw(TRUTHS[name][0], size=90)
    numbers = ["a", "b", "w", "z", "u"]
    model = fit(train)
    assert abs(model.predict(test.assign(test[numbers] * 1e6))).max() < 6 * abs(train["y"]).max()
    rescaled = fit(train.assign(train[numbers] * 1e3 + 40).assign(y=train["y"] * unit))
    forecast = rescaled.predict(test.assign(test[numbers] * 1e3 + 40)) / unit
    np.testing.assert_allclose(forecast, model.predict(test), atol=1e-4)


def test_a_sparse_response_borrows_strength_along_its_axis():
    ds = fdframe.datasets.simulate(curves=500, functional=1, scalars=1, response_points=80, links=("tanh",))
    train = ds.isel(sample=slice(200))
    seen = np.random.default_rng(0).random(train["y"].shape) < 0.05
    seen[np.arange(200), np.arange(200) % 80] = True
    assert excess(train.assign(y=train["y"].where(seen)).frame.fit("y"), ds.isel(sample=slice(200, None))) < 1.3


@pytest.mark.parametrize("penalty", ["lasso", "scad", "mcp"])
def test_lambda_sets_the_selection(penalty):
    train, _ = draw(lambda d: 3 * d.z + level(d.a), size=80)
    top = float(fit(train, penalty=penalty).tuning["lam"][0])
    chosen = [fit(train, penalty=penalty, lam=top * share, options=LINEAR).selected for share in (1.01, 0.9, 0.05)]
    assert chosen == [(), ("z",), ("a", "z")]


def test_weights_move_the_fit():
    train, test = draw(lambda d: d.z * np.where(np.arange(len(d.z)) % 2, 1, -1)[:, None])
    model = fit(train, weights=np.where(np.arange(160) % 2, 1, 1e-3))
    assert excess(model, test.isel(i=slice(1, None, 2))) < 1.35


def test_a_long_tail_costs_little():
    train, test = draw(lambda d: np.sin(d.z) * np.tanh(d.u))
    plain = excess(fit(train), test)
    train, test = (ds.assign(np.exp(1.5 * ds[["z", "u"]])) for ds in (train, test))
    assert excess(fit(train), test) < 1.5 * plain


def test_copies_in_one_group_count_as_one_curve():
    train, test = draw(lambda d: np.tanh(d.z * level(d.a)) + d.z + level(d.a), size=60)
    train["y"] = train["y"] + np.random.default_rng(0).normal(0, 0.5, (60, 1))
    copies = np.repeat(np.arange(60), 4)
    assert excess(fit(train.isel(i=copies), groups=copies), test) < 1.15 * excess(fit(train), test)


def test_an_iteration_limit_warns():
    with pytest.warns(fdframe.ConvergenceWarning, match="final fit.*tuning fold"):
        assert not fit(draw(TRUTHS["even link"][0])[0], options=Options(max_iterations=1, tolerance=1e-9)).converged
