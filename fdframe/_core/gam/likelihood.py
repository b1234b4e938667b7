"""What a family's likelihood gives at a known linear predictor eta, which is (n, L) and includes any offset."""

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Family
from fdframe._core.mean import mean_curve


def fittable_response(family: Family, response: Array, weights: Array) -> Array:
    """Return the response with no NaN, and such that a fit with these cell weights has a finite intercept.

    A time whose values are all at an end of the family's range is moved off it by a share of one event.
    """
    counted = weights > 0
    response = np.where(np.isnan(response), np.nanmin(response), response)
    for end, inwards in zip(family.support, (1, -1), strict=True):
        if np.isfinite(end) and not family.quadratic:
            distance = np.abs(response - end)
            has_no_event = ~np.any(counted & (distance > 0), axis=0)
            event = distance[distance > 0].min() if distance.any() else 1.0
            response[:, has_no_event] = end + inwards * policy.UNSEEN_EVENTS * event / counted.any(axis=1).sum()
    return response


def null_intercept(family: Family, problem: Problem, offset: Array | float) -> Array:
    """Return the intercept curve of the model with no terms, (L,). Under the identity link, that is the median."""
    weights = problem.cell_weights()
    response = fittable_response(family, problem.response, weights)
    if family.link_name == "identity":
        values = np.ma.masked_array(response - offset, weights == 0)
        return _bridged(np.ma.median(values, axis=0).filled(0.0), weights, problem.grid)
    start = family.link(mean_curve(response, weights, problem.grid))
    return start + intercept_change(family, problem, np.broadcast_to(start + offset, response.shape), weights)


def intercept_change(family: Family, problem: Problem, eta: Array, weights: Array) -> Array:
    """Return the change in the intercept, (L,), that minimises the deviance under these cell weights.

    It is found by Fisher scoring at each time. Under a link a full step can overshoot, so none is longer than 1.
    """
    response = fittable_response(family, problem.response, weights)
    change = np.zeros(eta.shape[1])
    has_link = family.link_name != "identity"
    for _ in range(policy.SCORING_STEPS if has_link else 1):
        gradient = np.einsum("is,is->s", weights, family.deviance(response, eta + change)[1])
        information = np.einsum("is,is->s", weights, family.information(eta + change))
        step = gradient / np.maximum(information, 1e-300)
        change += step.clip(-1, 1) if has_link else step
        if np.abs(step).max() < 1e-2:
            break
    return _bridged(change, weights, problem.grid)


def _bridged(curve: Array, weights: Array, grid: Array) -> Array:
    """Return the curve with straight lines across the times that have no weight."""
    seen = weights.any(axis=0)
    return np.interp(grid, grid[seen], curve[seen])
