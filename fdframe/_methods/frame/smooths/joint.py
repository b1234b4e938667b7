"""Smooths of several columns at once: the products of a pair, and a kernel."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg.lapack import dpstrf, dtrtri

from fdframe._core import policy
from fdframe._core.data import Category
from fdframe._core.gam.smooth import Separable
from fdframe._core.terms.interaction import Landmarks, matern
from fdframe._core.terms.products import Products
from fdframe._core.terms.warped import Warped
from fdframe._core.warp import Warp
from fdframe._methods.frame.smooths.own import separable
from fdframe._methods.frame.training import Principal, Training


def product(a: Principal, b: Principal) -> Separable:
    """Return the products of a's and b's columns that vary most."""
    variances = np.outer(a.columns.var(axis=0), b.columns.var(axis=0))
    largest = np.argsort(-variances.round(14).ravel(), kind="stable")[: policy.PRODUCTS]
    pairs = np.array(np.unravel_index(largest, variances.shape))
    columns = a.columns[:, pairs[0]] * b.columns[:, pairs[1]]
    centre = columns.mean(axis=0)
    limit = (1 + policy.REACH) ** 2 * np.abs(columns - centre).max(axis=0)
    maps = a.mixing[:, : pairs[0].max() + 1], b.mixing[:, : pairs[1].max() + 1]
    features = Products((a.features, b.features), maps, centre, limit, pairs)
    return separable("product", features, np.zeros(len(centre)), policy.PRODUCT_VARIANCE)


def kernel(name: str, members: Sequence[Principal], shares: Sequence[float], most: int, seed: int) -> Separable:
    """Return a Matérn kernel on the members, each of which counts for more in the distance the larger its share.

    It is the Nyström approximation at `most` landmarks. A pivoted Cholesky factorisation picks them from three times as
    many samples, each where the others approximate worst, so that the rare large samples are among them.
    """
    floor, power = policy.RELEVANCE
    relevance = (np.array(shares) / max(*shares, 1e-300) + floor) ** power
    relevance *= policy.KERNEL_SPREAD / np.linalg.norm(relevance)
    points = np.hstack([weight * member.columns for member, weight in zip(members, relevance, strict=True)])
    pool = points[np.random.default_rng(seed).permutation(len(points))[: 3 * most]]
    among = matern(pool, pool)
    np.fill_diagonal(among, 1.0)  # so that rounding does not pick the first landmark
    upper, pivots, rank, _ = dpstrf(among, 1e-5)
    count = min(rank, most)
    landmarks = pool[pivots[:count] - 1]
    metrics = tuple(weight * member.mixing for member, weight in zip(members, relevance, strict=True))
    centre = matern(points, landmarks).mean(axis=0)
    features = Landmarks(tuple(member.features for member in members), metrics, landmarks, centre)
    return separable(name, features, np.zeros(count), policy.KERNEL_VARIANCE, dtrtri(np.triu(upper[:count, :count]))[0])


def own_kernel(training: Training, j: int) -> Separable:
    """Return a smooth function of one whole curve."""
    make = partial(kernel, "own kernel", [training.principal(j)], [1.0], policy.OWN_LANDMARKS, training.scope.seed)
    return training.recalled("own kernel", j, make)


def unskewed(training: Training, j: int) -> Principal:
    """Return predictor j's principal columns with any long tail drawn in, so that distances are not all tail."""
    predictor = training.problem.predictors[j]
    if isinstance(predictor, Category) or not (warp := Warp.unskewing(predictor.values)):
        return training.principal(j)
    principal = training.principal_of(j, warp(predictor))
    return replace(principal, features=Warped(warp, principal.features))
