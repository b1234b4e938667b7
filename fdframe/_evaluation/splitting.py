"""Which samples are held out: outer folds, or repeated splits, at random or forward in time. Groups stay whole."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from fdframe._arguments.folding import check_folds, no_past
from fdframe._checks import require_whole
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, rolling_origins, splits
from fdframe._errors import InputError
from fdframe._evaluation.trials import training_set
from fdframe._labels.encode import Encoded
from fdframe._labels.limits import MIN_GROUPS, MIN_SAMPLES
from fdframe._labels.messages import some, warn
from fdframe._labels.order import as_times


def outer_folds(encoded: Encoded, folds: Any, seed: int) -> tuple[list[Fold], Array]:
    """Return the folds and a label for each: the user's own, or else a number from 0."""
    checked, problem = check_folds(encoded, folds), encoded.problem
    if checked is None:
        raise InputError("`folds` is None. Pass a whole number of at least 2, or a label for each sample.")
    rows = splits(problem, checked, seed)
    rows = rows if problem.order is None or np.ndim(checked) == 2 else _with_a_past(problem, rows)
    labels = list(encoded.values(folds)[[test[0] for _, test in rows]] if np.ndim(checked) == 1 else range(len(rows)))
    outer = [Fold(f"outer fold {label}", train, test) for label, (train, test) in zip(labels, rows, strict=True)]
    _require_trainable(outer, problem.groups, "Use more folds, finer groups or more samples.")
    _warn_of_shuffled_tuning(problem, outer)
    return outer, _storable(labels)


def forward_splits(problem: Problem, count: Any, test_size: Any) -> list[Fold]:
    """Return rolling origins that together test the latest `test_size` of the samples."""
    assert problem.order is not None
    require_whole(1, splits=count)
    share = _test_samples(test_size, problem.size) / problem.size
    rows = _with_a_past(problem, rolling_origins(problem.order, problem.groups, int(count), share))
    folds = [Fold(f"split {number}", *pair) for number, pair in enumerate(rows)]
    _warn_of_shuffled_tuning(problem, folds)
    return folds


def origins(encoded: Encoded, folds: list[Fold]) -> Array:
    """Return the time of each fold's first tested sample, as a number or a date; in UTC, if it has a zone."""
    assert encoded.problem.order is not None and encoded.times is not None
    times = encoded.problem.order.times
    return as_times(encoded.times)[[fold.test[times[fold.test].argmin()] for fold in folds]]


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


def _with_a_past(problem: Problem, rows: list[tuple[Array, Array]]) -> list[tuple[Array, Array]]:
    """Return the origins that have enough samples before them."""
    if not (kept := [(train, test) for train, test in rows if len(train) >= MIN_SAMPLES]):
        raise no_past(problem, MIN_SAMPLES)
    return kept


def _warn_of_shuffled_tuning(problem: Problem, folds: list[Fold]) -> None:
    if problem.order and (short := [f.name for f in folds if training_set((), f.train, problem).order is None]):
        warn(
            f"The training samples of {some(short)} span too little time to tune forward, so their folds are shuffled."
        )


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
