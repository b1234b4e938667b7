"""Telling the user that a plain copy of the past forecasts better than the model does."""

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Curve, Problem
from fdframe._core.folds import independent_units
from fdframe._core.grouping import evenly, group_sums
from fdframe._core.scaling.judging import mean_squares
from fdframe._core.scaling.local import magnitudes, repeated, rows_of
from fdframe._core.scaling.past import known_before, season_of
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import warn
from fdframe._methods.frame.tuning.held_out import improves
from fdframe._model.distribution.limits import Limits
from fdframe._options import Options

#: Errors this many times the copy's are a tie: where the copy is the best there is, estimating anything costs a little.
TIE = 1.05


def warn_if_naive_is_better(encoded: Encoded, held_out: Array, limits: Limits, options: Options) -> None:
    """Compare the (n, L) held-out forecasts with copies of each predictor's last value, last season and whole curve.

    A sample's loss is its share of the two forecasts' errors, so that the largest few don't decide.
    """
    tested = np.flatnonzero(~np.isnan(held_out[:, 0]))
    rows = tested[evenly(len(tested), policy.TRIAL_SAMPLES)]
    problem, found = encoded.problem.take(rows), {}
    ours, blocks = _errors(problem, held_out[rows].clip(limits.low, limits.high)), independent_units(problem)
    for j in known_before(problem, options):
        past = rows_of(problem.predictors[j])
        for season in _seasons(problem, j):
            theirs = _errors(problem, repeated(past[:, -season:], 0, len(problem.grid)))
            shares = np.nan_to_num(ours / (ours + theirs), nan=0.5)
            before, after = (group_sums(problem.weights * each, blocks) for each in (shares, 1 - shares))
            if before.sum() > TIE * after.sum() and improves(before, after, policy.STRONG_EVIDENCE):
                found[j, season] = before.sum() / after.sum()
    if found:
        j, season = max(found, key=found.__getitem__)
        copied = "its last value" if season == 1 else f"its last {season} values"
        warn(
            f"A naive forecast from {encoded.schema.names[j]!r}, which only repeats {copied}, beats this model on "
            f"held-out samples: the model's errors are typically {found[j, season]:.3g} times as large. Fit on more "
            "samples, or use that copy."
        )


def _seasons(problem: Problem, j: int) -> list[int]:
    """Return the numbers of last values that are worth repeating. A season is sought only in the response's units."""
    predictor, response = problem.predictors[j], problem.response
    if not isinstance(predictor, Curve):
        return [1]
    overlaps = np.nanmin(predictor.values) < np.nanmedian(response) < np.nanmax(predictor.values)
    return [each for each in (1, overlaps and season_of(predictor.values), len(predictor.nodes)) if each]


def _errors(problem: Problem, forecast: Array) -> Array:
    """Return each sample's root mean square error, which counts as no less than rounding."""
    errors = np.sqrt(mean_squares(problem.response - forecast))
    return np.maximum(errors, 1e-9 * magnitudes(problem.response)[:, 0] + 1e-300)
