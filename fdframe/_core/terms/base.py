"""What every fitted term offers, and the term that most kinds share: features times coefficient curves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from fdframe._core.data import Array, Inputs
from fdframe._core.record import Record

#: Named arrays with their dims. "s" is the response's grid, "t" the predictor's nodes and "level" a category's
#: levels. Any other dim comes with an entry of its own name, its coordinate.
Description: TypeAlias = dict[str, tuple[tuple[str, ...], Array]]
#: The number of evenly spaced values at which a function of a number is described.
POINTS = 101


class Term(Record, ABC):
    """One named summand of a forecast, centred on the training data.

    kind          describe() gives
    "linear"      surface (s, t): the term is the trapezoid integral of surface * (X - its training mean)
    "index"       surface (s, t), offset (s), link (u): link(offset + that integral), less a centring curve
    "concurrent"  concurrent (s, x): the effect at s of X(s) = x
    "scalar"      effect (s, z)
    "category"    effect (s, level)
    "interaction" nothing: its shape is found by evaluating it on a grid of two predictors
    "kernel"      nothing: a smooth function of one whole curve, whose shape is found by moving that curve
    "scores"      score_effect (s, score, u) and loading (score, t): a smooth effect of each projection of a curve
    """

    @property
    @abstractmethod
    def kind(self) -> str: ...

    @property
    @abstractmethod
    def predictors(self) -> tuple[int, ...]:
        """The positions of the only predictors that the term reads."""

    @abstractmethod
    def evaluate(self, inputs: Inputs) -> Array:
        """Return the term for each sample, (n, L): finite whatever is missing, and row by row independent."""

    @abstractmethod
    def describe(self) -> Description:
        """Return the term's shape in the user's units."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """Return the term times a number."""


class Features(Record, ABC):
    """A learned map from predictors to P columns that do not depend on s."""

    @property
    @abstractmethod
    def kind(self) -> str: ...

    @property
    @abstractmethod
    def predictors(self) -> tuple[int, ...]: ...

    @abstractmethod
    def __call__(self, inputs: Inputs) -> Array:
        """Return the columns, (n, P), with mean zero on the training samples."""

    @abstractmethod
    def describe(self, coefficients: Array) -> Description:
        """Return the shape of the term that has these (P, L) coefficients."""


class Joint(Features):
    """The columns of an interaction between its members, each of which reads one predictor."""

    members: tuple[Features, ...]

    @property
    def kind(self) -> str:
        return "interaction"

    @property
    def predictors(self) -> tuple[int, ...]:
        return tuple(member.predictors[0] for member in self.members)

    def describe(self, coefficients: Array) -> Description:
        return {}


@dataclass(frozen=True, eq=False)
class SeparableTerm(Term):
    """Sum over k of feature_k(predictors) * coefficient_k(s)."""

    features: Features
    coefficients: Array  # (P, L)

    @property
    def kind(self) -> str:
        return self.features.kind

    @property
    def predictors(self) -> tuple[int, ...]:
        return self.features.predictors

    def evaluate(self, inputs: Inputs) -> Array:
        return self.features(inputs) @ self.coefficients

    def describe(self) -> Description:
        return self.features.describe(self.coefficients)

    def scaled(self, factor: float) -> Self:
        return replace(self, coefficients=factor * self.coefficients)


@dataclass(frozen=True, eq=False)
class Additive(Record):
    """The fitted predictor of every method: an intercept curve plus terms."""

    intercept: Array  # (L,)
    terms: tuple[Term, ...] = ()

    @property
    def selected(self) -> tuple[int, ...]:
        return tuple(sorted({j for term in self.terms for j in term.predictors}))

    @property
    def groups(self) -> dict[tuple[int, ...], list[Term]]:
        """The terms by the predictors that they read: each predictor's own, and then the interactions."""
        members = {term: tuple(sorted(set(term.predictors))) for term in self.terms}
        keys = sorted(set(members.values()), key=lambda key: (len(key), key))
        return {key: [term for term in self.terms if members[term] == key] for key in keys}

    def predict(self, inputs: Inputs, size: int) -> Array:
        """Return the forecasts of `size` samples, (size, L)."""
        forecast = np.tile(self.intercept, (size, 1))
        for term in self.terms:
            forecast += term.evaluate(inputs)
        return forecast
