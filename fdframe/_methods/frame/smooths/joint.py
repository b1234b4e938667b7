"""Smooths of several columns at once: the products of a pair, and kernels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dpstrf, dtrtri

from fdframe._core import policy
from fdframe._core.data import Category
from fdframe._core.gam.smooth import Separable
from fdframe._core.terms.composite import Beside
from fdframe._core.terms.kernel import Landmarks, matern
from fdframe._core.terms.products import Products
from fdframe._core.terms.warped import Warped
from fdframe._core.warp import Warp
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.own import separable
from fdframe._methods.frame.smooths.principal import Principal, principal, principal_of


def product(setup: Setup, j: int, k: int) -> Separable:
    """Return those products of two predictors' straight columns that vary most."""
    a, b = principal(setup, j), principal(setup, k)
    variances = np.outer(a.columns.var(axis=0), b.columns.var(axis=0))
    largest = np.argsort(-variances.round(14).ravel(), kind="stable")[: policy.COMPONENTS]
    pairs = np.array(np.unravel_index(largest, variances.shape))
    columns = a.columns[:, pairs[0]] * b.columns[:, pairs[1]]
    centre = columns.mean(axis=0)
    limit = (1 + policy.REACH) ** 2 * np.abs(columns - centre).max(axis=0)
    maps = a.mixing[:, : pairs[0].max(initial=-1) + 1], b.mixing[:, : pairs[1].max(initial=-1) + 1]
    features = Products((a.features, b.features), maps, centre, limit, pairs)
    return separable("product", features, np.zeros(len(centre)), policy.PRODUCT_VARIANCE)


def kernel(
    setup: Setup, *predictors: int, scales: Sequence[float], warps: Sequence[Warp | None], landmarks: int
) -> Separable:
    """Return a Matérn kernel on the predictors' straight columns, each predictor's times its scale.

    It is the Nyström approximation at so many landmarks. A pivoted Cholesky factorisation picks them from three times
    as many samples, each where the others approximate worst, so that the rare large samples are among them.
    """
    members = [_with_warp(setup, j, warp) for j, warp in zip(predictors, warps, strict=True)]
    points = np.hstack([scale * member.columns for member, scale in zip(members, scales, strict=True)])
    pool = points[np.random.default_rng(setup.settings.seed).permutation(len(points))[: 3 * landmarks]]
    among = matern(pool, pool)
    np.fill_diagonal(among, 1.0)  # so that rounding does not pick the first landmark
    upper, pivots, rank, _ = dpstrf(among, 1e-5)
    count = min(rank, landmarks)
    chosen = pool[pivots[:count] - 1]
    metrics = tuple(scale * member.mixing for member, scale in zip(members, scales, strict=True))
    centre = matern(points, chosen).mean(axis=0)
    features = Landmarks(tuple(member.features for member in members), metrics, chosen, centre)
    mixing = dtrtri(np.triu(upper[:count, :count]))[0]
    arguments = {"scales": tuple(map(float, scales)), "warps": tuple(warps), "landmarks": landmarks}
    return separable("kernel", features, np.zeros(count), policy.KERNEL_VARIANCE, mixing, **arguments)


def _with_warp(setup: Setup, j: int, warp: Warp | None) -> Principal:
    """Return predictor j's straight columns, beside those of its values after any warp. Each has half the variance."""
    predictor, plain = setup.problem.predictors[j], principal(setup, j)
    if warp is None or isinstance(predictor, Category):
        return plain
    warped = principal_of(setup, j, warp(predictor))
    features = Beside((plain.features, Warped(warp, warped.features)))
    mixing, columns = block_diag(plain.mixing, warped.mixing), np.hstack([plain.columns, warped.columns])
    return Principal(features, mixing / np.sqrt(2), columns / np.sqrt(2))


def curve_kernel(setup: Setup, j: int) -> Separable:
    """Return a smooth function of one whole curve."""

    def make() -> Separable:
        smooth = kernel(setup, j, scales=[1.0], warps=[None], landmarks=policy.CURVE_LANDMARKS)
        return replace(smooth, name="own kernel", arguments={})

    return setup.cached("own kernel", j, make)


def kernel_components(setup: Setup, j: int) -> Separable:
    """Return the principal components of what curve j's kernel has beyond a line in the curve's leading scores."""
    whole, straight, count = curve_kernel(setup, j), principal(setup, j), policy.PROBED_COMPONENTS
    assert whole.mixing is not None
    columns, leading = whole.columns(setup.problem.inputs), straight.columns[:, :count]
    slopes = np.linalg.lstsq(leading, columns)[0]
    columns = columns - leading @ slopes
    axes = np.linalg.eigh(columns.T @ columns)[1][:, -count:]
    mixing = np.vstack([-straight.mixing[:, :count] @ slopes, whole.mixing]) @ axes
    features = Beside((straight.features, whole.features))
    return separable("bends", features, np.zeros(axes.shape[1]), policy.KERNEL_VARIANCE, mixing)
