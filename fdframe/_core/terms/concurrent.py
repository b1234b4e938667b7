"""The effect at s of a curve's value at that same time, or a fixed lag before it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core.bases.link import Link
from fdframe._core.data import Array, Inputs
from fdframe._core.terms.base import POINTS, Description, Term
from fdframe._core.terms.linear import deviations


@dataclass(frozen=True, eq=False)
class ConcurrentTerm(Term):
    """slope(s) X(s) + bend(X(s)) - centre(s), at the response times that the curve's domain reaches."""

    predictor: int
    mean: Array  # (K,)
    reading: Array  # (L, K): X(s) from the node values; a row of zeros where s is out of reach
    slope: Array  # (L,)
    bend: Link | None
    centre: Array  # (L,)
    low: float  # the training range of X
    high: float
    reach: float | None  # how many times that range the effect goes on for; None is without end
    gain: Array | None = None  # (L,), a factor that is under 1 where the response hardly varies

    @property
    def kind(self) -> str:
        return "concurrent"

    @property
    def predictors(self) -> tuple[int, ...]:
        return (self.predictor,)

    def evaluate(self, inputs: Inputs) -> Array:
        return self._effect((deviations(inputs[self.predictor], self.mean) + self.mean) @ self.reading.T)

    def describe(self) -> Description:
        x = np.linspace(self.low, self.high, POINTS)
        return {"x": (("x",), x), "concurrent": (("s", "x"), self._effect(x[:, None]).T)}

    def scaled(self, factor: float) -> Self:
        bend = None if self.bend is None else replace(self.bend, coefficients=factor * self.bend.coefficients)
        return replace(self, slope=factor * self.slope, bend=bend, centre=factor * self.centre)

    def _effect(self, x: Array) -> Array:
        if self.reach is not None:
            margin = self.reach * (self.high - self.low)
            x = np.clip(x, self.low - margin, self.high + margin)
        effect = self.slope * x - self.centre
        if self.bend is not None:
            effect = effect + self.bend.extended(x, self.reach or 0.0)
        return effect * self.reading.any(axis=1) * (1.0 if self.gain is None else self.gain)
