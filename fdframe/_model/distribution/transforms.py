"""Response transforms. Each maps a residual to a score that may take any value, and errors are calibrated on that."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._model.distribution.copula import Copula

#: An update leaves a mean at least this share of its distance from an end of the response's range.
LEAST_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Transform(Record):
    """A score is the plain residual. Each method takes the forecasts of the mean, and passes NaN on."""

    def given(self, exposure: Array | None) -> Self:
        """Return the transform of rates, or shares, of this exposure."""
        return self

    def widths(self, widths: Array) -> Array:
        """Return what a known factor in the size of the errors leaves in the size of the scores."""
        return widths

    def fitted(self, mean: Array, residual: Array) -> Self:
        """Return the transform with any parameters taken from held-out forecasts."""
        return self

    def scores(self, mean: Array, residual: Array) -> Array:
        return residual

    def values(self, mean: Array, scores: Array) -> Array:
        """Undo `scores`, but for adding the mean."""
        return mean + scores

    def unit(self, mean: Array) -> Array | float:
        """Return the derivative of the response by its score at the mean, for the delta method."""
        return 1.0

    def moved(self, mean: Array, shift: Array) -> Array:
        """Return mean + shift, kept inside the response's range."""
        return mean + shift

    def copula(self, mean: Array, residual: Array, whole: Array, scale: Array, groups: Array) -> Copula:
        """Return that of (n, L) errors, which also come with their gaps filled, and their scales."""
        return Copula.of_ranks(whole, scale, groups)


PLAIN = Transform()


class Positive(Transform, ABC):
    """Of values that are at least 0."""

    @abstractmethod
    def scores(self, mean: Array, residual: Array) -> Array: ...

    def moved(self, mean: Array, shift: Array) -> Array:
        return np.maximum(mean + shift, LEAST_SHARE * mean)


class Fraction(Transform, ABC):
    """Of values from 0 to 1."""

    @abstractmethod
    def scores(self, mean: Array, residual: Array) -> Array: ...

    def moved(self, mean: Array, shift: Array) -> Array:
        return np.clip(mean + shift, LEAST_SHARE * mean, 1 - LEAST_SHARE * (1 - mean))


@dataclass(frozen=True, eq=False)
class Ratios(Positive):
    """A score is log(y / mean)."""

    def scores(self, mean: Array, residual: Array) -> Array:
        return np.log(np.maximum(1 + residual / mean, 1e-12))

    def values(self, mean: Array, scores: Array) -> Array:
        return mean * np.exp(np.clip(scores, -100.0, 100.0))

    def unit(self, mean: Array) -> Array:
        return mean


@dataclass(frozen=True, eq=False)
class Roots(Positive):
    """A score is √y - √mean, for amounts that can be zero."""

    def scores(self, mean: Array, residual: Array) -> Array:
        return _uncensored(_root(mean + residual) - _root(mean), mean + residual <= 1e-12 * mean)

    def values(self, mean: Array, scores: Array) -> Array:
        return np.maximum(_root(mean) + scores, 0.0) ** 2

    def unit(self, mean: Array) -> Array:
        return 2 * _root(mean)


@dataclass(frozen=True, eq=False)
class Angles(Fraction):
    """A score is arcsin √y - arcsin √mean, for shares."""

    def scores(self, mean: Array, residual: Array) -> Array:
        return _uncensored(angle(mean + residual) - angle(mean), np.abs(mean + residual - 0.5) > 0.5 - 1e-15)

    def values(self, mean: Array, scores: Array) -> Array:
        return np.sin(np.clip(angle(mean) + scores, 0.0, np.pi / 2)) ** 2

    def unit(self, mean: Array) -> Array:
        return 2 * _root(mean * (1 - mean))


def _uncensored(scores: Array, censored: Array) -> Array:
    """Return the scores with those of values at an end of the range imputed from the normal tail beyond, as in Tobit.

    Every score beyond the end gives that value. Were they left at the end, bands would stop just short of it.
    """
    size, counts = np.abs(scores), np.maximum(np.isfinite(scores).sum(axis=0), 1)
    deviation = np.sqrt(np.nansum(scores**2, axis=0) / counts) + 1e-300
    tail = ndtr(-np.minimum(size / deviation, 30))
    imputed = -ndtri(np.random.default_rng(0).uniform(1e-3, 1, scores.shape) * tail) * deviation
    return np.where(censored, np.copysign(np.clip(imputed, size, 3 * size), scores), scores)


def _root(values: Array) -> Array:
    return np.sqrt(np.maximum(values, 0.0))


def angle(shares: Array) -> Array:
    return np.arcsin(np.minimum(_root(shares), 1.0))
