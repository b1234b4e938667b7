"""The FRAME term, g(a(s) + integral of beta(s, t) X(t) dt)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core.bases.link import Link
from fdframe._core.data import Array, Curve, Inputs
from fdframe._core.terms.base import POINTS, Description, Term
from fdframe._core.terms.linear import deviations


@dataclass(frozen=True, eq=False)
class IndexTerm(Term):
    """link(offset + (X - mean) @ weights') - centre. With no link it is the index itself, within its limit."""

    predictor: int
    mean: Array  # (K,)
    quadrature: Array  # (K,)
    weights: Array  # (L, K), the surface times the quadrature weights
    offset: Array  # (L,)
    link: Link | None
    centre: Array  # (L,), the link's training mean at each s
    limit: float | None = None
    reach: float = 0.0  # past each end, the link goes on as a line for this share of its range
    gain: Array | None = None  # (L,), a factor that is under 1 where the response hardly varies

    @property
    def kind(self) -> str:
        return "linear" if self.link is None else "index"

    @property
    def predictors(self) -> tuple[int, ...]:
        return (self.predictor,)

    def index(self, curve: Curve) -> Array:
        return deviations(curve, self.mean) @ self.weights.T + self.offset

    def evaluate(self, inputs: Inputs) -> Array:
        index = self.index(inputs[self.predictor])
        if self.limit is not None:
            index = np.clip(index, -self.limit, self.limit)
        effect = (index if self.link is None else self.link.extended(index, self.reach)) - self.centre
        return effect if self.gain is None else self.gain * effect

    def describe(self) -> Description:
        surface = self.weights / self.quadrature
        if self.link is None:
            return {"surface": (("s", "t"), surface if self.gain is None else self.gain[:, None] * surface)}
        u = np.linspace(self.link.low, self.link.high, POINTS)
        shape: Description = {"surface": (("s", "t"), surface), "offset": (("s",), self.offset)}
        shape |= {"u": (("u",), u), "link": (("u",), self.link(u))}
        return shape if self.gain is None else shape | {"gain": (("s",), self.gain)}

    def scaled(self, factor: float) -> Self:
        term = replace(self, centre=factor * self.centre)
        if self.link is not None:
            return replace(term, link=replace(self.link, coefficients=factor * self.link.coefficients))
        limit = None if self.limit is None else abs(factor) * self.limit
        return replace(term, weights=factor * self.weights, offset=factor * self.offset, limit=limit)
