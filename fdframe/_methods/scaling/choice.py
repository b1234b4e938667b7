"""Choosing the scale, by held-out errors that are each judged against the sample's own size."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from fdframe._core import policy
from fdframe._core.data import Problem
from fdframe._core.folds import cut_folds, stretches, with_subjects_whole
from fdframe._core.grouping import group_sums
from fdframe._core.mean import centred_response
from fdframe._core.outliers import beyond, fence, standing_apart
from fdframe._core.scaling.judging import log_errors, losses, spans_powers_of_ten
from fdframe._core.scaling.local import magnitudes, medians
from fdframe._core.scaling.scaling import Scaling, are_whole
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.tuning.held_out import standard_error
from fdframe._methods.scaling.candidates import candidates, growing_with_exposure, may_transform, sizes_are_known
from fdframe._methods.scaling.trial import Trial, Trials


def choose_scaling(problem: Problem, settings: Settings) -> Scaling:
    """Return the scaling that does best in quick trials on some of the samples.

    1. Try each candidate for a local scale, against none. Amounts that span powers of ten must get one under which
       they no longer do, or else a logarithm or, if some are 0, a log link.
    2. If the scaled response has a steady trend, try the time as a predictor.
    3. Estimate how the errors grow with the size. Those of counts are known to grow as the root of their exposure.
    """
    trials = _has_trials(problem, settings)
    is_counted = problem.exposure is not None and (trials or settings.family == "poisson")
    start = Scaling(power=0.5 * is_counted, trials=trials).learned(problem)
    some = _trial_samples(problem, settings.seed)
    if not (folds := cut_folds(some, policy.TRIAL_FOLDS, settings.seed)):
        return start
    run, best = Trials(some, folds), start
    if settings.options.local_scale:
        start = replace(start, per_exposure=growing_with_exposure(some, settings))
        are_shares = trials or settings.family == "binomial"
        best = _with_trend(run, start if are_shares else _with_local_scale(run, settings, start))
    if np.nanmin(problem.response) < 0:  # an outlier, which the trials left out
        best = replace(best, log_link=False)
    has_sizes = best.local is not None or (problem.exposure is not None and not is_counted)
    for _ in range(policy.POWER_STEPS * has_sizes):  # the errors of large samples shrink once those are weighted
        if (power := _power(run(best), run.tested)) < best.power + policy.POWER_CHANGE:
            return replace(best, power=power)
        best = replace(best, power=power)
    return best


def _trial_samples(problem: Problem, seed: int) -> Problem:
    """Return some of the samples, and none with an outlier: any scale that drew it in would win for that alone.

    The one with the least usual value is among them, since that says whether a logarithm can be taken.
    """
    response = problem.response
    rows = np.flatnonzero(~beyond(response, fence(response)).any(axis=1))
    rows = np.delete(rows, standing_apart(magnitudes(response[rows] - medians(response.T).T)[:, 0], 0.0))
    lowest = rows[np.nanmin(problem.response[rows], axis=1).argmin()]
    rows = np.union1d(np.random.default_rng(seed).permutation(rows)[: policy.TRIAL_SAMPLES], [lowest])
    return with_subjects_whole(problem.take(rows), policy.FOLDS)


def _has_trials(problem: Problem, settings: Settings) -> bool:
    """Return whether the exposure counts the trials behind a share. With "auto" it does if the successes are whole."""
    if problem.exposure is None or settings.family != "auto":
        return problem.exposure is not None and settings.family == "binomial"
    shares = problem.response
    are_shares = np.nanmin(shares) >= 0 and np.nanmax(shares) <= 1 and np.any(shares % 1 > 0)
    return bool(are_shares and are_whole(shares, problem.exposure))


def _with_local_scale(run: Trials, settings: Settings, start: Scaling) -> Scaling:
    def is_wide(scaling: Scaling) -> bool:
        return not scaling.is_logarithmic and spans_powers_of_ten(scaling.scaled(run.problem)[0].response)

    rivals, rates = list(candidates(run.problem, settings, start)), start.scaled(run.problem)[0]
    must_multiply = may_transform(settings) and is_wide(start)
    if must_multiply and np.nanmin(rates.response) > 0:
        return _best(run, start, [each for each in rivals if not is_wide(each)], allowance=inf)
    # Where sizes are known, a tie goes to the scale: it alone goes on past the training range.
    allowance = policy.SCALE_IMPROVEMENT if rivals and sizes_are_known(rates, settings) else None
    best = _best(run, start, rivals, inf if settings.options.local_scale is True else allowance)
    return replace(best, log_link=must_multiply and not best.is_centred and settings.family != "student")


def _has_steady_trend(problem: Problem) -> bool:
    """Return whether the response's mean moves one way from each stretch of time to the next.

    This is a t-test of those steps' mean. Unlike a test of a line's slope, it is not misled by a random walk.
    """
    assert problem.order is not None
    stretch = stretches(problem.order.times, policy.STRETCHES)
    _, deviations, weights = centred_response(problem)
    sums, totals = (group_sums(each.sum(axis=1), stretch) for each in (weights * deviations, weights))
    steps = np.diff(sums / totals)
    return bool(abs(steps.sum()) > stdtrit(max(len(steps) - 1, 1), 1 - policy.TERM_LEVEL / 2) * standard_error(steps))


def _with_trend(run: Trials, best: Scaling) -> Scaling:
    if run.problem.order is None or not _has_steady_trend(best.scaled(run.problem)[0]):
        return best
    return _best(run, best, [replace(best, latest=0.0).learned(run.problem)])


def _best(run: Trials, start: Scaling, rivals: Sequence[Scaling], allowance: float | None = None) -> Scaling:
    """Return the rival of least loss among those that surely do better than none, or else the `start`.

    With an `allowance`, it is enough that a rival does worse by no more than that.

    A rival with one size for all only stands in for the persistence offset that the model can choose anyway. So the
    others must beat it too.
    """
    stand_ins = [each for each in rivals if each.local and each.local.size == "one"]
    if not (rivals := [each for each in rivals if each not in stand_ins]):
        return start
    tried, tested = [start, *stand_ins, *rivals], run.tested
    forecasts, weights = np.array([run(each).forecast for each in tried]), tested.relative_weights()
    for k, each in enumerate(tried):  # where its source is missing, a scale is neither better nor worse than none
        forecasts[k] = np.where(each.measured(tested.inputs, tested.size)[:, None], forecasts[k], forecasts[0])
    loss = dict(zip(tried, losses(tested.response, forecasts, weights), strict=True))
    logs = dict(zip(tried, log_errors(tested.response, forecasts), strict=True))
    to_beat = min([start, *stand_ins], key=loss.__getitem__)
    overlap = 1.0 if tested.order is None else tested.order.overlap

    def is_enough(rival: Scaling) -> bool:
        if allowance is not None:
            return loss[rival] < loss[to_beat] + allowance
        gains = group_sums(weights * (logs[to_beat] - logs[rival]), tested.groups)
        by_chance = policy.STRONG_EVIDENCE * standard_error(gains) * np.sqrt(overlap)
        return loss[rival] < loss[to_beat] and gains.sum() > max(by_chance, policy.SCALE_IMPROVEMENT * tested.size)

    better = [each for each in rivals if is_enough(each)]
    return min(better, key=lambda each: loss[each] + policy.SCALE_IMPROVEMENT * _rank(each), default=start)


def _rank(scaling: Scaling) -> int:
    """Return which way to lean between scalings that do about as well, for what a trial can't show.

    Smooth terms learn to copy a season less well than the trial does. A logarithm's effects are not in the user's
    units, and without a size they stop at the training range.
    """
    if scaling.is_logarithmic:
        return 1 + (scaling.local is None)
    return -1 if scaling.local and scaling.local.season > 1 and scaling.local.size == "change" else 0


def _power(trial: Trial, tested: Problem) -> float:
    """Return the power from 0 to 1 under which the scaled response's errors are likeliest, were they Laplace's."""
    widths, weights = replace(trial.scaling, power=1.0).scaled(tested)[1].widths, tested.relative_weights()
    logs = np.log(widths).mean(axis=1)
    logs -= np.average(logs, weights=weights)
    if not np.ptp(logs) > 1e-9 or not trial.errors.any():
        return 0.0
    found = minimize_scalar(lambda power: weights @ (trial.errors * np.exp(-power * logs)), bounds=(0, 1))
    return round(float(found.x), 2)
