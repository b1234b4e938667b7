"""Telling a few stray values from the end of a long tail."""

import numpy as np

from fdframe._core.data import Array

#: Strays are in at most this share of the samples, or in one.
MOST_SHARE = 0.1
#: They lie at least this many times the range of the rest beyond it, and their distance from the middle, over that of
#: the rest's edge, has a logarithm of at least so many times the index of the rest's tail.
APART, UNLIKE = 3.0, 8.0
#: Errors that stand apart are at least this many times the next.
STEP = 1.5
#: The tail's index is taken from this many distinct values, and from no fewer than the least.
TAIL, LEAST_TAIL = 20, 4


def fence(values: Array) -> tuple[float, float]:
    """Return the bounds beyond which (n, ...) values are strays, which are infinite if there are none.

    On each side the samples are ranked by their furthest value. In a tail with the index g, the logarithms of the kth
    and the next distance from the middle differ by g / k times an exponential number (Hill, 1975), however heavy the
    tail is. A stray leaves a step that this can't explain. Rare flags and codes have too few values to show a tail.
    """
    values = values.reshape(len(values), -1)
    highs, lows = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
    highs, lows = (np.sort(each[~np.isnan(each)])[::-1] for each in (highs, -lows))
    if len(highs) <= LEAST_TAIL:
        return -np.inf, np.inf
    return -_edge(lows, highs), _edge(highs, lows)


def standing_apart(sizes: Array, least: float) -> Array:
    """Return the places of the greatest of (n,) sizes, if they are a step above the rest, and unlike its tail.

    Half of them are over `least`. NaN is no size.
    """
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 0)]
    falling, most = sizes[ranked], _most(len(ranked))
    if len(ranked) > LEAST_TAIL:
        for k in np.flatnonzero(falling[:most] > STEP * falling[1 : most + 1])[::-1]:
            typical = np.median(falling[: k + 1])
            if typical > least and np.log(typical / falling[k + 1]) > UNLIKE * _index(falling[k + 1 :]):
                return ranked[: k + 1]
    return ranked[:0]


def _edge(near: Array, far: Array) -> float:
    """Return the bound on one side, from each sample's furthest value there and, negated, on the other. Both fall."""
    most, half = _most(len(near)), len(near) // 2
    middle, other = (near[half] - far[half]) / 2, -far[most]
    ranges = near[1 : most + 1] - other
    for k in np.flatnonzero(near[:most] - near[1 : most + 1] > APART * ranges)[::-1]:
        if len(np.unique(np.r_[near[k + 1 :], -far[most:]])) <= LEAST_TAIL:
            continue
        step = np.log((near[k] - middle) / max(near[k + 1] - middle, ranges[k] / 2))
        if step > UNLIKE * _index(near[k + 1 :] - middle):
            return float(near[k + 1] + APART * ranges[k])
    return np.inf


def _most(count: int) -> int:
    return max(int(MOST_SHARE * count), 1)


def _index(distances: Array) -> float:
    """Return Hill's estimate, from the greatest distinct distances, and from at most half of those that there are."""
    logs = np.log(np.unique(distances[distances > 0]))[::-1]
    logs = logs[: np.clip(len(logs) // 2, 2, TAIL)]
    return float(np.mean(logs[:-1] - logs[-1])) if len(logs) > 1 else 0.0
