"""Dispersion covariates: summaries of a sample on which the size and the skew of its error may depend."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from fdframe._core.data import Array, Category, Curve, Inputs, Predictor, Problem
from fdframe._core.grouping import group_sums
from fdframe._core.record import Record
from fdframe._core.terms.linear import deviations
from fdframe._labels.spread import Spread

#: A curve is described by this many principal scores, and the selected predictors by at most this many summaries.
SCORES, MOST_SUMMARIES = 3, 32
#: The family-wise error rate of the tests that admit summaries of predictors which were not selected.
FALSE_ALARM = 1e-3
_LADDER = np.linspace(-2.5, 2.5, 21)


@dataclass(frozen=True, eq=False)
class NormalScores(Record):
    """Turns each of p variables into the normal quantile of its rank in training, so that no value is extreme."""

    knots: Array  # (p, Q), ascending quantiles
    scores: Array  # (p, Q)

    @classmethod
    def of(cls, values: Array) -> Self:
        """Learn from (m, p) values of about unit size, with NaN where one is missing."""
        ranked = np.sort(values, axis=0)
        last = np.maximum(np.count_nonzero(~np.isnan(values), axis=0) - 1, 0)
        places = np.rint(np.outer(ndtr(_LADDER), last)).astype(np.intp)
        knots = np.nan_to_num(np.take_along_axis(ranked, places, axis=0)).T
        tied = np.abs(knots[:, :, None] - knots[:, None, :]) < 1e-6  # or rounding errors would be ranked
        return cls(knots, tied @ _LADDER / tied.sum(axis=2))

    def __call__(self, values: Array) -> Array:
        """Return the scores of (..., p) values, with 0 for a missing one."""
        scores = np.empty(values.shape)
        for k, (knots, own) in enumerate(zip(self.knots, self.scores, strict=True)):
            scores[..., k] = np.interp(values[..., k], knots, own)
        scores[np.isnan(values)] = 0.0
        return scores


@dataclass(frozen=True, eq=False)
class DispersionCovariates(Record):
    """Some of the columns that `describe` gives for each of some predictors."""

    predictors: tuple[int, ...]
    spreads: tuple[Spread, ...]
    columns: tuple[Array, ...]

    @classmethod
    def choose(
        cls, problem: Problem, spreads: Mapping[int, Spread], selected: tuple[int, ...], sizes: Array, levels: Array
    ) -> Self:
        """Return the summaries, of the predictors in `spreads`, that go most with the (n,) `sizes` of the errors.

        Users need not supply a predictor that the forecast has not `selected`. So it is used only if it is
        significant given the selected ones and the mean `levels` of the forecasts.
        """
        inputs = problem.inputs
        possible = {j: _possible_columns(inputs[j], spread) for j, spread in spreads.items()}
        tables = {j: describe(inputs[j], spread, possible[j]) for j, spread in spreads.items()}
        if not tables:
            return cls((), (), ())
        owners = np.concatenate([np.full(table.shape[1], j) for j, table in tables.items()])
        columns, of_selected = np.concatenate(list(possible.values())), np.isin(owners, selected)
        everything = np.column_stack([*tables.values(), levels, sizes])
        scores = NormalScores.of(everything)(everything)
        summaries, (levels, sizes) = scores[:, :-2], scores[:, -2:].T
        marginal = _p_values(summaries, sizes, np.empty((len(sizes), 0)), problem.groups)
        kept = _smallest(np.where(of_selected, marginal, 1), 1)
        if not of_selected.all():
            given = np.column_stack([summaries[:, kept], levels, np.abs(levels)])
            conditional = _p_values(summaries[:, ~of_selected], sizes, given, problem.groups)
            significant = _smallest(conditional, FALSE_ALARM / len(conditional))  # Bonferroni's correction
            kept = np.union1d(kept, np.flatnonzero(~of_selected)[significant])
        used = tuple(int(j) for j in np.unique(owners[kept]))
        return cls(used, tuple(spreads[j] for j in used), tuple(columns[kept][owners[kept] == j] for j in used))

    def __call__(self, inputs: Inputs, size: int) -> Array:
        """Return the summaries, (size, p). Those of a predictor that is missing, or not in `inputs`, are NaN."""
        tables = [np.empty((size, 0))]
        for j, spread, columns in zip(self.predictors, self.spreads, self.columns, strict=True):
            absent = np.full((size, len(columns)), np.nan)
            tables.append(describe(inputs[j], spread, columns) if j in inputs else absent)
        return np.hstack(tables)


def describe(predictor: Predictor, spread: Spread, columns: Array) -> Array:
    """Return these columns, of about unit size.

    A category has an indicator for each level. A scalar has its value and its distance from the median. A curve
    has its distance from the usual ones, its roughness, its longest gap and its first principal scores.
    """
    if isinstance(predictor, Category):
        return np.where(predictor.values[:, None] < 0, np.nan, predictor.values[:, None] == columns)
    if not isinstance(predictor, Curve) or spread.components is None or spread.variances is None:
        centred = (predictor.values - spread.typical[0]) / (spread.high - spread.low or 1.0)
        return np.column_stack([centred, np.abs(centred)])[:, columns]
    centred = deviations(predictor, spread.typical[0]) / np.sqrt(spread.variances.sum())
    roughness = np.abs(np.diff(centred, axis=1)).sum(axis=1)
    gap = np.zeros(len(centred)) if predictor.gap is None else predictor.gap
    table = np.column_stack([spread.distance(predictor), roughness, gap, centred @ spread.components[:, :SCORES]])
    return np.where(np.isnan(predictor.last)[:, None], np.nan, table[:, columns])


def _possible_columns(predictor: Predictor, spread: Spread) -> Array:
    """Return all the columns of `describe` or, for a category, those of its commonest levels."""
    if isinstance(predictor, Category):
        counts = np.bincount(predictor.values[predictor.values >= 0], minlength=1)
        return np.argsort(-counts, kind="stable")[:MOST_SUMMARIES]
    return np.arange(2 if spread.components is None else 3 + min(SCORES, spread.components.shape[1]))


def _p_values(summaries: Array, sizes: Array, given: Array, groups: Array) -> Array:
    """Return each summary's p-value in a cluster-robust score test against `sizes`, adjusted for the `given` columns.

    With u a group's sum of products of the two residuals, z = sum(u) / sqrt(sum(u^2)). A collinear summary has p = 1.
    """
    design, both = np.column_stack([np.ones(len(sizes)), given]), np.column_stack([summaries, sizes])
    residual = both - design @ np.linalg.lstsq(design, both, rcond=1e-9)[0]
    u = group_sums(residual[:, :-1] * residual[:, -1:], groups)
    z = u.sum(axis=0) / np.maximum(np.linalg.norm(u, axis=0), 1e-9)
    return np.where(np.ptp(residual[:, :-1], axis=0) > 1e-6, 2 * ndtr(-np.abs(z)), 1.0)


def _smallest(p_values: Array, limit: float) -> Array:
    """Return the places of at most MOST_SUMMARIES p-values that are under the limit."""
    best = np.argsort(p_values, kind="stable")[:MOST_SUMMARIES]
    return np.sort(best[p_values[best] < limit])
