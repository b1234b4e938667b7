"""Bands and quantiles cover what they say, on simulated data."""

import numpy as np
import pytest
import xarray as xr
from conftest import make_curves
from noisy_curves import fit, inside, noisy, on_own_times
from scipy.stats import norm

from fdframe import DataWarning, InputError, Options
from fdframe._core.data import Problem, Scalar
from fdframe._labels.spread import Spread
from fdframe._methods.registry import METHODS
from fdframe._model.distribution.dispersion import DispersionCovariates
from fdframe._model.distribution.errors import Errors

S = np.linspace(0, 1, 20)
SPREAD = 0.2 + 2 * S**2
ROOT = np.linalg.cholesky(np.exp(-np.abs(S[:, None] - S) / 0.3))


def errors(rng, size):
    return rng.standard_t(5, size=(size, 1)) * (rng.normal(size=(size, 20)) @ ROOT.T) * SPREAD


def covered(residual, groups, fresh):
    """Return whether the 90% pointwise band, and then the whole-curve one, holds each fresh residual."""
    model, _ = Errors.calibrate(np.zeros(residual.shape), residual, np.empty((len(residual), 0)), groups, False)
    scales = model.scales(np.zeros((1, fresh.shape[1])), np.empty((1, 0)))
    edges = [scales.errors(model.shape.edges(0.9, whole))[0] for whole in (False, True)]
    return [(lower <= fresh) & (fresh <= upper) for lower, upper in edges]


def coverage(draw, runs=60):
    """Return the mean coverage of fresh complete curves: at each time, and of whole curves."""
    shares = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        inside = covered(*draw(rng), errors(rng, 500))
        shares.append(np.r_[inside[0].mean(axis=0), inside[1].all(axis=1).mean()])
    return np.mean(shares, axis=0)


def complete(rng):
    return errors(rng, 80), np.arange(80)


def ending_early(rng):
    ends = np.where(rng.uniform(size=(80, 1)) < 0.5, rng.uniform(0.1, 1, size=(80, 1)), 1)
    return np.where(ends >= S, errors(rng, 80), np.nan), np.arange(80)


def repeated_in_groups(rng):
    groups = np.repeat(np.arange(40), rng.integers(1, 12, size=40))
    return errors(rng, 40)[groups], groups


@pytest.mark.parametrize("draw", [complete, ending_early, repeated_in_groups])
def test_bands_cover_at_every_time_and_whole_curves(draw):
    shares = coverage(draw)
    assert shares.min() > 0.87
    assert shares.max() < 0.94


@pytest.mark.parametrize("unlike", [0, 0.3, 1])
def test_a_few_large_groups_cover_the_curves_of_a_new_group(unlike):
    def draw(rng, groups):
        return errors(rng, 30 * groups) * np.exp(unlike * rng.normal(size=groups)).repeat(30)[:, None]

    shares = []
    for rng in map(np.random.default_rng, range(60)):
        inside = covered(draw(rng, 12), np.arange(360) // 30, draw(rng, 100))
        shares.append([inside[0].mean(), inside[1].all(axis=1).mean()])
    np.testing.assert_allclose(np.mean(shares, axis=0), 0.905, atol=0.035)


def test_one_time_gives_the_textbook_order_statistics():
    residual = np.random.default_rng(0).gamma(2, size=(999, 1))
    model, _ = Errors.calibrate(np.zeros((999, 1)), residual, np.empty((999, 0)), np.arange(999), False)
    edges = model.scales(np.zeros((1, 1)), np.empty((1, 0))).errors(model.shape.edges(0.9, False))
    np.testing.assert_allclose(edges.ravel(), np.sort(residual[:, 0])[[49, 949]], rtol=0.01)


@pytest.mark.parametrize(("size", "least"), [(9, 0.86), (19, 0.88)])
def test_the_fewest_curves_that_a_level_takes_come_near_it(size, least):
    rngs = map(np.random.default_rng, range(150))
    shares = [np.mean(covered(r.normal(size=(size, 1)), np.arange(size), r.normal(size=(200, 1)))[0]) for r in rngs]
    assert least < np.mean(shares) < 0.96


def test_bands_are_nested_and_follow_the_noise_along_the_curve():
    def louder(size, seed):
        ds = make_curves(size, seed, noise=0)
        return ds.assign(y=ds["y"] + np.random.default_rng(seed + 9).normal(size=ds["y"].shape) * ds["s"].values / 8)

    model, new = louder(300, 0).frame.fit("y", method="classical"), louder(1000, 1)
    narrow, band, whole = (model.predict_interval(new, *how) for how in [(0.5,), (0.9,), (0.9, True)])
    assert ((band["prediction"] < narrow["upper"]) & (narrow["upper"] < band["upper"])).all()
    assert (whole["lower"] < band["lower"]).all()
    np.testing.assert_allclose((band["upper"] - band["lower"])[0], 2 * 1.645 * new["s"] / 8, rtol=0.2)
    assert 0.87 < ((whole["lower"] <= new["y"]) & (new["y"] <= whole["upper"])).all("s").mean() < 0.94


def test_too_few_curves_or_groups_for_the_level(curves):
    model = curves.isel(item=slice(9)).frame.fit("y", [], method="mean", folds=3)
    assert np.isfinite(model.predict_interval(curves, 0.9)["upper"]).all()
    with pytest.raises(InputError, match=r"too few curves for level=0.95: it needs 19.*fitted on 9.*level=0.9,"):
        model.predict_interval(curves, 0.95)
    with pytest.warns(DataWarning, match="q=0.01 is approximate: calibrating it takes 49 curves.* fitted on 9"):
        assert np.isfinite(model.predict_quantiles(curves, [0.01, 0.5])).all()
    with pytest.warns(DataWarning, match="level=0.9 is approximate: calibrating it takes 9 groups.* fitted on 3"):
        band = curves.frame.fit("y", [], method="mean", groups="kind").predict_interval(curves)
    assert 0.85 < inside(band, curves["y"]).mean() < 1
    with pytest.raises(InputError, match="`level` is 90"):
        model.predict_interval(curves, 90)


def test_the_width_follows_a_predictor_as_the_noise_does():
    def uneven(e, z, w):
        return e * np.exp(0.6 * z)

    model, new = fit(noisy(600, 0, uneven)), noisy(3000, 1, uneven)
    band = model.predict_interval(new)
    ratio = (band["upper"] - band["lower"]).mean("s") / (2 * norm.ppf(0.95) * np.exp(0.6 * new["z"]))
    assert abs(np.log(ratio[abs(new["z"]) < 1.8])).max() < 0.3
    for part in (new["z"] < -0.7, new["z"] > 0.7):
        assert 0.86 < inside(band, new["y"])[part].mean() < 0.95


def test_even_noise_gets_an_even_band():
    for seed in range(5):
        band = fit(noisy(200, seed)).predict_interval(noisy(200, 9))
        width = (band["upper"] - band["lower"]).mean("s")
        assert width.std() < 0.1 * width.mean()


def test_the_skew_follows_a_predictor():
    def leaning(e, z, w):
        return np.sign(z) * (np.exp(0.6 * e) - np.exp(0.18))

    model, new = fit(noisy(1500, 0, leaning)), noisy(3000, 1, leaning)
    low, middle, high = model.predict_quantiles(new, [0.05, 0.5, 0.95]).drop_vars("quantile")
    lean = ((high - middle) / (middle - low)).mean("s")  # truly 2.7, or its inverse
    assert lean[new["z"] > 0.7].mean() > 1.6
    assert lean[new["z"] < -0.7].mean() < 1 / 1.6


def test_a_predictor_of_the_noise_alone_is_used_if_it_is_given():
    def uneven(e, z, w):
        return e * np.exp(0.6 * w)

    model, new = fit(noisy(400, 0, uneven), "zw", method="frame"), noisy(2000, 1, uneven)
    assert model.selected == ("z",)
    assert "the bands use: w" in model.summary()
    hits = inside(model.predict_interval(new), new["y"])
    assert 0.84 < hits[new["w"] > 0.7].mean() < 0.95
    with pytest.warns(DataWarning, match="lack 'w', on which the size of the errors depends"):
        assert inside(model.predict_interval(new[["z"]]), new["y"])[new["w"] > 0.7].mean() < 0.8


@pytest.mark.parametrize(("own_effect", "expected"), [(0, (0,)), (0.6, (0, 1))])
def test_an_unselected_predictor_is_asked_for_only_if_it_adds_to_the_selected(own_effect, expected):
    z, other, noise = np.random.default_rng(0).normal(size=(3, 400))
    predictors, sizes = (Scalar(z), Scalar(z + 0.7 * other)), np.exp(0.6 * z + own_effect * other + 0.5 * noise)
    problem = Problem(np.zeros((400, 1)), np.zeros(1), predictors, np.ones(400), np.arange(400))
    assert (
        DispersionCovariates.choose(problem, dict(enumerate(map(Spread.of, predictors))), (0,), sizes, z).predictors
        == expected
    )


def test_quantiles_match_those_of_a_known_skewed_error():
    model, new = fit(noisy(3000, 0, lambda e, z, w: np.exp(0.5 * e))), noisy(50, 1)
    q = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    errors = (model.predict_quantiles(new, q) - new["z"] * (1 + new["s"])).mean(["i", "s"])
    np.testing.assert_allclose(errors, np.exp(0.5 * norm.ppf(q)), rtol=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_quantiles_never_cross_and_are_the_bands_edges(method, curves):
    model, q = curves.frame.fit("y", ["x", "z"], method=method, folds=3), np.linspace(0.05, 0.95, 19)
    for observed in (None, curves["y"].isel(s=slice(3))):
        found, band = (
            model.predict_quantiles(curves, q, observed=observed),
            model.predict_interval(curves, observed=observed),
        )
        assert found.dims == ("quantile", "item", "s")
        assert (found.diff("quantile") >= 0).all()
        np.testing.assert_allclose(found[[0, -1]], [band["lower"], band["upper"]], atol=1e-12)
        np.testing.assert_array_equal(band["prediction"], model.predict(curves, observed=observed))


@pytest.mark.parametrize("q", [0, 1, 90, [0.5, np.nan], [], "0.5", [[0.1]], None])
def test_bad_probabilities_are_refused(q):
    with pytest.raises(InputError, match="`q` is"):
        fit(noisy(30, 0)).predict_quantiles(noisy(2, 1), q)


@pytest.mark.parametrize("factor", [1e-9, 1e12])
def test_the_units_of_the_data_change_nothing(factor):
    def results(ds):
        model, new = ds.frame.fit("y", ["x", "z", "kind"], method="classical"), ds.isel(item=slice(9))
        return [model.predict_quantiles(new, observed=seen) for seen in (None, new["y"].isel(s=slice(3)))]

    ds = make_curves(150, noise=0)
    ds["y"] += np.random.default_rng(1).normal(size=ds["y"].shape).cumsum(axis=1) * np.exp(ds["z"].values[:, None] / 2)
    scaled = ds.assign(y=factor * ds["y"], x=ds["x"] / factor, z=factor * ds["z"])
    np.testing.assert_allclose(np.divide(results(scaled), factor), results(ds), atol=1e-6)


def test_a_time_that_never_varies_has_no_band_and_takes_no_share_of_the_coverage():
    train, new = (each.assign(y=each["y"].where(each["s"] > 0.4, 0.0)) for each in (noisy(400, 0), noisy(2000, 1)))
    band = fit(train).predict_interval(new)
    assert (band.sel(s=slice(0.4)).to_array() == 0).all()
    assert 0.88 < inside(band, new["y"]).sel(s=slice(0.4, 1)).mean() < 0.92


@pytest.mark.filterwarnings("ignore:.*distinct times")
def test_curves_on_their_own_times_are_calibrated_there():
    model, new = fit(on_own_times(300, 0)), on_own_times(1000, 1)
    band = model.predict_interval(new, at=new["s"])
    assert 0.87 < inside(band, new["y"]).mean() < 0.94
    assert (band["upper"] - band["lower"]).median() < 0.6  # moving values to the grid alone adds errors of 0.5


def test_a_historical_band_never_looks_ahead():
    rng = np.random.default_rng(0)
    x = xr.DataArray(rng.normal(size=(200, 12)), dims=("i", "s"), coords={"s": np.arange(12)})
    ds = xr.Dataset({"x": x, "y": x + rng.normal(size=x.shape) * np.exp(x + x.mean("s"))})
    model = fit(ds, "x", method="frame", options=Options(historical=True, indices=0))
    changed = ds.where(ds["s"] <= 5, -ds)
    for observed in (None, ds["y"].isel(s=[0, 1])):
        bands = [model.predict_interval(new, observed=observed).sel(s=slice(5)) for new in (ds, changed)]
        xr.testing.assert_allclose(*bands)


@pytest.mark.parametrize("members", [1, 5])
def test_a_forecast_that_moves_only_with_its_fold_does_not_give_its_residual_away(members):
    """A mean that leaves one group out is lower exactly where that group is higher."""
    groups, shares = np.arange(60 * members) // members, []
    for seed in range(4):
        train, new = noisy(60, seed).isel(s=0, i=groups).drop_vars("i"), noisy(500, 9).isel(s=0)
        model = fit(train, (), method="mean", groups=groups, folds=60)
        shares.append(inside(model.predict_interval(new), new["y"]).mean())
    assert 0.86 < np.mean(shares) < 0.95
