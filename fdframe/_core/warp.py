"""Drawing in a long tail."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Curve, Scalar
from fdframe._core.record import Record

Numbers = TypeVar("Numbers", bound=Curve | Scalar)

_MOST_VALUES = 50_000  # enough to measure a skewness


@dataclass(frozen=True, eq=False)
class Warp(Record):
    """asinh((x - origin) / width): straight near the origin, a logarithm far from it, and defined everywhere."""

    origin: float
    width: float

    @classmethod
    def unskewing(cls, values: Array) -> Self | None:
        """Return the warp from the short end that leaves the values least skewed, or None if they hardly are."""
        values = _some(values)
        if not len(values) or abs(skew := _skewness(values)) < policy.SKEWED:
            return None
        origin = float(values.min() if skew > 0 else values.max())
        warps = [cls(origin, width * float(values.std())) for width in policy.WARP_WIDTHS]
        return min(warps, key=lambda warp: round(abs(_skewness(np.arcsinh((values - origin) / warp.width))), 6))

    @classmethod
    def logarithm(cls, values: Array) -> Self:
        """Return the warp that is a logarithm, but for a constant, of all but the least of the positive values."""
        values = _some(values)
        positive = values[values > 1e-9 * values.max(initial=0.0)]
        return cls(0.0, float(np.quantile(positive, policy.UNLOGGED)) if len(positive) else 1.0)

    def __call__(self, predictor: Numbers) -> Numbers:
        return replace(predictor, values=self.forward(predictor.values))  # type: ignore

    def forward(self, values: Array) -> Array:
        return np.arcsinh((values - self.origin) / self.width)


def is_amount(values: Array) -> bool:
    """Return whether values have a long upper tail, and are not negative by more than smoothing makes them."""
    values = _some(values)
    return len(values) > 0 and values.min() >= -0.1 * values.max() and _skewness(values) > policy.SKEWED


def _some(values: Array) -> Array:
    values = values[:: 1 + values.size // _MOST_VALUES]
    return values[~np.isnan(values)]


def _skewness(values: Array) -> float:
    deviations = values - values.mean()
    spread = deviations.std()
    if spread <= 1e-12 * np.abs(values).max():
        return 0.0
    deviations /= spread
    return float(np.mean(deviations * deviations * deviations))
