"""Bands, draws and updates follow the samples' weights."""

import numpy as np
import pytest
import xarray as xr
from noisy_curves import fit, inside, noisy
from scipy.stats import norm

import fdframe
from fdframe._model.distribution.resampling import effective_groups, resample
from fdframe._model.distribution.shape import Shape


def results(model, new):
    seen = new["y"].isel(s=slice(4))
    bands = [model.predict_interval(new, 0.9, whole, observed=each) for whole in (False, True) for each in (None, seen)]
    return [band["upper"] - band["lower"] for band in bands] + [model.simulate(new, 200).sum("s").std("draw")]


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_weight_near_zero_is_like_leaving_the_sample_out(family, grouped):
    ds, junk, rng = noisy(600, 0), np.arange(600) % 3 == 0, np.random.default_rng(0)
    ds["y"][junk] += 15 * rng.exponential(size=(200, 1))
    if family == "poisson":
        rate = np.exp(1 + ds["z"].values[:, None] / 2) * np.where(junk[:, None], rng.exponential(8, (600, 12)), 1)
        ds["y"][:] = rng.poisson(rate)
    ds = ds.assign_coords(group=("i", np.arange(600) // 3), fold=("i", np.arange(600) // 3 % 5))
    settings = {"family": family, "folds": "fold", "groups": "group" if grouped else None}
    settings["method"] = "frame" if family == "poisson" else "classical"
    clean = ds.isel(i=~junk)
    faint, without = fit(ds, weights=np.where(junk, 1e-9, 1), **settings), fit(clean, **settings)
    for found, expected in zip(*(results(model, clean.isel(i=slice(50))) for model in (faint, without)), strict=True):
        assert found.mean().item() == pytest.approx(expected.mean().item(), rel=0.1)


def test_equal_weights_change_nothing_and_unequal_ones_survive_saving(tmp_path):
    ds, new = noisy(100, 0), noisy(5, 1)
    for found, expected in zip(results(fit(ds, weights=np.full(100, 0.3)), new), results(fit(ds), new), strict=True):
        xr.testing.assert_allclose(found, expected)
    model = fit(ds, weights=np.linspace(1, 4, 100))
    model.to_netcdf(tmp_path / "model.nc")
    reopened = fdframe.open_model(tmp_path / "model.nc")
    for found, expected in zip(results(reopened, new), results(model, new), strict=True):
        xr.testing.assert_equal(found, expected)


@pytest.mark.parametrize("noisier", [1, 0.4, 2.5])
def test_bands_cover_the_weighted_population(noisier):
    def heavy(w):
        return w > 0.5

    def draw(size, seed):
        ds = noisy(size, seed, lambda e, z, w: e * np.where(heavy(w), noisier, 1))
        return ds, xr.where(heavy(ds["w"]), 4.0, 1.0)

    (new, new_weights), shares = draw(2000, 99), []
    for seed in range(12):
        train, weights = draw(300, seed)
        model = fit(train, weights=weights)
        cells, curves = (inside(model.predict_interval(new, 0.9, whole), new["y"]) for whole in (False, True))
        shares.append([each.weighted(new_weights).mean().item() for each in (cells, curves.all("s"))])
    np.testing.assert_allclose(np.mean(shares, axis=0), 0.9, atol=0.025)


def test_a_group_weighs_as_its_curves_do_whatever_its_size():
    sizes, scales, weights = np.tile([[40, 2], [1, 5], [1, 3]], 1000)
    groups = np.repeat(np.arange(2000), sizes)
    residual = np.random.default_rng(0).normal(size=(len(groups), 1)) * scales[groups, None]
    rows, shares = resample(1.0 * weights[groups], groups)
    (edge,) = Shape.of(residual[rows], groups[rows], shares[rows]).quantiles(np.array([0.9]))
    assert (norm.cdf(edge) + 3 * norm.cdf(edge / 5)) / 4 == pytest.approx(0.9, abs=0.02)
    assert effective_groups(1.0 * weights[groups], groups) == pytest.approx(1600)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_copies_are_in_proportion_to_the_weights(unit):
    weights = np.random.default_rng(0).lognormal(0, 1, 200)
    copies = np.bincount(resample(unit * weights, np.arange(200))[0], minlength=200)
    assert np.abs(copies - weights * copies.sum() / weights.sum()).max() < 1.1


@pytest.mark.parametrize("heavy", [1, 4])
def test_a_few_heavy_samples_make_a_band_approximate(heavy):
    model = fit(noisy(60, 0), weights=np.where(np.arange(60) < heavy, 1e6, 1))
    with pytest.warns(fdframe.DataWarning, match=f"approximate.*worth {heavy}"):
        assert all(np.isfinite(each).all() for each in results(model, noisy(3, 1)))
