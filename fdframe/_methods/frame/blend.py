"""Blending the candidates: weights from held-out curves, and one sum of named terms from the weighted models."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from fdframe._core.bases.link import Link
from fdframe._core.data import Array
from fdframe._core.terms.base import SeparableTerm, Term
from fdframe._core.terms.concurrent import ConcurrentTerm
from fdframe._core.terms.index import IndexTerm
from fdframe._methods.fitted import Additive
from fdframe._methods.frame.evidence import standard_error
from fdframe._methods.frame.recipes import Recipe

_WORTH = 0.005  # share of the held-out error that a kind of term must remove to stay
_SURE = 0.5  # and that many standard errors
_TRACE = 0.03  # a smaller weight is not worth its terms


def choose_weights(recipes: Sequence[Recipe], products: Array) -> Array:
    """Return weights that are non-negative and sum to 1, with the mean curve first.

    `products`, (groups, C, C), holds the inner products of the candidates' held-out residuals. Each kind of term is
    taken away in turn, and stays out unless the best blend is then clearly worse.
    """
    leads, rests = np.array([recipe.lead for recipe in recipes]), np.array([recipe.rest for recipe in recipes])
    first, second = leads == "index", leads == "second index"
    allowed = ~second
    if second.any() and _gains(products, ~first, allowed):
        allowed = ~first
    for kind in (rests == "interaction", leads == "concurrent", first | second, rests == "additive"):
        if (allowed & kind).any() and not _gains(products, allowed, allowed & ~kind):
            allowed = allowed & ~kind
    weights = best_blend(products, allowed)
    return best_blend(products, weights >= _TRACE)


def best_blend(products: Array, allowed: Array) -> Array:
    """Return the weights on the allowed candidates with the least held-out error."""
    total = products.sum(axis=0)[np.ix_(allowed, allowed)]
    values, vectors = np.linalg.eigh(total / max(total.diagonal().min(), 1e-300))
    # A light ridge shares the weight among equals. The last row makes the unscaled solution's sum positive.
    system = np.vstack([(vectors * np.sqrt(values.clip(0) + 1e-3)).T, np.ones(len(total))])
    solution = nnls(system, np.r_[np.zeros(len(total)), 1.0])[0]
    weights = np.zeros(len(allowed))
    weights[allowed] = solution / solution.sum()
    return weights


def group_losses(products: Array, weights: Array) -> Array:
    return products @ weights @ weights


def _gains(products: Array, richer: Array, plainer: Array) -> bool:
    rich, plain = (group_losses(products, best_blend(products, allowed)) for allowed in (richer, plainer))
    return bool((plain - rich).sum() > max(_WORTH * plain.sum(), _SURE * standard_error(plain - rich)))


def blend(rules: Mapping[Recipe, Additive], weights: Mapping[Recipe, float]) -> Additive:
    """Return the weighted sum of rules fitted on the same samples, with like terms added into one."""
    terms: dict[tuple, Term] = {}
    for recipe, weight in weights.items():
        seen: Counter[tuple] = Counter()
        for term in rules[recipe].terms:
            name = (term.predictors, term.kind)
            seen[name] += 1
            key = (len(term.predictors), *name, seen[name])
            terms[key] = _add(terms[key], term.scaled(weight)) if key in terms else term.scaled(weight)
    intercept = np.sum([weight * rules[recipe].intercept for recipe, weight in weights.items()], axis=0)
    return Additive(intercept, tuple(terms[key] for key in sorted(terms)))


def _add(a: Term, b: Term) -> Term:
    """Return the sum of two terms that share their features or their index."""
    if isinstance(a, SeparableTerm) and isinstance(b, SeparableTerm):
        return replace(a, coefficients=a.coefficients + b.coefficients)
    if isinstance(a, ConcurrentTerm) and isinstance(b, ConcurrentTerm):
        return replace(a, slope=a.slope + b.slope, bend=_add_links(a.bend, b.bend), centre=a.centre + b.centre)
    assert isinstance(a, IndexTerm) and isinstance(b, IndexTerm)
    if a.link is not None:
        return replace(a, link=_add_links(a.link, b.link), centre=a.centre + b.centre)
    limit = None if a.limit is None or b.limit is None else a.limit + b.limit
    return replace(a, weights=a.weights + b.weights, centre=a.centre + b.centre, limit=limit)


def _add_links(a: Link | None, b: Link | None) -> Link | None:
    return None if a is None or b is None else replace(a, coefficients=a.coefficients + b.coefficients)
