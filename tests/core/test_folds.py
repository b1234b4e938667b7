"""Forward folds, for any times, ties, groups and gap."""

import numpy as np
import pytest

from fdframe._core.data import Order, Problem
from fdframe._core.folds import cut_folds, independent_units


def ordered(times, groups=None, gap=0.0):
    size = len(times)
    groups = np.arange(size) if groups is None else groups
    return Problem(
        np.zeros((size, 1)), np.zeros(1), (), np.ones(size), groups, order=Order(np.asarray(times, float), gap)
    )


@pytest.mark.parametrize("seed", range(30))
def test_training_is_all_that_has_ended_before_the_test(seed):
    rng = np.random.default_rng(seed)
    times, gap = rng.integers(0, rng.integers(40, 200), 100), float(rng.integers(0, 6))
    groups = np.unique((times + rng.integers(0, 3, 100)) // 4, return_inverse=True)[1] if seed % 2 else np.arange(100)
    folds = cut_folds(ordered(times, groups, gap), int(rng.integers(2, 8)), 0)
    tested = np.concatenate([fold.test for fold in folds])
    assert len(folds) > 1 and len(set(tested)) == len(tested) >= 50 and times.argmax() in tested
    for fold in folds:
        start = times[fold.test].min()
        ended = [row for row in range(100) if times[groups == groups[row]].max() <= start - max(gap, 1)]
        assert fold.train.tolist() == ended
        assert np.isin(groups, groups[fold.test]).sum() == len(fold.test)
        assert seed % 2 or np.isin(times, times[fold.test]).sum() == len(fold.test)


def test_folds_are_even_and_labels_are_taken_in_the_order_of_time():
    problem = ordered(np.arange(100))
    assert [(len(fold.train), len(fold.test)) for fold in cut_folds(problem, 5, 0)] == [
        (n, 10) for n in range(50, 100, 10)
    ]
    labelled = cut_folds(problem, np.repeat([2, 0, 1], [30, 30, 40]), 0)
    assert [(len(fold.train), fold.test[0]) for fold in labelled] == [(30, 30), (60, 60)]


def test_blocks_are_runs_of_time_as_long_as_the_gap():
    assert np.bincount(independent_units(ordered(np.arange(1000)))).tolist() == [10] * 100
    units = independent_units(ordered(np.arange(1000), gap=50.0))
    assert (np.diff(units) >= 0).all() and np.bincount(units).min() == 50
