"""How far each training sample was from its held-out forecast."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._labels.axes import kind_of, plain
from fdframe._labels.encode import Encoded

#: The residual plot marks so many curves.
WORST = 3


@dataclass(frozen=True, eq=False)
class Outlying(Record):
    values: Array  # in the samples' shape, with NaN for one that no fold tested
    labels: tuple[Array | None, ...]  # along each sample dim: numbers, times or text
    worst: Array  # (k,), the flat numbers of the most outlying samples, worst first
    forecast: Array  # (k, L), their held-out forecasts
    residual: Array  # (k, L)

    @classmethod
    def of(cls, outlyingness: Array, held_out: Array, encoded: Encoded) -> Self:
        samples, values = encoded.samples, np.full(encoded.samples.size, np.nan)
        values[samples.rows] = outlyingness
        rows = np.argsort(-outlyingness, kind="stable")[: min(WORST, np.count_nonzero(~np.isnan(outlyingness)))]
        labels = tuple(_saved(samples.coords.indexes.get(dim)) for dim in samples.dims)
        residual = encoded.problem.response[rows] - held_out[rows]
        return cls(values.reshape(samples.shape), labels, samples.rows[rows], held_out[rows], residual)

    def labelled(self, dims: tuple[Hashable, ...]) -> xr.DataArray:
        coords = {dim: labels for dim, labels in zip(dims, self.labels, strict=True) if labels is not None}
        attrs = {"long_name": "standardised held-out error, over that of the median sample", "units": "1"}
        return xr.DataArray(self.values.copy(), coords, dims, "outlyingness", attrs)


def _saved(index: pd.Index | None) -> Array | None:
    """Return labels in a type that a model file holds. Several levels become one text."""
    if index is None:
        return None
    if isinstance(index, pd.MultiIndex):
        return np.array([", ".join(map(str, label)) for label in index])
    labels = plain(index)
    if labels.dtype.kind in "biufMm" or "cftime" in kind_of(labels):
        return labels
    return np.array([label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels])
