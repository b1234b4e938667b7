"""The subjects' curves beside a finished rule, and forecasts of each sample from its subject's other samples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold
from fdframe._core.gam.likelihood import Point
from fdframe._core.gam.subjects import OwnCurves, Variation, own_scores
from fdframe._core.terms.subjects import Subjects
from fdframe._methods.fitted import Revisits
from fdframe._methods.frame.training import Training


def subject_curves(training: Training, fitted: Array, held_out: Array) -> tuple[Subjects, Revisits]:
    """Return the curves beside the (n, L) `fitted` values, and each sample's from other samples, beside `held_out`.

    How much subjects differ is learned from the held-out values, of which the terms have taken no part.
    """
    cells, options, problem = training.cells, training.options, training.given
    assert problem.subjects is not None
    shared, everything = np.where(np.isnan(held_out), fitted, held_out), np.ones(problem.size)
    own: Array | float = cells.point.own if cells.point else 0.0
    for remaining in reversed(range(1 if cells.whole and not cells.point else policy.SUBJECT_PASSES)):
        cells = cells.near(Point(shared, own))
        variation = Variation.of(cells, cells.residual(shared), own / cells.gain)
        curves = OwnCurves(cells, variation, everything)
        scores = own_scores(cells, curves, shared if remaining else fitted, everything, options)
        own = curves.values(scores)
    others = Revisits(np.full(shared.shape, np.nan), np.zeros(problem.size))
    for fold in _revisits(problem, training.scope.folds):
        # The weights of the past are relative to one another, as a fit at that time would have them.
        kept = np.isin(np.arange(problem.size), fold.train) / training.problem.relative_weights()[fold.train].mean()
        theirs = OwnCurves(cells, variation, kept)
        others.forecast[fold.test] = theirs.values(own_scores(cells, theirs, shared, kept, options))[fold.test]
        others.widths[fold.test] = theirs.widths[cells.pool.member[fold.test]]
    forecast = np.where(others.widths[:, None] > 0, held_out + others.forecast, np.nan)
    codes, sizes = np.unique(problem.subjects), np.mean(curves.shapes**2, axis=0)
    table = np.zeros((codes[-1] + 1, 1 + scores.shape[1]))
    table[codes] = np.column_stack([curves.widths, scores])
    spread = training.scope.family.spread(scores @ curves.shapes.T)
    variances = float(variation.between @ sizes), float(variation.noise.variances @ sizes)
    return Subjects(table[:, 1:], curves.shapes, table[:, 0], spread, *variances), replace(others, forecast=forecast)


def _revisits(problem: Problem, tuning: Sequence[Fold]) -> Iterator[Fold]:
    """Yield folds that test a subject's groups in turn, or its samples if it has one group. Time runs forward."""
    assert problem.subjects is not None
    if problem.order is not None:
        yield from tuning
        return
    lone = np.bincount(np.unique(np.column_stack([problem.subjects, problem.groups]), axis=0)[:, 0]) == 1
    units = np.where(lone[problem.subjects], np.arange(problem.size), problem.groups)
    pairs, unit = np.unique(problem.subjects * (units.max() + 1) + units, return_inverse=True)
    owners = pairs // (units.max() + 1)
    turn = ((np.arange(len(pairs)) - np.searchsorted(owners, owners)) % policy.FOLDS)[unit]
    for k in range(turn.max() + 1 if turn.any() else 0):
        yield Fold(f"visit {k}", np.flatnonzero(turn != k), np.flatnonzero(turn == k))
