"""The correlation that draws take from the held-out curves."""

import numpy as np

from fdframe._model.distribution.copula import Copula


def test_a_lone_held_out_curve_still_gives_draws_of_unit_variance():
    root = Copula.of_ranks(np.array([[0.5, -1.0, 2.0]]), np.ones((1, 3)), np.zeros(1)).root
    np.testing.assert_array_equal(np.sum(root**2, axis=0), 1.0)
