"""The response's own past, carried forward."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core.data import Array, Curve, Inputs, Predictor
from fdframe._core.forms import Form, reformed
from fdframe._core.scaling.past import last_of
from fdframe._core.terms.base import Description, Term


@dataclass(frozen=True, eq=False)
class Persistence(Term):
    """A predictor's whole curve, or its last value, less its training mean. It has no limit and nothing to estimate.

    Beside it, the other terms forecast the response's change from that predictor.
    """

    predictor: int
    reading: Array | None  # (L, K): the value at s from the node values; None carries the last value, or a scalar
    centre: Array  # (L,)
    factor: float = 1.0
    form: Form = "values"  # which puts it on the scale of the link

    @classmethod
    def of(cls, position: int, predictor: Predictor, reading: Array | None, width: int, form: Form = "values") -> Self:
        return cls(position, reading, np.zeros(width), form=form).centred_on({position: predictor})

    def centred_on(self, inputs: Inputs) -> Self:
        values = self.values(inputs)
        seen = ~np.isnan(values)
        return replace(self, centre=np.sum(values, axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1))

    @property
    def kind(self) -> str:
        return "persistence"

    @property
    def predictors(self) -> tuple[int, ...]:
        return (self.predictor,)

    def evaluate(self, inputs: Inputs) -> Array:
        return self.factor * np.nan_to_num(self.values(inputs) - self.centre)

    def values(self, inputs: Inputs) -> Array:
        """Return what is carried, (n, L), with NaN where it is missing."""
        return reformed(carried(inputs[self.predictor], self.reading, len(self.centre)), self.form)

    def describe(self) -> Description:
        reached = np.ones(len(self.centre)) if self.reading is None else self.reading.sum(axis=1)
        return {"persistence": (("s",), self.factor * reached)}

    def scaled(self, factor: float) -> Self:
        return replace(self, factor=factor * self.factor)


def whole_reading(curve: Curve, times: Array, causal: bool) -> Array:
    """Return the weights that carry a curve to these times. Past its ends it is flat, unless that would look ahead."""
    before = causal & (times < curve.nodes[0] - curve.slack)
    within = times if curve.period and not causal else times.clip(curve.nodes[0], curve.nodes[-1])
    return curve.reading(within, causal) * ~before[:, None]


def carried(predictor: Predictor, reading: Array | None, width: int) -> Array:
    """Return a predictor's values at the response's times, (n, L). NaN marks those that read a missing one."""
    if reading is None:
        return np.repeat(last_of(predictor)[:, None], width, axis=1)
    missing = np.isnan(predictor.values)
    return np.where(missing @ np.abs(reading).T > 0, np.nan, np.where(missing, 0.0, predictor.values) @ reading.T)
