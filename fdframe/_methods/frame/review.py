"""Second thoughts on the choice of predictors: a fresh chance for those left out, and a check on those kept."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.grouping import group_sums
from fdframe._methods.fitted import Additive, Settings, shuffled_rises
from fdframe._methods.frame.evidence import standard_error
from fdframe._methods.frame.intercept import best_smoothing
from fdframe._methods.frame.signs import Signs
from fdframe._methods.frame.training import Training

_FALSE_ALARM = 0.02  # chance that any predictor with no effect gets a fresh chance
_SURE = 3.0  # standard errors of importance that prove a predictor
_MATERIAL = 0.005  # share of the response's variance past which a predictor needs no further proof


@dataclass(frozen=True, eq=False)
class Review:
    held_out: Array  # (n, L)
    importance: Array  # (p,)
    cutoff: float | None  # for smoothing the mean curve
    doubtful: list[int]  # selected predictors that held-out curves do not miss
    promising: list[int]  # left-out predictors that line up with the held-out residuals, surest first


def review(
    problem: Problem, settings: Settings, rules: Sequence[Additive], fold: Array, untried: Sequence[int]
) -> Review:
    """Judge the folds' blended rules on their held-out samples."""
    training = Training(problem, settings.options)
    held_out, rises = np.empty(problem.response.shape), np.empty((problem.size, len(problem.predictors)))
    for k, rule in enumerate(rules):
        rows = np.flatnonzero(fold == k)
        held_out[rows] = rule.predict(problem.take(rows).inputs, len(rows))
        rises[rows] = shuffled_rises(rule, problem, rows, settings.seed)
    rises = group_sums(rises, problem.groups) / training.weights.sum()
    importance = rises.sum(axis=0)
    selected = sorted({j for rule in rules for j in rule.selected}, key=lambda j: -importance[j])
    needed = np.minimum(_SURE * standard_error(rises), _MATERIAL * training.variance)
    doubtful = [j for j in selected if importance[j] <= needed[j]]
    residual = np.where(training.seen, problem.response - held_out, 0.0)
    cutoff = None
    if selected:
        cutoff, changes = best_smoothing(training, [rule.intercept for rule in rules], fold, residual)
        held_out += changes[fold]
    return Review(held_out, importance, cutoff, doubtful, _promising(training, residual, untried, selected))


def first_signs(problem: Problem, settings: Settings) -> list[int]:
    """Return the predictors that line up with the response by more than chance, surest first."""
    training = Training(problem, settings.options)
    return _promising(training, training.centred, range(len(problem.predictors)), [])


def _promising(training: Training, residual: Array, untried: Sequence[int], selected: Sequence[int]) -> list[int]:
    if not len(untried):
        return []
    signs = Signs(training, residual, selected)
    chances = {j: signs.chance(j) for j in untried}
    level = _FALSE_ALARM / len(training.problem.predictors)
    alone = sorted((j for j in untried if chances[j] < level), key=chances.__getitem__)
    return list(dict.fromkeys([*alone, *(j for pair in signs.pairs(untried, _FALSE_ALARM / 4) for j in pair)]))
