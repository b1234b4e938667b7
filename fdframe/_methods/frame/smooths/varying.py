"""Smooths whose design changes with s: index, historical and concurrent terms. Their parameters start at zero."""

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.link import Link
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Curve
from fdframe._core.gam.varying import Concurrent, Index
from fdframe._core.terms.concurrent import ConcurrentTerm
from fdframe._core.terms.linear import CurveScores, centre
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.principal import principal


def index(setup: Setup, j: int, name: str, *, linked: bool) -> Index:
    """Return an index of curve j, to be `linked` or not.

    Its surface is a tensor product. Each score of the curve, and each function of s, has a factor in the variances.
    """
    curve, options = setup.curves[j], setup.options
    mean, deviations = centre(curve)
    quadrature = trapezoid_weights(curve.nodes, curve.period)
    if setup.is_historical(j):
        projection = _past_projection(setup, curve, quadrature, 0 if linked else policy.RECENT_NODES)
        projection /= np.sqrt(np.mean(np.sum((deviations @ projection[-1]) ** 2, axis=1))) or 1.0
    else:
        straight = principal(setup, j)
        assert isinstance(straight.features, CurveScores)
        count = np.count_nonzero(straight.columns[:, : policy.INDEX_BASIS].var(axis=0) > policy.LEAST_COMPONENT)
        projection = straight.features.projection @ straight.mixing[:, :count]
    basis = setup.response_basis(policy.INDEX_BASIS)
    sizes = np.full(projection.shape[-1], basis.shape[1])
    if options.surface == "additive":  # only the curve's level has a weight that changes with s
        level = (quadrature / quadrature.sum())[:, None] * projection.any(axis=-1, keepdims=True)
        projection = np.concatenate([projection, level / (np.sqrt(np.mean(deviations**2)) or 1.0)], axis=-1)
        sizes = np.r_[np.ones_like(sizes), basis.shape[1]]
    if linked and options.offset:
        sizes = np.r_[sizes, basis.shape[1]]
    groups = np.array(np.nonzero(np.arange(basis.shape[1]) < sizes[:, None]))
    # An index inside a link has unit size; without one it is in the response's units.
    variances = (1.0 if linked else setup.response_variance) / (1.0 + groups[1]) ** 2
    unfitted = basis, sizes, np.zeros(len(variances)), None
    return Index(name, (j,), variances, groups, *unfitted, mean, quadrature, projection, setup.reach(j))


def concurrent(setup: Setup, j: int) -> Concurrent:
    """Return slope(s) X(s) + bend(X(s)), for a curve that has `concurrent_weights`."""
    weights = concurrent_weights(setup, j)
    mean, deviations = centre(setup.curves[j])
    reached = weights[weights.any(axis=1)]
    values, spread = (mean + deviations) @ reached.T, float(np.sqrt(np.mean((deviations @ reached.T) ** 2)))
    bend = Link.spanning(values, policy.CONCURRENT_BASIS) if setup.options.indices else None
    bends = 0 if bend is None else bend.size - 2
    reach, zero = setup.reach(j), np.zeros(len(weights))
    if bends and reach is not None:
        reach = policy.LINK_REACH
    term = ConcurrentTerm(j, mean, weights, zero, bend, zero, float(values.min()), float(values.max()), reach)
    basis = setup.response_basis(policy.CONCURRENT_BASIS)
    orders = np.arange(basis.shape[1])
    variances = setup.response_variance * np.r_[1 / (1.0 + orders) ** 2, np.ones(bends)]
    groups = np.r_[1 + np.searchsorted(policy.SLOPE_GROUPS, orders, side="right"), np.zeros(bends, int)]
    unfitted = basis, np.r_[len(orders), np.ones(bends, int)], np.zeros(len(variances)), None
    return Concurrent("concurrent", (j,), variances, groups[None], *unfitted, term, spread or 1.0)


def concurrent_weights(setup: Setup, j: int) -> Array:
    """Return the (L, K) weights that read curve j at s - lag."""
    curve = setup.problem.predictors[j]
    assert isinstance(curve, Curve)
    return curve.reading(curve.concurrent_times(setup.problem.grid, setup.options.lag), setup.options.historical)


def concurrent_values(setup: Setup, j: int) -> Array | None:
    """Return predictor j at s - lag, centred, (n, L), or None if it can have no concurrent term."""
    curve = setup.problem.predictors[j]
    if not (setup.options.concurrent and isinstance(curve, Curve) and curve.shared):
        return None
    values = centre(curve)[1] @ concurrent_weights(setup, j).T
    return values if values.any() else None


def _past_projection(setup: Setup, curve: Curve, quadrature: Array, recent: int) -> Array:
    """Return (L, K, k) weights that are zero for t > s - lag: smooth in t, fading with the delay, or on one node."""
    delay = curve.known_until(setup.problem.grid, setup.options.lag)[:, None] - curve.nodes
    span, size = max(curve.nodes[-1] - curve.nodes[0], 1e-150), np.sqrt(len(curve.nodes))
    count = policy.INDEX_BASIS - len(policy.FADING_RATES)
    smooth = size * smooth_basis(curve.nodes, policy.SURFACE_BASIS[1])[:, :count]
    fading = np.stack([np.exp(-np.abs(delay) * rate / span) * rate**0.5 for rate in policy.FADING_RATES], -1)
    is_past = delay >= -curve.slack
    age = is_past.sum(axis=1, keepdims=True) - 1 - np.arange(len(curve.nodes))
    single = size * (age[..., None] == np.arange(recent))
    functions = np.concatenate([np.broadcast_to(smooth, (*delay.shape, smooth.shape[1])), fading, single], axis=-1)
    return functions * (is_past * quadrature)[..., None]
