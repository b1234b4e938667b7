"""A forecast split into its terms."""

from collections.abc import Sequence

import numpy as np

from fdframe._core.data import Array
from fdframe._core.gam.family import Family
from fdframe._core.terms.base import Term
from fdframe._labels.request import Request
from fdframe._model.distribution.forecaster import Forecaster

SCALES = "response", "link"


def parts(forecaster: Forecaster, groups: Sequence[Sequence[Term]], on_link: bool, request: Request) -> Array:
    """Return each group of terms, then any subject's term, then any change that limits make: (n, parts, times)."""
    family, intercept, timeline = forecaster.family, forecaster.additive.intercept, forecaster.timeline
    terms = np.zeros((request.size, len(groups), len(timeline.grid)))
    for k, group in enumerate(groups):
        for term in group:
            terms[:, k] += term.evaluate(request.inputs)
    if forecaster.subjects is not None:
        own = forecaster.subject_term(intercept + terms.sum(axis=1), request.inputs)
        terms = np.concatenate([terms, own[:, None]], axis=1)
    total = terms.sum(axis=1, keepdims=True)
    if not on_link:
        terms *= _slope(family, intercept, total)
    if forecaster.limits.bind:
        eta = intercept + total
        free = family.mean(eta)
        kept = forecaster.limits.on_grid(free.copy(), timeline, None)
        change = family.held(eta) - eta + family.distance(free, kept) if on_link else kept - free
        terms = np.concatenate([terms, change], axis=1)
    return timeline.at(terms, request.times)


def _slope(family: Family, intercept: Array, total: Array) -> Array | float:
    """Return the change in the mean for each unit of the terms' total, so that they share it in proportion."""
    if family.link_name == "identity":
        return 1.0
    least = 1e-8 * (np.abs(intercept).max() if family.quadratic else 1.0) + 1e-150
    total = np.where(np.abs(total) < least, least, total)
    return (family.mean(intercept + total) - family.mean(intercept)) / total
