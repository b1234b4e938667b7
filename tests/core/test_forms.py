"""A curve's other forms, against closed forms."""

import numpy as np
import pytest

from fdframe._core.data import Curve
from fdframe._core.forms import derivative, shape


@pytest.mark.parametrize("period", [None, 2 * np.pi])
def test_the_derivative_of_a_sine_is_a_cosine(period):
    nodes = 2 * np.pi * (np.arange(200) / 200) ** 1.1
    found = derivative(Curve(np.sin(nodes + 1)[None], nodes, np.zeros(1), period=period))
    np.testing.assert_allclose(found[0], np.cos(nodes + 1), atol=0.002 if period else 0.02)


def test_a_shape_has_no_level_or_scale_and_keeps_what_is_missing():
    nodes = np.linspace(0, 1, 101)
    wave = np.cos(np.pi * nodes)
    found = shape(Curve(np.array([3 + 5 * wave, 0.1 + 0 * wave, np.nan * wave]), nodes, np.zeros(3)))
    np.testing.assert_allclose(found, [2**0.5 * wave, 0 * wave, np.nan * wave], atol=1e-9)
