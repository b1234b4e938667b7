"""The effect of a label."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core.data import Array, Category, Inputs
from fdframe._core.terms.base import Description, Features


@dataclass(frozen=True, eq=False)
class Indicators(Features):
    """A centred indicator for each level that has columns. Any other label, or none, gives zeros."""

    predictor: int
    levels: int
    codes: Array  # (P,), the levels that have a column
    shares: Array  # (P,)

    @classmethod
    def observed(cls, predictor: int, category: Category, most: int | None = None) -> Self:
        """Return columns for the levels that occur, or for the `most` commonest. They sum to zero, so lack a rank."""
        counts = np.bincount(category.values[category.values >= 0], minlength=category.levels)
        codes = np.sort(np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)][:most])
        return cls(predictor, category.levels, codes, counts[codes] / max(counts[codes].sum(), 1))

    @property
    def kind(self) -> str:
        return "category"

    @property
    def predictors(self) -> tuple[int, ...]:
        return (self.predictor,)

    def __call__(self, inputs: Inputs) -> Array:
        return self._columns(inputs[self.predictor].values)

    def describe(self, coefficients: Array) -> Description:
        return {"effect": (("s", "level"), (self._columns(np.arange(self.levels)) @ coefficients).T)}

    def _columns(self, values: Array) -> Array:
        matches = values[:, None] == self.codes
        return matches - matches.any(axis=1, keepdims=True) * self.shares
