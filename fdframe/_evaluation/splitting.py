"""Which samples are held out: outer folds, or repeated random splits. Groups stay whole."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from fdframe._checks import require_whole
from fdframe._core.data import Array
from fdframe._core.folds import Fold, assign_folds, splits
from fdframe._errors import InputError
from fdframe._labels.encode import Encoded
from fdframe._labels.limits import MIN_GROUPS, MIN_SAMPLES
from fdframe._labels.messages import some, warn
from fdframe._model.settings import check_folds


def outer_folds(encoded: Encoded, folds: Any, seed: int) -> tuple[list[Fold], Array]:
    """Return the folds and a label for each: the user's own, or else a number from 0."""
    checked = check_folds(encoded, folds)
    if checked is None:
        raise InputError("`folds` is None. Pass a whole number of at least 2, or a label for each sample.")
    codes = assign_folds(encoded.problem.groups, checked, seed)
    sample_labels = encoded.values(folds) if isinstance(checked, np.ndarray) else codes
    rows = splits(codes)
    labels = [sample_labels[test[0]] for _, test in rows]
    outer = [Fold(f"outer fold {label}", train, test) for label, (train, test) in zip(labels, rows, strict=True)]
    _require_trainable(outer, encoded.problem.groups, "Use more folds, finer groups or more samples.")
    return outer, _storable(labels)


def random_splits(groups: Array, count: Any, test_size: Any, seed: int) -> list[Fold]:
    """Return independent folds, each holding out the whole groups that come nearest to `test_size`."""
    require_whole(1, splits=count)
    wanted = _test_samples(test_size, len(groups))
    sizes = np.bincount(groups)
    folds = []
    for number in range(count):
        order = np.random.default_rng([seed, number]).permutation(len(sizes))
        most = max(len(sizes) - MIN_GROUPS, 1)
        taken = 1 + np.abs(np.cumsum(sizes[order])[:most] - wanted).argmin()
        held = np.isin(groups, order[:taken])
        folds.append(Fold(f"split {number}", np.flatnonzero(~held), np.flatnonzero(held)))
    _require_trainable(folds, groups, "Use a smaller `test_size`, finer groups or more samples.")
    return folds


def _storable(given: list[Any]) -> Array:
    """Return labels in a type that NetCDF holds: numbers, times or text."""
    labels = np.asarray(pd.Index(given, tupleize_cols=False))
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


def _require_trainable(folds: list[Fold], groups: Array, cure: str) -> None:
    for fold in folds:
        if len(fold.train) < MIN_SAMPLES:
            raise InputError(
                f"There are too few curves: {fold.name} leaves {len(fold.train)} samples to train on, "
                f"and a tuned fit needs {MIN_SAMPLES}. {cure}"
            )
    if lone := [fold.name for fold in folds if len(np.unique(groups[fold.train])) < MIN_GROUPS]:
        warn(f"One group is left to train on in {some(lone)}, so tuning there holds out single samples of it.")
