"""A number for each new sample that does not depend on which others come with it, to seed its draws."""

from collections.abc import Hashable
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd

from fdframe._core.data import Array
from fdframe._labels.axes import plain
from fdframe._labels.blocks import Notes, is_lazy, map_samples
from fdframe._labels.new import NewData
from fdframe._labels.schema import label_texts

#: Keys stay below this, so that they pass through floats unchanged.
_KEYS = 2**52


def sample_keys(new: NewData) -> Any:
    """Return a key for each sample, in their shape. It comes from the labels or, without those, the predictors.

    Samples that can't be told apart are numbered as they come, so that their draws still differ.
    """
    samples, ndim = new.samples, len(new.samples.dims)
    keys: Any = np.zeros(samples.shape, dtype=np.int64)
    labelled = {dim: samples.coords.indexes[dim] for dim in samples.dims if dim in samples.coords.indexes}
    for dim, index in (new.chosen | labelled).items():
        labels = index if isinstance(index, pd.MultiIndex) else pd.Index(plain(index), tupleize_cols=False)
        own = np.array([_hashed(dim, *(label if isinstance(label, tuple) else [label])) for label in labels], np.int64)
        keys = (keys + own.reshape([size if each == dim else 1 for each, size in _sizes(new)])) % _KEYS
    if len(labelled) < ndim or not (labelled or new.chosen):
        keys = map_samples(_with_values, [keys, *new.arrays[1:]], ndim, ())
    if not is_lazy(keys):
        return _distinct(keys)
    return keys.rechunk(-1).map_blocks(_distinct, dtype=float).rechunk(keys.chunks)


def label_keys(values: Array) -> Array:
    """Return a key for each label, whatever its type, or NaN for one that is missing. Labels are compared as text."""
    codes, texts = label_texts(plain(values).ravel())
    return np.array([*map(_hashed, texts), np.nan])[codes].reshape(np.shape(values))


def _sizes(new: NewData) -> list[tuple[Hashable, int]]:
    return list(zip(new.samples.dims, new.samples.shape, strict=True))


def _hashed(*items: Any) -> int:
    text = "\0".join(map(str, items)).encode(errors="replace")
    return int.from_bytes(blake2b(text, digest_size=8).digest()) % _KEYS


def _with_values(_: Notes, keys: Array, *blocks: Array) -> Array:
    hashes = [pd.util.hash_array(block.ravel()).reshape(len(keys), -1) for block in blocks]
    return np.array([_hashed(*row) for row in np.column_stack([keys.astype(np.uint64), *hashes]).tolist()])


def _distinct(keys: Array) -> Array:
    flat = pd.Series(np.ravel(keys).astype(np.int64))
    repeats = flat.groupby(flat).cumcount()
    return ((flat + repeats) % _KEYS).to_numpy(dtype=float).reshape(np.shape(keys))
