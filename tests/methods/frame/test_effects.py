"""Effects mean what they say: on simulated data whose truth is known, over several seeds."""

import matplotlib
import numpy as np
import pytest
import xarray as xr
from known_truths import TRUTHS, T, draw, excess, level

import fdframe
from fdframe import Options
from fdframe._methods.frame.tuning import search

LINEAR = Options(indices=0, nonlinear_scalars=False, interactions=False)
NODES = np.linspace(0, 1, 32)
seeds = pytest.mark.parametrize("seed", [1, 2, 3])


def fit(train, **settings):
    return train.frame.fit("y", sample_dim="i", progress=False, **settings)


def curves(x, y):
    return xr.Dataset({"x": (("i", "t"), x), "y": (("i", "s"), y)}, {"t": NODES, "s": T})


def variance(cells):
    return float(np.var(np.asarray(cells), axis=0).mean())


@seeds
def test_main_effects_stay_out_of_the_interaction(seed):
    train, test = draw(lambda d: np.sin(2 * d.z) * T + d.u + np.sin(d.z) * np.tanh(2 * d.u), 200, seed)
    model = fit(train)
    parts = model.components(test)
    truths = {"z": np.sin(2 * test.z) * test.t, "u": test.u, "z × u": np.sin(test.z) * np.tanh(2 * test.u)}
    for name, truth in truths.items():
        assert variance(parts.sel(term=name) - truth) < 0.06 * variance(truth)
    np.testing.assert_allclose(parts.sum("term") + model.intercept, model.predict(test), atol=1e-9)


def test_what_a_product_of_related_predictors_says_of_one_goes_to_that_one():
    train, _ = draw(lambda d: d.z * (d.z + 0.4 * d.u), 200)
    train["u"] = train.z + 0.4 * train.u
    parts = fit(train[["y", "z", "u"]]).components(train)
    assert variance(parts.sel(term="z × u")) < 0.1 * variance(parts.sum("term"))


def test_a_function_of_one_whole_curve_is_that_curves_own_and_is_shown(monkeypatch):
    train, test = draw(lambda d: level(d.a) ** 2 + d.z * d.u, 200)
    monkeypatch.setattr(search, "with_indices", lambda *_: None)  # an index would fit it too
    model = fit(train, options=Options(concurrent=False))
    assert variance(model.components(test).sel(term="a") - level(test.a.values) ** 2) < 0.3  # of about 2
    effect = model.effect("a")["kernel_effect"].sel(kernel_score=1).mean("t")
    assert float(effect[[0, -1]].mean() - effect[5]) == pytest.approx(4, abs=1)
    matplotlib.use("Agg")
    assert any("kernel effect" in ax.get_title() for ax in model.plot.effect("a").axes)


def test_the_summary_gives_each_terms_share():
    train, _ = draw(lambda d: d.z + d.z * d.u)
    model = fit(train)
    shares = model.components(train).var("i").mean("t").to_series()
    for name, share in (shares / shares.sum()).items():
        assert any(line.startswith(f"{name}  ") and f" {share:.1%}" in line for line in model.summary().splitlines())


@seeds
@pytest.mark.parametrize("spike", [None, 13, 31])
def test_a_surface_is_smooth_but_for_a_real_spike(spike, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(200, 32)).cumsum(axis=1) / 3 + rng.normal(size=(200, 32))
    smooth = np.outer(1 + T, 3 * np.cos(2 * np.pi * NODES))
    true = smooth + 25 * (np.arange(32) == spike)
    y = np.trapezoid(x[:, None] * true, NODES) + 0.3 * rng.normal(size=(200, 1)) + 0.1 * rng.normal(size=(200, 16))
    found = fit(curves(x, y), options=LINEAR).effect("x")["surface"].values
    assert np.mean((found - true) ** 2) < 0.05 * np.mean(true**2)
    away = np.abs(np.arange(1, 31) - (spike or -9)) > 1
    assert np.mean(np.diff(found, 2)[:, away] ** 2) < 4 * np.mean(np.diff(smooth, 2) ** 2)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_pair_that_acts_only_as_a_product_is_found(seed):
    train, test = draw(TRUTHS["product with no main effect"][0], seed=seed)
    assert excess(fit(train), test) < 1.2


@seeds
@pytest.mark.parametrize("kind", ["flag", "level"])
def test_a_rare_effect_is_kept_when_its_samples_share_a_fold(kind, seed):
    train, test = draw(lambda d: level(d.a) + d.z, 80, seed)
    rare = np.arange(80) < 2
    usual, odd = (False, True) if kind == "flag" else (train.g.values, "holiday")
    train = train.assign(rare=("i", np.where(rare, odd, usual)), y=train.y - 5 * xr.DataArray(rare, dims="i"))
    model = fit(train, folds=np.arange(80) // 16)
    forecast = model.predict(test.assign(rare=("i", np.full(300, odd))))
    assert float((forecast - test.y).mean()) == pytest.approx(-5, abs=0.5)


@pytest.mark.parametrize("hum", [0.0, 1e-4])
@pytest.mark.parametrize("name", ["even link", "concurrent", "slope by category"])
def test_quiet_times_borrow_no_noise(name, hum):
    train, test = draw(TRUTHS[name][0])
    night = train.t < 0.3
    train["y"] = train.y.where(~night, hum * np.random.default_rng(0).normal(size=train.y.shape))
    model = fit(train)
    assert (model.predict(test).sel(t=night) ** 2).mean() ** 0.5 < 3 * hum + 1e-9
    assert excess(model, test.assign(y=test.y.where(~night))) < 3


def swamped(form, seed):
    """Return curves with a small bump that decides the response, under a large idle level and perhaps scale."""
    rng = np.random.default_rng(seed)
    size, other = rng.uniform(-1, 1, (2, 400, 1))
    x = size * np.exp(-((NODES - 0.5) ** 2) / 0.01) + 0.3 * other * np.sin(6 * NODES)
    x = (
        (x + 3 * NODES) * np.exp(rng.normal(size=(400, 1)))
        if form == "shape"
        else x + rng.normal(size=(400, 1)) * NODES
    )
    y = (2 * size + np.sin(3 * size) * other) * (1 + T) + 0.1 * rng.normal(size=(400, 16))
    ds = curves(x + 40 * rng.normal(size=(400, 1)), y)
    return ds.isel(i=slice(150)), ds.isel(i=slice(150, None))


@seeds
def test_a_signal_in_a_curves_shape_is_not_swamped(seed, tmp_path):
    train, test = swamped("shape", seed)
    model = fit(train)
    assert model.effect("x").attrs["form"] == "shape" and "shape of a curve" in model.summary()
    assert excess(model, test) < 3
    model.to_netcdf(tmp_path / "model.nc")
    xr.testing.assert_identical(fdframe.open_model(tmp_path / "model.nc").predict(test), model.predict(test))


def test_a_form_is_named_in_the_effect_and_its_bootstrap():
    train, _ = swamped("derivative", 1)
    effect = train.frame.bootstrap("y", ["x"], sample_dim="i", draws=3, progress=False).effect("x")
    assert effect.attrs["form"] != "values"
    assert f"the {effect.attrs['form']} of x" in effect["surface_lower"].attrs["long_name"]


def test_values_that_serve_are_read_as_values():
    assert fit(draw(TRUTHS["linear"][0])[0]).effect("a").attrs["form"] == "values"
