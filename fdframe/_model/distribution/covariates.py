"""The columns on which a cell's error is regressed: its time, its forecast, and its sample's summaries."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._model.distribution.dispersion import NormalScores

#: Under the ridge, a column's weight is the prior standard deviation of its effect. These are for cosines of time,
#: the first being the constant, and for a summary's effect and that effect's tilt along the curve.
TIME_WEIGHTS, SUMMARY_WEIGHTS = np.array([10, 1, 1 / 2, 1 / 3, 1 / 4, 1 / 5]), np.array([1, 1 / 2])
#: The effect of a forecast's level is a linear spline with knots at these normal scores.
KNOTS, LEVEL_WEIGHT = np.array([-1.5, -0.5, 0.5, 1.5]), 2.0
MOST_RANKED = 5000


@dataclass(frozen=True, eq=False)
class Covariates:
    """A design matrix for n x L cells, in three parts."""

    levels: Array  # (n, L, C), of each cell
    summaries: Array  # (n, p), of each sample

    def design(self, rows: Array, columns: Array) -> Array:
        """Return the rows of the design matrix for these cells."""
        size = self.levels.shape[1]
        tilted = _cosines(size, SUMMARY_WEIGHTS)[columns, :, None] * self.summaries[rows, None, :]
        parts = _cosines(size, TIME_WEIGHTS)[columns], self.levels[rows, columns], tilted.reshape(len(rows), -1)
        return np.hstack(parts)

    def times(self, coefficients: Array, rows: Array | slice = slice(None)) -> Array:
        """Return the whole design matrix times each row of the (k, P) `coefficients`, as (k, n, L)."""
        _, size, count = self.levels.shape
        of_time, of_levels, of_summaries = np.split(coefficients, np.cumsum([len(TIME_WEIGHTS), count]), axis=1)
        of_summaries = of_summaries.reshape(len(coefficients), len(SUMMARY_WEIGHTS), -1).transpose(0, 2, 1)
        total = self.summaries[rows] @ of_summaries @ _cosines(size, SUMMARY_WEIGHTS).T
        total += np.moveaxis(self.levels[rows] @ of_levels.T, -1, 0)
        return total + (of_time @ _cosines(size, TIME_WEIGHTS).T)[:, None]


@dataclass(frozen=True, eq=False)
class Gauge(Record):
    """Standardises forecasts and summaries by those in training, which gives their `Covariates`."""

    usual: Array  # (L,), the mean forecast
    unit: Array  # (L,), positive
    causal: bool  # a cell's covariates must not depend on the forecast at other times
    trust: float  # from 0 to 1: the weight of the columns that come from the forecast
    level_scores: NormalScores
    summary_scores: NormalScores
    level_means: Array  # (L, C)
    summary_means: Array  # (p,)

    @classmethod
    def learn(
        cls, forecast: Array, summaries: Array, unit: Array, causal: bool, groups: int
    ) -> tuple[Self, Covariates]:
        """Return the gauge for (n, L) held-out forecasts and (n, p) summaries, and their covariates.

        Leaving a group out moves its forecast away from its own response, and ranks would magnify that. So the columns
        made from forecasts are shrunk by the root of their reliability, 1 - (2 / groups) / variance, where 2 / groups
        is about the variance that estimation alone gives them.
        """
        usual = forecast.mean(axis=0)
        levels, summaries = _measures(forecast, summaries, usual, unit, causal)
        cells = levels.reshape(-1, 2)
        variance, by_chance = np.mean(cells[:, 1] ** 2), 2 / groups
        trust = float(np.sqrt(1 - by_chance / max(variance, by_chance)))
        some = np.random.default_rng(0).choice(len(cells), min(len(cells), MOST_RANKED), replace=False)
        level_scores, summary_scores = NormalScores.of(cells[some]), NormalScores.of(summaries)
        levels, summaries = _spline_columns(level_scores(levels)), summary_scores(summaries)
        gauge = cls(
            usual, unit, causal, trust, level_scores, summary_scores, levels.mean(axis=0), summaries.mean(axis=0)
        )
        return gauge, gauge._centred(levels, summaries)

    def __call__(self, forecast: Array, summaries: Array) -> Covariates:
        levels, summaries = _measures(forecast, summaries, self.usual, self.unit, self.causal)
        return self._centred(_spline_columns(self.level_scores(levels)), self.summary_scores(summaries))

    def _centred(self, levels: Array, summaries: Array) -> Covariates:
        levels -= self.level_means
        levels *= self.trust
        summaries -= self.summary_means
        summaries[:, : 0 if self.causal else 2] *= self.trust  # the two that `_measures` makes from the forecast
        return Covariates(levels, summaries)


def _measures(forecast: Array, summaries: Array, usual: Array, unit: Array, causal: bool) -> tuple[Array, Array]:
    """Return each cell's forecast and its excess over the usual one; and the curve's mean excess and summaries."""
    excess = (forecast - usual) / unit
    overall = [] if causal else [excess.mean(axis=1), np.abs(excess).mean(axis=1)]
    return np.stack([forecast / unit.mean(), excess], axis=-1), np.column_stack([*overall, summaries])


def _spline_columns(scores: Array) -> Array:
    level, excess = np.moveaxis(scores, -1, 0)
    hinges = [np.abs(level - knot) / 2 for knot in KNOTS]
    return LEVEL_WEIGHT * np.stack([level, *hinges, excess, np.abs(excess) / 2], axis=-1)


def _cosines(size: int, weights: Array) -> Array:
    return np.cos(np.pi * np.outer(np.linspace(0, 1, size), np.arange(len(weights)))) * weights
