"""Blank smooths whose design changes with s: index, historical and concurrent terms."""

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.link import Link
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Curve
from fdframe._core.gam.varying import Concurrent, Index
from fdframe._core.mean import mean_square
from fdframe._core.terms.concurrent import ConcurrentTerm
from fdframe._core.terms.linear import CurveScores, centre
from fdframe._methods.frame.training import Training


def index(training: Training, j: int, name: str, *, linked: bool) -> Index:
    """Return an index of curve j, to be `linked` or not. Each score and each profile has a factor in its variances."""
    curve, options = training.problem.predictors[j], training.options
    assert isinstance(curve, Curve)
    mean, deviations = centre(curve)
    quadrature = trapezoid_weights(curve.nodes, curve.period)
    if training.looks_ahead(j):
        projection = _past_projection(training, curve, quadrature, 0 if linked else policy.RECENT_NODES)
        projection /= max(np.sqrt(np.mean(np.sum((deviations @ projection[-1]) ** 2, axis=1))), 1e-150)
    else:
        principal = training.principal(j)
        assert isinstance(principal.features, CurveScores)
        count = np.count_nonzero(principal.columns[:, : policy.INDEX_COMPONENTS].var(axis=0) > policy.FAINT)
        projection = principal.features.projection @ principal.mixing[:, :count]
    profiles = training.profiles(policy.INDEX_PROFILES)
    sizes = np.full(projection.shape[-1], profiles.shape[1])
    if options.surface == "additive":  # only the curve's level has a weight that changes with s
        level = (quadrature / quadrature.sum())[:, None] * projection.any(axis=-1, keepdims=True)
        projection = np.concatenate([projection, level / np.sqrt(np.mean(deviations**2))], axis=-1)
        sizes = np.r_[np.ones_like(sizes), profiles.shape[1]]
    if linked and options.offset:
        sizes = np.r_[sizes, profiles.shape[1]]
    bands = np.array(np.nonzero(np.arange(profiles.shape[1]) < sizes[:, None]))
    # An index inside a link has unit size; without one it is in the response's units.
    variances = (1.0 if linked else _variance(training)) / (1.0 + bands[1]) ** 2
    blank = profiles, sizes, np.zeros(len(variances)), None
    return Index(name, (j,), variances, bands, *blank, mean, quadrature, projection, training.reach(j))


def concurrent(training: Training, j: int) -> Concurrent | None:
    """Return slope(s) X(s) + bend(X(s)) for curve j, or None if it does not vary at any of the response's times."""
    if (weights := reading(training, j)) is None:
        return None
    mean, deviations = centre(training.curves[j])
    reached = weights[weights.any(axis=1)]
    if not (moved := deviations @ reached.T).any():
        return None
    values, bends = moved + reached @ mean, (policy.CONCURRENT_BEND - 2) * bool(training.options.indices)
    bend = Link.spanning(values, policy.CONCURRENT_BEND) if bends else None
    reach, zero = training.reach(j), np.zeros(len(weights))
    if bends and reach is not None:
        reach = policy.LINK_REACH
    term = ConcurrentTerm(j, mean, weights, zero, bend, zero, float(values.min()), float(values.max()), reach)
    profiles = training.profiles(policy.CONCURRENT_PROFILES)
    orders = np.arange(profiles.shape[1])
    variances = _variance(training) * np.r_[1 / (1.0 + orders) ** 2, np.ones(bends)]
    bands = np.r_[1 + np.searchsorted(policy.PROFILE_BANDS, orders, side="right"), np.zeros(bends, int)]
    blank = profiles, np.r_[len(orders), np.ones(bends, int)], np.zeros(len(variances)), None
    return Concurrent("concurrent", (j,), variances, bands[None], *blank, term, float(np.sqrt(np.mean(moved**2))))


def _variance(training: Training) -> float:
    return max(mean_square(training.cells.target, training.cells.weights), 1e-250)


def _past_projection(training: Training, curve: Curve, quadrature: Array, recent: int) -> Array:
    """Return (L, K, k) weights that are zero for t > s - lag: smooth in t, fading with the delay, or on one node."""
    delay = (training.problem.grid - training.options.lag)[:, None] - curve.nodes
    span = max(curve.nodes[-1] - curve.nodes[0], 1e-150)
    smooth = smooth_basis(curve.nodes, policy.SURFACE_BASIS[1])[
        :, : policy.INDEX_COMPONENTS - len(policy.FADING)
    ] * np.sqrt(len(curve.nodes))
    fading = [np.exp(-np.abs(delay) * rate / span) * rate**0.5 for rate in policy.FADING]
    functions = np.concatenate([np.broadcast_to(smooth, (*delay.shape, smooth.shape[1])), np.stack(fading, -1)], -1)
    past = delay >= -curve.slack
    age = past.sum(axis=1, keepdims=True) - 1 - np.arange(len(curve.nodes))
    single = (age[..., None] == np.arange(recent)) * np.sqrt(len(curve.nodes))
    return np.concatenate([functions, single], axis=-1) * (past * quadrature)[..., None]


def reading(training: Training, j: int) -> Array | None:
    """Return the (L, K) weights that read curve j at s - lag, or None if it has no concurrent term."""
    curve, options = training.problem.predictors[j], training.options
    if not (options.concurrent and isinstance(curve, Curve) and curve.shared):
        return None
    return curve.reading(training.problem.grid - options.lag, options.historical)
