"""Cutting whole curves, or whole groups, into folds: at random, forward in time, or as the user lists them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdframe._core.data import Array, Order, Problem
from fdframe._core.grouping import nested

#: What a sample is to a listed fold. A table of these, (n, folds), keeps its meaning when rows are taken from it.
UNUSED, TRAIN, TEST = range(3)
#: The latest share of the samples that forward folds test. Each then trains on at least the rest, as a fit on far
#: fewer would favour simpler models, and err more, than the final one.
TESTED = 0.5
#: A mean and a spread need this many rows.
LEAST_TRAINING = 2


@dataclass(frozen=True, eq=False)
class Fold:
    """The rows that a fit learns from, and the rows that judge it. Together they need not be all the rows."""

    name: str  # for messages: "tuning fold 3"
    train: Array
    test: Array


def cut_folds(problem: Problem, folds: int | Array, seed: int) -> list[Fold]:
    """Return those of `splits` that can be fitted, with no row tested twice: the first fold to test a row keeps it."""
    cut: list[Fold] = []
    untested = np.ones(problem.size, dtype=bool)
    least = 1 if problem.order is None else LEAST_TRAINING
    for k, (train, test) in enumerate(splits(problem, folds, seed)):
        if len(train) >= least and len(test := test[untested[test]]):
            cut.append(Fold(f"tuning fold {k}", train, test))
            untested[test] = False
    return cut


def splits(problem: Problem, folds: int | Array, seed: int) -> list[tuple[Array, Array]]:
    """Return each fold's training rows and test rows. `folds` is a count, a code for each row, or a table of roles."""
    if np.ndim(folds) == 2:
        return [(np.flatnonzero(roles == TRAIN), np.flatnonzero(roles == TEST)) for roles in np.transpose(folds)]
    if problem.order is not None:
        return rolling_origins(problem.order, problem.groups, folds)
    fold = assign_folds(problem.groups, folds, seed)
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(fold.max() + 1)]


def tested_rows(folds: Sequence[Fold]) -> Array:
    return np.unique(np.concatenate([fold.test for fold in folds]))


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


def stretches(times: Array, count: int, share: float = 1.0) -> Array:
    """Cut the latest `share` of the samples into so many stretches of near one size, and return each sample's.

    Ties stay together, so a stretch may be empty. The earlier samples have negative numbers.
    """
    reached = np.searchsorted(np.sort(times), times, side="right") / len(times)
    return count - 1 - np.floor((1 - reached) / share * count + 1e-9).astype(np.intp)


def with_subjects_whole(problem: Problem, least: int) -> Problem:
    """Return the task with its subjects as its groups, if there are so many, and no group or order cuts across them."""
    if problem.subjects is None or problem.order is not None or len(np.unique(problem.subjects)) < least:
        return problem
    return replace(problem, groups=problem.subjects) if nested(problem.groups, problem.subjects) else problem


def independent_units(problem: Problem) -> Array:
    """Return a code for each row's group or, if the rows are ordered, for its block of neighbouring groups.

    T times make T^(2/3) blocks, the usual rate for a block bootstrap, and none much shorter than the gap.
    """
    if problem.order is None:
        return np.unique(problem.groups, return_inverse=True)[1]
    first, order = extents(problem.order.times, problem.groups)[0], problem.order
    count = min(len(np.unique(first)) ** (2 / 3), np.ptp(first) / order.gap if order.gap else np.inf)
    return np.unique(stretches(first, int(np.ceil(count)) or 1), return_inverse=True)[1]


def extents(times: Array, groups: Array) -> tuple[Array, Array]:
    """Return the first and the last time of each sample's group."""
    first, last = np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, -np.inf)
    np.minimum.at(first, groups, times)
    np.maximum.at(last, groups, times)
    return first[groups], last[groups]


def rolling_origins(
    order: Order, groups: Array, folds: int | Array, share: float = TESTED
) -> list[tuple[Array, Array]]:
    """Return folds, earliest first, that each test the groups that start in one stretch, or that have one code.

    It trains on the groups that have ended by then, so the first may have nothing to train on.
    """
    first, last = extents(order.times, groups)
    fold = folds if isinstance(folds, np.ndarray) else stretches(first, folds, share)
    tests = sorted((np.flatnonzero(fold == k) for k in np.unique(fold[fold >= 0])), key=lambda rows: first[rows].min())
    return [(np.flatnonzero(order.precede(last, first[test].min())), test) for test in tests]
