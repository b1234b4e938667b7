"""Terms whose design changes with s, while they are being fitted: index, historical and concurrent terms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core.bases.link import Link
from fdframe._core.bases.roughness import bending_modes, smooth_basis
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Curve
from fdframe._core.index.design import Component, Design
from fdframe._core.terms.base import Term
from fdframe._core.terms.concurrent import ConcurrentTerm
from fdframe._core.terms.index import IndexTerm
from fdframe._core.terms.linear import CurveScores, centre
from fdframe._methods.frame.training import Training

_INDEX_SCORES = 8
_INDEX_PROFILES = 8
_CONCURRENT_PROFILES = 12
_CONCURRENT_BEND = 12
_RECENT_NODES = 6  # a linear historical term has a weight of its own for this many of the latest values
_LINK_REACH = 0.25  # share of its range for which a link goes on as a line at each end
_FAINT = 1e-3  # a component with less than this share of a curve's variance is left to the linear term


@dataclass(frozen=True, eq=False)
class Piece:
    """A component with the prior variances that set its penalty, and the means to make a term of it."""

    predictor: int
    kind: str  # "surface" or "concurrent"
    component: Component
    orders: Array  # (P,), the rank in smoothness of each coefficient's profile
    variances: Array  # (P,)
    finish: Callable[[Component, Array], Term]  # given the component and its mean at each s
    link_variance: float = 1.0
    link_size: int = 0  # splines that the link is to have, if more than it has

    def holding(self, component: Component) -> Self:
        return replace(self, component=component)


def pieces_to_terms(pieces: Sequence[Piece]) -> tuple[list[Term], Array]:
    """Return the pieces' terms and their (n, L) sum on the training samples."""
    pairs = [(piece, piece.component.values.mean(axis=1)) for piece in pieces]
    terms = [piece.finish(piece.component, mean) for piece, mean in pairs]
    return terms, np.asarray(sum(piece.component.values.T - mean for piece, mean in pairs))


def index_piece(training: Training, j: int, *, linked: bool) -> Piece:
    """Return a blank index for curve j, to be `linked` or not. In a historical fit its surface stops at s - lag."""
    curve, options = _curve(training, j), training.options
    mean, deviations = centre(curve)
    quadrature = trapezoid_weights(curve.nodes, curve.period)
    if training.looks_ahead(j):
        projection = _past_projection(training, curve, quadrature, 0 if linked else _RECENT_NODES)
        projection /= max(np.sqrt(np.mean(np.sum((deviations @ projection[-1]) ** 2, axis=1))), 1e-150)
    else:
        block = training.block(j)
        assert isinstance(block.features, CurveScores)
        count = np.count_nonzero(block.columns[:, :_INDEX_SCORES].var(axis=0) > _FAINT)
        projection = block.features.projection @ block.mixing[:, : max(count, 1)]
    additive = options.surface == "additive"
    if additive:
        flat = np.broadcast_to(quadrature[:, None] / quadrature.sum(), (*projection.shape[:-1], 1))
        flat = flat * projection.any(axis=-1, keepdims=True) / np.sqrt(np.mean(deviations**2))
        projection = np.concatenate([projection, flat], axis=-1)
    scores = projection.swapaxes(-1, -2) @ deviations.T
    count = scores.shape[-2]
    profiles = training.profiles(_INDEX_PROFILES)
    sizes = np.full(count, profiles.shape[1])
    if additive:
        sizes[:-1] = 1
    if linked and options.offset:
        scores = np.concatenate([scores, np.ones_like(scores[..., :1, :])], axis=-2)
        sizes = np.r_[sizes, profiles.shape[1]]
    design = Design.tensor(scores, profiles, sizes)

    def finish(component: Component, means: Array) -> Term:
        local = design.local(component.coefficients)
        weights = (projection @ local[:, :count, None])[..., 0]
        limit = None
        if component.link is None and training.reach is not None:
            limit = (1 + training.reach) * float(np.abs(component.index).max())
        offset = local[:, count:].sum(axis=1)
        return IndexTerm(j, mean, quadrature, weights, offset, component.link, means, limit, _LINK_REACH)

    return _blank(training, j, "surface", design, finish, linked=linked)


def concurrent_piece(training: Training, j: int) -> Piece | None:
    """Return a blank concurrent term for predictor j, or None if it never meets the response's times."""
    curve, options = training.problem.predictors[j], training.options
    if not (options.concurrent and isinstance(curve, Curve) and curve.shared):
        return None
    reading = _reading(curve, training.problem.grid - options.lag, options.historical)
    reached = reading.sum(axis=1) > 0
    mean, deviations = centre(curve)
    varying = reading @ deviations.T
    if not varying.any():
        return None
    spread = float(np.sqrt(np.mean(varying[reached] ** 2)))
    values = varying + (reading @ mean)[:, None]
    low, high = float(values[reached].min()), float(values[reached].max())
    profiles = training.profiles(_CONCURRENT_PROFILES)
    scores, sizes = varying[:, None] / spread, np.array([profiles.shape[1]])
    bend, modes = Link.spanning(values[reached], _CONCURRENT_BEND), bending_modes(_CONCURRENT_BEND)
    if options.indices:
        scores = np.concatenate([scores, modes.T @ bend.basis(values) * reached[:, None, None]], axis=1)
        sizes = np.r_[sizes, np.ones(modes.shape[1], int)]
    design = Design.tensor(scores, profiles, sizes)

    def finish(component: Component, means: Array) -> Term:
        local = design.local(component.coefficients)
        slope = local[:, 0] / spread
        link = replace(bend, coefficients=modes @ local[0, 1:]) if options.indices else None
        reach = _LINK_REACH if options.indices else training.reach
        return ConcurrentTerm(j, mean, reading, slope, link, means + slope * (reading @ mean), low, high, reach)

    return _blank(training, j, "concurrent", design, finish, linked=False)


def _blank(
    training: Training, j: int, kind: str, design: Design, finish: Callable[[Component, Array], Term], *, linked: bool
) -> Piece:
    """Return a zero piece. An index inside a link has unit size; without one it is in the response's units."""
    orders = np.arange(len(design.columns)) - np.searchsorted(design.columns, design.columns)
    variances = (1.0 if linked else training.variance) / (1.0 + orders) ** 2
    return Piece(j, kind, Component(design, np.zeros(len(orders))), orders, variances, finish)


def _curve(training: Training, j: int) -> Curve:
    curve = training.problem.predictors[j]
    assert isinstance(curve, Curve)
    return curve


def _slack(curve: Curve) -> float:
    """Return the distance within which a time counts as on a node."""
    return 1e-9 * (curve.nodes[-1] - curve.nodes[0]) + 1e-14 * abs(curve.nodes[-1])


def _past_projection(training: Training, curve: Curve, quadrature: Array, recent: int) -> Array:
    """Return (L, K, k) weights that are zero for t > s - lag: smooth in t, fading with the delay, or on one node."""
    delay = (training.problem.grid - training.options.lag)[:, None] - curve.nodes
    span = max(curve.nodes[-1] - curve.nodes[0], 1e-150)
    smooth = smooth_basis(curve.nodes, 24)[:, : _INDEX_SCORES - 3] * np.sqrt(len(curve.nodes))
    fading = [np.exp(-np.abs(delay) * rate / span) * rate**0.5 for rate in (3, 9, 27)]
    functions = np.concatenate([np.broadcast_to(smooth, (*delay.shape, smooth.shape[1])), np.stack(fading, -1)], -1)
    past = delay >= -_slack(curve)
    age = past.sum(axis=1, keepdims=True) - 1 - np.arange(len(curve.nodes))
    single = (age[..., None] == np.arange(recent)) * np.sqrt(len(curve.nodes))
    return np.concatenate([functions, single], axis=-1) * (past * quadrature)[..., None]


def _reading(curve: Curve, times: Array, past_only: bool) -> Array:
    """Return the (L, K) weights that read a curve at these times: between its nodes, or from the latest one."""
    slack = _slack(curve)
    if past_only:
        reading = np.eye(len(curve.nodes))[np.searchsorted(curve.nodes, times + slack) - 1]
    else:
        reading = np.array(
            [np.interp(times, curve.nodes, row, period=curve.period) for row in np.eye(len(curve.nodes))]
        ).T
        if curve.period is not None:
            return reading
    return reading * ((times >= curve.nodes[0] - slack) & (times <= curve.nodes[-1] + slack))[:, None]
