"""A link g: cubic B-splines on evenly spaced knots, which need no search."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core.data import Array
from fdframe._core.record import Record

# Row d holds the coefficients of t**d in the four splines that are not zero on a knot interval.
_POWERS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


@dataclass(frozen=True, eq=False)
class Link(Record):
    """A cubic spline on [low, high], flat outside."""

    low: float
    high: float
    coefficients: Array  # (m,), m >= 4

    @classmethod
    def spanning(cls, index: Array, size: int, margin: float = 0.0) -> Self:
        """Return the zero link on the range of `index`, widened at each end by `margin` of it."""
        low, high = float(index.min()), float(index.max())
        pad = margin * (high - low) if high > low else 1.0
        return cls(low - pad, high + pad, np.zeros(size))

    @property
    def size(self) -> int:
        return len(self.coefficients)

    def __call__(self, index: Array) -> Array:
        interval, t = self._locate(index)
        a, b, c, d = (row.take(interval) for row in self._polynomials())
        return a + t * (b + t * (c + t * d))

    def extended(self, index: Array, reach: float) -> Array:
        """Return the link, continued as a line past each end for `reach` times its range, and flat after that."""
        values = self(index)
        outside = (index < self.low) | (index > self.high)
        if outside.any():
            first, last = self.slope(np.array([self.low, self.high]))
            margin = reach * (self.high - self.low)
            far = np.clip(index[outside], self.low - margin, self.high + margin)
            values[outside] += first * np.minimum(far - self.low, 0.0) + last * np.maximum(far - self.high, 0.0)
        return values

    def slope(self, index: Array) -> Array:
        interval, t = self._locate(index)
        b, c, d = (row.take(interval) for row in self._polynomials()[1:])
        return (b + t * (2 * c + 3 * t * d)) * (self._density * ((index >= self.low) & (index <= self.high)))

    def basis(self, index: Array) -> Array:
        """Return the splines at an (..., n) index, as (..., m, n)."""
        interval, t = self._locate(index)
        count, size = index.shape[-1], len(self.coefficients)
        splines = np.zeros((*index.shape[:-1], size, count))
        starts = np.arange(0, splines.size, size * count).reshape(*index.shape[:-1], 1)
        cells = starts + interval * count + np.arange(count)
        square, rest = t * t, 1 - t
        first, last = rest * rest * rest / 6, square * t / 6
        second = 2 / 3 - square + 3 * last
        flat = splines.reshape(-1)
        for shift, values in enumerate((first, second, 1 - first - second - last, last)):
            flat[cells + shift * count] = values
        return splines

    def adjoint(self, index: Array, cells: Array) -> Array:
        """Return the gradient of sum(cells * link(index)) in the coefficients."""
        interval, t = (each.ravel() for each in self._locate(index))
        gradient, moment = np.zeros(self.size), cells.ravel()
        for row in _POWERS:
            gradient += np.convolve(np.bincount(interval, moment, self.size - 3), row)
            moment = moment * t
        return gradient

    @property
    def _density(self) -> float:
        return (len(self.coefficients) - 3) / (self.high - self.low)

    def _locate(self, index: Array) -> tuple[Array, Array]:
        intervals = len(self.coefficients) - 3
        position = np.minimum(np.maximum((index - self.low) * self._density, 0.0), intervals)
        interval = np.minimum(position.astype(np.intp), intervals - 1)
        return interval, position - interval

    def _polynomials(self) -> Array:
        c = self.coefficients
        return _POWERS @ np.array([c[:-3], c[1:-2], c[2:-1], c[3:]])
