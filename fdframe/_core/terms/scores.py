"""Smooth effects of numbers drawn from a curve: its projections, or its last observation."""

from dataclasses import dataclass

import numpy as np

from fdframe._core.data import Array, Inputs, Scalar
from fdframe._core.terms.base import POINTS, Description, Features
from fdframe._core.terms.linear import CurveScores
from fdframe._core.terms.scalar import ScalarColumns


@dataclass(frozen=True, eq=False)
class ScoreEffects(Features):
    """The columns of a scalar effect for each of a curve's scores, side by side. The scores have unit variance."""

    scores: CurveScores
    effects: tuple[ScalarColumns, ...]  # one for each score

    @property
    def kind(self) -> str:
        return "scores"

    @property
    def predictors(self) -> tuple[int, ...]:
        return self.scores.predictors

    def __call__(self, inputs: Inputs) -> Array:
        return np.hstack([_at(effect, u) for effect, u in zip(self.effects, self.scores(inputs).T, strict=True)])

    def describe(self, coefficients: Array) -> Description:
        u = np.linspace(min(effect.low for effect in self.effects), max(effect.high for effect in self.effects), POINTS)
        parts = np.split(coefficients, np.cumsum([len(effect.centre) for effect in self.effects])[:-1])
        shapes = [(_at(effect, u) @ part).T for effect, part in zip(self.effects, parts, strict=True)]
        return {
            "score": (("score",), np.arange(1, len(shapes) + 1)),
            "u": (("u",), u),
            "score_effect": (("s", "score", "u"), np.stack(shapes, axis=1)),
            "loading": (("score", "t"), self.scores.projection.T / self.scores.quadrature),
        }


@dataclass(frozen=True, eq=False)
class LastValue(Features):
    """The columns of a scalar effect of a curve's last observation."""

    effect: ScalarColumns

    @property
    def kind(self) -> str:
        return self.effect.kind

    @property
    def predictors(self) -> tuple[int, ...]:
        return self.effect.predictors

    def __call__(self, inputs: Inputs) -> Array:
        return _at(self.effect, inputs[self.effect.predictor].last)

    def describe(self, coefficients: Array) -> Description:
        return self.effect.describe(coefficients)


def _at(effect: ScalarColumns, values: Array) -> Array:
    return effect({effect.predictor: Scalar(values)})
