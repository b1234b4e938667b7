"""Indices that are linear in their coefficients, and the normal equations of the index update.

Cells are laid out (L, n) here, so that all the samples at one response time are contiguous.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fdframe._core.bases.link import Link
from fdframe._core.data import Array

_BLOCK = 1 << 17  # numbers in the working array: about what the processor's cache holds


@dataclass(frozen=True, eq=False)
class Design:
    """index[s, i] = sum over p of coefficient[p] * response_basis[s, p] * scores[columns[p], i].

    Scores are (k, n), or (L, k, n) where they change with s. An offset a(s) is a row of ones among them.
    """

    scores: Array
    response_basis: Array  # (L, P)
    columns: Array  # (P,), ascending

    @classmethod
    def tensor(cls, scores: Array, basis: Array, orders: Array | None = None) -> Self:
        """Give each score the functions of `basis`, (L, M): all of them, or its first `orders[score]`."""
        orders = np.full(scores.shape[-2], basis.shape[1]) if orders is None else orders
        columns, functions = np.nonzero(np.arange(basis.shape[1]) < orders[:, None])
        return cls(scores, basis[:, functions], columns)

    @cached_property
    def membership(self) -> Array:
        return (self.columns[:, None] == np.arange(self.scores.shape[-2])).astype(float)

    def local(self, coefficients: Array) -> Array:
        """Return each score's weight at each s, (L, k)."""
        return (self.response_basis * coefficients) @ self.membership

    def index(self, coefficients: Array) -> Array:
        local = self.local(coefficients)
        return local @ self.scores if self.scores.ndim == 2 else (local[:, None] @ self.scores)[:, 0]

    def adjoint(self, cells: Array) -> Array:
        """Return the gradient of sum(cells * index) in the coefficients."""
        sums = cells @ self.scores.T if self.scores.ndim == 2 else (self.scores @ cells[..., None])[..., 0]
        return np.einsum("sp,sp->p", self.response_basis, sums[:, self.columns])


@dataclass(frozen=True, eq=False)
class Component:
    """One summand while it is being fitted: link(index), or the index itself where there is no link."""

    design: Design
    coefficients: Array
    link: Link | None = None

    @cached_property
    def index(self) -> Array:
        return self.design.index(self.coefficients)

    @cached_property
    def values(self) -> Array:
        return self.index if self.link is None else self.link(self.index)

    @cached_property
    def slope(self) -> Array:
        return np.ones((len(self.design.response_basis), 1)) if self.link is None else self.link.slope(self.index)

    @property
    def parameters(self) -> Array:
        """The index's coefficients, then the link's: the order of the normal equations."""
        return self.coefficients if self.link is None else np.concatenate([self.coefficients, self.link.coefficients])

    def at(self, parameters: Array) -> Self:
        count = len(self.coefficients)
        link = None if self.link is None else replace(self.link, coefficients=parameters[count:])
        return replace(self, coefficients=parameters[:count], link=link)


def centred(cells: Array, weights: Array) -> Array:
    """Return (L, n) cells less their weighted mean at each s."""
    total = np.maximum(weights.sum(axis=1), 1e-300)
    return cells - (np.einsum("si,si->s", cells, weights) / total)[:, None]


def normal_equations(
    components: Sequence[Component], residual: Array, weights: Array, *, indices: bool = True
) -> tuple[Array, Array]:
    """Return J'WJ and J'W residual, with J the Jacobian of the components' sum, centred at each s.

    With ``indices=False`` J has only the links' coefficients. J itself is never formed: at one s it has a column for
    each score and each spline of a link, and the small Gram matrix of those is spread over the response basis.
    """
    size, count = residual.shape
    functions, columns, width = [], [], 0
    for component in components:
        if indices:
            functions.append(component.design.response_basis)
            columns.append(width + component.design.columns)
            width += component.design.scores.shape[-2]
        if component.link is not None:
            splines = len(component.link.coefficients)
            functions.append(np.ones((size, splines)))
            columns.append(width + np.arange(splines))
            width += splines
    step = max(1, _BLOCK // (count * (width + 2)))
    times = [slice(start, start + step) for start in range(0, size, step)]
    local = np.concatenate([_local_gram(components, residual, weights, s, width, indices) for s in times])
    along_s, column = np.hstack(functions), np.concatenate(columns)
    gram = np.empty((len(column), len(column)))
    edges = np.searchsorted(column, np.arange(width + 1))
    for c, (start, stop) in enumerate(zip(edges[:-1], edges[1:], strict=True)):
        gram[start:stop] = along_s[:, start:stop].T @ (local[:, c].take(column, axis=1) * along_s)
    return gram, np.einsum("sp,sp->p", along_s, local[:, width, column])


def _local_gram(
    components: Sequence[Component], residual: Array, weights: Array, times: slice, width: int, indices: bool
) -> Array:
    """Return the centred, weighted Gram matrix of the local columns and the residual at each of these times."""
    weights = weights[times]
    rows = np.empty((len(weights), width + 2, weights.shape[1]))
    at = 0
    for component in components:
        if indices:
            scores = component.design.scores
            stop = at + scores.shape[-2]
            np.multiply(scores if scores.ndim == 2 else scores[times], component.slope[times, None], rows[:, at:stop])
            at = stop
        if component.link is not None:
            stop = at + len(component.link.coefficients)
            rows[:, at:stop] = component.link.basis(component.index[times])
            at = stop
    rows[:, width], rows[:, width + 1] = residual[times], 1.0
    if (weights != 1).any():
        rows *= np.sqrt(weights)[:, None]
    gram = rows @ rows.transpose(0, 2, 1)
    sums = gram[:, -1, :-1]
    return gram[:, :-1, :-1] - sums[:, :, None] * (sums / np.maximum(gram[:, -1, -1:], 1e-300))[:, None]
