"""The weights of ordered samples, which fall with their age."""

from dataclasses import replace

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import FAMILIES
from fdframe._core.mean import centred_response, mean_square
from fdframe._methods.frame.spec import Spec


def recency_weights(spec: Spec, problem: Problem, half_lives: Array | float) -> Array:
    """Return a factor for each sample's weight, (n,), or (M, n) for (M, 1) half-lives. Without an order they are 1."""
    if problem.order is None:
        return np.ones(problem.size)
    return 0.5 ** (problem.order.ages / half_lives) * _relative_precisions(spec, problem)


def as_changes(spec: Spec, problem: Problem) -> Problem:
    """Return the problem of forecasting the change from the offset, on a scale that suits squared error."""
    response = FAMILIES[spec.family]().transformed(problem.response)
    return replace(problem, response=response - spec.offset(problem), scattered=None)


def _relative_precisions(spec: Spec, problem: Problem) -> Array | float:
    """Return 1 for a sample whose persistence offset is known. Any other also errs by the offset's variance."""
    if spec.persistence is None:
        return 1.0
    known = ~np.isnan(spec.persistence.values(problem.inputs)).all(axis=1)
    if known.all() or not known.any():
        return 1.0
    changes = as_changes(spec, problem).take(np.flatnonzero(known))
    variance_if_known = mean_square(*centred_response(changes)[1:])
    variance_if_missing = variance_if_known + np.mean(spec.offset(changes) ** 2)
    return np.where(known, 1.0, max(variance_if_known / (variance_if_missing or 1.0), 1e-9))
