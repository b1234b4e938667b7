"""Held-out errors summed over splits, and their means with standard errors."""

from collections.abc import Sequence

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, independent_units
from fdframe._core.grouping import group_sums
from fdframe._evaluation.results import MEASURES
from fdframe._evaluation.trials import Trial


class Tally:
    """One method's running sums. Trials are added in the folds' order, so that rounding is the same in every run."""

    def __init__(self, problem: Problem, folds: Sequence[Fold]) -> None:
        self._folds, self._weights, self._seen = folds, problem.weights, problem.visits.seen.sum(axis=1)
        self._early: dict[int, Trial] = {}
        self.forecasts = np.zeros(problem.response.shape)
        self.measures = {name: np.zeros(problem.response.shape) for name in MEASURES}  # with 0 in gaps
        self.by_fold: dict[str, list[float]] = {name: [] for name in MEASURES}  # weighted means
        self.selected: list[Array] = []
        self.unconverged: list[str] = []

    def add(self, number: int, trial: Trial) -> None:
        self._early[number] = trial
        while (number := len(self.selected)) in self._early:
            trial, held = self._early.pop(number), self._folds[number].test
            self.forecasts[held] += trial.forecast
            for name, total in self.measures.items():
                total[held] += trial.measures[name]
                weights = self._weights[held]
                self.by_fold[name].append(weights @ trial.measures[name].sum(axis=1) / (weights @ self._seen[held]))
            self.selected.append(trial.selected)
            self.unconverged += trial.unconverged


def ratio(top: Array, bottom: Array) -> Array:
    """Return top / bottom, and NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)


def times_held(problem: Problem, folds: Sequence[Fold]) -> Array:
    """Return how many folds test each row, (n, 1)."""
    return np.bincount(np.concatenate([fold.test for fold in folds]), minlength=problem.size)[:, None]


def group_totals(values: Array, problem: Problem) -> Array:
    """Return the weighted sums of (n, L) values in each group, or each block of time, (G, L)."""
    return group_sums(values * problem.relative_weights()[:, None], independent_units(problem))


def mean_and_error(sums: Array, counts: Array) -> tuple[Array, Array]:
    """Return sum(sums) / sum(counts) over the groups, the first axis, and its standard error.

    The groups are the independent units, not the splits: those overlap, so their spread says little, and more of them
    would shrink the error without any new data.
    """
    total, units = counts.sum(axis=0), np.count_nonzero(counts, axis=0)
    mean = ratio(sums.sum(axis=0), total)
    scatter = np.sum((sums - mean * counts) ** 2, axis=0)
    return mean, ratio(np.sqrt(scatter * ratio(units, units - 1)), total)
