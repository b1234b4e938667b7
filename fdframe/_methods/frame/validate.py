"""A fit's held-out forecasts."""

from dataclasses import replace

import numpy as np

from fdframe._core.data import Array
from fdframe._core.gam.likelihood import Point
from fdframe._core.gam.posterior import Posterior, Structure
from fdframe._core.gam.reweight import fit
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
    point = posterior.cells.point
    rules, converged = [_levelled(training, np.arange(problem.size), posterior)], [posterior.estimate.converged]
    held_out = np.full(problem.response.shape, np.nan)
    for fold in folds:
        refit = fit(training.cells_of(fold.train, point), posterior.smooths, training.options, 0)
        rules.append(_levelled(training, fold.train, refit))
        converged.append(refit.estimate.converged)
        held_out[fold.test] = rules[-1].predict(problem.take(fold.test).inputs, len(fold.test))
    return Structure(posterior.smooths, tuple(rules), tuple(converged), held_out, point, posterior.freedom)


def _levelled(training: Training, rows: Array, posterior: Posterior) -> Additive:
    estimate, scope = posterior.estimate, training.scope
    fitted = posterior.cells.point or Point(estimate.forecasts)
    level = scope.outlook.level(scope.likelihood(training.given.take(rows)), fitted)
    return replace(estimate.rule, intercept=estimate.rule.intercept + level)
