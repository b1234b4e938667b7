"""A spec solves on any samples, and solving decides nothing."""

import numpy as np
import pytest
import xarray as xr
from known_truths import TRUTHS, T, draw, excess, level

import fdframe
from fdframe import Options
from fdframe._core.gam import least_squares
from fdframe._core.gam.score_test import ScoreTest

pytestmark = pytest.mark.filterwarnings("ignore::fdframe.DataWarning", "error::RuntimeWarning")
RESPONSES = {
    "gaussian": lambda y, rng: y,
    "student": lambda y, rng: y,
    "poisson": lambda y, rng: y.copy(data=rng.poisson(np.exp(1 + y / 3)) * 1.0),
    "binomial": lambda y, rng: 1 / (1 + np.exp(-y)),
    "auto": lambda y, rng: np.exp(y / 2),
}


def fit(train, predictors="abwzug", **settings):
    return train.frame.fit("y", list(predictors), sample_dim="i", progress=False, **settings)


def assert_errors_of_effects(model):
    """Each selected predictor has finite standard errors, but NaN for a kind of term that it lacks."""
    for name in model.selected:
        errors = [each for key, each in model.effect(name, level=0.9).items() if key.endswith("_se")]
        assert name in model.summary()
        assert all(np.isfinite(each).all() or each.isnull().all() for each in errors)


@pytest.mark.parametrize("name", ["even link", "index beside concurrent", "slope by category", "linear"])
def test_a_refit_tests_nothing_tunes_no_variance_and_matches_a_new_fit(name, monkeypatch):
    (train, _), (later, test) = (draw(TRUTHS[name][0], seed=seed) for seed in (0, 1))
    model, anew = (fit(ds, TRUTHS[name][1]) for ds in (train, later))
    monkeypatch.delattr(ScoreTest, "p_value")
    monkeypatch.delattr(least_squares, "updated")
    xr.testing.assert_allclose(model.refit(train).predict_interval(test), model.predict_interval(test), atol=1e-8)
    assert excess(model.refit(later), test) < 1.1 * excess(anew, test)


@pytest.mark.parametrize("name", ["even link", "even concurrent", "nonlinear scalar"])
def test_a_refit_follows_other_units_and_levels(name):
    (train, _), (later, test) = (draw(TRUTHS[name][0], seed=seed) for seed in (0, 1))
    model = fit(train, TRUTHS[name][1])
    plain = model.refit(later).predict(test)
    later, moved = (ds.assign(y=1000 * ds["y"] + 50, z=ds["z"] + 30, w=5 * ds["w"]) for ds in (later, test))
    forecast = (model.refit(later).predict(moved) - 50) / 1000
    np.testing.assert_allclose(forecast, plain, atol=1e-6)


def test_a_refitted_index_follows_curves_whose_mean_has_moved():
    def truth(d):
        return np.sin(1.5 * level(d.a))

    model, (later, test) = fit(draw(truth)[0], "a"), draw(lambda d: np.sin(1.5 * (level(d.a) + 1)), seed=1)
    later, test = (ds.assign(a=ds["a"] + 1) for ds in (later, test))
    new = model.refit(later)
    assert "index" in new.summary() and excess(new, test) < 1.2
    # The effect is stated for the curve less its new mean.
    effect, deviations = new.effect("a"), later["a"].values - later["a"].values.mean(axis=0)
    index = effect["offset"].values + np.trapezoid(deviations[:, None] * effect["surface"].values, T)
    values = np.interp(index, effect["u"], effect["link"])
    np.testing.assert_allclose(values - values.mean(axis=0), new.components(later).sel(term="a"), atol=0.01)


def test_the_same_spec_shrinks_less_on_more_samples():
    def noisy(size, seed):
        train, _ = draw(lambda d: 0.3 * d.z * np.ones_like(T), size, seed)
        return train.assign(y=train["y"] + np.random.default_rng(seed).normal(size=(size, 1)))

    new = fit(noisy(200, 0), "z", options=Options(nonlinear_scalars=False)).refit(noisy(20_000, 1))
    effect = new.effect("z")["effect"].mean("t")
    assert np.polyfit(effect["z"], effect, 1)[0] == pytest.approx(0.3, abs=0.02)


def mixed(seed, size, family, gaps):
    """Return data that need every kind of term, with a variable for each per-sample argument."""
    rng = np.random.default_rng(seed)
    ds, _ = draw(lambda d: np.cos(level(d.a)) + d.w * T + d.z * d.u / 2 + np.sin(d.z) + (d.g == "p"), size, seed)
    who = rng.integers(8, size=size)
    ds["y"] = RESPONSES[family](ds["y"] + xr.DataArray(0.3 * rng.normal(size=8)[who], dims="i"), rng)
    for name in ("y", "a", "z") if gaps else ():
        ds[name] = ds[name].where(rng.random(ds[name].shape) > 0.1)
    columns = {"who": who + seed, "area": rng.uniform(0.5, 2, size), "day": np.arange(size) // 2}
    return ds.assign({name: ("i", each) for name, each in columns.items()}).assign(u=np.exp(ds["u"]))


@pytest.mark.parametrize("seed", range(5))
def test_any_mix_of_features_refits_after_saving(seed, tmp_path):
    rng, family = np.random.default_rng(seed), list(RESPONSES)[seed % 5]
    offered = {"order": "day", "subjects": "who", "weights": "area", "groups": "day", "keep": ["g", "w"]}
    settings = {name: value for name, value in offered.items() if rng.random() < 0.5}
    gaps, options = rng.random() < 0.5, Options(historical=bool(rng.random() < 0.3))
    train, later, test = (mixed(seed + k, size, family, gaps) for k, size in enumerate((80, 110, 200)))
    model = fit(train, "awzug", family=family, folds=3, options=options, **settings)
    model.to_netcdf(tmp_path / "model.nc")
    saved = fdframe.open_model(tmp_path / "model.nc")
    xr.testing.assert_allclose(saved.refit(train).predict_interval(test), model.predict_interval(test), atol=1e-6)
    new = saved.refit(later)
    assert new.selected == model.selected
    assert float(((new.predict(test) - test["y"]) ** 2).mean()) < 0.85 * float(test["y"].var("i").mean())
    assert_errors_of_effects(new)


@pytest.fixture(scope="module", params=["index", "kernel"])
def rich(request):
    """A model with products and a concurrent term, beside an index or a kernel, and other data like its own."""
    bent = {"index": lambda d: np.cos(1.5 * level(d.a)), "kernel": lambda d: np.sin(d.z * level(d.a))}[request.param]
    (train, _), (later, _) = (draw(lambda d: bent(d) + d.w * T + d.u * (d.g == "p") + d.z, seed=k) for k in (0, 1))
    return fit(train, "awzug"), later


@pytest.mark.parametrize("change", ["a", "w", "z", "ug", "awzug", "y", "few samples", "two values", "new levels"])
def test_a_spec_solves_on_degenerate_samples(rich, change):
    """The letters are variables that have become constant."""
    model, later = rich
    special = {
        "few samples": later.isel(i=slice(6)),
        "two values": later.assign(z=np.sign(later["z"])),
        "new levels": later.assign(g=later["g"].str.cat(xr.DataArray(list("abcd") * 40, dims="i"))),
    }
    later = special[change] if change in special else later.assign(later[list(change)].isel(i=[0] * 160))
    new = model.refit(later)
    band = new.predict_interval(later, level=0.5)
    assert np.isfinite(band.to_array()).all()
    assert float(((band["prediction"] - later["y"]) ** 2).mean()) <= float(later["y"].var()) + 1e-12
    assert_errors_of_effects(new)
