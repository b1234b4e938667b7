"""Features of a skewed predictor, taken after its long tail is drawn in."""

from dataclasses import dataclass

from fdframe._core.data import Array, Inputs
from fdframe._core.terms.base import Description, Features
from fdframe._core.warp import Warp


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
