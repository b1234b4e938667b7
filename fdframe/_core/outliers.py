"""Telling outliers from the end of a long tail, and codes for missing values from measurements.

The tests of outliers rest on Hill (1975). In a tail with the index g, the logarithms of the kth and the next largest
value differ by g / k times a standard exponential number, however heavy the tail is. A gap of many times g is therefore
not the tail's own.
"""

import numpy as np

from fdframe._core.data import Array

#: Outliers are in at most this share of the samples, or in one.
MOST_SHARE = 0.1
#: Outlying values lie at least this many times the range of the rest beyond it.
LEAST_RANGES = 3.0
#: The gap in logarithms before outlying values, and before outlying errors, is at least so many tail indices.
VALUE_GAP, ERROR_GAP = 8.0, 5.0
#: A value this many times as far from the centre as the next is an outlier in any tail.
CERTAIN_RATIO = 500.0
#: Outlying errors are at least this many times the next.
LEAST_RATIO = 1.5
#: The tail index is estimated from at most so many distinct values, and only if there are more than the least.
MOST_TAIL, LEAST_TAIL = 20, 6

#: The numbers that stand for a missing value by convention, in single precision. 999 is too often real to be one.
_NINES = [9999, 9999.9, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -9999999]
_FILL_VALUES = [1e20, 1e30, 1e34, 1e36, 9.96921e36, 9.97e36, 1e37, 3.4028235e38]
CODES = np.array([*_NINES, *_FILL_VALUES, *np.negative(_FILL_VALUES)], dtype=np.float32)


def is_code(values: Array) -> Array:
    """Return whether each value is one of CODES. No other value has a say, so a backtest's future has none."""
    found = np.abs(values) >= np.abs(CODES).min()
    with np.errstate(over="ignore"):
        found[found] = np.isin(values[found].astype(np.float32), CODES)
    return found


def fence(values: Array) -> tuple[float, float]:
    """Return the bounds beyond which (n, ...) values are outliers. A side that has none has an infinite bound."""
    values = values.reshape(len(values), -1)
    maxima = _descending(np.fmax.reduce(values, axis=1))
    negated_minima = _descending(-np.fmin.reduce(values, axis=1))
    if len(maxima) < 4:
        return -np.inf, np.inf
    return -_upper_bound(negated_minima, maxima), _upper_bound(maxima, negated_minima)


def beyond(values: Array, bounds: tuple[float, float]) -> Array:
    """Return whether each value lies outside a `fence`. NaN does not."""
    return (values < bounds[0]) | (values > bounds[1])


def standing_apart(sizes: Array, least: float) -> Array:
    """Return the places of the outliers among (n,) sizes of errors, largest first, if their median exceeds `least`.

    Sizes that are NaN or 0 are ignored.
    """
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > 0)]
    if len(ranked) <= LEAST_TAIL:
        return ranked[:0]
    descending, most = sizes[ranked], _most_outliers(len(ranked))
    jumps = descending[:most] > LEAST_RATIO * descending[1 : most + 1]
    for count in np.flatnonzero(jumps)[::-1] + 1:
        typical, rest = np.median(descending[:count]), descending[count:]
        if typical > least and np.log(typical / rest[0]) > ERROR_GAP * _tail_index(rest):
            return ranked[:count]
    return ranked[:0]


def _upper_bound(maxima: Array, negated_minima: Array) -> float:
    """Return the upper bound of a fence, from the samples' maxima and negated minima, both in descending order.

    It cuts off the most samples that lie both far beyond the range of the rest, and past a gap that the rest's tail
    can't explain. A rare flag is not cut off, since the rest have no range.
    """
    most, half = _most_outliers(len(maxima)), len(maxima) // 2
    centre = (maxima[half] - negated_minima[half]) / 2
    tops = maxima[1 : most + 1]  # of the rest, with 1, 2, ... samples cut off
    trimmed_ranges = tops + negated_minima[most]  # the lower side may have outliers too
    ranges = np.where(trimmed_ranges > 0, trimmed_ranges, tops + negated_minima[0])
    far_out = (maxima[:most] - tops > LEAST_RANGES * ranges) & (ranges > 0)
    for k in np.flatnonzero(far_out)[::-1]:
        rest = maxima[k + 1 :]
        gap = np.log((maxima[k] - centre) / max(rest[0] - centre, ranges[k] / 2))
        has_tail = len(np.unique(np.r_[rest, -negated_minima[: -k - 1]])) > LEAST_TAIL
        unlike_tail = has_tail and gap > VALUE_GAP * _tail_index(rest - centre)
        if unlike_tail or gap > np.log(CERTAIN_RATIO):
            return float(rest[0] + LEAST_RANGES * ranges[k])
    return np.inf


def _descending(values: Array) -> Array:
    return np.sort(values[~np.isnan(values)])[::-1]


def _most_outliers(count: int) -> int:
    return max(int(MOST_SHARE * count), 1)


def _tail_index(distances: Array) -> float:
    """Return Hill's estimate, the mean of log(x_i / x_k) for i < k, from at most half of the distinct distances."""
    logs = np.log(np.unique(distances[distances > 0]))[::-1]
    logs = logs[: np.clip(len(logs) // 2, 2, MOST_TAIL)]
    return float(np.mean(logs[:-1] - logs[-1])) if len(logs) > 1 else 0.0
