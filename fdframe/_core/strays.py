"""Telling a few stray values from the end of a long tail."""

import numpy as np

from fdframe._core.data import Array

#: Strays are in at most this share of the samples, or in one.
MOST_SHARE = 0.1
#: They lie at least this many times the range of the rest beyond it, and their distance from the middle, over that of
#: the rest's edge, has a logarithm of at least so many times the index of the rest's tail.
APART, UNLIKE = 3.0, 8.0
#: That ratio of distances need never be more than this.
ABSURD = 500.0
#: Errors that stand apart are at least this many times the next, and are held to a lesser multiple of the index.
STEP, UNLIKE_ERRORS = 1.5, 5.0
#: The tail's index is taken from at most this many distinct values. With no more than the least, none shows.
TAIL, LEAST_TAIL = 20, 6


def fence(values: Array) -> tuple[float, float]:
    """Return the bounds beyond which (n, ...) values are strays, which are infinite if there are none.

    On each side the samples are ranked by their furthest value. In a tail with the index g, the logarithms of the kth
    and the next distance from the middle differ by g / k times an exponential number (Hill, 1975), however heavy the
    tail is. A stray leaves a step that this can't explain. A rare flag has none, since the rest show no range.
    """
    values = values.reshape(len(values), -1)
    highs, lows = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
    highs, lows = (np.sort(each[~np.isnan(each)])[::-1] for each in (highs, -lows))
    if len(highs) < 4:
        return -np.inf, np.inf
    return -_edge(lows, highs), _edge(highs, lows)


def beyond(values: Array, bounds: tuple[float, float]) -> Array:
    """Return whether each value lies outside a `fence`. NaN does not."""
    return (values < bounds[0]) | (values > bounds[1])


def standing_apart(sizes: Array, least: float) -> Array:
    """Return the places of the greatest of (n,) sizes, if they are a step above the rest, and unlike its tail.

    Half of them are over `least`. NaN is no size.
    """
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 0)]
    falling, most = sizes[ranked], _most(len(ranked))
    if len(ranked) > LEAST_TAIL:
        for k in np.flatnonzero(falling[:most] > STEP * falling[1 : most + 1])[::-1]:
            typical = np.median(falling[: k + 1])
            if typical > least and np.log(typical / falling[k + 1]) > UNLIKE_ERRORS * _index(falling[k + 1 :]):
                return ranked[: k + 1]
    return ranked[:0]


def _edge(near: Array, far: Array) -> float:
    """Return the bound on one side, from each sample's furthest value there and, negated, on the other. Both fall."""
    most, half = _most(len(near)), len(near) // 2
    middle, edges = (near[half] - far[half]) / 2, near[1 : most + 1]
    ranges = np.where(edges + far[most] > 0, edges + far[most], edges + far[0])  # the other side may have strays too
    for k in np.flatnonzero(near[:most] - edges > APART * ranges)[::-1]:
        if not ranges[k] > 0:
            continue
        step = np.log((near[k] - middle) / max(near[k + 1] - middle, ranges[k] / 2))
        shown = len(np.unique(np.r_[near[k + 1 :], -far[: -k - 1]])) > LEAST_TAIL
        if step > min(UNLIKE * _index(near[k + 1 :] - middle) if shown else np.inf, np.log(ABSURD)):
            return float(near[k + 1] + APART * ranges[k])
    return np.inf


def _most(count: int) -> int:
    return max(int(MOST_SHARE * count), 1)


def _index(distances: Array) -> float:
    """Return Hill's estimate, from the greatest distinct distances, and from at most half of those that there are."""
    logs = np.log(np.unique(distances[distances > 0]))[::-1]
    logs = logs[: np.clip(len(logs) // 2, 2, TAIL)]
    return float(np.mean(logs[:-1] - logs[-1])) if len(logs) > 1 else 0.0
