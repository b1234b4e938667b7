"""The samples of one group share the part of their error that held-out ones did."""

import numpy as np
import pytest
import xarray as xr
from daily_samples import days, fit, later

import fdframe
from fdframe._model.distribution.archive import kept_rows

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")


@pytest.fixture(scope="module")
def ds():
    return days(130, shops=8, shared=1.0)


@pytest.fixture(scope="module")
def model(ds):
    return fit(ds, groups="day", order=None)


def correlation(draws, dim):
    """Return the mean correlation of neighbours along a dim."""
    first, second = (draws.isel({dim: part}).drop_vars(dim) for part in (slice(1, None), slice(-1)))
    return float(xr.corr(first, second, "draw").mean())


def test_the_correlation_is_that_of_the_errors(ds, model):
    """The shared and the own variance are both 1."""
    draws = model.simulate(later(ds), 1000)
    assert correlation(draws, "shop") == pytest.approx(0.5, abs=0.08)
    assert abs(correlation(draws, "day")) < 0.03
    edges = model.predict_quantiles(later(ds), [0.05, 0.95])
    assert float((draws < edges[0]).mean()) == pytest.approx(0.05, abs=0.01)
    assert float((draws > edges[1]).mean()) == pytest.approx(0.05, abs=0.01)


def test_draws_do_not_depend_on_the_other_samples_or_on_chunks(ds, model):
    draws = model.simulate(later(ds), 20)
    np.testing.assert_allclose(model.simulate(later(ds).isel(day=3, shop=5), 10), draws[:10, 3, 5])
    np.testing.assert_allclose(model.simulate(later(ds).chunk(day=3, shop=5), 20), draws)


def test_an_update_shares_what_is_left(ds, model):
    """After one hour, a third of the shared level is left: a tenth of the variance. After two it is less."""
    new = later(ds)
    seen = new["y"].where(new["hour"] < xr.DataArray([1, 1, 1, 2] * 2, dims="shop"))
    assert 0.03 < correlation(model.simulate(new, 500, observed=seen).sel(hour=5), "shop") < 0.15


def test_nothing_is_shared_that_was_not():
    ds = days(130, shops=8).assign(weight=lambda each: 1 + 3 * (each["x"] > 0))  # weights make copies of curves
    assert abs(correlation(fit(ds, groups="day", weights="weight").simulate(later(ds), 500), "shop")) < 0.05


def test_counts_share_too(ds):
    counts = ds.assign(y=ds["y"].copy(data=np.random.default_rng(0).poisson(np.exp(ds["y"] / 3))))
    model = fit(counts, groups="day", order=None, family="poisson")
    true = correlation((counts["y"] - model.predict(counts)).rename(day="draw"), "shop")
    assert correlation(model.simulate(later(counts), 500), "shop") == pytest.approx(true, abs=0.04)


def test_absent_groups_are_told_of(ds, model):
    with pytest.warns(fdframe.DataWarning, match="lack 'day'.*drawn independently"):
        assert abs(correlation(model.simulate(later(ds).drop_vars("day"), 500), "shop")) < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_thinning_keeps_pairs(seed):
    groups = np.random.default_rng(seed).permutation(np.arange(20_000) // 4)
    rows = kept_rows(groups, 100)
    assert len(rows) == 1000 and set(np.unique(groups[rows], return_counts=True)[1]) == {2}
