"""Terms made of other terms, and features of other features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core.data import Array, Inputs
from fdframe._core.forms import Form, in_form
from fdframe._core.terms.base import Description, Features, Joint, Term


@dataclass(frozen=True, eq=False)
class Remainder(Term):
    """A sum with no shape of its own to show, such as an interaction less the main effects that it held."""

    parts: tuple[Term, ...]

    @property
    def kind(self) -> str:
        return "interaction" if len(self.predictors) > 1 else "kernel"

    @property
    def predictors(self) -> tuple[int, ...]:
        return tuple(sorted({j for part in self.parts for j in part.predictors}))

    def evaluate(self, inputs: Inputs) -> Array:
        return np.asarray(sum(part.evaluate(inputs) for part in self.parts))

    def describe(self) -> Description:
        return {}

    def scaled(self, factor: float) -> Self:
        return replace(self, parts=tuple(part.scaled(factor) for part in self.parts))


@dataclass(frozen=True, eq=False)
class Formed(Term):
    """A term that reads some of its curves in another form. Its shape is that of the effect of those forms."""

    inner: Term
    forms: tuple[Form, ...]  # one for each of its predictors

    @classmethod
    def around(cls, term: Term, forms: Sequence[Form]) -> Term:
        """Return a term that was fitted to curves in these forms as one that reads their values."""
        own = tuple(forms[j] for j in term.predictors)
        return term if all(form == "values" for form in own) else cls(term, own)

    @property
    def kind(self) -> str:
        return self.inner.kind

    @property
    def predictors(self) -> tuple[int, ...]:
        return self.inner.predictors

    def evaluate(self, inputs: Inputs) -> Array:
        forms = zip(self.predictors, self.forms, strict=True)
        return self.inner.evaluate({j: in_form(inputs[j], form) for j, form in forms})

    def describe(self) -> Description:
        return self.inner.describe()

    def scaled(self, factor: float) -> Self:
        return replace(self, inner=self.inner.scaled(factor))


@dataclass(frozen=True, eq=False)
class Beside(Joint):
    """The members' columns side by side. They have no shape to show."""

    members: tuple[Features, ...]

    def __call__(self, inputs: Inputs) -> Array:
        return np.hstack([member(inputs) for member in self.members])


def form_of(terms: tuple[Term, ...], position: int) -> Form:
    """Return the form in which these terms, which are one model's, read a predictor."""
    formed = (term for term in terms if isinstance(term, Formed) and position in term.predictors)
    return next((term.forms[term.predictors.index(position)] for term in formed), "values")
