"""Taking a table of cells from a series: at once from arrays in memory, and lazily from chunked ones."""

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, Self

import numpy as np

from fdframe._core.data import Array
from fdframe._labels.blocks import is_lazy

#: A lazy result's chunks hold about this many values at most, since overlapping windows multiply the input's.
CHUNK_VALUES = 2**22


@dataclass(frozen=True, eq=False)
class Placement:
    """Which of a series' rows fall in each cell. Cells are integers that rise with time."""

    rows: Array  # in the order of their cells
    cells: Array  # (C,), those that have a row, ascending
    bounds: Array  # (C + 1,), where each cell's rows start in `rows`

    @classmethod
    def of(cls, rows: Array, cells: Array) -> Self:
        order = np.argsort(cells, kind="stable")
        distinct, starts = np.unique(cells[order], return_index=True)
        return cls(rows[order], distinct, np.r_[starts, len(rows)])

    @property
    def merged(self) -> Array:
        """The first row of each cell that has several."""
        return self.rows[self.bounds[:-1][np.diff(self.bounds) > 1]]

    def places(self, wanted: Array) -> Array:
        """Return the position of each wanted cell in `cells`, or -1."""
        places = np.searchsorted(self.cells, wanted).clip(max=len(self.cells) - 1)
        return np.where(self.cells[places] == wanted, places, -1)

    def gather(self, data: Any, firsts: Array, width: int) -> Any:
        """Return (..., T) data as (..., P, width): the runs of cells from each of P ascending `firsts`."""
        if not is_lazy(data):
            rows, take = self._taker(firsts, width)
            return take(np.asarray(data)[..., rows])
        import dask.array as da

        covered = max(data.chunks[-1]) / max(np.diff(firsts).mean() if len(firsts) > 1 else 1, 1)
        count = max(int(min(np.ceil(covered), CHUNK_VALUES / (width * prod(data.chunksize[:-1]) or 1))), 1)
        dtype = _missing(data.dtype).dtype
        blocks = []
        for own in np.split(firsts, range(count, len(firsts), count)):
            rows, take = self._taker(own, width)
            chunks, meta = (*data.chunks[:-1], (len(own),), (width,)), np.empty((0,) * (data.ndim + 1), dtype)
            part = data[..., rows].rechunk({data.ndim - 1: -1})
            blocks.append(da.map_blocks(take, part, chunks=chunks, new_axis=data.ndim, meta=meta))
        return da.concatenate(blocks, axis=-2)

    def _taker(self, firsts: Array, width: int) -> tuple[Array | slice, partial[Array]]:
        """Return the rows that these runs need, and the function from their data to the runs."""
        places = self.places(firsts[:, None] + np.arange(width))
        found = places[places >= 0]
        low, high = (found.min(), found.max() + 1) if len(found) else (0, 1)
        rows = self.rows[self.bounds[low] : self.bounds[high]]
        take = partial(_take, self.bounds[low:high] - self.bounds[low], np.where(places < 0, -1, places - low))
        return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows, take


def _take(starts: Array, places: Array, values: Array) -> Array:
    """Return the cells at `places`, with -1 for none. A cell's rows, from its start, give their mean or first label."""
    missing = _missing(values.dtype)
    values = values.astype(missing.dtype, copy=False)
    if len(starts) < values.shape[-1] and missing.dtype.kind in "fc":
        seen = ~np.isnan(values)
        counts = np.add.reduceat(seen, starts, axis=-1, dtype=np.intp)
        sums = np.add.reduceat(np.where(seen, values, 0), starts, axis=-1)
        values = (sums / np.where(counts, counts, np.nan)).astype(missing.dtype)
    elif len(starts) < values.shape[-1]:
        values = values[..., starts]
    taken = values[..., places]
    taken[..., places < 0] = missing
    return taken


def _missing(dtype: np.dtype[Any]) -> Array:
    """Return what fills a gap, in a type that holds both it and the values."""
    if dtype.kind in "Mm":
        return np.array("NaT", dtype)
    return np.array("", object) if dtype.kind in "OSUT" else np.array(np.nan, dtype if dtype.kind in "fc" else float)
