"""Working through samples a block at a time: at once for arrays in memory, and lazily for chunked ones."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import prod
from typing import Any, TypeAlias

import numpy as np

from fdframe._core.data import Array
from fdframe._labels.messages import warn
from fdframe._run.active import active_client, require_our_version

BLOCK_CELLS = 2**18

#: Takes samples' numbers, and returns a few of their labels for a message.
Names: TypeAlias = Callable[[Array], str]


class Notes(Counter[str]):
    """Warnings gathered over blocks, each with the number of samples that it concerns."""

    def __init__(self) -> None:
        super().__init__()
        self.block: Array = np.arange(0)  # the numbers of the samples at hand
        self.flagged: dict[str, list[int]] = {}

    def flag(self, concerned: Array, note: str) -> None:
        """Count the samples at hand where `concerned` is true, and remember the first few, to name them."""
        self[note] += int(concerned.sum())
        if len(self.block):
            self.flagged[note] = [*self.flagged.get(note, ()), *self.block[concerned][:6]][:6]


def is_lazy(data: Any) -> bool:
    return hasattr(data, "__dask_graph__")


def map_samples(
    function: Callable[..., Array], arrays: Sequence[Any], ndim: int, tail: tuple[int, ...], names: Names | None = None
) -> Any:
    """Return ``function(notes, *blocks)`` over all samples, with the shape of the samples + `tail`.

    Each array has `ndim` sample dims, and at most one more. A block has the samples flattened into rows.
    """
    if not any(map(is_lazy, arrays)):
        return _fill(function, ndim, tail, names, *arrays)
    import dask.array as da

    require_our_version(active_client())
    samples = tuple(range(ndim))
    pairs = [(array, (*samples, -1 - k)[: array.ndim]) for k, array in enumerate(_chunk_alike(arrays, ndim))]
    new_axes = dict(enumerate(tail, ndim))
    return da.blockwise(
        partial(_fill, function, ndim, tail, names),
        (*samples, *new_axes),
        *(item for pair in pairs for item in pair),
        new_axes=new_axes,
        concatenate=True,
        token="fdframe-samples",
        meta=np.empty((0,) * (ndim + len(tail))),
    )


def row_blocks(arrays: Sequence[Array], ndim: int, width: int = 1) -> Iterator[tuple[slice, list[Array]]]:
    """Yield runs of flattened samples that are small enough to stay in the processor's cache."""
    count = prod(arrays[0].shape[:ndim])
    flat = [np.reshape(array, (count, *array.shape[ndim:])) for array in arrays]
    step = min(max(BLOCK_CELLS // max(width, 1, *(prod(array.shape[1:]) for array in flat)), 16), 4096)
    for start in range(0, count, step):
        rows = slice(start, start + step)
        yield rows, [array[rows] for array in flat]


def each_chunk(function: Callable[..., Any], arrays: Sequence[Any], ndim: int) -> list[Any]:
    """Return ``function(*chunks)`` for each chunk of samples; arrays in memory are one chunk."""
    if not any(map(is_lazy, arrays)):
        return [function(*arrays)]
    import dask

    require_our_version(active_client())
    whole = [array.rechunk(dict.fromkeys(range(ndim, array.ndim), -1)) for array in _chunk_alike(arrays, ndim)]
    chunks = zip(*(array.to_delayed().ravel() for array in whole), strict=True)
    return list(dask.compute(*(dask.delayed(function)(*chunk) for chunk in chunks)))


def load(arrays: Sequence[Any]) -> list[Array]:
    """Return the arrays in memory, computing the lazy ones together so that a shared chunk is read once."""
    if not any(map(is_lazy, arrays)):
        return list(arrays)
    import dask

    require_our_version(active_client())
    return list(dask.compute(*arrays))


def report(notes: Notes, total: int, names: Names | None = None) -> None:
    for note, count in notes.items():
        if count:
            which = names(np.array(notes.flagged[note])) if names and note in notes.flagged else ""
            warn(f"In {count} of {total} samples{f' ({which})' if which else ''}, {note}")


def _fill(
    function: Callable[..., Array], ndim: int, tail: tuple[int, ...], names: Names | None, *arrays: Array
) -> Array:
    shape = arrays[0].shape[:ndim]
    result = np.empty((prod(shape), *tail))
    notes = Notes()
    for rows, blocks in row_blocks(arrays, ndim, prod(tail)):
        result[rows] = function(notes, *blocks)
    report(notes, len(result), names)
    return result.reshape((*shape, *tail))


def _chunk_alike(arrays: Sequence[Any], ndim: int) -> list[Any]:
    """Return dask arrays that all have the sample chunks of the largest lazy one."""
    import dask.array as da

    chunks = max(filter(is_lazy, arrays), key=lambda array: array.size).chunks[:ndim]
    return [
        array.rechunk(dict(enumerate(chunks)))
        if is_lazy(array)
        else da.from_array(array, chunks=(*chunks, *array.shape[ndim:]), name=False)
        for array in arrays
    ]
