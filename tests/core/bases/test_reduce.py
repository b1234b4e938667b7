"""Reducing raw curves to node values, against closed forms and plain NumPy."""

import numpy as np
import pytest

from fdframe._core.bases.reduce import Reducer, choose_nodes, interpolate

NODES = np.linspace(0, 1, 25)
REDUCERS = [Reducer(NODES), Reducer(NODES, period=1.04), Reducer(NODES, period=1.0), Reducer(NODES, causal=True)]


def wave(t):
    return np.sin(2 * np.pi * t) + 0.5 * np.cos(4 * np.pi * t)


def gappy(seed, size=12, points=70):
    rng = np.random.default_rng(seed)
    times = rng.uniform(size=points)
    values = rng.normal(size=(size, points))
    values[rng.uniform(size=values.shape) < np.linspace(0, 1, size)[:, None]] = np.nan
    return values, times


def test_complete_curves_on_the_nodes_are_not_copied():
    values = np.random.default_rng(0).normal(size=(4, 25))
    reduced, last = Reducer(NODES)(values, NODES)
    assert np.shares_memory(reduced, values)
    np.testing.assert_array_equal(last, values[:, -1])


def test_a_fine_grid_gives_least_squares_on_hats():
    times = np.linspace(0, 1, 1000)
    values = wave(times) + np.random.default_rng(0).normal(size=(3, 1000))
    hats = np.array([np.interp(times, NODES, row) for row in np.eye(25)]).T
    np.testing.assert_allclose(Reducer(NODES)(values, times)[0], np.linalg.lstsq(hats, values.T)[0].T, atol=0.01)


@pytest.mark.parametrize("points", [17, 24, 40, 300])
def test_a_smooth_curve_is_recovered_from_another_grid(points):
    times = np.linspace(0, 1, points)
    np.testing.assert_allclose(Reducer(NODES)(wave(times)[None], times)[0][0], wave(NODES), atol=0.06)


def test_gaps_are_bridged_and_observations_kept():
    values = wave(NODES)[None].copy()
    values[0, [0, 1, 7, 8, 15, 23, 24]] = np.nan
    reduced, last = Reducer(NODES)(values, NODES)
    seen = ~np.isnan(values)
    np.testing.assert_allclose(reduced[seen], values[seen], atol=1e-6)
    np.testing.assert_allclose(reduced[0, [7, 8, 15]], wave(NODES[[7, 8, 15]]), atol=0.05)
    np.testing.assert_allclose(reduced[0, [0, 1, 23, 24]], values[0, [2, 2, 22, 22]], atol=1e-6)
    assert last[0] == values[0, 22]


def test_a_line_crosses_a_gap_on_uneven_nodes():
    nodes = np.array([0, 1, 2, 4, 7, 8, 12.0])
    values = np.where(np.isin(nodes, [2, 4, 7]), np.nan, 3 * nodes)[None]
    np.testing.assert_allclose(Reducer(nodes)(values, nodes)[0][0], 3 * nodes, atol=1e-5)


def test_curves_with_no_one_or_two_points():
    nan = np.nan
    times = np.array([[nan, nan], [0.3, nan], [0.75, 0.25], [0.51, 0.511]])
    reduced, last = Reducer(NODES)(np.array([[1, 1], [5, 9], [3, 1], [0, 1.0]]), times)
    assert np.isnan(reduced[0]).all()
    np.testing.assert_array_equal(reduced[1], 5)
    np.testing.assert_allclose(reduced[2], np.interp(NODES, [0.25, 0.75], [1, 3]), atol=1e-5)
    assert 0 < reduced[3].min() <= reduced[3].max() < 1
    np.testing.assert_array_equal(last, [nan, 5, 3, 1])


def test_a_gap_at_the_ends_of_a_period_is_bridged_around_them():
    hours = np.arange(24.0)
    values = np.where((hours < 2) | (hours > 22), np.nan, np.sin(2 * np.pi * hours / 24))[None]
    np.testing.assert_allclose(Reducer(hours, 24.0)(values, hours)[0][0], np.sin(2 * np.pi * hours / 24), atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_causal_nodes_carry_the_latest_observation_forward(seed):
    values, times = gappy(seed)
    expected = np.full((len(values), len(NODES)), np.nan)
    for i, k in np.ndindex(expected.shape):
        past = np.flatnonzero((times <= NODES[k]) & ~np.isnan(values[i]))
        if len(past):
            expected[i, k] = values[i, past[times[past].argmax()]]
    np.testing.assert_array_equal(Reducer(NODES, causal=True)(values, times)[0], expected)


@pytest.mark.parametrize("reducer", REDUCERS)
@pytest.mark.parametrize("seed", range(3))
def test_only_a_curves_own_observed_pairs_matter(reducer, seed):
    values, times = gappy(seed)
    together = np.column_stack(reducer(values, times))
    own_times = np.column_stack(reducer(values, np.tile(times, (len(values), 1))))
    seen = ~np.isnan(values)
    alone = [np.column_stack(reducer(row[None, at], times[at]))[0] for row, at in zip(values, seen, strict=True)]
    pieces = reducer.merge(*(reducer.summarise(values[:, part], times[part]) for part in (slice(30), slice(30, None))))
    for other in (own_times, alone, np.column_stack(reducer.finish(pieces))):
        np.testing.assert_allclose(other, together, atol=1e-8)


def test_nodes_are_the_grid_until_it_is_long_and_fewer_for_sparse_curves():
    times = np.linspace(0, 1, 200) ** 2
    np.testing.assert_array_equal(choose_nodes(times[:48], 48, 48), times[:48])
    assert len(choose_nodes(times, 48, 200)) == 48
    assert len(choose_nodes(times, 48, 10)) == 20
    assert np.isin(choose_nodes(times, 48, 200, exact=True), times).all()


def test_interpolation_matches_numpy():
    rng = np.random.default_rng(0)
    values, grid, times = rng.normal(size=(3, 5)), np.array([0, 1, 3, 4, 7.0]), rng.uniform(0, 9, size=(3, 6))
    pairs = list(zip(times, values, strict=True))
    np.testing.assert_allclose(interpolate(values, grid, times), [np.interp(t, grid, y) for t, y in pairs])
    np.testing.assert_allclose(interpolate(values, grid, times, 9), [np.interp(t, grid, y, period=9) for t, y in pairs])
    np.testing.assert_array_equal(interpolate(values, grid, np.array([2.9, 3]), causal=True), values[:, [1, 2]])
