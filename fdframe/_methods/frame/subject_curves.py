"""The subjects' random effects beside finished terms, and forecasts of each sample from its subject's other samples."""

from collections.abc import Iterator

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.folds import Fold
from fdframe._core.gam.random_effects import RandomEffects, VarianceComponents
from fdframe._core.terms.subjects import Subjects
from fdframe._methods.fitted import Revisits
from fdframe._methods.frame.setup import Setup


def subject_curves(setup: Setup, fixed: Array, held_out: Array) -> tuple[Subjects, Revisits]:
    """Return the random effects beside the (n, L) `fixed` values, and each sample's from others, beside `held_out`.

    The variance components come from the held-out values, since fitted terms have absorbed part of the random effects.
    """
    working, options, problem = setup.working, setup.options, setup.given
    assert problem.subjects is not None
    unbiased, everything = np.where(np.isnan(held_out), fixed, held_out), np.ones(problem.size)
    random = working.random
    passes = 1 if working.family.quadratic and not working.has_gaps else policy.SUBJECT_PASSES
    for remaining in reversed(range(passes)):
        working = working.at(unbiased, random)
        components = VarianceComponents.of(working, working.residual(unbiased), random / working.gain)
        effects = RandomEffects(working, components, everything)
        scores = effects.mode(unbiased if remaining else fixed, options)
        random = effects.values(scores)

    from_others, widths = np.full(fixed.shape, np.nan), np.zeros(problem.size)
    for fold in _visit_folds(setup):
        # The weights of the past are relative to one another, as a fit at that time would have them.
        kept = np.isin(np.arange(problem.size), fold.train) / setup.problem.relative_weights()[fold.train].mean()
        theirs = RandomEffects(working, components, kept)
        from_others[fold.test] = theirs.values(theirs.mode(unbiased, options))[fold.test]
        widths[fold.test] = theirs.widths[working.whitening.member[fold.test]]
    revisits = Revisits(np.where(widths[:, None] > 0, held_out + from_others, np.nan), widths)

    codes, sizes = np.unique(problem.subjects), np.mean(effects.shapes**2, axis=0)
    by_code = np.zeros((codes[-1] + 1, 1 + scores.shape[1]))
    by_code[codes] = np.column_stack([effects.widths, scores])
    spread = working.family.spread(scores @ effects.shapes.T)
    between, within = float(components.between @ sizes), float(components.noise.variances @ sizes)
    return Subjects(by_code[:, 1:], effects.shapes, by_code[:, 0], spread, between, within), revisits


def _visit_folds(setup: Setup) -> Iterator[Fold]:
    """Yield folds that test a subject's groups in turn, or its samples if it has one group. Time runs forward."""
    problem = setup.given
    assert problem.subjects is not None
    if problem.order is not None:
        yield from setup.folds
        return
    has_one_group = np.bincount(np.unique(np.column_stack([problem.subjects, problem.groups]), axis=0)[:, 0]) == 1
    units = np.where(has_one_group[problem.subjects], np.arange(problem.size), problem.groups)
    visits, visit = np.unique(problem.subjects * (units.max() + 1) + units, return_inverse=True)
    subjects = visits // (units.max() + 1)
    rank_within_subject = np.arange(len(visits)) - np.searchsorted(subjects, subjects)
    turn = (rank_within_subject % policy.FOLDS)[visit]
    for k in range(turn.max() + 1 if turn.any() else 0):
        yield Fold(f"visit {k}", np.flatnonzero(turn != k), np.flatnonzero(turn == k))
