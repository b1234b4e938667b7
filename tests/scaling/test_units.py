"""The arithmetic of scales, against closed forms."""

import numpy as np
import pytest
from scipy.stats import binom
from sized_samples import S

from fdframe._core.data import Curve, Order
from fdframe._core.scaling.judging import losses, spans_powers_of_ten
from fdframe._core.scaling.local import LocalScale, medians
from fdframe._core.scaling.past import season_of
from fdframe._core.scaling.units import Units
from fdframe._methods.frame.tuning.held_out import improves
from fdframe._model.distribution.discrete import Counts, Successes
from fdframe._model.distribution.ratio_update import RatioUpdate


def curves(values):
    values = np.asarray(values, dtype=float)
    return {0: Curve(values, np.arange(values.shape[1]), values[:, -1])}


@pytest.mark.parametrize(("bend", "logarithmic", "extent"), [(np.inf, 0, np.inf), (2, 0, 5), (1e-6, 1, np.inf)])
def test_restoring_undoes_scaling_and_keeps_the_order(bend, logarithmic, extent):
    rng = np.random.default_rng(0)
    size = rng.uniform(0.1, 10, (20, 1))
    units = Units(rng.normal(size=(20, 1)), size, size, size, bend, logarithmic, extent)
    values = np.sort(30 * rng.standard_t(2, (20, 50)))
    assert (np.diff(units.scaled(values)) > 0).all()
    np.testing.assert_allclose(units.restored(units.scaled(values)), values)


def test_a_bend_is_an_inverse_hyperbolic_sine_that_goes_on_as_a_line():
    one = np.ones((1, 1))
    units, values = Units(0 * one, one, one, one, bend=2.0, extent=10.0), np.array([[-3.0, 0.0, 10.0, 20.0, 30.0]])
    (scaled,) = units.scaled(values)
    np.testing.assert_allclose(scaled[:3], 2 * np.arcsinh(values[0, :3] / 2))
    np.testing.assert_allclose(np.diff(scaled[2:]), 10 / np.sqrt(1 + 5**2))


@pytest.mark.parametrize(
    ("level", "size", "cycle", "expected"),
    [("zero", "last", [0], 9), ("zero", "magnitude", [0], 4.5), ("median", "deviation", [4], 1.5)]
    + [("season", "change", [4, 9], 2.25)],
)
def test_levels_and_sizes_are_the_statistics_that_they_name(level, size, cycle, expected):
    found = LocalScale(0, level, size, len(cycle), (0,)).measure(curves([[1, 3, 4, 6, 4, 9]]))
    assert found.cycle.tolist() == [cycle] and found.size.item() == expected


def test_a_flat_past_counts_as_one_of_the_flattest_and_an_empty_one_as_typical():
    usual = np.arange(1, 101)[:, None] * np.array([10.0, 11, 10, 11])
    scale = LocalScale(0, "season", "change", 1, (0,)).with_unit(curves(usual)).learned(curves(usual))
    found = scale.measure(curves([[21] * 4, [0] * 4, [np.nan] * 4]))
    np.testing.assert_allclose(found.size[:, 0], [2, 1, 50.5])
    np.testing.assert_allclose(found.cycle[:, 0], [21, 0, 11 * 50.5])


def test_medians_skip_gaps():
    values = np.random.default_rng(0).normal(size=(30, 9))
    values[values > 1] = np.nan
    np.testing.assert_allclose(medians(values)[:, 0], np.nanmedian(values, axis=1))


@pytest.mark.parametrize("season", [2, 5, 7, 24])
def test_the_season_is_found_beside_trends_and_a_few_giants_that_have_none(season):
    rng, time = np.random.default_rng(season), np.arange(3 * season + 4)
    past = rng.normal(size=(60, season))[:, time % season] + 0.2 * rng.normal(size=(60, len(time))).cumsum(axis=1)
    past[:5] = 1e6 * rng.normal(size=(5, len(time))).cumsum(axis=1)
    assert season_of(past) == season


def test_lines_and_constants_have_no_season():
    assert season_of(np.outer(np.arange(5), np.arange(20.0))) is None and season_of(np.ones((5, 20))) is None


def test_the_largest_sample_does_not_decide_but_a_huge_miss_counts():
    truth = np.geomspace(1, 1e6, 200)[:, None] * np.ones(3)
    good, even, wild = 1.02 * truth, 1.1 * truth, 1.05 * truth
    good[-1], wild[-20] = 1.5 * truth[-1], 500 * truth[-20]
    assert np.sum((good - truth) ** 2) > np.sum((even - truth) ** 2)
    assert np.argsort(losses(truth, np.array([good, even, wild]), np.ones(200))).tolist() == [0, 1, 2]


def test_small_counts_and_signed_values_do_not_span_powers_of_ten():
    wide = np.geomspace(1, 500, 100)[:, None]
    assert spans_powers_of_ten(wide) and spans_powers_of_ten(100 * wide.round())
    assert not spans_powers_of_ten(wide.round()) and not spans_powers_of_ten(wide - 2)


def test_overlapping_windows_are_less_evidence():
    assert Order(np.arange(50.0).repeat(2), gap=9.5).overlap == 9.5 and Order(np.arange(0, 50, 10.0), 5).overlap == 1
    before = np.ones(10)
    after = 0.7 + 0.3 * (-1) ** np.arange(10)
    assert improves(before, after, 2.0) and not improves(before, after, 2.0, overlap=3.0)


@pytest.mark.parametrize("trials", [5, 40, 3000])
def test_the_quantiles_of_successes_are_the_binomials(trials):
    rng, chance = np.random.default_rng(0), np.full((4000, 1), 0.3)
    shares = rng.binomial(trials, chance) / trials
    transform = Successes().given(np.full((4000, 1), trials)).fitted(chance, shares - chance)
    found = trials * transform.values(chance, np.array([-1.645, 0.0, 1.645]))[0]
    np.testing.assert_allclose(
        found, binom.ppf([0.05, 0.5, 0.95], trials, 0.3), atol=max(1, 0.1 * np.sqrt(trials * 0.21))
    )
    assert transform.scores(chance, shares - chance).std() == pytest.approx(1, abs=0.1)


def test_rates_are_counts_over_their_exposure():
    exposure, rates, scores = np.array([[2.0], [300.0]]), np.full((2, 3), 0.7), np.array([-1.0, 0.0, 2.0])
    counts = Counts().values(rates * exposure, scores)
    np.testing.assert_allclose(Counts().given(exposure).values(rates, scores) * exposure, counts)


def test_a_ratio_update_is_the_chain_ladder_where_that_is_right():
    rng = np.random.default_rng(0)
    forecast = 10 ** rng.uniform(1, 4, (300, 1)) * (1 + S)
    values = forecast * np.exp(rng.normal(size=(300, 1))) * (1 + S)
    update, hit = RatioUpdate(forecast, values, S < 0.1), 1e3 * values[:5]
    np.testing.assert_allclose(update(forecast[:5], hit), hit[:, 1:], rtol=0.02)
