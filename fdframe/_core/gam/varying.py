"""Smooths whose design changes with s: index, historical and concurrent terms. Their cells are laid out (L, n)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.link import Link
from fdframe._core.bases.roughness import bending_modes
from fdframe._core.data import Array, Curve, Inputs
from fdframe._core.gam.smooth import Smooth
from fdframe._core.index.design import Component, Design
from fdframe._core.record import Record
from fdframe._core.terms.base import POINTS
from fdframe._core.terms.concurrent import ConcurrentTerm
from fdframe._core.terms.index import IndexTerm
from fdframe._core.terms.linear import deviations


@dataclass(frozen=True, eq=False)
class Varying(Smooth, Record, ABC):
    """link(sum over k of score_k(s, x) w_k(s)), with w_k a mix of the first `sizes[k]` functions of the response basis.

    The parameters are the mixing coefficients, and then the link's line and bends.
    """

    response_basis: Array  # (L, M)
    sizes: Array  # (k,)
    coefficients: Array
    link: Link | None

    @abstractmethod
    def scores(self, inputs: Inputs) -> Array:
        """Return the scores, (k, n) or (L, k, n)."""

    @abstractmethod
    def term(self, component: Component, gain: Array | None = None) -> IndexTerm | ConcurrentTerm:
        """Return the finished term, centred on the samples of its component."""

    @abstractmethod
    def derivatives(self, centres: Array, gain: Array) -> dict[str, Array]:
        """Return those of each entry of the term's shape in the parameters, (points, L or 1, P).

        `centres`, (L, P), is the training mean of its values' derivatives.
        """

    def component(self, inputs: Inputs) -> Component:
        design = Design.tensor(self.scores(inputs), self.response_basis, self.sizes)
        return Component(design, self.coefficients, self.link)

    @property
    def parameters(self) -> Array:
        if self.link is None:
            return self.coefficients
        return np.concatenate([self.coefficients, link_modes(self.link.size)[1] @ self.link.coefficients])

    def at(self, parameters: Array) -> Self:
        count = len(self.coefficients)
        link = self.link and replace(self.link, coefficients=link_modes(self.link.size)[0] @ parameters[count:])
        return replace(self, coefficients=parameters[:count], link=link)

    def scaled(self, factor: float) -> Self:
        """Return the smooth with its values, and its prior for them, times a number."""
        factors = np.full(len(self.variances), factor)
        if self.link is not None:
            factors[: len(self.coefficients)] = 1.0
        return replace(self.at(factors * self.parameters), variances=factors**2 * self.variances)

    def write_jacobian(self, component: Component, rows: Array | slice, out: Array) -> None:
        """Put the derivatives of these samples' cells in the parameters into (L, P, rows) `out`."""
        scores = component.design.scores[..., rows]
        if self.link is not None:
            scores = scores * component.slope[:, None, rows]
            splines = self.link.basis(component.index[:, rows])
            np.matmul(link_modes(self.link.size)[0].T, splines, out[:, len(self.coefficients) :])
        for k, (size, end) in enumerate(zip(self.sizes, np.cumsum(self.sizes), strict=True)):
            np.multiply(scores[..., k : k + 1, :], self.response_basis[:, :size, None], out[:, end - size : end])

    def adjoint(self, component: Component, cells: Array) -> Array:
        """Return the gradient of sum(cells * values) in the parameters, for (L, n) cells."""
        if self.link is None:
            return component.design.adjoint(cells)
        of_link = self.link.adjoint(component.index, cells) @ link_modes(self.link.size)[0]
        return np.concatenate([component.design.adjoint(cells * component.slope), of_link])

    def linked(self, link: Link, variances: Array) -> Self:
        """Return the smooth with this link, whose line and bends have these two prior variances."""
        count = len(self.coefficients)
        is_bend = np.minimum(np.arange(link.size - 1), 1)
        groups = np.array([np.r_[row, row.max() + 1 + is_bend] for row in self.variance_groups[:, :count]])
        variances = np.r_[self.variances[:count], variances[is_bend]]
        return replace(self, link=link, variance_groups=groups, variances=variances)

    def reknotted(self, index: Array, size: int) -> Self:
        """Return the smooth with the same link on so many splines that span the index, if the old ones don't."""
        old, count = self.link, len(self.coefficients)
        assert old is not None
        new = Link.spanning(index, size, policy.LINK_MARGIN)
        drift = max(abs(new.low - old.low), abs(new.high - old.high)) / (new.high - new.low)
        if new.size == old.size and drift < policy.LINK_MARGIN / 2:
            return self
        coefficients = _projector(new.size) @ old(np.linspace(new.low, new.high, 4 * new.size))
        return self.linked(replace(new, coefficients=coefficients), self.variances[count : count + 2])


@dataclass(frozen=True, eq=False)
class Index(Varying):
    """The scores are projections of a curve, and then perhaps a constant, whose weight is the offset a(s)."""

    mean: Array  # (K,)
    quadrature: Array  # (K,)
    projection: Array  # (K, k), or (L, K, k) where it may not look ahead
    reach: float | None  # of a term with no link

    def scores(self, inputs: Inputs) -> Array:
        scores = self.projection.swapaxes(-1, -2) @ deviations(inputs[self.predictors[0]], self.mean).T
        offset = np.ones_like(scores[..., : len(self.sizes) - scores.shape[-2], :])
        return np.concatenate([scores, offset], axis=-2)

    @property
    def kind(self) -> str:
        return "linear" if self.link is None else "index"

    def derivatives(self, centres: Array, gain: Array) -> dict[str, Array]:
        """The link's are those of the link less its training mean, since its height means nothing."""
        design = Design.tensor(np.zeros((len(self.sizes), 0)), self.response_basis, self.sizes)
        count = len(self.coefficients)
        of_curve = design.columns < self.projection.shape[-1]
        weights = self.projection[..., design.columns * of_curve] / self.quadrature[:, None]
        surface = (weights * (design.response_basis * of_curve)[:, None]).swapaxes(0, 1)
        if self.link is None:
            return {"surface": gain[:, None] * surface}
        splines = self.link.basis(np.linspace(self.link.low, self.link.high, POINTS))
        link = splines.T @ link_modes(self.link.size)[0] - centres[:, count:].mean(axis=0)
        of_index = {"surface": surface, "offset": (design.response_basis * ~of_curve)[None]}
        found = {entry: np.pad(each, ((0, 0), (0, 0), (0, link.shape[1]))) for entry, each in of_index.items()}
        return found | {"link": np.pad(link, ((0, 0), (count, 0)))[:, None]}

    def term(self, component: Component, gain: Array | None = None) -> IndexTerm:
        local, offset = np.hsplit(component.design.local(self.coefficients), [self.projection.shape[-1]])
        weights = (self.projection @ local[..., None])[..., 0]
        limit = None
        if self.link is None and self.reach is not None:
            limit = (1 + self.reach) * float(np.abs(component.index).max())
        shape = weights, offset.sum(axis=1), self.link, component.values.mean(axis=1)
        return IndexTerm(self.predictors[0], self.mean, self.quadrature, *shape, limit, policy.LINK_REACH, gain)


@dataclass(frozen=True, eq=False)
class Concurrent(Varying):
    """The scores are X(s), centred and over its spread, and then perhaps the bends of a function of X(s)."""

    blank: ConcurrentTerm  # the term, but for its coefficients
    spread: float

    def scores(self, inputs: Inputs) -> Array:
        blank = self.blank
        moved = blank.reading @ deviations(inputs[blank.predictor], blank.mean).T
        if blank.bend is None:
            return moved[:, None] / self.spread
        bends = bending_modes(blank.bend.size).T @ blank.bend.basis(moved + (blank.reading @ blank.mean)[:, None])
        return np.concatenate(
            [moved[:, None] / self.spread, bends * blank.reading.any(axis=1).reshape(-1, 1, 1)], axis=1
        )

    @property
    def kind(self) -> str:
        return "concurrent"

    def derivatives(self, centres: Array, gain: Array) -> dict[str, Array]:
        blank, jacobian = self.blank, np.empty((*centres.shape, POINTS))
        x = np.linspace(blank.low, blank.high, POINTS)
        flat = Curve(np.repeat(x[:, None], len(blank.mean), axis=1), np.arange(len(blank.mean)), x)
        self.write_jacobian(self.component({blank.predictor: flat}), slice(None), jacobian)
        return {"concurrent": (gain * blank.reading.any(axis=1))[:, None] * (jacobian.transpose(2, 0, 1) - centres)}

    def term(self, component: Component, gain: Array | None = None) -> ConcurrentTerm:
        blank, local = self.blank, component.design.local(self.coefficients)
        slope = local[:, 0] / self.spread
        bend = blank.bend and replace(blank.bend, coefficients=bending_modes(blank.bend.size) @ local[0, 1:])
        centre = component.values.mean(axis=1) + slope * (blank.reading @ blank.mean)
        return replace(blank, slope=slope, bend=bend, centre=centre, gain=gain)


@cache
def link_modes(size: int) -> tuple[Array, Array]:
    """Return the map from a link's line and bends, each of about unit size, to its splines, and the map back."""
    modes = np.column_stack([np.linspace(-1, 1, size) * 3**0.5, bending_modes(size)])
    return modes, np.linalg.pinv(modes)


@cache
def _projector(size: int) -> Array:
    return np.linalg.pinv(Link(0.0, 1.0, np.zeros(size)).basis(np.linspace(0, 1, 4 * size)).T)
