"""Telling a few stray values from the end of a long tail."""

import numpy as np

from fdframe._core.data import Array

#: Strays are in at most this share of the samples, or in one.
MOST_SHARE = 0.1
#: They lie at least this many times the range of the rest beyond it, and their distance from the middle, over that of
#: the rest's edge, has a logarithm of at least so many times the index of the rest's tail.
APART, UNLIKE = 3.0, 8.0
#: The tail's index is taken from this many distinct values, and from no fewer than the least.
TAIL, LEAST_TAIL = 20, 4


def fence(values: Array, apart: float = APART) -> tuple[float, float]:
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
    return -_edge(lows, highs, apart), _edge(highs, lows, apart)


def _edge(near: Array, far: Array, apart: float) -> float:
    """Return the bound on one side, from each sample's furthest value there and, negated, on the other. Both fall."""
    most, half = max(int(MOST_SHARE * len(near)), 1), len(near) // 2
    middle, other = (near[half] - far[half]) / 2, -far[most]
    steps = near[:most] - near[1 : most + 1]
    for k in np.flatnonzero(steps > apart * (near[1 : most + 1] - other))[::-1]:
        tail = np.unique(near[k + 1 :])[::-1][:TAIL] - middle
        tail = np.log(tail[tail > 0])
        if len(np.unique(np.r_[near[k + 1 :], -far[most:]])) <= LEAST_TAIL:
            continue
        tail = tail[: max(len(tail) // 2, 2)] if len(tail) < TAIL else tail
        index = np.mean(tail[:-1] - tail[-1]) if len(tail) > 1 else 0.0
        if np.log((near[k] - middle) / max(near[k + 1] - middle, (near[k + 1] - other) / 2)) > UNLIKE * index:
            return float(near[k + 1] + apart * (near[k + 1] - other))
    return np.inf
