"""Second thoughts on the predictors, from the stacked fits' held-out curves."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, tested_rows
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.terms.base import Additive
from fdframe._methods.fitted import shuffled_rises, squared_error
from fdframe._methods.frame.outlook import Outlook
from fdframe._methods.frame.selection.proposals import Probes, entrants
from fdframe._methods.frame.training import Scope, Training


def proposals(problem: Problem, scope: Scope, held_out: Array, untried: list[int]) -> list[int]:
    """Return the untried predictors that line up with the held-out residuals."""
    if not untried:
        return []
    rows = tested_rows(scope.folds)
    near = scope.pilot and replace(scope.pilot.take(rows), shared=held_out[rows])
    training = Training(problem.take(rows), scope, near)
    test = ScoreTest(training.cells, training.cells.residual(held_out[rows]))
    found = entrants(Probes(training), test, untried)
    return sorted({j for own, p in found.items() if p < policy.FALSE_MODEL for j in own if j in untried})


def rises(problem: Problem, scope: Scope, fold: Fold, rule: Additive) -> Array:
    """Return the rise in the loss of each of the fold's test samples when a predictor is another sample's.

    The result is (rows, p, 2): in the family's own loss, and in squared error.

    Every sample lends its values once, to one outside its fold. So a rare flag is judged by folds that have
    learned its effect, even if all its samples share one.
    """
    rng, donors = np.random.default_rng(scope.seed), np.zeros(problem.size, dtype=np.intp)
    untested = np.delete(np.arange(problem.size), tested_rows(scope.folds))
    order = np.concatenate([rng.permutation(rows) for rows in (*(each.test for each in scope.folds), untested)])
    donors[order] = np.roll(order, max(len(each.test) for each in scope.folds))
    misses = replace(scope, outlook=Outlook()).misses(problem, fold.test)
    squares = squared_error(problem, fold.test)

    def losses(forecast: Array) -> Array:
        return np.column_stack([np.sum(misses(forecast) ** 2, axis=1), squares(scope.family.mean(forecast))])

    return shuffled_rises(rule, problem, fold, donors[fold.test], losses)
