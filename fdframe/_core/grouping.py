"""Blocks of consecutive columns, evenly spaced rows, and sums over groups of rows."""

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np
from scipy.sparse import csr_array

from fdframe._core.data import Array


def spans(sizes: Sequence[int]) -> list[slice]:
    """Return the slices of consecutive blocks of these sizes."""
    return [slice(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]


def evenly(size: int, most: int) -> Array:
    """Return all of range(size), or so many evenly spaced places in it, the first and the last among them."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.intp)


def alike_rows(seen: Array) -> Iterator[tuple[Array, Array]]:
    """Yield, for each pattern among (n, L) flags, whether each row has it, and the pattern."""
    patterns, which = np.unique(seen, axis=0, return_inverse=True) if seen.any() else (seen[:1], np.zeros(len(seen)))
    for number, pattern in enumerate(patterns):
        yield which.ravel() == number, pattern


def group_sums(values: Array, groups: Array) -> Array:
    """Return (n, ...) values summed within each group that occurs, in the order of the groups' codes."""
    if (groups[1:] > groups[:-1]).all():
        return values
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(values[order], np.flatnonzero(np.r_[True, np.diff(groups[order]) != 0]))


def group_products(scores: Array, columns: Array, groups: Array) -> Array:
    """Return the sum within each group of each of (n, R) scores times (n, P) columns, (R, groups, P)."""
    (size, count), total = scores.shape, groups.max() + 1
    places = np.arange(count) * total + groups[:, None]
    summing = csr_array((scores.ravel(), places.ravel(), count * np.arange(size + 1)), (size, count * total))
    return (summing.T @ columns).reshape(count, total, -1)


def looked_up(keys: Array, known: Array, values: Array, default: float) -> Array:
    """Return the value of each key among the `known` ones, which ascend, or else the default."""
    places = np.searchsorted(known, keys)
    return np.where(np.r_[known, 0][places] == keys, np.r_[values, default][places], default)


def nested(inner: Array, outer: Array) -> bool:
    """Return whether the rows of each inner code all have one outer code."""
    return len(np.unique(inner * (outer.max() + 1) + outer)) == len(np.unique(inner))
