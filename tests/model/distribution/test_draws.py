"""Draws have the right distribution along the curve, and each sample's are its own."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from noisy_curves import COVARIANCE, fit, noisy, on_own_times
from scipy.stats import kstest

from fdframe import InputError
from fdframe._model.distribution.copula import normal_numbers


@pytest.fixture(scope="module")
def model():
    return fit(noisy(2000, 0))


def test_the_numbers_are_independent_and_normal():
    numbers = normal_numbers([0, 1], 20_000, 5)
    assert kstest(numbers.ravel(), "norm").pvalue > 0.01
    np.testing.assert_allclose(np.cov(numbers.T), np.eye(5), atol=0.03)


def test_draws_have_the_errors_covariance_and_the_forecasts_mean(model):
    new = noisy(3, 1)
    draws = model.simulate(new, 20_000)
    assert draws.dims == ("draw", "i", "s")
    np.testing.assert_allclose(np.cov(draws[:, 0].values.T), COVARIANCE, atol=0.12)
    np.testing.assert_allclose(draws.mean("draw"), model.predict(new), atol=0.06)
    np.testing.assert_allclose(np.corrcoef(draws.sum("s").values.T), np.eye(3), atol=0.03)


def test_draws_after_an_update_have_the_conditional_covariance(model):
    new = noisy(1, 1)
    draws = model.simulate(new, 20_000, observed=new["y"].isel(s=slice(4)))[:, 0]
    assert (draws[:, :4] == new["y"][0, :4]).all()
    left = COVARIANCE[4:, 4:] - COVARIANCE[4:, :4] @ np.linalg.solve(COVARIANCE[:4, :4], COVARIANCE[:4, 4:])
    np.testing.assert_allclose(np.cov(draws[:, 4:].values.T), left, atol=0.1)


def test_draws_agree_with_the_quantiles_of_a_skewed_error_on_the_grid_and_off_it():
    model, new = fit(noisy(500, 0, lambda e, z, w: np.exp(0.5 * (e + z)))), noisy(4, 1)
    for at in (None, [0.04, 0.5]):
        below = model.simulate(new, 10_000, at=at) <= model.predict_quantiles(new, [0.1, 0.5, 0.9], at=at)
        np.testing.assert_allclose(below.mean(["draw", "i", "s"]), [0.1, 0.5, 0.9], atol=0.012)


@pytest.mark.filterwarnings("ignore:.*distinct times")
def test_draws_at_each_samples_own_times_cover():
    model, new = fit(on_own_times(300, 0)), on_own_times(300, 1)
    lower, upper = model.simulate(new, 400, at=new["s"]).quantile([0.05, 0.95], "draw").values
    assert 0.86 < np.mean((lower <= new["y"]) & (new["y"] <= upper)) < 0.94


def test_the_total_of_curves_with_gaps_in_training_has_the_right_spread():
    train = noisy(1000, 0)
    train["y"] = train["y"].where(np.random.default_rng(1).uniform(size=train["y"].shape) < 0.5)
    totals = fit(train.dropna("i", how="all", subset=["y"])).simulate(noisy(5, 1), 4000).sum("s")
    assert totals.std("draw").mean() == pytest.approx(np.sqrt(COVARIANCE.sum()), rel=0.08)


LABELLINGS = {
    "numbers": lambda ds: ds,
    "text": lambda ds: ds.assign_coords(i=[f"film {k}" for k in range(9)]),
    "dates": lambda ds: ds.assign_coords(i=pd.date_range("2020", periods=9)),
    "zoned dates": lambda ds: ds.assign_coords(i=pd.date_range("2020", periods=9, tz="Asia/Tokyo")),
    "two levels": lambda ds: ds.assign_coords(a=("i", list("aaabbbccc")), b=("i", [1, 2, 3] * 3)).set_index(
        i=["a", "b"]
    ),
    "none": lambda ds: ds.drop_vars("i"),
}


@pytest.mark.parametrize("labelling", LABELLINGS)
def test_a_samples_draws_do_not_depend_on_the_others(model, labelling):
    new = LABELLINGS[labelling](noisy(9, 1))
    draws = model.simulate(new, 30, seed=4)
    for rows in ([7, 2], 5):
        np.testing.assert_allclose(model.simulate(new.isel(i=rows), 30, seed=4), draws.isel(i=rows), atol=1e-12)
    np.testing.assert_allclose(model.simulate(new.chunk(i=4), 30, seed=4), draws, atol=1e-12)
    np.testing.assert_allclose(model.simulate(new, 10, seed=4), draws[:10], atol=1e-12)
    assert not np.allclose(model.simulate(new, 30, seed=5), draws)


@pytest.mark.parametrize("labels", [None, [1, 2, 3], [1, 1, 1]])
def test_samples_that_are_alike_still_get_independent_draws(model, labels):
    twins = xr.Dataset({"z": ("i", np.zeros(3))}, {} if labels is None else {"i": labels})
    for new in (twins, twins.chunk(i=1)):
        np.testing.assert_allclose(np.corrcoef(model.simulate(new, 2000).sum("s").values.T), np.eye(3), atol=0.1)


def test_two_sample_dims_in_either_order(model):
    new = xr.Dataset({"z": (("i", "year"), np.zeros((2, 3)))}, {"i": ["a", "b"], "year": [1, 2, 3]})
    draws = model.simulate(new, 5)
    assert len(np.unique(draws.sum(["draw", "s"]))) == 6
    xr.testing.assert_allclose(model.simulate(new.transpose(), 5).transpose(*draws.dims), draws)
    np.testing.assert_allclose(model.simulate(new.sel(i="b"), 5), draws.sel(i="b"))


@pytest.mark.parametrize("labelling", ["numbers", "none"])
def test_chunked_input_gives_lazy_draws(model, labelling):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    new = LABELLINGS[labelling](noisy(9, 1))
    seen = new["y"].isel(s=slice(3))
    for given, observed in ((new.chunk(i=4), seen), (new, seen.chunk(i=4, s=1))):
        with dask.config.set(scheduler=refuse):
            draws = model.simulate(given, 7, observed=observed)
        assert draws.chunksizes["i"] == (4, 4, 1)
        np.testing.assert_allclose(draws, model.simulate(new, 7, observed=seen), atol=1e-12)


@pytest.mark.parametrize("bad", [{"draws": 0}, {"draws": 2.5}, {"seed": -1}, {"seed": None}])
def test_bad_counts_and_seeds_are_refused(model, bad):
    with pytest.raises(InputError, match=f"`{next(iter(bad))}` is"):
        model.simulate(noisy(2, 1), **bad)
