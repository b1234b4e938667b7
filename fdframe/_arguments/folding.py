"""Checking the user's `folds`: a count, a label for each sample, (train, test) pairs or a scikit-learn splitter."""

from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import LEAST_TRAINING, TEST, TRAIN, cut_folds, extents
from fdframe._core.grouping import nested
from fdframe._errors import InputError
from fdframe._labels.axes import rectangular
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import some, warn


def check_folds(encoded: Encoded, folds: Any) -> int | Array | None:
    """Return a count of folds, a code for each row, a table of each row's roles, or None."""
    groups = encoded.problem.groups
    units = len(np.unique(groups))
    if folds is None:
        return None
    if isinstance(folds, Real):
        if not isinstance(folds, Integral) or int(folds) < 2:
            raise InputError(f"`folds` is {folds!r}. Pass a whole number of at least 2, or a label for each sample.")
        if int(folds) > units:
            what = "samples" if units == len(groups) else "groups"
            warn(f"`folds` is {folds}, but there are only {units} {what}, so each is a fold.")
        return min(int(folds), units)
    if not isinstance(folds, str) and callable(getattr(type(folds), "split", None)):
        return _roles(encoded, *_split(encoded, folds))
    if isinstance(folds, Iterator) or _holds_pairs(folds):
        places = np.full(encoded.samples.size, -1)
        places[encoded.samples.rows] = np.arange(len(groups))
        return _roles(encoded, list(folds), places)
    codes = encoded.codes(folds)
    if codes.max() < 1:
        raise InputError("`folds` gives all samples the same label. Use at least 2 labels.")
    if not nested(groups, codes):
        raise InputError("`folds` splits a group of `groups` between folds. Give each group's samples one label.")
    return codes


def tunable(problem: Problem, folds: int | Array | None = None) -> bool:
    """Return whether some tuning fold has rows to learn from and rows to test."""
    return bool(cut_folds(problem, policy.FOLDS if folds is None else folds, 0))


def no_past(problem: Problem, least: int) -> InputError:
    """Return the error for ordered samples in which no fold has so many to train on."""
    assert problem.order is not None
    first, last = extents(problem.order.times, problem.groups)
    cure = "Add earlier samples" + ", or use a smaller `gap`" * bool(problem.order.gap) + "."
    if np.median(last - first) > np.ptp(problem.order.times) / 2:
        cure = "The `groups` each span most of the time, and a group is never split. Leave `groups` out."
    return InputError(f"`order` leaves no fold with {least} earlier samples to train on. {cure}")


def _holds_pairs(folds: Any) -> bool:
    """Return whether the first item holds arrays, and not labels."""
    listed = isinstance(folds, list | tuple) and len(folds) > 0 and isinstance(folds[0], list | tuple)
    return listed and any(isinstance(each, Sequence | np.ndarray) and not isinstance(each, str) for each in folds[0])


def _split(encoded: Encoded, splitter: Any) -> tuple[list[Any], Array]:
    """Return a splitter's pairs, and the row at each of their positions: in the input's order, or else in time's."""
    problem = encoded.problem
    rows = np.lexsort([encoded.samples.rows, *([] if problem.order is None else [problem.order.times])])
    grouped = {"groups": problem.groups[rows]} if len(np.unique(problem.groups)) < problem.size else {}
    try:
        return list(splitter.split(np.zeros((problem.size, 1)), **grouped)), rows
    except (TypeError, ValueError) as error:
        raise InputError(
            f"`folds`, a {type(splitter).__name__}, can't split the samples: {error} "
            "Pass `groups` if it needs those, or pass its (train, test) pairs."
        ) from None


def _roles(encoded: Encoded, pairs: list[Any], rows: Array) -> Array:
    """Return what each row is to each fold, (n, folds). `rows` has the row at each position, or -1 for none."""
    problem = encoded.problem
    if not pairs:
        raise InputError("`folds` holds no (train, test) pair. If it is an iterator, it may have been used up.")
    roles = np.zeros((problem.size, len(pairs)), dtype=np.int8)
    for k, pair in enumerate(pairs):
        subject = f"Pair {k} of `folds`"
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InputError(f"{subject} is not a (train, test) pair. Give two arrays of the samples' positions.")
        train, test = (own[own >= 0] for own in (rows[_positions(side, len(rows), subject)] for side in pair))
        _require_apart(encoded, train, test, subject)
        roles[train, k], roles[test, k] = TRAIN, TEST
    return roles


def _positions(side: Any, count: int, subject: str) -> Array:
    values = rectangular(side, subject)
    if values.dtype == bool and values.size == count:
        return np.flatnonzero(values)
    if values.ndim != 1 or (
        values.size and (values.dtype.kind not in "iu" or not 0 <= min(values) <= max(values) < count)
    ):
        raise InputError(f"{subject} holds {some(values.ravel(), 3)}. Give positions from 0 to {count - 1}, or a mask.")
    return values.astype(np.intp)


def _require_apart(encoded: Encoded, train: Array, test: Array, subject: str) -> None:
    problem, samples = encoded.problem, encoded.samples
    if len(np.unique(train)) < LEAST_TRAINING or not len(test):
        raise InputError(
            f"{subject} has {len(train)} usable samples to train on and {len(test)} to test. "
            f"It needs {LEAST_TRAINING} and 1."
        )
    faults = {"are tested too": np.isin(train, test)}
    faults["share a group of `groups` with a tested one"] = np.isin(problem.groups[train], problem.groups[test])
    if order := problem.order:
        late = ~order.precede(order.times[train], order.times[test].min())
        faults["are not, by `order` and `gap`, before all the tested ones"] = late
    for fault, found in faults.items():
        if found.any():
            names = samples.names(samples.rows[train[found]])
            raise InputError(
                f"{subject} trains on {found.sum()} samples that {fault} ({names}). Take them out of its training set."
            )
