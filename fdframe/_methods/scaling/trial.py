"""A quick stand-in for the model, by which scales are compared: a ridge regression on principal scores."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Category, Predictor, Problem
from fdframe._core.folds import Fold, tested_rows
from fdframe._core.grouping import evenly
from fdframe._core.mean import bridge, centred_response
from fdframe._core.ridge import RIDGES, Projection, ShrunkFit
from fdframe._core.scaling.local import magnitudes, rows_of
from fdframe._core.scaling.scaling import Scaling
from fdframe._core.terms.kernel import matern
from fdframe._core.warp import Warp, is_amount


class Trial(NamedTuple):
    """What a scaling gives on the m samples that the folds test."""

    scaling: Scaling
    forecast: Array  # (m, L), of the mean, in the user's units
    errors: Array  # (m,), the mean absolute error of the scaled response


class Trials:
    """Runs a trial of each scaling once. A predictor that no scaling changes is reduced only once too."""

    def __init__(self, problem: Problem, folds: list[Fold]) -> None:
        self.problem, self._folds, self._rows = problem, folds, tested_rows(folds)
        self._columns, self._trials = cache(_columns), dict[Scaling, Trial]()

    @cached_property
    def tested(self) -> Problem:
        return self.problem.take(self._rows)

    def __call__(self, scaling: Scaling) -> Trial:
        if scaling not in self._trials:
            self._trials[scaling] = self._run(scaling)
        return self._trials[scaling]

    def _run(self, scaling: Scaling) -> Trial:
        scaled, units = scaling.to_fit(self.problem), scaling.scaled(self.tested)[1]
        mean, deviations, weights = centred_response(scaled)
        deviations = bridge(deviations, weights > 0, scaled.grid)
        predictors = map(_logged, scaled.predictors) if scaling.is_logarithmic else scaled.predictors
        design = _design([self._columns(each) for each in predictors], deviations)
        centres = (mean + _held_out(design, deviations, scaled.weights, self._folds))[self._rows]
        residual = scaled.response[self._rows] - centres
        forecast = units.restored(centres)
        if scaling.is_bent:  # Duan's smearing estimate of the mean, within the values that were seen
            possible = centres[:, None] + np.nanquantile(residual, (np.arange(8) + 0.5) / 8)[:, None]
            forecast = units.restored(possible.clip(np.nanmin(scaled.response), np.nanmax(scaled.response))).mean(
                axis=1
            )
        floor = 0.0 if np.nanmin(self.problem.response) >= 0 else -np.inf
        return Trial(scaling, np.maximum(forecast, floor), magnitudes(residual)[:, 0])


def _held_out(design: Array, targets: Array, weights: Array, folds: list[Fold]) -> Array:
    """Return the (n, L) forecasts of the folds' test rows, at the ridge that suits them best."""
    fits = {fold: ShrunkFit.of(design[fold.train], targets[fold.train], weights[fold.train]) for fold in folds}
    losses = np.sum([fit.losses(design[fold.test], targets[fold.test]) for fold, fit in fits.items()], axis=0)
    forecasts = np.zeros(targets.shape)
    for fold, fit in fits.items():
        forecasts[fold.test] = fit.predict(design[fold.test], RIDGES[losses.argmin()])
    return forecasts


def _design(blocks: list[Array], deviations: Array) -> Array:
    """Return the columns of the predictors that line up most with the response, and a kernel on them."""
    blocks = sorted(blocks, key=lambda block: -np.linalg.norm(block.T @ deviations))[: policy.TRIED_PREDICTORS]
    lines = np.hstack([np.zeros((len(deviations), 1)), *blocks]) / np.sqrt(len(blocks) or 1)
    near = matern(lines, lines[evenly(len(lines), policy.CURVE_LANDMARKS)])
    return np.hstack([lines, Projection(near, 1.0, policy.TRIAL_COLUMNS)(near)])


def _columns(predictor: Predictor) -> Array:
    """Return a predictor's leading principal scores, with a total variance of 1."""
    if isinstance(predictor, Category):
        counts = np.bincount(predictor.values[predictor.values >= 0], minlength=1)
        values = 1.0 * (predictor.values[:, None] == np.argsort(-counts, kind="stable")[: policy.TRIAL_COLUMNS])
    else:
        values = rows_of(predictor)
        seen = ~np.isnan(values)
        values = np.where(seen, values, np.sum(values, axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1))
    return Projection(values, 1.0, policy.TRIAL_COLUMNS)(values)


def _logged(predictor: Predictor) -> Predictor:
    if isinstance(predictor, Category) or not is_amount(predictor.values):
        return predictor
    return Warp.logarithm(predictor.values)(predictor)
