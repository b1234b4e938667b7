"""Conformal bands cover what they say, on simulated residuals."""

import numpy as np
import pytest
from conftest import make_curves

from fdframe import InputError
from fdframe._model.bands import Bands

S = np.linspace(0, 1, 20)
SPREAD = 0.2 + 2 * S**2
ROOT = np.linalg.cholesky(np.exp(-np.abs(S[:, None] - S) / 0.3))


def errors(rng, size):
    return rng.standard_t(5, size=(size, 1)) * (rng.normal(size=(size, 20)) @ ROOT.T) * SPREAD


def coverage(draw, runs=60):
    """Return the mean coverage of fresh complete curves: at each time, and of whole curves."""
    shares = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        bands, fresh = Bands.calibrate(*draw(rng)), np.abs(errors(rng, 500))
        inside = [fresh <= bands.half_width(0.9, whole) for whole in (False, True)]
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
        bands, fresh = Bands.calibrate(draw(rng, 12), np.arange(360) // 30), np.abs(draw(rng, 100))
        inside = [fresh <= bands.half_width(0.9, whole) for whole in (False, True)]
        shares.append([inside[0].mean(), inside[1].all(axis=1).mean()])
    np.testing.assert_allclose(np.mean(shares, axis=0), 0.905, atol=0.035)


def test_one_time_gives_the_textbook_order_statistic():
    residual = np.random.default_rng(0).normal(size=(999, 1))
    half_width = Bands.calibrate(residual, np.arange(999)).half_width(0.9, False)
    assert half_width == pytest.approx(np.sort(np.abs(residual[:, 0]))[899], rel=2e-3)


def test_bands_are_nested_and_follow_the_noise_along_the_curve():
    def noisy(size, seed):
        ds = make_curves(size, seed, noise=0)
        return ds.assign(y=ds["y"] + np.random.default_rng(seed + 9).normal(size=ds["y"].shape) * ds["s"].values / 8)

    model, new = noisy(300, 0).frame.fit("y", method="classical"), noisy(1000, 1)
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
    with pytest.raises(InputError, match="too few groups"):
        curves.frame.fit("y", [], method="mean", groups="kind").predict_interval(curves)
    with pytest.raises(InputError, match="`level` is 90"):
        model.predict_interval(curves, 90)
