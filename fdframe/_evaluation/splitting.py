"""Which samples are held out: outer folds, or repeated random splits. Groups stay whole."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from fdframe._checks import require_whole
from fdframe._core.data import Array
from fdframe._core.folds import assign_folds
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded
from fdframe._labels.limits import MIN_GROUPS, MIN_SAMPLES
from fdframe._labels.messages import some, warn
from fdframe._model.settings import check_folds


@dataclass(frozen=True, eq=False)
class Split:
    """The rows that one fit may not see, and is scored on."""

    name: str
    label: Any
    held: Array


def outer_folds(encoded: Encoded, folds: Any, seed: int) -> list[Split]:
    """Return a split for each fold, labelled by the user's own labels or else from 0."""
    checked = check_folds(encoded, folds)
    if checked is None:
        raise InputError("`folds` is None. Pass a whole number of at least 2, or a label for each sample.")
    fold = assign_folds(encoded.problem.groups, checked, seed)
    labels = encoded.values(folds) if isinstance(checked, np.ndarray) else fold
    helds = [np.flatnonzero(fold == k) for k in range(fold.max() + 1)]
    splits = [Split(f"outer fold {labels[held[0]]}", labels[held[0]], held) for held in helds]
    return _trainable(splits, encoded.problem.groups, "Use more folds, finer groups or more samples.")


def random_splits(groups: Array, count: Any, test_size: Any, seed: int) -> list[Split]:
    """Return independent splits, each holding out the whole groups that come nearest to `test_size`."""
    require_whole(1, splits=count)
    wanted, sizes, splits = _test_samples(test_size, len(groups)), np.bincount(groups), []
    for number in range(count):
        order = np.random.default_rng([seed, number]).permutation(len(sizes))
        most = max(len(sizes) - MIN_GROUPS, 1)
        taken = 1 + np.abs(np.cumsum(sizes[order])[:most] - wanted).argmin()
        splits.append(Split(f"split {number}", number, np.flatnonzero(np.isin(groups, order[:taken]))))
    return _trainable(splits, groups, "Use a smaller `test_size`, finer groups or more samples.")


def split_labels(splits: list[Split]) -> Array:
    """Return the splits' labels in a type that NetCDF holds: numbers, times or text."""
    labels = np.asarray(pd.Index([split.label for split in splits], tupleize_cols=False))
    if labels.dtype.kind in "biufMm":
        return labels
    return np.array([label.decode(errors="replace") if isinstance(label, bytes) else str(label) for label in labels])


def _test_samples(test_size: Any, samples: int) -> float:
    if isinstance(test_size, Integral) and 1 <= int(test_size) < samples:
        return int(test_size)
    if isinstance(test_size, Real) and 0 < float(test_size) < 1:
        return float(test_size) * samples
    raise InputError(
        f"`test_size` is {test_size!r}. Pass a share between 0 and 1, or a whole number of samples below {samples}."
    )


def _trainable(splits: list[Split], groups: Array, cure: str) -> list[Split]:
    for split in splits:
        left = np.delete(groups, split.held)
        if len(left) < MIN_SAMPLES:
            raise InputError(
                f"There are too few curves: {split.name} leaves {len(left)} samples to train on, "
                f"and a tuned fit needs {MIN_SAMPLES}. {cure}"
            )
    if lone := [split.name for split in splits if len(np.unique(np.delete(groups, split.held))) < MIN_GROUPS]:
        warn(f"One group is left to train on in {some(lone)}, so tuning there holds out single samples of it.")
    return splits
