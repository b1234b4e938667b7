"""Stochastic imputation of the gaps in residual curves, so that they can be treated as a sample of whole curves."""

import numpy as np

from fdframe._core.bases.reduce import interpolate
from fdframe._core.data import Array
from fdframe._core.mean import bridge

MOST_HATS, ROUNDS = 24, 20
#: The covariance is learned from at most this many curves.
MOST_CURVES = 500
#: The noise at one time is drawn towards the mean over times, as if by this many curves.
BORROWED = 10.0


def completed(curves: Array, grid: Array, seed: int = 0) -> Array:
    """Return (n, L) curves with each gap drawn from its distribution given the rest of its curve.

    A conditional mean would not do: it would seem to foretell the cells that it was made from.
    """
    seen = ~np.isnan(curves)
    gappy = ~seen.all(axis=1)
    unit = np.sqrt(np.mean(curves[seen] ** 2))
    if not gappy.any() or not unit:
        return np.nan_to_num(curves)
    values, rng = np.where(seen, curves / unit, 0.0), np.random.default_rng(seed)
    some = rng.permutation(len(curves))[:MOST_CURVES]
    model = _Factors(values[some], seen[some], grid)
    for _ in range(ROUNDS):
        model.em_step(values[some], seen[some])
    filled = curves.copy()
    filled[gappy] = np.where(seen[gappy], curves[gappy], unit * model.draw(values[gappy], seen[gappy], rng))
    return filled


class _Factors:
    """curve = hats @ theta + noise, with theta ~ N(mean, covariance) and independent noise, fitted by EM.

    There are no more hat functions than a curve usually has observations.
    """

    def __init__(self, values: Array, seen: Array, grid: Array) -> None:
        count = min(len(grid), MOST_HATS, max(int(np.median(seen.sum(axis=1))), 3))
        knots = np.interp(np.linspace(0, len(grid) - 1, count), np.arange(len(grid)), grid)
        self._hats = interpolate(np.eye(count), knots, grid).T
        self._products = (self._hats[:, :, None] * self._hats[:, None, :]).reshape(len(grid), -1)
        theta = np.linalg.lstsq(self._hats, bridge(values, seen, grid).T)[0].T
        self._mean = theta.mean(axis=0)
        self._covariance = (theta - self._mean).T @ (theta - self._mean) / len(theta) + 0.01 * np.eye(count)
        self._noise = np.full(len(grid), np.mean((values - theta @ self._hats.T)[seen] ** 2) + 0.01)

    def em_step(self, values: Array, seen: Array) -> None:
        theta, covariances = self._posterior(values, seen)
        self._mean = theta.mean(axis=0)
        between = (theta - self._mean).T @ (theta - self._mean) / len(theta)
        self._covariance = between + covariances.mean(axis=0) + 1e-8 * np.eye(len(between))
        # E (y - h theta)^2 = (y - h E theta)^2 + h Cov(theta) h'
        squares = (values - theta @ self._hats.T) ** 2 + covariances.reshape(len(theta), -1) @ self._products.T
        sums, counts = np.sum(squares, axis=0, where=seen), seen.sum(axis=0)
        self._noise = (sums + BORROWED * sums.sum() / counts.sum()) / (counts + BORROWED) + 1e-8

    def draw(self, values: Array, seen: Array, rng: np.random.Generator) -> Array:
        theta, covariances = self._posterior(values, seen)
        roots = np.linalg.cholesky(covariances + 1e-12 * np.trace(self._covariance) * np.eye(theta.shape[1]))
        theta += np.einsum("nkj,nj->nk", roots, rng.standard_normal(theta.shape))
        return theta @ self._hats.T + np.sqrt(self._noise) * rng.standard_normal(values.shape)

    def _posterior(self, values: Array, seen: Array) -> tuple[Array, Array]:
        """Return the mean, (n, K), and the covariance, (n, K, K), of each curve's theta."""
        weights, count = seen / self._noise, len(self._mean)
        precisions = (weights @ self._products).reshape(-1, count, count) + np.linalg.inv(self._covariance)
        covariances = np.linalg.inv(precisions)
        gradient = (weights * (values - self._hats @ self._mean)) @ self._hats
        return self._mean + np.einsum("nkj,nj->nk", covariances, gradient), covariances
