"""Cubic spline bases, quadrature and roughness."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import BSpline

from fdframe._core.data import Array
from fdframe._core.record import Record


def trapezoid_weights(grid: Array, period: float | None = None) -> Array:
    """Return w with w @ f(grid) the trapezoid integral of f, over one period if given. A lone point weighs 1."""
    if len(grid) == 1:
        return np.ones(1)
    steps = np.diff(grid)
    wrap = 0.0 if period is None else max(period - (grid[-1] - grid[0]), 0.0)
    return (np.r_[wrap, steps] + np.r_[steps, wrap]) / 2


@dataclass(frozen=True, eq=False)
class Splines(Record):
    """B-splines on the given breaks, continued as straight lines beyond the ends."""

    breaks: Array  # ascending and distinct, both ends included
    degree: int = 3

    @classmethod
    def spanning(cls, points: Array, size: int) -> Self:
        """Return at most `size` splines with breaks at quantiles of the distinct points; fewer points, lower degree."""
        distinct = np.unique(points)
        size = min(size, len(distinct))
        if size < 2:
            return cls(np.array([distinct[0], distinct[-1] + max(1.0, abs(distinct[-1]))]), 0)
        degree = min(3, size - 1)
        ranks = np.linspace(0, len(distinct) - 1, size - degree + 1)
        return cls(np.interp(ranks, np.arange(len(distinct)), distinct), degree)

    @property
    def size(self) -> int:
        return len(self.breaks) - 1 + self.degree

    def __call__(self, x: Array, derivative: int = 0) -> Array:
        """Return the splines, or a derivative of theirs, at `x`: x.shape + (size,)."""
        if derivative > self.degree:
            return np.zeros((*np.shape(x), self.size))
        splines = BSpline.construct_fast(np.pad(self.breaks, self.degree, "edge"), np.eye(self.size), self.degree)
        inside = np.clip(x, self.breaks[0], self.breaks[-1])
        values = splines(inside, nu=derivative)
        beyond = x != inside
        if derivative == 0 and self.degree and beyond.any():
            values[beyond] += (x - inside)[beyond][:, None] * splines(inside[beyond], nu=1)
        elif derivative > 1:
            values[beyond] = 0.0
        return values

    def gram(self, derivative: int = 0) -> Array:
        """Return the exact integrals of the products of these splines, over their range."""
        points, weights = np.polynomial.legendre.leggauss(4)
        half = np.diff(self.breaks)[:, None] / 2
        values = self((self.breaks[:-1, None] + half * (1 + points)).ravel(), derivative)
        return values.T @ ((half * weights).reshape(-1, 1) * values)


def whiten(gram: Array, cutoff: float = 1e-10) -> Array:
    """Return T with T' gram T the identity, leaving out directions below `cutoff` of the largest."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > max(cutoff * values.max(initial=0.0), 0.0)
    return (vectors[:, kept] / np.sqrt(values[kept]))[:, ::-1]
