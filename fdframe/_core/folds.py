"""Cutting whole curves, or whole groups, into folds."""

from dataclasses import dataclass

import numpy as np

from fdframe._core.data import Array


@dataclass(frozen=True, eq=False)
class Fold:
    """The rows that a fit learns from, and the rows that judge it. Together they need not be all the rows."""

    name: str  # for messages: "tuning fold 3"
    train: Array
    test: Array


def cut_folds(groups: Array, folds: int | Array, seed: int, name: str = "tuning fold") -> list[Fold]:
    """Return the folds of `assign_folds`, each of which trains on all the others."""
    return [Fold(f"{name} {k}", *rows) for k, rows in enumerate(splits(assign_folds(groups, folds, seed)))]


def assign_folds(groups: Array, folds: int | Array, seed: int) -> Array:
    """Return each sample's fold, numbered from 0 with none empty.

    `folds` is a count, capped at the number of groups, or a code for each sample. Groups are dealt at random, the
    largest first and in back-and-forth order, so that the folds come out near one size.
    """
    if isinstance(folds, np.ndarray):
        return np.unique(folds, return_inverse=True)[1]
    _, member, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    count = min(folds, len(sizes))
    order = np.random.default_rng(seed).permutation(len(sizes))
    order = order[np.argsort(-sizes[order], kind="stable")]
    lap, place = np.divmod(np.arange(len(sizes)), count)
    fold = np.empty(len(sizes), dtype=np.intp)
    fold[order] = np.where(lap % 2, count - 1 - place, place)
    return fold[member]


def splits(fold: Array) -> list[tuple[Array, Array]]:
    """Return the training rows and the held-out rows of each fold."""
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(fold.max() + 1)]
