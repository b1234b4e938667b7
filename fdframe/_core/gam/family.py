"""The loss: how a response is spread around its mean."""

import numpy as np

from fdframe._core.data import Array


class Gaussian:
    """Squared error, with the identity link. Each method takes (n, L) cells, and gives 0 in the response's gaps."""

    def loss(self, response: Array, mean: Array) -> Array:
        """Return (response - mean)²."""
        return self.residual(response, mean) ** 2

    def residual(self, response: Array, mean: Array) -> Array:
        """Return the working residual, which is minus half the loss's gradient."""
        return np.where(np.isnan(response), 0.0, response - mean)
