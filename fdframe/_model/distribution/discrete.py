"""Transforms of whole numbers, whose scores are randomised quantile residuals (Dunn and Smyth, 1996).

A value stands for the range of standard normal numbers whose quantiles give it, and its score is one drawn from those.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import betainc, betaln, btdtrib, ndtr, ndtri

from fdframe._core.data import Array
from fdframe._model.distribution.copula import Copula, loadings
from fdframe._model.distribution.transforms import Fraction, Positive, Transform, angle

#: Scores end here, where a probability's distance from 1 starts to be lost in rounding.
FURTHEST = 7.0
#: Quantiles of counts are read from a table with these steps in the log of the mean and in the score.
MEAN_STEP, SCORE_STEP = 0.25, 0.125
LEAST_MEAN, MOST_FITTED = 1e-9, 3000


class Discrete(Transform, ABC):
    @abstractmethod
    def below(self, mean: Array, values: Array) -> Array:
        """Return the chance of a value under each of these."""

    def scores(self, mean: Array, residual: Array) -> Array:
        low, high = self._chances(mean, residual)
        return _normal(low + np.random.default_rng(0).random(low.shape) * (high - low))

    def copula(self, mean: Array, residual: Array, whole: Array, scale: Array, groups: Array) -> Copula:
        """Return that of the latent normal numbers z, whose polychoric correlation is more than the values show.

        A value truncates z to an interval. With m = E(z | value) and v = 1 - Var(z | value), two cells have
        E m m' = v v' times their correlation, to the first order.
        """
        low, high = (_normal(each) for each in self._chances(mean, residual))
        m, variance = _truncated_normal(low, np.maximum(high, low + 1e-3))
        counts = np.maximum(np.isfinite(low).sum(axis=0), 1)
        m = np.nan_to_num(m - np.nansum(m, axis=0) / counts)
        v = np.nan_to_num(1 - np.minimum(variance, 1))
        deviations = np.sqrt(np.nansum(m**2 + variance, axis=0) / counts) + 1e-9
        correlation = np.clip(m.T @ m / (v.T @ v + 1) / np.outer(deviations, deviations), -1, 1)
        np.fill_diagonal(correlation, 1.0)
        variances, directions = np.linalg.eigh(correlation)
        root = loadings(np.sqrt(variances[::-1].clip(0)), directions.T[::-1])
        return Copula(root, m / (deviations * (v.mean(axis=0) + 1 / len(v))), groups)

    def _chances(self, mean: Array, residual: Array) -> tuple[Array, Array]:
        values = np.round(mean + residual).clip(0)
        return self.below(mean, values), self.below(mean, values + 1)


@dataclass(frozen=True, eq=False)
class Outcomes(Discrete, Fraction):
    """0 or 1."""

    def below(self, mean: Array, values: Array) -> Array:
        return np.where(values == 1, 1 - mean, np.sign(values))

    def values(self, mean: Array, scores: Array) -> Array:
        return 1.0 * (scores > -ndtri(mean))

    def unit(self, mean: Array) -> Array:
        return np.sqrt(np.maximum(mean * (1 - mean), 0.0))


@dataclass(frozen=True, eq=False)
class _Exposed(Transform, ABC):
    """Of whole numbers over an exposure, which says all that is known of the size of their errors."""

    exposure: Array | float = field(default=1.0, kw_only=True)  # of the cells at hand, and so always 1 in a file

    @abstractmethod
    def unit(self, mean: Array) -> Array: ...

    def given(self, exposure: Array | None) -> Self:
        return replace(self, exposure=1.0 if exposure is None else exposure)

    def widths(self, widths: Array) -> Array:
        return np.ones(widths.shape)


@dataclass(frozen=True, eq=False)
class Successes(_Exposed, Fraction):
    """The share k / n of n trials, whose chance may itself vary.

    The angle arcsin √((k + U) / (n + 1)), with U uniform, is nearly normal. Its variance is 1 / (4 (n + 1)) from the
    trials, plus the `overdispersion` of the chance's own angle.
    """

    overdispersion: float = 0.0

    def fitted(self, mean: Array, residual: Array) -> "Successes":
        """Return the transform of greatest normal likelihood."""
        seen = ~np.isnan(residual)
        squares = self._angles(mean, residual)[seen] ** 2
        binomial = np.broadcast_to(0.25 / (self.exposure + 1), seen.shape)[seen]
        tried = np.geomspace(1e-8, 1.0, 57)
        losses = [np.sum(squares / (binomial + each) + np.log(binomial + each)) for each in tried]
        return replace(self, overdispersion=float(tried[np.argmin(losses)]))

    def scores(self, mean: Array, residual: Array) -> Array:
        return self._angles(mean, residual) / self._deviation

    def values(self, mean: Array, scores: Array) -> Array:
        share = np.sin(np.clip(angle(mean) + scores * self._deviation, 0.0, np.pi / 2)) ** 2
        return np.minimum(np.floor(share * (self.exposure + 1)) / self.exposure, 1.0)

    def unit(self, mean: Array) -> Array:
        return 2 * np.sqrt(np.maximum(mean * (1 - mean), 0.0)) * self._deviation

    @property
    def _deviation(self) -> Array:
        return np.sqrt(0.25 / (self.exposure + 1) + self.overdispersion)

    def _angles(self, mean: Array, residual: Array) -> Array:
        successes = np.round((mean + residual) * self.exposure)
        return angle((successes + np.random.default_rng(0).random(mean.shape)) / (self.exposure + 1)) - angle(mean)


@dataclass(frozen=True, eq=False)
class Counts(_Exposed, Discrete, Positive):
    """A negative binomial with the variance mean * (1 + linear + quadratic * mean), over the exposure."""

    linear: float = 1e-3
    quadratic: float = 0.0

    def _chances(self, mean: Array, residual: Array) -> tuple[Array, Array]:
        return super()._chances(mean * self.exposure, residual * self.exposure)

    def fitted(self, mean: Array, residual: Array) -> "Counts":
        """Return the transform of greatest likelihood, searched for in the logarithms of its two parameters."""
        cells = np.random.default_rng(0).permutation(np.flatnonzero(~np.isnan(residual)))[:MOST_FITTED]
        if not len(cells):
            return self
        mean, residual = mean * self.exposure, residual * self.exposure
        mean = np.maximum(mean.ravel()[cells], LEAST_MEAN)
        counts, usual = np.round(mean + residual.ravel()[cells]).clip(0), mean.mean()

        def transform(logs: Array) -> Counts:
            linear, quadratic = np.exp(logs.clip(-7, 40))
            return replace(self, linear=float(linear), quadratic=float(quadratic / usual))

        def negative_log_likelihood(logs: Array) -> float:
            size, chance = transform(logs)._parameters(mean)
            normaliser = betaln(size, counts + 1) + np.log(size + counts)
            return float(np.sum(normaliser - size * np.log(chance) - counts * np.log1p(-chance)))

        overdispersion = max(np.sum((counts - mean) ** 2) / mean.sum() - 1, 0.02)  # by moments, half to each parameter
        simplex = np.log(overdispersion / 2) + np.array([[0, 0], [-2, 0], [0, -2]])
        options = {"initial_simplex": simplex, "xatol": 2, "fatol": 0.3}
        return transform(minimize(negative_log_likelihood, simplex[0], method="Nelder-Mead", options=options).x)

    def below(self, mean: Array, values: Array) -> Array:
        size, chance = self._parameters(np.maximum(mean, LEAST_MEAN))
        return np.sign(values) * betainc(size, np.maximum(values, 1), chance)

    def values(self, mean: Array, scores: Array) -> Array:
        """Interpolate the log quantile bilinearly, in the log of the mean and in the score, and round it down."""
        mean, plain = mean * self.exposure, (self.linear, self.quadratic)
        knot, along = np.divmod(np.log(np.maximum(mean, LEAST_MEAN)) / MEAN_STEP, 1)
        knots, row = np.unique(knot, return_inverse=True)
        below, above = (np.array([_log_quantiles(*plain, each + k) for each in knots.tolist()]) for k in (0, 1))
        place = (np.clip(scores, -FURTHEST, FURTHEST - 1e-9) + FURTHEST) / SCORE_STEP
        column = place.astype(np.intp)
        cell = row.reshape(mean.shape) * below.shape[1] + column
        left, right = (below.take(each) + along * (above - below).take(each) for each in (cell, cell + 1))
        return np.floor(np.exp(left + (place - column) * (right - left))) / self.exposure

    def unit(self, mean: Array) -> Array:
        mean = np.maximum(mean * self.exposure, LEAST_MEAN)
        return np.sqrt(mean / self._parameters(mean)[1]) / self.exposure

    def _parameters(self, mean: Array) -> tuple[Array, Array]:
        excess = self.linear + self.quadratic * mean
        return mean / excess, 1 / (1 + excess)


@lru_cache(maxsize=4096)
def _log_quantiles(linear: float, quadratic: float, knot: float) -> Array:
    """Return log x for the x at which the chance of a count under x, as a smooth function, is that of each score."""
    size, chance = Counts(linear=linear, quadratic=quadratic)._parameters(np.exp(np.array(knot * MEAN_STEP)))
    scores = np.arange(-FURTHEST, FURTHEST + SCORE_STEP / 2, SCORE_STEP)
    return np.log(np.maximum.accumulate(np.nan_to_num(btdtrib(size, ndtr(scores), chance)).clip(1e-3)))


def _truncated_normal(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the mean and the variance of a standard normal number, given that it lies between these."""
    chance = np.maximum(ndtr(high) - ndtr(low), 1e-300)
    density_low, density_high = np.exp(-np.square([low, high]) / 2) / np.sqrt(2 * np.pi)
    mean = np.clip((density_low - density_high) / chance, low, high)
    variance = 1 + (low * density_low - high * density_high) / chance - mean**2
    return mean, np.clip(variance, 0, (high - low) ** 2)


def _normal(chances: Array) -> Array:
    return np.clip(ndtri(np.clip(chances, 0, 1)), -FURTHEST, FURTHEST)
