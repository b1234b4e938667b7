"""The effect of a number, phi(s, z)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core.bases.splines import Splines
from fdframe._core.data import Array, Inputs, Scalar
from fdframe._core.terms.base import POINTS, Description, Features


@dataclass(frozen=True, eq=False)
class ScalarColumns(Features):
    """The standardised value, followed by any combinations of splines in it. A missing value gives zeros.

    Past the training range the effect goes on as a line for `reach` times that range, and is flat after that.
    """

    predictor: int
    low: float
    high: float
    scale: float  # 1 over the standard deviation; 0 for a constant
    centre: Array  # (P,)
    splines: Splines | None = None
    mixing: Array | None = None  # (splines.size, P - 1)
    reach: float | None = None  # None is without end

    @classmethod
    def linear(cls, predictor: int, scalar: Scalar, reach: float | None = None) -> Self:
        """Return the one standardised column, which is zero for a constant."""
        seen = scalar.values[~np.isnan(scalar.values)]
        if not len(seen):
            seen = np.zeros(1)
        low, high = float(seen.min()), float(seen.max())
        scale = 1 / float(seen.std()) if high - low > 1e-13 * abs(high) else 0.0
        return cls(predictor, low, high, scale, np.array([(seen.mean() - low) * scale]), reach=reach)

    def bending(self, scalar: Scalar, splines: Splines, mixing: Array) -> Self:
        """Return these columns followed by the centred ``splines(z) @ mixing``."""
        means = splines(scalar.values[~np.isnan(scalar.values)]).mean(axis=0) @ mixing
        return replace(self, centre=np.r_[self.centre[0], means], splines=splines, mixing=mixing)

    @property
    def kind(self) -> str:
        return "scalar"

    @property
    def predictors(self) -> tuple[int, ...]:
        return (self.predictor,)

    def __call__(self, inputs: Inputs) -> Array:
        return self._columns(inputs[self.predictor].values)

    def describe(self, coefficients: Array) -> Description:
        z = np.linspace(self.low, self.high, POINTS)
        return {"z": (("z",), z), "effect": (("s", "z"), (self._columns(z) @ coefficients).T)}

    def _columns(self, values: Array) -> Array:
        missing = np.isnan(values)
        margin = np.inf if self.reach is None else self.reach * (self.high - self.low)
        z = np.clip(np.where(missing, self.low, values), self.low - margin, self.high + margin)
        columns = (z[:, None] - self.low) * self.scale
        if self.splines is not None:
            columns = np.hstack([columns, self.splines(z) @ self.mixing])
        return np.where(missing[:, None], 0.0, columns - self.centre)
