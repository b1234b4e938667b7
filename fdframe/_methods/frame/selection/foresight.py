"""Choosing the outlook, by quick fits that know nothing of the later samples that judge them, not even their range."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, stretches, tested_rows
from fdframe._core.gam.solve import fit
from fdframe._core.terms.base import Additive
from fdframe._methods.frame.outlook import Outlook
from fdframe._methods.frame.selection.drift import Drift
from fdframe._methods.frame.selection.stacking import accepts, by_stretch
from fdframe._methods.frame.smooths.own import main, spike
from fdframe._methods.frame.training import Scope, Training
from fdframe._run.plan import Plan, Task


@dataclass(frozen=True, eq=False)
class _Trial:
    outlook: Outlook
    losses: Array  # held out, in each stretch of time


def choose_outlook(problem: Problem, scope: Scope, drift: Drift) -> Plan[Outlook]:
    """Start from what is safe if the drift goes on, and make each change that held-out loss accepts.

    The start has the nearest anchor, if that wanders, and a line for each predictor that wanders. Then come another
    anchor or none, bends and a bound for one of those predictors after another, and a shorter memory.
    """

    def task(outlook: Outlook) -> Task:
        return Task("outlook", _try, (replace(scope, support=drift.leading, outlook=outlook),))

    anchor = next((each for each in drift.anchors[:1] if each.predictor in drift.wandering), None)
    anchors = [anchor, *(each for each in (None, *drift.anchors) if each is not anchor)]
    best, *rivals = yield [task(Outlook(each, drift.wandering)) for each in anchors]
    best = _accepted(best, rivals, policy.SURE_OF_DRIFT)
    while lines := [j for j in best.outlook.lines if j in drift.leading]:
        fewer = (tuple(k for k in best.outlook.lines if k != j) for j in lines)
        rivals = yield [task(replace(best.outlook, lines=each)) for each in fewer]
        if (winner := _accepted(best, rivals, policy.SURE_OF_DRIFT)) is best:
            break
        best = winner
    memories = _half_lives(problem, policy.MEMORIES, policy.LEAST_MEMORY)
    rivals = yield [task(replace(best.outlook, memory=float(memory))) for memory in memories]
    return _accepted(best, rivals, policy.SURE_OF_DRIFT).outlook


def _accepted(best: _Trial, rivals: Sequence[_Trial], sure: float) -> _Trial:
    """Return the rival of least loss among those that are accepted over the best so far, or else that."""
    accepted = [rival for rival in rivals if accepts(best.losses, rival.losses, sure)]
    return min(accepted, key=lambda trial: trial.losses.sum(), default=best)


def _half_lives(problem: Problem, shares: Array, least: int) -> Array:
    """Return those shares of the samples that hold at least so many groups."""
    return problem.size * shares[shares * len(np.unique(problem.groups)) >= least]


def _try(problem: Problem, scope: Scope) -> _Trial:
    """Return the held-out loss under the scope's outlook, with the level that suits it."""
    problem, scope = scope.roughly(problem)
    still = replace(scope.outlook, level_memory=np.inf, level_share=0.0)
    memories = _half_lives(problem, policy.LEVEL_MEMORIES, policy.LEAST_LEVEL_MEMORY)
    shares = policy.LEVEL_SHARES
    outlooks = [still, *(replace(still, level_memory=float(m), level_share=s) for s in shares for m in memories)]
    changes = still.changes(problem)
    losses, counts = np.zeros((problem.size, len(outlooks))), np.zeros((problem.size, 1))
    for fold in scope.folds:
        forecast = _quick_rule(Training(problem.take(fold.train), scope)).predict(problem.inputs, problem.size)
        for seen, rest in _origins(problem, fold):
            recent = still.recent(problem.take(seen), forecast[seen], memories)
            residual = np.nan_to_num(changes.response[rest] - forecast[rest])
            levels = np.vstack([np.zeros(residual.shape[1]), *(share * recent for share in shares)])
            squares = np.sum(residual**2, axis=1, keepdims=True) - 2 * residual @ levels.T
            losses[rest] += squares + np.isfinite(changes.response[rest]) @ levels.T**2
            counts[rest] += 1
    losses *= problem.weights[:, None] / np.maximum(counts, 1)
    rows = tested_rows(scope.folds)
    plain, *levelled = map(_Trial, outlooks, by_stretch(losses[rows], problem, rows).T)
    return _accepted(plain, levelled, policy.SURE)


def _quick_rule(training: Training) -> Additive:
    """Return a fit of the main smooths. Each curve's last value has one too, so that an anchor must earn its place."""
    varied = [j for j in training.scope.support if training.principal(j).columns.size]
    curves = {j: curve for j, curve in training.curves.items() if j in varied and not training.looks_ahead(j)}
    smooths = [main(training, j) for j in varied]
    smooths += [spike(training, j, len(curve.nodes) - 1) for j, curve in curves.items()]
    return fit(training.cells, smooths, training.options, policy.WARM_UPDATES).estimate.rule


def _origins(problem: Problem, fold: Fold) -> Iterator[tuple[Array, Array]]:
    """Yield the rows seen, and the fold's rows still to come, at a few times within its test rows.

    A level needs no refit, so it is renewed at each. Otherwise a shift in the last fold would never be seen to last.
    """
    assert problem.order is not None
    times = problem.order.times[fold.test]
    part = stretches(times, policy.LEVEL_ORIGINS)
    for start in (times[part == k].min() for k in np.unique(part)):
        yield np.r_[fold.train, fold.test[problem.order.precede(times, start)]], fold.test[times >= start]
