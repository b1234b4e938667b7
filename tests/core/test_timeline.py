"""Neighbours, gaps and columns, against plain loops."""

import numpy as np
import pytest

from fdframe._core.data import Visits
from fdframe._core.timeline import Timeline, longest_gaps, neighbours

GRID = np.array([0.0, 1, 2, 4, 7, 9])


def random_visits(seed):
    rng = np.random.default_rng(seed)
    times = np.array([rng.permutation(19)[:6] / 2 for _ in range(8)])
    values = np.where(rng.uniform(size=times.shape) < np.linspace(0, 1, 8)[:, None], rng.normal(size=(8, 6)), np.nan)
    return Visits(values, times if seed % 2 else times[0])


def pairs(visits, row):
    times = np.broadcast_to(visits.times, visits.values.shape)[row]
    return sorted((t, v) for t, v in zip(times, visits.values[row], strict=True) if not np.isnan(v))


@pytest.mark.parametrize("seed", range(6))
def test_neighbours(seed):
    visits, times = random_visits(seed), np.r_[GRID, 3.3, np.nan]
    before, after = neighbours(visits, times)
    for row, k in np.ndindex(8, len(times)):
        earlier = [(np.nan, np.nan)] + [pair for pair in pairs(visits, row) if pair[0] <= times[k]]
        later = [pair for pair in pairs(visits, row) if pair[0] >= times[k]] + [(np.nan, np.nan)]
        found = [(each.times[row, k], each.values[row, k]) for each in (before, after)]
        np.testing.assert_array_equal(found, [earlier[-1], later[0]])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("period", [None, 10.0])
def test_longest_gaps(seed, period):
    visits = random_visits(seed)
    for row, found in enumerate(longest_gaps(visits, Timeline(GRID, period))):
        apart = np.abs(GRID[:, None] - [time for time, _ in pairs(visits, row)])
        apart = apart if period is None else np.minimum(apart, period - apart)
        assert found == (apart.min(axis=1).max() if apart.size else 0)


def test_a_column_sums_its_values_or_takes_the_nearest():
    visits, nan = Visits(np.array([[1.0, 2, 4, 8]]), np.array([[3.2, 4.1, 0.9, np.nan]])), np.nan
    np.testing.assert_array_equal(Timeline(GRID).totals(visits), [[0, 4, 0, 3, 0, 0]])
    np.testing.assert_array_equal(Timeline(GRID).snapped(visits), [[nan, 4, nan, 2, nan, nan]])
    np.testing.assert_array_equal(Timeline(GRID, causal=True).snapped(visits), [[4, nan, 1, 2, nan, nan]])
