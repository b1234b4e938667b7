"""What the seen part of a response says about the rest, learned by hiding the same rest of the held-out curves."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from fdframe._core.data import Array
from fdframe._model.distribution.archive import Archive, correlation_root
from fdframe._model.distribution.errors import Errors, Scales, group_folds

#: The ridges that are tried, where each curve weighs 1 / m and the seen cells together have unit variance.
RIDGES = np.logspace(-7, 2, 19)
#: The forecast's first principal scores are regressors too, with one of these weights beside the seen cells.
FORECAST_SCORES, FORECAST_WEIGHTS = 3, (0.0, 0.1, 1.0)
#: In each principal direction, a new curve counts as lying at most this many times as far out as any held-out one.
REACH = 3.0
#: A seen value is wild if it misses its forecast by this many times the most that any held-out value did.
WILD = 10.0


def wild_cells(archive: Archive, residual: Array) -> Array:
    """Return whether each of the (n, L) residuals is too large to learn from."""
    rounding = 1e-12 * np.abs(archive.forecast).max()
    return np.abs(residual) > WILD * np.nanmax(np.abs(archive.residual), initial=rounding)


@dataclass(frozen=True, eq=False)
class _Ridge:
    """A ridge regression in the principal directions of its weighted, centred design."""

    centre: Array  # (P,)
    directions: Array  # (P, R)
    variances: Array  # (R,)
    limits: Array  # (R,), of the scores
    mean: Array  # (M,), of the targets
    products: Array  # (R, M), of the scores with the targets

    @classmethod
    def of(cls, design: Array, targets: Array, weights: Array) -> Self:
        weights = weights / weights.sum()
        centre, mean = weights @ design, weights @ targets
        centred = design - centre
        variances, directions = np.linalg.eigh(centred.T * weights @ centred)
        scores = centred @ directions
        limits = REACH * np.abs(scores).max(axis=0)
        return cls(centre, directions, np.maximum(variances, 0), limits, mean, scores.T * weights @ (targets - mean))

    def scores(self, design: Array) -> Array:
        return np.clip((design - self.centre) @ self.directions, -self.limits, self.limits)

    def predict(self, design: Array, ridge: float) -> Array:
        return self.mean + self.scores(design) / (self.variances + ridge) @ self.products

    def losses(self, design: Array, targets: Array) -> Array:
        """Return the summed squared error for each of RIDGES, without forming the forecasts."""
        scores, centred = self.scores(design), targets - self.mean
        shrink = 1 / (self.variances + RIDGES[:, None])
        matched = np.sum(self.products * (scores.T @ centred), axis=1)
        overlap = (scores.T @ scores) * (self.products @ self.products.T)
        return np.sum(centred**2) - 2 * shrink @ matched + np.sum(shrink @ overlap * shrink, axis=1)


class _Projection:
    """Principal scores of (m, K) training values, scaled to a total variance of 1."""

    def __init__(self, values: Array, units: Array | float, most: int) -> None:
        self._centre = values.mean(axis=0)
        _, sizes, directions = np.linalg.svd((values - self._centre) / units, full_matrices=False)
        total = np.linalg.norm(sizes) / np.sqrt(len(values))
        varies = total > 1e-12 * np.abs(values / units).max()
        self._map = (directions[:most] / units).T * (1 / total if varies else 0.0)

    def __call__(self, values: Array) -> Array:
        return (values - self._centre) @ self._map


class Update:
    """A ridge regression of the residuals that are left on those that were seen and on the forecast, and its errors.

    The ridge and the forecast's weight are chosen on held-out groups, whose errors then calibrate the bands.
    """

    def __init__(self, archive: Archive, seen: Array, causal: bool) -> None:
        self._archive, self._seen, self._causal = archive, seen, causal
        self.left = np.flatnonzero(~seen)
        # A value seen near a time of the grid leaves that time as uncertain as the nearest one that is left.
        self._nearest = np.searchsorted((self.left[1:] + self.left[:-1]) / 2, np.arange(len(seen)))
        known, self._targets = archive.whole[:, seen], archive.whole[:, self.left]
        units = np.maximum(known.std(axis=0), 0.1 * known.std(axis=0).mean()) + 1e-300
        self._of_seen = _Projection(known, units, len(known))
        self._of_forecast = _Projection(archive.forecast, 1.0, 0 if causal else FORECAST_SCORES)
        self._weights = 1 / archive.sizes
        folds = group_folds(archive.groups if np.ptp(archive.groups) else np.arange(len(known)))
        self._tests = [folds == fold for fold in np.unique(folds)]
        losses = np.array([self._losses(weight) for weight in FORECAST_WEIGHTS])
        weight, ridge = np.unravel_index(np.argmin(losses), losses.shape)
        self._weight, self._ridge = FORECAST_WEIGHTS[weight], RIDGES[ridge]
        design = self._design(archive.forecast, archive.whole, self._weight)
        self._fit = _Ridge.of(design, self._targets, self._weights)

    def shift(self, forecast: Array, residual: Array) -> Array:
        """Return the expected residual in the cells that are left, from (n, L) forecasts and residuals."""
        return self._fit.predict(self._design(forecast, residual, self._weight), self._ridge)

    def scales(self, forecast: Array, residual: Array, sizes: Array) -> Scales:
        """Return the (n, L) scales of the errors that are left, given the curves' `sizes` before the update."""
        updated = forecast[:, self.left] + self.shift(forecast, residual)
        return self.errors.scales(updated, self._traits(residual, sizes)).take(np.s_[:, self._nearest])

    @property
    def errors(self) -> Errors:
        return self._calibration[0]

    @cached_property
    def root(self) -> Array:
        return correlation_root(self._targets - self._held_out, self._calibration[1].size)[:, self._nearest]

    @cached_property
    def _held_out(self) -> Array:
        design = self._design(self._archive.forecast, self._archive.whole, self._weight)
        shifts = np.empty_like(self._targets)
        for test in self._tests:
            shifts[test] = self._without(design, test).predict(design[test], self._ridge)
        return shifts

    @cached_property
    def _calibration(self) -> tuple[Errors, Scales]:
        archive, left = self._archive, self.left
        real = archive.residual[:, left]
        residual = (self._targets if np.isnan(real).all() else real) - self._held_out
        traits = self._traits(archive.whole, archive.sizes)
        forecast = archive.forecast[:, left] + self._held_out
        return Errors.calibrate(forecast, residual, traits, archive.groups, self._causal)

    def _design(self, forecast: Array, residual: Array, weight: float) -> Array:
        return np.hstack([self._of_seen(residual[:, self._seen]), weight * self._of_forecast(forecast)])

    def _without(self, design: Array, test: Array) -> _Ridge:
        return _Ridge.of(design[~test], self._targets[~test], self._weights[~test])

    def _losses(self, weight: float) -> Array:
        design = self._design(self._archive.forecast, self._archive.whole, weight)
        return np.sum([self._without(design, t).losses(design[t], self._targets[t]) for t in self._tests], axis=0)

    def _traits(self, residual: Array, sizes: Array) -> Array:
        """Return each curve's scale before the update, and the size and the roughness of its seen residuals."""
        scores = self._of_seen(residual[:, self._seen])
        columns = [np.linalg.norm(scores, axis=1), np.linalg.norm(scores[:, 2:], axis=1)]
        return np.column_stack(columns if self._causal else [*columns, sizes])


@lru_cache(maxsize=32)
def update_for(archive: Archive, seen: bytes, causal: bool) -> Update:
    """Block after block of curves has the same cells seen."""
    return Update(archive, np.frombuffer(seen, dtype=bool), causal)
