"""Fitting pieces together: index updates, with each penalty weight tuned along the way by the marginal likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fdframe._core.bases.link import Link
from fdframe._core.data import Array
from fdframe._core.index.design import Component
from fdframe._core.index.update import IndexFit, block_diagonal
from fdframe._core.solve import solve_normal
from fdframe._methods.frame.pieces import Piece
from fdframe._options import Options

LINK_MARGIN = 0.08  # share of an index's range by which the knots overhang it, so that it has room to move
_LEAST_TUNING = 4
_INERTIA = 0.1  # degrees of freedom that hold a variance where it is when the data say nothing of it
_BUSY = 0.5  # share of a link's splines in effective use past which it gets more
_FINEST_LINK = 55


@dataclass(frozen=True, eq=False)
class Refined:
    pieces: list[Piece]
    loss: float
    converged: bool


def refine(
    pieces: Sequence[Piece],
    target: Array,
    weights: Array,
    options: Options,
    *,
    tuning: int,
    redundancy: float = 1.0,
    others: Callable[[Array], Array] | None = None,
) -> Refined:
    """Fit the pieces to (L, n) `target`.

    Penalties and knots move during the first `tuning` updates only, so the rest descend one fixed objective. `others`
    fits the remaining terms to what the pieces leave, and takes its turn during those updates too.
    """
    pieces = list(pieces)
    fit = IndexFit([piece.component for piece in pieces], target, weights)
    noise, settled = 0.0, False
    for step in range(options.max_iterations):
        if step < tuning:
            components = [_reknotted(c, piece.link_size) for c, piece in zip(fit.components, pieces, strict=True)]
            rest = fit.target
            if others is not None and step % 2 == 0:
                rest = target - others(target - sum(component.values for component in components))
            fit = IndexFit(components, rest, weights)
            noise = max(redundancy * felt_noise(fit.residual, weights), 1e-10 * np.mean(target**2))
            pieces = [piece.holding(c) for piece, c in zip(pieces, components, strict=True)]
            if step:
                pieces = _retuned(pieces, fit, noise, options.link_basis or _FINEST_LINK)
        fit, gain = fit.step([noise * block for piece in pieces for block in precisions(piece)])
        settled = gain < options.tolerance
        if settled and step >= min(tuning, _LEAST_TUNING):
            break
    return Refined([p.holding(c) for p, c in zip(pieces, fit.components, strict=True)], fit.loss, settled)


def precisions(piece: Piece) -> list[Array]:
    """Return the prior precision of the index's coefficients and, if there is one, of the link's."""
    blocks = [np.diag(1 / piece.variances)]
    if piece.component.link is not None:
        blocks.append(_roughness(len(piece.component.link.coefficients)) / piece.link_variance)
    return blocks


def felt_noise(residual: Array, weights: Array) -> float:
    """Return the residual variance as a smooth effect feels it, which correlation along s makes larger."""
    residual = np.sqrt(weights) * residual
    size, count = residual.shape
    inner = residual @ residual.T if size <= count else residual.T @ residual
    loss = max(inner.trace(), 1e-300)
    # The eigenvalues' own weighted mean, less what white noise would add to it.
    felt = np.vdot(inner / loss, inner) - loss / count
    return float(max(felt * size, loss) / weights.sum())


def _retuned(pieces: Sequence[Piece], fit: IndexFit, noise: float, finest: int) -> list[Piece]:
    """Return the pieces after one MacKay update of the variance of each score, each profile and each link.

    A link that uses most of its splines' freedom, as one with a corner does, is marked for twice as many knots.
    """
    penalty = noise * block_diagonal([block for piece in pieces for block in precisions(piece)])
    allowed = 1 - solve_normal(fit.equations[0] + penalty, penalty).diagonal()
    used = fit.parameters * (penalty @ fit.parameters) / noise
    tuned, at = [], 0
    for piece in pieces:
        index = slice(at, at + len(piece.variances))
        link = slice(index.stop, at + len(piece.component.parameters))
        at = link.stop
        variances = piece.variances
        for groups in (piece.component.design.columns, piece.orders):
            ratio = (np.bincount(groups, used[index]) + _INERTIA) / (
                np.bincount(groups, allowed[index].clip(0)) + _INERTIA
            )
            variances = variances * np.clip(ratio, 0.05, 20)[groups] ** 0.7
        link_ratio = (max(used[link].sum(), 0) + _INERTIA) / (max(allowed[link].sum() - 2, 0) + _INERTIA)
        link_variance, size = piece.link_variance * np.clip(link_ratio, 0.05, 20), link.stop - link.start
        if allowed[link].sum() > _BUSY * size:
            size = min(2 * size - 3, finest)
        tuned.append(replace(piece, variances=variances, link_variance=link_variance, link_size=size))
    return tuned


def _reknotted(component: Component, size: int) -> Component:
    """Return the component with new knots, if it needs more splines or its index has drifted from the old ones."""
    old = component.link
    if old is None:
        return component
    size = max(size, len(old.coefficients))
    new = Link.spanning(component.index, size, LINK_MARGIN)
    drift = max(abs(new.low - old.low), abs(new.high - old.high)) / (new.high - new.low)
    if size == len(old.coefficients) and drift < LINK_MARGIN / 2:
        return component
    values = old(np.linspace(new.low, new.high, 4 * size))
    return replace(component, link=replace(new, coefficients=_projector(size) @ values))


@cache
def _projector(size: int) -> Array:
    return np.linalg.pinv(Link(0.0, 1.0, np.zeros(size)).basis(np.linspace(0, 1, 4 * size)).T)


@cache
def _roughness(size: int) -> Array:
    """Return the penalty on second differences, scaled so that a given bend costs the same at any size."""
    differences = np.diff(np.eye(size), 2, axis=0)
    return differences.T @ differences * (size / 12) ** 3
