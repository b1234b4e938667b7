"""Updating an amount by the ratio of what was seen to its forecast, as the chain ladder does."""

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array


class RatioUpdate:
    """mean(s) = forecast(s) exp(a(s) + b(s) log R + c(s) log(r / R) + d(s) log F).

    R is the seen total over its forecast F, and r that ratio at the last time seen. Each time has a quasi-Poisson
    regression, which takes zeros and keeps the mean.
    """

    def __init__(self, forecast: Array, values: Array, seen: Array) -> None:
        """Learn from (m, L) held-out forecasts, and their values with no gaps."""
        self._seen, totals = seen, values[:, seen].mean(axis=1)
        # A small amount is added on both sides of a ratio, so that a seen 0 does not make the rest 0.
        least = np.quantile(totals[totals > 0], policy.FLAT) if totals.any() else 1.0
        self._small = least * (1e-9 if values[:, seen].all() else 0.1)
        self._typical = np.median(totals) + self._small
        design, base, targets = self._design(forecast, values), forecast[:, ~seen], values[:, ~seen]
        start = np.array([0.0, 1.0, 0.0, 0.0])  # the plain ratio, to which the fit is drawn as if by a tenth of a curve
        ridges = 0.1 * np.mean(targets, axis=0) + 1e-300
        self._coefficients = np.tile(start, (base.shape[1], 1))
        for _ in range(policy.SCORING_STEPS):
            mean = base * self._factors(design)
            gradient = (targets - mean).T @ design - ridges[:, None] * (self._coefficients - start)
            information = np.einsum("is,ip,iq->spq", mean, design, design) + ridges[:, None, None] * np.eye(4)
            step = (np.linalg.pinv(information) @ gradient[..., None])[..., 0]
            self._coefficients += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)

    def __call__(self, forecast: Array, values: Array) -> Array:
        """Return the means of the cells that are left, from (n, L) forecasts and seen values."""
        return forecast[:, ~self._seen] * self._factors(self._design(forecast, values))

    def _factors(self, design: Array) -> Array:
        return np.exp(np.clip(design @ self._coefficients.T, -50, 50))

    def _design(self, forecast: Array, values: Array) -> Array:
        above, below = (np.maximum(each[:, self._seen], 0.0) + self._small for each in (values, forecast))
        whole, last = np.log(above.sum(axis=1) / below.sum(axis=1)), np.log(above[:, -1] / below[:, -1])
        return np.column_stack([np.ones(len(whole)), whole, last - whole, np.log(below.mean(axis=1) / self._typical)])
