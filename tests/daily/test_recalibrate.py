"""Bands follow their misses, count each value once, and keep what they learned."""

import numpy as np
import pytest
import xarray as xr
from daily_samples import TRAIN, covered, days, fit, later, tripled, width
from scipy.special import ndtri
from scipy.stats import binom

import fdframe
from fdframe._model.distribution.tracking import Tracking

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")


@pytest.fixture(scope="module")
def ds():
    return tripled()


@pytest.fixture(scope="module")
def model(ds):
    return fit(ds)


def assert_same_bands(first, second, new):
    xr.testing.assert_allclose(first.predict_interval(new), second.predict_interval(new), rtol=1e-10)


def test_one_day_moves_each_side_by_the_rule(ds, model):
    today = later(ds, 0, 1)
    before, after = (
        each.predict_quantiles(today, [0.05, 0.5, 0.95]).values for each in (model, model.recalibrate(today))
    )
    missed = np.mean(today["y"].values < before[0]), np.mean(today["y"].values > before[2])
    assert max(missed) > 0
    for edge, share in zip((0, 2), missed, strict=True):
        stretch = (after[edge] - after[1]) / (before[edge] - before[1])
        np.testing.assert_allclose(stretch, np.exp(0.5 * (share - 0.05)), rtol=0.02)


def test_bands_quantiles_and_draws_follow_and_the_mean_stays(ds, model):
    new, adapted = later(ds, 60), model.recalibrate(later(ds, 0, 60))
    assert covered(model.predict_interval(new), new["y"]) < 0.55
    assert 0.83 < covered(adapted.predict_interval(new), new["y"]) < 0.96
    assert 0.4 < covered(adapted.predict_interval(new, 0.5), new["y"]) < 0.62
    assert float(adapted.simulate(new).std("draw").mean()) == pytest.approx(3, rel=0.25)
    xr.testing.assert_identical(adapted.predict(new), model.predict(new))
    assert "recalibrated" in adapted.summary() and "recalibrated" not in model.summary()


def test_a_sample_counts_once_however_it_is_given(ds, model):
    at_once, by_day = model.recalibrate(later(ds, 0, 12)), model
    for k in range(12):
        by_day = by_day.recalibrate(ds.isel(day=TRAIN + k) if k % 2 else ds.isel(day=slice(TRAIN + k + 1)))
    assert_same_bands(at_once, by_day, ds)
    assert_same_bands(at_once, at_once.recalibrate(later(ds, 3, 9)), ds)
    assert_same_bands(at_once, model.recalibrate(later(ds, 0, 12).isel(day=slice(None, None, -1))), ds)


def test_the_rest_of_a_day_counts_when_it_arrives(ds, model):
    today = later(ds, 0, 1).assign(y=lambda each: each["y"] + 100)
    morning = model.recalibrate(today.where(today["hour"] < 2).assign(x=today["x"]))
    assert morning._state.tracking.above == pytest.approx(0.5 * 0.95 / 3)
    assert morning.recalibrate(today).recalibrate(today)._state.tracking.above == pytest.approx(0.5 * 0.95)


@pytest.mark.parametrize("order", ["day", None])
def test_training_samples_do_not_count(ds, order):
    model = fit(ds, order=order)
    with pytest.warns(fdframe.DataWarning, match="bands stay as they are"):
        assert_same_bands(model, model.recalibrate(ds.isel(day=slice(50))), ds)


def test_without_an_order_reused_labels_are_new_samples(ds):
    model, renumbered = fit(ds, order=None), later(ds).assign_coords(day=np.arange(120))
    adapted = model.recalibrate(renumbered)
    assert covered(adapted.predict_interval(renumbered), renumbered["y"]) == pytest.approx(0.9, abs=0.01)
    assert_same_bands(adapted, adapted.recalibrate(renumbered.isel(day=slice(5, 50))), ds)
    unlabelled = model.recalibrate(renumbered.drop_vars("day"))
    assert_same_bands(unlabelled, unlabelled.recalibrate(renumbered.drop_vars("day").isel(day=slice(5, 50))), ds)


def test_it_survives_saving_and_a_refit(ds, model, tmp_path):
    adapted = model.recalibrate(later(ds))
    adapted.to_netcdf(tmp_path / "model.nc")
    for same in (fdframe.open_model(tmp_path / "model.nc"), adapted.refit(ds.isel(day=slice(TRAIN)))):
        assert_same_bands(adapted, same, later(ds))
        assert_same_bands(adapted, same.recalibrate(later(ds, 100)), later(ds))
    caught_up = adapted.refit(ds)  # whose held-out errors are the large ones, so no stretch is needed on top
    assert width(caught_up, later(ds)) == pytest.approx(width(adapted, later(ds)), rel=0.15)


def test_a_light_sample_has_little_say():
    ds = days().assign(weight=("day", np.where(np.arange(240) == TRAIN, 1e-6, 1.0)))
    wild = later(ds, 0, 1).assign(y=lambda each: each["y"] + 100)
    model = fit(ds, weights="weight")
    assert width(model.recalibrate(wild), ds) == pytest.approx(width(model, ds), rel=1e-4)


def test_whole_numbers_that_a_band_cannot_miss_leave_it_alone():
    """Under its own distribution, a count's partial misses average to the tail's share exactly."""
    cumulative = binom.cdf(np.arange(-1, 4), 3, 0.1).clip(1e-15, 1 - 1e-15)
    reach = ndtri(np.array([cumulative[:-1], cumulative[1:]])) / ndtri(0.95)
    moved = Tracking().moved(reach, np.diff(cumulative), 50)
    assert abs(moved.below) < 1e-8 and abs(moved.above) < 1e-8


def test_values_that_no_band_could_hold_leave_it_finite(ds, model):
    absurd = model.recalibrate(later(ds).assign(y=lambda each: each["y"] * 1e9))
    assert width(absurd, ds) <= 1000 * width(model, ds) * (1 + 1e-9)


def test_a_bias_does_not_take_away_the_side_that_never_misses(ds, model):
    shifted = model.recalibrate(later(days(level=np.full(240, 8.0))))
    before, after = (each.predict_quantiles(ds, [0.05, 0.5]).diff("quantile") for each in (model, shifted))
    np.testing.assert_allclose(after / before, 0.5, rtol=0.1)


def test_it_needs_the_order_and_the_response(ds, model):
    with pytest.raises(fdframe.InputError, match="lack 'day', which gave the model its `order`"):
        model.recalibrate(later(ds).drop_vars("day"))
    with pytest.raises(fdframe.InputError, match="lack 'y', the model's response"):
        model.recalibrate(later(ds)[["x"]])


def test_bands_widen_as_a_wandering_level_would(tmp_path):
    """The errors have unit variance, and the level's steps 0.04, so the rate is near that."""
    rates = []
    for seed in range(4):
        ds = days(level=0.2 * np.cumsum(np.random.default_rng([seed, 1]).normal(size=240)), seed=seed)
        model = fit(ds, options=fdframe.Options(local_scale=False, indices=0, nonlinear_scalars=False))
        near, far = (width(model, later(ds, 0, 1).assign_coords(day=[day])) for day in (TRAIN, TRAIN + 106))
        rates.append(((far / near) ** 2 - 1) / (100 * (1 + 100 / TRAIN)))
    assert 0.01 < np.mean(rates) < 0.08
    assert "the level drifts" in model.summary()
    with pytest.warns(fdframe.DataWarning, match="lack 'day', so bands can't widen"):
        assert width(model, later(ds, 0, 1).drop_vars("day")) == pytest.approx(near)


def test_a_refit_ends_the_stretch_that_only_undid_a_widening():
    """The level wanders in training and then stays, so the bands widen for nothing, and recalibration narrows them."""
    steps = 0.4 * np.random.default_rng(1).normal(size=480) * (np.arange(480) < TRAIN)
    ds = days(480, level=steps.cumsum())
    model = fit(ds, options=fdframe.Options(local_scale=False, indices=0)).recalibrate(ds.isel(day=slice(400)))
    refitted, new = model.refit(ds.isel(day=slice(200, 400))), ds.isel(day=slice(400, None))
    assert model._state.tracking.above < -0.5 and covered(refitted.predict_interval(new), new["y"]) > 0.82


def test_bands_do_not_widen_without_a_drift(ds, model):
    assert width(model, later(ds, 0, 1)) == width(model, later(ds, 0, 1).assign_coords(day=[10**6]))


def test_cells_with_swapped_labels_are_different_samples():
    ds = tripled(130, shops=4).assign_coords(row=("shop", [0, 0, 1, 1]), column=("shop", [0, 1, 0, 1]))
    ds = ds.set_index(shop=["row", "column"]).unstack()
    first = fit(ds, sample_dim=["day", "row", "column"]).recalibrate(later(ds).sel(row=0, column=1))
    assert width(first.recalibrate(later(ds).sel(row=1, column=0)), ds) > 1.1 * width(first, ds)


def test_a_sample_is_the_same_in_a_table(tmp_path):
    ds = tripled(130, shops=3).assign_coords(day=xr.date_range("2024-01-01", periods=130))
    later(ds).to_dataframe().to_csv(tmp_path / "later.csv")
    model = fit(ds)
    adapted = model.recalibrate(later(ds))
    assert_same_bands(adapted, model.recalibrate(tmp_path / "later.csv"), ds)
    assert_same_bands(adapted, adapted.recalibrate(tmp_path / "later.csv"), ds)


def test_a_term_in_time_does_not_hide_the_drift():
    """The level steps at random in each of ten years, which a term in the year follows only once it has seen them."""
    year, ratios = np.arange(240) // 12, []
    for seed in range(3):
        ds = days(level=np.random.default_rng([seed, 1]).normal(size=20).cumsum()[year], seed=seed).assign(
            year=("day", year)
        )
        model = ds.isel(day=slice(TRAIN)).frame.fit("y", ["x", "year"], order="day", options=fdframe.Options(indices=0))
        ratios.append(width(model, later(ds, 0, 1).assign_coords(day=[240])) / width(model, later(ds, 0, 1)))
    assert np.median(ratios) > 1.5
