"""Placing observations, listed one after another, in a (sample, time) array."""

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._labels.limits import require_filled

#: Curves keep their own times when a common grid would be this many times longer than the longest of them.
SPARSEST_GRID = 10


class Padding:
    """The place of each observation in arrays of one shape."""

    def __init__(self, samples: Array, positions: Array, shape: tuple[int, int], variables: int) -> None:
        require_filled(
            shape[0] * shape[1] * (variables + 1),  # and the map from places to observations
            len(samples) * (variables + 1),
            f"Padding {variables} variables to {shape[0]:,} samples by {shape[1]:,} times",
            "Leave out the longest curves or unused variables, or average the observations over coarser times.",
        )
        self._shape, places = shape, samples * shape[1] + positions
        self._source: Array | None = None  # if the observations fill the places in order
        if len(places) != shape[0] * shape[1] or (places[1:] <= places[:-1]).any():
            self._source = np.full(shape[0] * shape[1], -1, dtype=np.intp)
            self._source[places] = np.arange(len(places))

    def apply(self, values: Array) -> Array:
        """Return the values in their places, with NaN or NaT where a sample has no observation."""
        values = values.astype(object) if values.dtype.kind in "US" else values
        values = values.astype(float) if values.dtype == bool else values
        placed = values if self._source is None else pd.api.extensions.take(values, self._source, allow_fill=True)
        return placed.reshape(self._shape)


def side_by_side(samples: Array, size: int, times: Array | None, variables: int) -> Padding:
    """Return the padding that starts every curve in the first column, in order of time."""
    order = np.arange(len(samples)) if times is None else np.argsort(_sortable(times), kind="stable")
    order = order[np.argsort(samples[order], kind="stable")]
    counts = np.unique(samples, return_counts=True)[1]
    positions = np.empty(len(samples), dtype=np.intp)
    positions[order] = np.arange(len(samples)) - np.repeat(counts.cumsum() - counts, counts)
    return Padding(samples, positions, (size, int(counts.max(initial=0))), variables)


def _sortable(times: Array) -> Array:
    codes = pd.factorize(times, sort=True)[0]
    return np.where(codes < 0, len(codes), codes)
