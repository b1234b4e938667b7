"""Features of a skewed predictor, taken after its long tail is drawn in."""

from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Curve, Inputs, Scalar
from fdframe._core.record import Record
from fdframe._core.terms.base import Description, Features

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
        values = values[:: 1 + values.size // _MOST_VALUES]
        values = values[~np.isnan(values)]
        if not len(values) or abs(skew := _skewness(values)) < policy.SKEWED:
            return None
        origin = float(values.min() if skew > 0 else values.max())
        warps = [cls(origin, width * float(values.std())) for width in policy.WARP_WIDTHS]
        return min(warps, key=lambda warp: round(abs(_skewness(np.arcsinh((values - origin) / warp.width))), 6))

    def __call__(self, predictor: Numbers) -> Numbers:
        return replace(predictor, values=np.arcsinh((predictor.values - self.origin) / self.width))  # type: ignore


@dataclass(frozen=True, eq=False)
class Warped(Features):
    """A member of an interaction: `inner`'s columns of the warped predictor."""

    warp: Warp
    inner: Features

    @property
    def kind(self) -> str:
        return self.inner.kind

    @property
    def predictors(self) -> tuple[int, ...]:
        return self.inner.predictors

    def __call__(self, inputs: Inputs) -> Array:
        return self.inner({j: self.warp(inputs[j]) for j in self.predictors})

    def describe(self, coefficients: Array) -> Description:
        """Return the shape on the warped scale."""
        return self.inner.describe(coefficients)


def _skewness(values: Array) -> float:
    deviations = values - values.mean()
    spread = deviations.std()
    if spread <= 1e-12 * np.abs(values).max():
        return 0.0
    deviations /= spread
    return float(np.mean(deviations * deviations * deviations))
