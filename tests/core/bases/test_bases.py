"""Quadrature and spline bases against closed forms, on uneven grids."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from fdframe._core.bases.splines import Splines, trapezoid_weights, whiten


def uneven(seed, size=40, low=-1.0, high=2.0):
    return np.r_[low, np.sort(low + (high - low) * np.random.default_rng(seed).random(size - 2) ** 2), high]


def expand(splines, grid, polynomial):
    return np.linalg.lstsq(splines(grid), polynomial(grid))[0]


@pytest.mark.parametrize("seed", range(4))
def test_the_trapezoid_rule_is_exact_for_lines_and_has_the_known_error_for_a_parabola(seed):
    grid = uneven(seed)
    weights = trapezoid_weights(grid)
    assert weights @ (2 * grid + 5) == pytest.approx(18)
    assert weights @ grid**2 == pytest.approx(3 + np.sum(np.diff(grid) ** 3) / 6)


def test_a_periodic_rule_closes_the_circle():
    assert trapezoid_weights(np.array([1.0, 2.0, 6.0]), 10.0) == pytest.approx([3.0, 2.5, 4.5])
    hours = np.arange(24.0)
    assert trapezoid_weights(hours, 24.0) @ np.cos(2 * np.pi * hours / 24) ** 2 == pytest.approx(12)
    assert trapezoid_weights(np.array([7.0])) == pytest.approx([1.0])


@pytest.mark.parametrize("derivative", [0, 1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_gram_matrices_integrate_products_of_cubics_exactly(seed, derivative):
    grid = uneven(seed)
    splines = Splines.spanning(grid, 9)
    f, g = Polynomial([1, -2, 0.5, 3]), Polynomial([0, 1, 4, -1])
    integral = (f.deriv(derivative) * g.deriv(derivative)).integ()
    ours = expand(splines, grid, f) @ splines.gram(derivative) @ expand(splines, grid, g)
    assert ours == pytest.approx(integral(2) - integral(-1))


def test_each_spline_integrates_to_a_quarter_of_its_support():
    splines = Splines.spanning(uneven(0), 10)
    knots = np.pad(splines.breaks, 3, "edge")
    np.testing.assert_allclose(splines.gram().sum(axis=1), (knots[4:] - knots[:-4]) / 4)


def test_splines_go_on_as_straight_lines():
    grid, cubic = uneven(1), Polynomial([0, 0, 0, 1])
    splines = Splines.spanning(grid, 7)
    coefficients, outside = expand(splines, grid, cubic), np.array([-3.0, 5.0])
    np.testing.assert_allclose(splines(outside) @ coefficients, [-1 - 2 * 3, 8 + 3 * 12])
    np.testing.assert_allclose(splines(outside, 1) @ coefficients, [3, 12])
    assert not splines(outside, 2).any()


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5])
def test_few_points_get_a_basis_that_interpolates_them(count):
    points = np.array([0.0, 0.1, 1.0, 5.0, 5.5])[:count]
    values = Splines.spanning(np.repeat(points, 2), 8)(points)
    assert values.shape == (count, count)
    assert np.linalg.matrix_rank(values) == count
    np.testing.assert_allclose(values.sum(axis=1), 1)


def test_whitening_reveals_the_rank():
    values = Splines.spanning(uneven(2), 6)(uneven(2))
    centred = values - values.mean(axis=0)
    columns = centred @ whiten(centred.T @ centred)
    np.testing.assert_allclose(columns.T @ columns, np.eye(5), atol=1e-9)
    assert whiten(np.zeros((3, 3))).shape == (3, 0)
