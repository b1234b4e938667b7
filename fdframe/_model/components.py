"""A forecast split into its terms."""

from collections.abc import Sequence

import numpy as np

from fdframe._core.data import Array
from fdframe._core.gam.family import Gamma
from fdframe._core.terms.base import Term
from fdframe._labels.request import Request
from fdframe._model.distribution.forecaster import Forecaster

SCALES = "response", "link"


def intercept(forecaster: Forecaster) -> Array:
    """Return the (1, L) forecast of a sample whose terms are 0, with a typical scale and an exposure of 1."""
    eta = forecaster.additive.intercept[None]
    return forecaster.scale.typical(eta.shape[1]).restored(forecaster.family.mean(eta))


def parts(forecaster: Forecaster, groups: Sequence[Sequence[Term]], on_link: bool, request: Request) -> Array:
    """Return each group of terms, then what any subject, scale and limits add: (n, parts, times).

    The terms are those of a sample of this one's size. The scale's part is all else that parts it from the intercept.
    """
    family, scaling, start = forecaster.family, forecaster.scale, forecaster.additive.intercept
    inputs, units = forecaster.read(request)
    terms = np.zeros((request.size, len(groups), len(start)))
    for k, group in enumerate(groups):
        for term in group:
            terms[:, k] += term.evaluate(inputs)
    if forecaster.subjects is not None:
        terms = np.concatenate([terms, forecaster.subject_term(start + terms.sum(axis=1), inputs)[:, None]], axis=1)
    total = terms.sum(axis=1, keepdims=True)
    on_link &= family.link_name != "identity" or scaling.is_logarithmic

    def change(before: Array, after: Array) -> Array:
        if not on_link:
            return after - before
        return (Gamma() if scaling.is_logarithmic else family).distance(before, after)  # for its log link

    if not on_link and (family.link_name != "identity" or scaling.changes_units):
        # They share the change in the mean in proportion to their parts of the total.
        least = 1e-8 * (np.abs(start).max() if family.quadratic else 1.0) + 1e-150
        step = np.where(np.abs(total) < least, least, total)
        terms *= (units.restored(family.mean(start + step)) - units.restored(family.mean(start + 0 * step))) / step
    free, others = family.mean(start + total), []
    held = family.held(start + total) - (start + total) if on_link else 0.0
    if scaling.changes_units:
        free = forecaster.unlimited_mean(request)[:, None]
        others.append(change(intercept(forecaster), free) - terms.sum(axis=1, keepdims=True) - held)
    if forecaster.limits.bind:
        kept = forecaster.limits.for_samples(request.inputs).on_grid(free.copy(), forecaster.timeline, None)
        others.append(held + change(free, kept))
    return forecaster.timeline.at(np.concatenate([terms, *others], axis=1), request.times)
