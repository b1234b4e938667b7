"""A forward fold may train on curves that are all alike, whose scores then differ only by rounding."""

import numpy as np

from fdframe._core.index.starts import _curvature_index


def test_rounding_is_not_taken_for_a_direction():
    rng = np.random.default_rng(0)
    scores = np.array([[0.7], [-0.3], [0.1]]) * (1 + 2e-16 * rng.integers(-1, 2, (3, 20)))
    assert scores.std(axis=1).any()
    np.testing.assert_array_equal(_curvature_index(scores, rng.normal(size=(4, 20)), np.ones((4, 20))), 0.0)
