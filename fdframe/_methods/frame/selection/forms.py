"""Choosing the form in which each curve is read: its values, derivative or shape, or their root or logarithm."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Curve, Problem
from fdframe._core.forms import Form
from fdframe._core.gam.reweight import fit
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.warp import Warp, is_amount
from fdframe._methods.frame.selection.stacking import accepts
from fdframe._methods.frame.smooths import joint, own
from fdframe._methods.frame.training import Scope, Training
from fdframe._methods.frame.validate import validated


def amounts_in(problem: Problem, name: str) -> dict[int, Form]:
    """Return this form, "root" or "logarithm", for each curve of skewed amounts."""
    amounts = {j: x.values for j, x in problem.inputs.items() if isinstance(x, Curve) and is_amount(x.values)}
    return {j: Warp.logarithm(values) if name == "logarithm" else name for j, values in amounts.items()}


def with_amounts(training: Training) -> Training:
    """Return the training with its skewed curves in a form that suits the link, if held-out loss accepts one.

    Under a log link, a response that is in proportion to a curve is linear in that curve's logarithm.
    """
    scope = training.scope
    choices = [
        forms for name in scope.family.amounts if (forms := amounts_in(training.given, name)).keys() & scope.support
    ]
    if not choices:
        return training
    trials = []
    for forms in [{}, *choices]:
        trial = Training(training.given, replace(scope, forms=forms))
        structure = validated(trial, fit(trial.cells, own.mains(trial), scope.options, policy.WARM_UPDATES))
        trials.append((trial.losses(structure.held_out), trial, structure.point))
    losses, trial, point = min(trials, key=lambda each: each[0].sum())
    if not accepts(trials[0][0], losses):
        return training
    trial.take_on(replace(trial.scope, pilot=point))
    return trial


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
    smooths = [*own.mains(training), own.detail(training, j)]
    if scope.options.indices or scope.options.interactions:
        smooths.append(joint.own_kernel(training, j))
    structure = validated(training, fit(training.cells, smooths, scope.options, policy.UPDATES))
    return training.losses(structure.held_out)
