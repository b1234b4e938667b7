"""Judging by held-out loss: the one rule that accepts a change, and the stack's weights."""

from collections.abc import Sequence
from math import inf

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, stdtrit

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import stretches
from fdframe._core.grouping import group_sums
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.stack import Stack
from fdframe._methods.frame.structure import Structure

#: The kinds of term, hardest to read first.
KINDS = "index", "kernel", "interaction", "concurrent", "linear"


def improves(before: Array, after: Array, evidence: float = policy.WEAK_EVIDENCE, overlap: float = 1.0) -> bool:
    """Return whether a change is worth making, from each group's held-out loss before and after it.

    This is a paired t-test at the level of so many normal standard errors. But a tiny improvement is never enough, and
    a large one always is. Where so many neighbouring groups `overlap`, they count as one in both.
    """
    differences, loss = before - after, before.sum()
    t = stdtrit(max(len(differences) / overlap - 1, 1), ndtr(evidence))
    critical, large = t * standard_error(differences) * np.sqrt(overlap), 1 - (1 - policy.LARGE_IMPROVEMENT) ** overlap
    return bool(differences.sum() > np.clip(critical, policy.LEAST_IMPROVEMENT * loss, large * loss))


def standard_error(values: Array) -> Array:
    """Return the standard error of the sum over groups, the first axis. One group says nothing of it."""
    return values.std(axis=0, ddof=1) * np.sqrt(len(values)) if len(values) > 1 else np.full(values.shape[1:], np.inf)


def by_stretch(losses: Array, problem: Problem, rows: Array) -> Array:
    """Return the (rows, ...) losses of these rows of ordered samples, summed within stretches of time."""
    assert problem.order is not None
    return group_sums(losses, stretches(problem.order.times[rows], policy.STRETCHES))


def stretch_overlap(problem: Problem, rows: Array) -> float:
    """Return how many of `by_stretch`'s stretches lie within one gap, as the windows of a far horizon do, or else 1."""
    assert problem.order is not None
    length = np.ptp(problem.order.times[rows]) / policy.STRETCHES
    return float(np.clip(problem.order.gap / (length or np.inf), 1, policy.STRETCHES / 2))


def best_stack(setup: Setup, candidates: dict[str, Structure]) -> Stack:
    """Return the stack of these structures, of which the first is the null model.

    The stack's deviance residuals are taken to be the weighted sum of theirs, as they are for squared error.
    """
    structures = list(candidates.values())
    residuals = np.stack([setup.held_out_residuals(each.held_out) for each in structures], axis=1)
    products = setup.by_group(residuals @ residuals.transpose(0, 2, 1))
    # The priors have done the shrinking, so the null model has weight only if it is alone. But beside a persistence
    # offset it is the forecast of no change, which hedges against effects that don't last.
    allowed = np.ones(len(structures), dtype=bool)
    allowed[0] = len(structures) == 1 or setup.spec.persistence is not None or setup.settings.is_centred
    return Stack.of(candidates, pruned_weights(products, [each.kinds for each in structures], allowed))


def best_cutoff(setup: Setup, stack: Stack) -> float:
    """Return the smoothing of the stack's intercept that has the least held-out loss. A bare mean curve gets none."""
    cutoffs = [cutoff for cutoff in policy.INTERCEPT_CUTOFFS if cutoff < stack.fixed.shape[1] and setup.spec.support]
    losses = {each: setup.losses(stack.with_smooth_intercept(setup, each).held_out).sum() for each in (inf, *cutoffs)}
    return min(losses, key=losses.__getitem__)


def pruned_weights(products: Array, kinds: Sequence[set[str]], allowed: Array) -> Array:
    """Return `best_weights` after backward elimination: a kind of term stays only if it lowers the loss by enough.

    It needs no further evidence, since a stack loses little by a member that is no better than the others.
    """
    weights = best_weights(products, allowed)
    for kind in KINDS:
        simpler = allowed & np.array([kind not in own for own in kinds])
        if simpler.any():
            without = best_weights(products, simpler)
            if not improves(products @ without @ without, products @ weights @ weights, evidence=0.0):
                allowed, weights = simpler, without
    return best_weights(products, weights >= policy.LEAST_STACK_WEIGHT)


def best_weights(products: Array, allowed: Array) -> Array:
    """Minimise w' (sum of products + ridge) w over w >= 0 that sum to 1 (Breiman, "Stacked regressions", 1996).

    `products`, (groups, C, C), holds the inner products of the held-out residuals. The minimiser is the normalised
    solution of a non-negative least squares with one more row for the sum.
    """
    total = products.sum(axis=0)[np.ix_(allowed, allowed)]
    values, vectors = np.linalg.eigh(total / max(total.diagonal().min(), 1e-12 * total.max(), 1e-300))
    system = np.vstack([(vectors * np.sqrt(values.clip(0) + policy.STACK_RIDGE)).T, np.ones(len(total))])
    solution = nnls(system, np.r_[np.zeros(len(total)), 1.0])[0]
    weights = np.zeros(len(allowed))
    weights[allowed] = solution / solution.sum()
    return weights
