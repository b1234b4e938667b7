"""The rule that accepts, and the weights of the structures that pass it."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, stdtrit

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import stretches
from fdframe._core.grouping import group_sums
from fdframe._core.terms.base import Term
from fdframe._core.terms.sums import add

#: A smooth's predictors and name.
Key: TypeAlias = tuple[tuple[int, ...], str]
Terms: TypeAlias = dict[Key, Term]

#: The kinds of term, hardest to read first, by the words in the names of the structures that hold them.
KINDS = {"index"}, {"interaction"}, {"concurrent"}, {"additive", "interaction"}


def standard_error(gains: Array) -> Array:
    """Return the standard error of the sum over groups, the first axis. One group says nothing of it."""
    return gains.std(axis=0, ddof=1) * np.sqrt(len(gains)) if len(gains) > 1 else np.full(gains.shape[1:], np.inf)


def by_stretch(losses: Array, problem: Problem, rows: Array) -> Array:
    """Return the (rows, ...) losses of these rows of ordered samples, summed within stretches of time."""
    assert problem.order is not None
    return group_sums(losses, stretches(problem.order.times[rows], policy.STRETCHES))


def accepts(without: Array, with_it: Array, sure: float = policy.SURE) -> bool:
    """Return whether something is worth keeping, from each group's held-out loss without it and with it."""
    gains = without - with_it
    loss = without.sum()
    sure = stdtrit(max(len(gains) - 1, 1), ndtr(sure))  # the standard error of a few groups is itself unsure
    return bool(gains.sum() > np.clip(sure * standard_error(gains), policy.WORTH * loss, policy.PLAIN * loss))


def stack_weights(names: Sequence[str], products: Array, anchored: bool = False) -> Array:
    """Return the structures' weights, from the inner products of their held-out residuals, (groups, C, C).

    Each kind of term is taken away in turn, and stays out unless held-out loss accepts it back. The mean
    curve has weight only if it is alone, as the priors have done the shrinking. But if it is `anchored`, it is the
    forecast of no change, and stays a hedge against effects that don't last.
    """
    allowed = np.array([name != "mean" or len(names) == 1 or anchored for name in names])
    weights = best_weights(products, allowed)
    for words in KINDS:
        fewer = allowed & np.array([not words & set(name.split()) for name in names])
        if fewer.any():
            without = best_weights(products, fewer)
            if not accepts(products @ without @ without, products @ weights @ weights):
                allowed, weights = fewer, without
    return best_weights(products, weights >= policy.TRACE)


def best_weights(products: Array, allowed: Array) -> Array:
    """Minimise w' (sum of products + ridge) w over w >= 0 that sum to 1 (Breiman, "Stacked regressions", 1996).

    The minimiser is the normalised solution of a non-negative least squares with one more row for the sum.
    """
    total = products.sum(axis=0)[np.ix_(allowed, allowed)]
    values, vectors = np.linalg.eigh(total / max(total.diagonal().min(), 1e-12 * total.max(), 1e-300))
    system = np.vstack([(vectors * np.sqrt(values.clip(0) + policy.STACK_RIDGE)).T, np.ones(len(total))])
    solution = nnls(system, np.r_[np.zeros(len(total)), 1.0])[0]
    weights = np.zeros(len(allowed))
    weights[allowed] = solution / solution.sum()
    return weights


def add_terms(total: Terms, terms: Terms) -> None:
    """Add the terms into the total. Those with one key differ only in their coefficients."""
    for key, term in terms.items():
        total[key] = add(total[key], term) if key in total else term
