"""Choosing the form in which each curve is read: its values, its derivative or its shape."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.solve import fit
from fdframe._methods.frame.selection.stacking import accepts
from fdframe._methods.frame.smooths import joint, own
from fdframe._methods.frame.training import Scope, Training
from fdframe._methods.frame.validate import validated


def with_forms(training: Training) -> Scope:
    """Return the scope with a form for each curve whose values swamp it, if held-out loss accepts that form.

    A form is swamped if it lines up with the response far better than the values do, by the score statistic over its
    null standard deviation. That weighs components by their variance, as a kernel's distance and an index's prior do.
    """
    scope, response = training.scope, ScoreTest(training.cells, training.cells.target).scores

    def alignment(columns: Array) -> float:
        return float(np.sum((columns.T @ response) ** 2) / max(np.linalg.norm(columns.T @ columns), 1e-300))

    for j in scope.support:
        found = {form: alignment(columns) for form, columns in training.other_forms(j).items()}
        if max(found.values(), default=0.0) > policy.SWAMPED * alignment(training.principal(j).columns):
            formed = replace(scope, forms={**scope.forms, j: max(found, key=found.__getitem__)})
            before, after = (_losses(training.given, each, j) for each in (scope, formed))
            scope = formed if accepts(before, after, policy.SURE_OF_FORM) else scope
    return scope


def _losses(problem: Problem, scope: Scope, j: int) -> Array:
    """Return each group's held-out loss under the main smooths, with a free hand for curve j."""
    training = Training(problem, scope)
    smooths = [*(own.main(training, k) for k in scope.support), own.detail(training, j)]
    if scope.options.indices or scope.options.interactions:
        smooths.append(joint.own_kernel(training, j))
    structure = validated(training, fit(training.cells, smooths, scope.options, policy.UPDATES))
    return training.losses(structure.held_out)
