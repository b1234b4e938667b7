"""An outlier is told from a long tail, whatever the units."""

import numpy as np
import pytest

from fdframe._core.outliers import fence, standing_apart

TAILS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "student": lambda rng, shape: rng.standard_t(3, shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 2, shape),
    "mostly zero": lambda rng, shape: rng.exponential(1, shape) * (rng.random(shape) < 0.05),
    "rare flag": lambda rng, shape: 1.0 * (rng.random(shape) < 0.03),
    "overdispersed": lambda rng, shape: 1.0 * rng.negative_binomial(0.1, 0.02, shape),
}


@pytest.mark.parametrize("shape", [(200,), (100, 12)])
@pytest.mark.parametrize("tail", TAILS)
def test_long_tails_are_seldom_fenced_and_a_code_always_is(tail, shape):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(50):
        values = TAILS[tail](rng, shape)
        values.flat[1] = 1.0
        alarms += np.isfinite(fence(values)).any()
        values.flat[0] = -9999
        assert -9999 < fence(values)[0] <= np.delete(values, 0).min()
    assert alarms <= 2


def test_the_fence_follows_the_units_and_ignores_gaps():
    values = np.random.default_rng(0).normal(size=(80, 5))
    values[:4, 2], values[9, 0], values[20:30, 1], values[40] = 999, -500, np.nan, np.nan
    low, high = fence(values)
    assert ((values < low) | (values > high)).sum() == 5
    np.testing.assert_allclose(fence(3 - 1e-6 * values), (3 - 1e-6 * high, 3 - 1e-6 * low))


def test_a_large_minority_is_not_outlying():
    values = np.random.default_rng(0).normal(size=100) + 1000 * (np.arange(100) < 20)
    assert fence(values) == (-np.inf, np.inf)


def test_errors_stand_apart_from_a_light_tail_but_not_at_the_end_of_a_heavy_one():
    rng = np.random.default_rng(0)
    sizes = np.sqrt(rng.chisquare(5, 300) / 5)
    sizes[[7, 8, 9]], sizes[10] = (30, 20, 12), np.nan
    assert standing_apart(sizes, 8).tolist() == [7, 8, 9]
    assert not len(standing_apart(sizes, 25))
    assert not len(standing_apart(rng.lognormal(0, 1.5, 300), 8))
