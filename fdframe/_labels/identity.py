"""Numbers by which a sample, or its series, is known again in later data. Model files hold them: don't change them."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from fdframe._core.data import Array, Category
from fdframe._core.grouping import nested
from fdframe._core.scaling.past import last_of
from fdframe._labels.axes import plain
from fdframe._labels.encode import Encoded
from fdframe._labels.keys import label_keys
from fdframe._labels.order import as_times
from fdframe._labels.reading import reading_of
from fdframe._labels.samples import ranks


def sample_identities(encoded: Encoded, selected: Iterable[int]) -> Array:
    """Return a key for each row, which stays the same when more of its response arrives.

    Labels and a time tell a sample. Without both, as where every file numbers its rows from 0, its `selected`
    predictors and its first value help. Samples that are still alike are numbered as they come.
    """
    problem, samples = encoded.problem, encoded.samples
    indexes = [samples.coords.indexes.get(dim) for dim in samples.dims]
    labelled = [index for index in indexes if index is not None and not _only_numbers_rows(index)]
    names = [name for index in labelled for name in index.names]
    if len(columns := _key_columns(encoded)) > 1 and len(samples.dims) == 1:  # a table joins them into one label
        names = columns
    keys = series_identities(encoded, sorted(names, key=str)).view(np.uint64)  # in whatever order the dims come
    if encoded.times is not None:
        keys = _mixed(keys + _mixed(_keys(as_times(encoded.times))))
    if problem.order is None or len(labelled) < len(indexes):
        first = problem.response[np.arange(problem.size), np.argmax(~np.isnan(problem.response), axis=1)]
        numeric = (problem.predictors[j] for j in selected if not isinstance(problem.predictors[j], Category))
        for values in (first, *map(last_of, numeric)):  # in single precision, which a table's digits keep
            rounded = np.nan_to_num(values, nan=np.pi).clip(-1e38, 1e38).astype(np.float32) + np.float32(0)
            keys = _mixed(keys + rounded.view(np.uint32))
    twins = pd.Series(keys).groupby(keys).cumcount().to_numpy(np.uint64)
    return (keys + twins).view(np.int64)


def series_names(encoded: Encoded) -> tuple[Hashable, ...]:
    """Return the labels that tell ordered samples' series apart: those that recur, and that differ at one time."""
    order, samples, schema = encoded.problem.order, encoded.samples, encoded.schema
    if order is None:
        return ()
    levels = [name for dim in samples.dims for name in getattr(samples.coords.indexes.get(dim), "names", [dim])]
    names = dict.fromkeys([*levels, *_key_columns(encoded), *([schema.subjects.name] if schema.subjects else [])])
    codes, times = {name: ranks(_labels(encoded, name)) for name in names}, ranks(order.times)
    return tuple(name for name, own in codes.items() if not (nested(times, own + 1) or nested(own + 1, times)))


def series_identities(encoded: Encoded, names: Iterable[Hashable]) -> Array:
    """Return a key for each row's series, from its labels under these names."""
    keys = np.zeros(encoded.problem.size, dtype=np.uint64)
    for name in names:
        keys = _mixed(keys + _mixed(_keys(_labels(encoded, name))))
    return keys.view(np.int64)


def _key_columns(encoded: Encoded) -> list[Hashable]:
    """Return the columns that named the samples, if they came from a table."""
    reading = next(filter(None, map(reading_of, encoded.variables.values())), None)
    return [name for name in (reading.sample if reading else ()) if _is_label(encoded, name)]


def _is_label(encoded: Encoded, name: Hashable) -> bool:
    return name in encoded.samples.dims or getattr(encoded.samples.coords.variables.get(name), "ndim", 0) == 1


def _labels(encoded: Encoded, name: Hashable) -> Array:
    """Return each row's label, its position along a dim that has none, or NaN if the data lack the name."""
    samples, subjects = encoded.samples, encoded.schema.subjects
    if _is_label(encoded, name):
        return np.asarray(samples.labels(name))
    if name in encoded.variables:
        return encoded.values(encoded.variables[name], "subjects")
    if subjects and name == subjects.name and encoded.problem.subjects is not None:
        return np.array(subjects.levels, dtype=object)[encoded.problem.subjects]
    return np.full(encoded.problem.size, np.nan)


def _only_numbers_rows(index: Any) -> bool:
    """Return whether these are the labels that our readers give to rows that have no names."""
    return str(index.name).rstrip("_") == "sample" and getattr(index.dtype, "kind", "") == "i"


def _keys(labels: Array) -> Array:
    """Return a key for each label. Numbers and times go by their bits, which is far quicker than by their text."""
    labels = plain(labels)
    if labels.dtype.kind in "Mm":
        return labels.astype(f"{labels.dtype.kind}8[us]").view(np.uint64)
    if labels.dtype.kind in "iuf":
        return (labels.astype(float) + 0.0).view(np.uint64)
    return np.nan_to_num(label_keys(labels)).astype(np.uint64)


def _mixed(keys: Array) -> Array:
    """Return the output step of SplitMix64 (Steele, Lea and Flood, 2014), in which every bit moves every other."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys = (keys ^ (keys >> np.uint64(shift))) * np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))
