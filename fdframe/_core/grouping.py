"""Blocks of consecutive columns, evenly spaced rows, and sums over groups of rows."""

from collections.abc import Sequence

import numpy as np

from fdframe._core.data import Array


def spans(sizes: Sequence[int]) -> list[slice]:
    """Return the slices of consecutive blocks of these sizes."""
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes, dtype=int).tolist(), strict=True)]


def evenly(size: int, most: int) -> Array:
    """Return all of range(size), or so many evenly spaced places in it, the first and the last among them."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.intp)


def group_sums(values: Array, groups: Array) -> Array:
    """Return (n, ...) values summed within each group that occurs, in the order of the groups' codes."""
    if (np.diff(groups) > 0).all():
        return values
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(values[order], np.flatnonzero(np.r_[True, np.diff(groups[order]) != 0]))


def nested(inner: Array, outer: Array) -> bool:
    """Return whether the rows of each inner code all have one outer code."""
    return len(np.unique(inner * (outer.max() + 1) + outer)) == len(np.unique(inner))
