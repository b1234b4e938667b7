"""A fit's held-out forecasts."""

from dataclasses import replace

import numpy as np

from fdframe._core.data import Array
from fdframe._core.gam.posterior import Estimate, Posterior, Structure
from fdframe._core.gam.solve import fit
from fdframe._core.terms.base import Additive
from fdframe._methods.frame.training import Training


def validated(training: Training, posterior: Posterior) -> Structure:
    """Return the posterior's structure, with its rule from each fold.

    A shuffled fold is a downdate of the one decomposition. A forward fold may leave out nearly all of the weight,
    which no downdate survives, so it is solved anew. Both keep the variances, and choose their own ridges.
    """
    folds, problem = training.scope.folds, training.problem
    if problem.order is None:
        return posterior.cross_validated(folds)
    estimates, rules = [posterior.estimate], [_levelled(training, np.arange(problem.size), posterior.estimate)]
    held_out = np.full(problem.response.shape, np.nan)
    for fold in folds:
        estimates.append(fit(training.cells_of(fold.train), posterior.smooths, training.options, 0).estimate)
        rules.append(_levelled(training, fold.train, estimates[-1]))
        held_out[fold.test] = rules[-1].predict(problem.take(fold.test).inputs, len(fold.test))
    return Structure(posterior.smooths, tuple(rules), tuple(each.converged for each in estimates), held_out)


def _levelled(training: Training, rows: Array, estimate: Estimate) -> Additive:
    level = training.scope.outlook.level(training.changes.take(rows), estimate.forecasts)
    return replace(estimate.rule, intercept=estimate.rule.intercept + level)
