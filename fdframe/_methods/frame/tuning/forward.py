"""Choosing how to follow drift, by quick fits that know nothing of the later samples that judge them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, stretches, tested_rows
from fdframe._core.gam.fit import fit_smooths
from fdframe._core.terms.base import Additive, Description
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.recency import as_changes, recency_weights
from fdframe._methods.frame.setup import Setup, tuning_folds
from fdframe._methods.frame.smooths.own import main, spike
from fdframe._methods.frame.smooths.principal import principal
from fdframe._methods.frame.spec import Spec
from fdframe._methods.frame.tuning.drift import as_least_squares, survey
from fdframe._methods.frame.tuning.held_out import by_stretch, improves, stretch_overlap
from fdframe._run.plan import Plan, Task


class _Trial(NamedTuple):
    spec: Spec
    losses: Array  # held out, in each stretch of time
    overlap: float  # of those stretches


def choose_drift(problem: Problem, settings: Settings, spec: Spec) -> Plan[tuple[Spec, tuple[int, ...]]]:
    """Return the spec with its choices for ordered samples, and the predictors that wander.

    The start is what is safe if the drift goes on. Then come another offset or none, bends and a bound for one
    wandering predictor after another, and a half-life. Each change needs strong evidence: a random walk always seems
    to return to its mean, and that mistake costs far more than the opposite one.
    """

    def trials(specs: Sequence[Spec]) -> list[Task]:
        return [Task("drift", _trial, (settings, each)) for each in specs]

    ((safe, offsets),) = yield [Task("drift", survey, (settings, spec))]
    others = [replace(safe, persistence=each) for each in (None, *offsets) if each is not safe.persistence]
    best, *rivals = yield trials([safe, *others])
    best = _winner(best, rivals, policy.STRONG_EVIDENCE)
    while lines := [j for j in best.spec.unbounded if j in safe.support]:
        fewer = [tuple(k for k in best.spec.unbounded if k != j) for j in lines]
        rivals = yield trials([replace(best.spec, unbounded=each) for each in fewer])
        if (winner := _winner(best, rivals, policy.STRONG_EVIDENCE)) is best:
            break
        best = winner
    half_lives = _half_lives(problem, policy.HALF_LIVES, policy.LEAST_HALF_LIFE)
    rivals = yield trials([replace(best.spec, half_life=float(each)) for each in half_lives])
    chosen = _winner(best, rivals, policy.STRONG_EVIDENCE).spec
    report: Description = {
        "endless": (("predictor",), np.isin(np.arange(len(problem.predictors)), chosen.unbounded)),
        "half_life": ((), np.array(chosen.half_life)),
        "level_half_life": ((), np.array(chosen.level_half_life)),
        "level_share": ((), np.array(chosen.level_share)),
    }
    return replace(chosen, support=(), report=report), safe.unbounded


def _winner(best: _Trial, rivals: Sequence[_Trial], evidence: float) -> _Trial:
    """Return the rival of least loss among those that improve on the best so far, or else that."""
    better = [rival for rival in rivals if improves(best.losses, rival.losses, evidence, best.overlap)]
    return min(better, key=lambda trial: trial.losses.sum(), default=best)


def _half_lives(problem: Problem, shares: Array, least: int) -> Array:
    """Return those shares of the samples that hold at least so many groups that don't overlap."""
    assert problem.order is not None
    return problem.size * shares[shares * len(np.unique(problem.groups)) >= least * problem.order.overlap]


def _trial(problem: Problem, settings: Settings, spec: Spec) -> _Trial:
    """Return the spec with the correction to the level that suits it, and its held-out squared error."""
    folds, changes = tuning_folds(problem, settings), as_changes(spec, problem)
    problem, quick = as_least_squares(problem, spec)
    half_lives = _half_lives(problem, policy.LEVEL_HALF_LIVES, policy.LEAST_LEVEL_HALF_LIFE)
    levels = [(np.inf, 0.0), *((float(life), share) for share in policy.LEVEL_SHARES for life in half_lives)]
    losses, counts = np.zeros((problem.size, len(levels))), np.zeros((problem.size, 1))
    for fold in folds:
        additive = _quick_fit(Setup.of(problem.take(fold.train), settings, quick))
        residual = np.nan_to_num(changes.response - additive.predict(problem.inputs, problem.size))
        for past, future in _origins(problem, fold):
            known = problem.take(past)
            decay, weights = recency_weights(quick, known, half_lives[:, None]), known.cell_weights()
            recent = decay @ (weights * residual[past]) / np.maximum(decay @ weights, 1e-300)
            corrections = np.vstack([np.zeros(residual.shape[1]), *(share * recent for share in policy.LEVEL_SHARES)])
            # |residual - correction|² over the seen cells, for every correction at once
            squares = np.sum(residual[future] ** 2, axis=1, keepdims=True)
            seen = np.isfinite(changes.response[future])
            losses[future] += squares - 2 * residual[future] @ corrections.T + seen @ corrections.T**2
            counts[future] += 1
    losses *= problem.weights[:, None] / np.maximum(counts, 1)
    rows = tested_rows(folds)
    specs = [replace(spec, level_half_life=life, level_share=share) for life, share in levels]
    each_trial = partial(_Trial, overlap=stretch_overlap(problem, rows))
    uncorrected, *corrected = map(each_trial, specs, by_stretch(losses[rows], problem, rows).T)
    return _winner(uncorrected, corrected, policy.WEAK_EVIDENCE)


def _quick_fit(setup: Setup) -> Additive:
    """Return a fit of the main smooths. Each curve's last value has one too, so that an offset must earn its place."""
    varied = [j for j in setup.spec.support if principal(setup, j).columns.size]
    curves = {j: curve for j, curve in setup.curves.items() if j in varied and not setup.is_historical(j)}
    smooths = [main(setup, j) for j in varied]
    smooths += [spike(setup, j, node=len(curve.nodes) - 1) for j, curve in curves.items()]
    posterior = fit_smooths(setup.working, smooths, setup.options, policy.WARM_UPDATES)
    return posterior.additive(posterior.estimate)


def _origins(problem: Problem, fold: Fold) -> Iterator[tuple[Array, Array]]:
    """Yield the rows seen, and the fold's rows still to come, at a few times within its test rows.

    A level needs no refit, so it is renewed at each. Otherwise a shift in the last fold would never be seen to last.
    """
    assert problem.order is not None
    times = problem.order.times[fold.test]
    part = stretches(times, policy.LEVEL_ORIGINS)
    for start in (times[part == k].min() for k in np.unique(part)):
        yield np.r_[fold.train, fold.test[problem.order.precede(times, start)]], fold.test[times >= start]
