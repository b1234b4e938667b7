"""Held-out errors summed over splits, and their means with standard errors."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, independent_units
from fdframe._core.grouping import group_sums
from fdframe._evaluation.results import MEASURES, Results
from fdframe._evaluation.scoring import Trial
from fdframe._labels.encode import Encoded
from fdframe._labels.identity import series_identities, series_names
from fdframe._model.naive_errors import NaiveErrors


class Tally:
    """One method's running sums. Trials are added in the folds' order, so that rounding is the same in every run."""

    def __init__(self, problem: Problem, folds: Sequence[Fold], units: Sequence[Array]) -> None:
        """`units` has, for each fold, the unit of each test row's MASE."""
        self.problem, self.folds, self._units, self._seen = problem, folds, units, problem.visits.seen.sum(axis=1)
        self._early: dict[int, Trial] = {}
        self.layers = np.zeros((problem.size, 3, len(problem.grid)))
        self.measures = {name: np.zeros(problem.response.shape) for name in MEASURES}  # with 0 in gaps
        self.by_fold: dict[str, list[float]] = {name: [] for name in MEASURES}  # weighted means
        self.selected: list[Array] = []
        self.unconverged: list[str] = []

    def add(self, number: int, trial: Trial) -> None:
        self._early[number] = trial
        while (number := len(self.selected)) in self._early:
            trial, held = self._early.pop(number), self.folds[number].test
            self.layers[held] += trial.layers
            measures = trial.measures | {"mase": trial.measures["mae"] / self._units[number][:, None]}
            for name, total in self.measures.items():
                total[held] += measures[name]
                weights = self.problem.weights[held]
                self.by_fold[name].append(weights @ measures[name].sum(axis=1) / (weights @ self._seen[held]))
            self.selected.append(trial.selected)
            self.unconverged += trial.unconverged

    def with_all(self, trials: Sequence[Trial]) -> Self:
        for number, trial in enumerate(trials):
            self.add(number, trial)
        return self


def mase_units(encoded: Encoded, folds: Sequence[Fold]) -> list[Array]:
    """Return, for each fold's test rows, the error of a naive forecast of their series in that fold's training."""
    problem, series = encoded.problem.keep(()), series_identities(encoded, series_names(encoded))
    return [NaiveErrors.of(problem.take(f.train), series[f.train]).of_series(series[f.test]) for f in folds]


def add_forecasts(results: Results, tally: Tally) -> None:
    """Add one method's forecasts, bands and residuals, and each measure's weighted mean."""
    problem, held = tally.problem, times_held(tally.problem, tally.folds)
    forecast, lower, upper = np.moveaxis(ratio(tally.layers, held[..., None]), 1, 0)
    cells = {
        "prediction": (forecast, "held-out forecast of {}"),
        "lower": (lower, f"lower edge of the {results.band} of {{}}"),
        "upper": (upper, f"upper edge of the {results.band} of {{}}"),
        "residual": (problem.response - forecast, "{} less its held-out forecast"),
    }
    for name, (values, title) in cells.items():
        results.add(name, ("sample", "time"), values, results.describe(title))
    count = problem.weights @ (held * problem.visits.seen).sum(axis=1)
    means = {name: problem.weights @ totals.sum(axis=1) / count for name, totals in tally.measures.items()}
    for name, mean in means.items():
        results.add(name, (), mean, results.loss_attrs(name))
        if results.has("split"):
            results.add(f"{name}_by_split", ("split",), tally.by_fold[name], results.loss_attrs(name))
    results.add("pinball", (), means["crps"] / 2, results.describe("held-out pinball loss of {}, over all quantiles"))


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
