"""What is known of a sample before its response starts."""

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Category, Curve, Predictor, Problem
from fdframe._core.grouping import evenly
from fdframe._options import Options


def numeric(problem: Problem) -> list[int]:
    """Return the curves and the scalars that have any value."""
    return [j for j, x in problem.inputs.items() if not isinstance(x, Category) and not np.isnan(x.values).all()]


def known_before(problem: Problem, options: Options) -> list[int]:
    """Return the numeric predictors that the forecast of the response's first time may read whole."""
    return [j for j in numeric(problem) if not looks_ahead(problem.predictors[j], problem.grid, options)]


def looks_ahead(predictor: Predictor, grid: Array, options: Options) -> bool:
    """Return whether part of a predictor is forbidden to some forecast by the historical option."""
    if not (options.historical and isinstance(predictor, Curve) and predictor.shared):
        return False
    return bool(predictor.nodes[-1] > predictor.known_until(grid[0], options.lag))


def season_of(past: Array) -> int | None:
    """Return the lag at which (n, K) curves repeat themselves best, among those that beat the lags on either side.

    Each curve counts by the logarithm of its mean change over the lag, so all have the same say, whatever their size.
    """
    past = past[evenly(len(past), policy.SEASON_SAMPLES)]
    past = past[np.ptp(past, axis=1) > 0]
    lags = np.arange(1, min(int(policy.LONGEST_SEASON * past.shape[1]) + 2, past.shape[1]))
    if not len(past) or len(lags) < 3:
        return None
    changes = np.column_stack([np.abs(past[:, lag:] - past[:, :-lag]).mean(axis=1) for lag in lags])
    losses = np.log(changes + 1e-3 * changes.mean(axis=1, keepdims=True)).mean(axis=0)
    dips = 1 + np.flatnonzero((losses[1:-1] < losses[:-2]) & (losses[1:-1] < losses[2:]))
    return int(lags[dips[losses[dips].argmin()]]) if len(dips) else None


def has_pattern(curves: Array) -> bool:
    """Return whether (n, K) curves share a shape beyond a straight line, or too few of them are whole to tell."""
    curves = curves[evenly(len(curves), policy.TRIAL_SAMPLES)]
    curves, line = curves[np.ptp(curves, axis=1) > 0], np.vander(np.linspace(-1, 1, curves.shape[1]), 2)
    if min(curves.shape) <= 2:
        return True
    shapes = (curves - curves @ np.linalg.pinv(line).T @ line.T) / np.ptp(curves, axis=1, keepdims=True)
    standard_errors = shapes.std(axis=0, ddof=1) / np.sqrt(len(shapes)) + 1e-9
    return bool(np.any(np.abs(shapes.mean(axis=0)) > policy.PATTERN_EVIDENCE * standard_errors))


def last_of(predictor: Predictor) -> Array:
    """Return a curve's last observations, or a scalar's values."""
    return predictor.last if isinstance(predictor, Curve) else predictor.values
