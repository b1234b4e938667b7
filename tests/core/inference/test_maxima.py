"""The law of a largest statistic, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

from fdframe._core.inference.maxima import Maximum

NORMAL = 1e9  # degrees of freedom


def at_one_time(size, value):
    return np.r_[value, np.zeros(size - 1)]


@pytest.mark.parametrize("value", [1.0, 2.5, 4.0, 9.0])
def test_independent_times_follow_sidak(value):
    sizes = np.arange(1.0, 13)
    true = -np.expm1(12 * np.log1p(-2 * stats.t.sf(value, 20)))
    assert Maximum(np.diag(sizes**2), 20).p_value(at_one_time(12, -value)) == pytest.approx(true, rel=0.03)


@pytest.mark.parametrize("value", [2.0, 3.0, 5.0])
def test_times_with_a_common_factor_follow_its_integral(value):
    def beyond(factor):
        passed = stats.norm.sf(value, 0.8 * factor, 0.6) + stats.norm.cdf(-value, 0.8 * factor, 0.6)
        return stats.norm.pdf(factor) * (1 - (1 - passed) ** 30)

    true = integrate.quad(beyond, -12, 12, points=[-5, 0, 5], epsabs=0)[0]
    found = Maximum(0.64 + 0.36 * np.eye(30), NORMAL).p_value(at_one_time(30, value))
    assert found == pytest.approx(true, rel=0.06)


@pytest.mark.parametrize("size", [1, 9])
def test_times_that_move_as_one_are_a_t_test(size):
    maximum = Maximum(np.full((size, size), 4.0), 7)
    assert maximum.p_value(np.full(size, 5.0)) == pytest.approx(2 * stats.t.sf(2.5, 7))
    assert maximum.limit(0.9) == pytest.approx(stats.t.ppf(0.95, 7))


def test_the_limit_is_where_the_p_value_meets_the_level():
    root = np.random.default_rng(0).normal(size=(15, 4))
    maximum = Maximum(root @ root.T, 25)
    edge = at_one_time(15, maximum.limit(0.95) * np.linalg.norm(root[0]))
    assert maximum.p_value(edge) == pytest.approx(0.05, rel=1e-3)


def test_a_time_with_no_error_does_not_count():
    assert Maximum(np.diag([1.0, 0.0]), NORMAL).p_value(np.array([2.0, 0.0])) == pytest.approx(2 * stats.norm.sf(2))
    assert Maximum(np.zeros((2, 2)), 5).p_value(np.zeros(2)) == 1
