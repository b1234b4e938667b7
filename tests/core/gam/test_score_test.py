"""The score test's size and power, by simulation."""

import numpy as np
import pytest

from fdframe._core.data import Problem
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.working import WorkingModel


def score_test(response, groups=None):
    size = len(response)
    groups = np.arange(size) if groups is None else groups
    working = WorkingModel.of(Problem(response, np.arange(response.shape[1], dtype=float), (), np.ones(size), groups))
    return ScoreTest(working, working.target)


@pytest.mark.parametrize("noise", ["plain", "copies", "uneven"])
def test_a_five_percent_test_rejects_about_that_share_of_true_nulls(noise):
    rng, rejected = np.random.default_rng(0), []
    for _ in range(400):
        columns, response = rng.normal(size=(120, 3)), rng.normal(size=(120, 6)).cumsum(axis=1)
        rows = np.arange(120) // 3 if noise == "copies" else np.arange(120)
        response = response * np.abs(columns[:, :1]) if noise == "uneven" else response
        rejected.append(score_test(response[rows], rows).p_value(columns[rows]) < 0.05)
    assert 0.02 < np.mean(rejected) < 0.09


def test_two_samples_with_a_huge_effect_are_enough():
    flag = (np.arange(60) < 2)[:, None] * 1.0
    assert score_test(np.random.default_rng(0).normal(size=(60, 6)) + 20 * flag).p_value(flag) < 1e-6


def test_the_design_effect_of_copies_is_their_number():
    rng, rows = np.random.default_rng(0), np.arange(120) // 4
    test = score_test(rng.normal(size=(30, 6))[rows], rows)
    assert test.design_effect(rng.normal(size=(30, 3))[rows], test.components) == pytest.approx(4)
