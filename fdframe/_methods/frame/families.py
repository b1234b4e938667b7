"""Choosing the family, by held-out squared error on the response's own scale."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import tested_rows
from fdframe._core.gam.family import FAMILIES, Family
from fdframe._core.gam.likelihood import Likelihood
from fdframe._core.grouping import group_sums
from fdframe._core.strays import beyond, fence
from fdframe._core.terms.base import Description
from fdframe._core.terms.persistence import Persistence
from fdframe._methods.fitted import Fitted, Settings, squared_error
from fdframe._methods.frame.finish import on_response_scale
from fdframe._methods.frame.pilot import pilot
from fdframe._methods.frame.selection.forms import amounts_in
from fdframe._methods.frame.selection.screen import screen
from fdframe._methods.frame.selection.stacking import accepts
from fdframe._methods.frame.training import Scope, Training
from fdframe._methods.frame.validate import validated
from fdframe._run.plan import Plan, Task


def family_for(problem: Problem, name: str) -> Family:
    """Return the family of this name, with any scale of its own taken from the mean curve's residuals."""
    family = FAMILIES[name]()
    return family if family.quadratic else family.rescaled(problem.response, Likelihood(problem, family).null.shared)


def first_family(problem: Problem) -> str:
    """Return the family that others must beat."""
    values = problem.response[~np.isnan(problem.response)]
    return "binomial" if np.isin(values, (0, 1)).all() and np.ptp(values) else "gaussian"


def choose_family(
    problem: Problem, settings: Settings, scope: Scope, tune: Callable[[Scope], Plan[tuple[Fitted, Scope]]]
) -> Plan[Fitted]:
    """Return the fit under the scope's family, or under the rival that does best in a quick trial if that is better.

    The trials take the first fit's predictors and outlook, and have only the main smooths. A link may show its worth
    only in other terms, so one that comes near in its trial is fitted too, but then has more to prove.
    """
    fitted, tuned = yield from tune(scope)
    names = [scope.family.name, *(_rivals(problem) if scope.family.name == "gaussian" else ())]
    scopes = [_under(problem, tuned, name) for name in names]
    errors = np.full((2, len(names)), np.nan)
    errors[1, 0] = (losses := _losses(problem, scope, fitted)).sum()
    if len(names) > 1:
        trials = yield [Task(f"{each.family.name} family", _try, (settings, each)) for each in scopes]
        errors[0] = [each.sum() for each in trials]
        accepted = [k for k in range(1, len(names)) if accepts(trials[0], trials[k])]
        near = [k for k, each in enumerate(scopes) if each.family.amounts and errors[0, k] < policy.NEAR * errors[0, 0]]
        if best := min(accepted or near, key=errors[0].__getitem__, default=0):
            rival, _ = yield from tune(replace(scope, family=scopes[best].family, outlook=scopes[best].outlook))
            errors[1, best] = (theirs := _losses(problem, scope, rival)).sum()
            fitted = rival if (theirs.sum() < losses.sum() if accepted else accepts(losses, theirs)) else fitted
    errors /= problem.cell_weights()[tested_rows(scope.folds)].sum()
    table: Description = {
        "family": (("family",), np.array(names)),
        "family_trial_error": (("family",), errors[0]),
        "family_error": (("family",), errors[1]),
    }
    return replace(fitted, tuning=fitted.tuning | table)


def _rivals(problem: Problem) -> list[str]:
    """Return the families that the response's range allows. A link needs a range wide enough to bend over."""
    low, high = np.nanmin(problem.response), np.nanmax(problem.response)
    amount = 0 <= low < high / policy.LEAST_FOLD
    allowed = {"student": low < high, "root": amount, "poisson": amount, "gamma": amount and low > 0}
    return [name for name, suits in (allowed | {"binomial": 0 <= low < high <= 1}).items() if suits]


def _under(problem: Problem, scope: Scope, name: str) -> Scope:
    """Return the scope with another family, and with its anchor and its skewed curves on that family's scale."""
    if name == scope.family.name:
        return scope
    family, anchor = family_for(problem, name), scope.outlook.anchor
    form = family.form(problem.response)
    if anchor is not None:
        predictor, width = problem.predictors[anchor.predictor], len(problem.grid)
        anchor = None if form is None else Persistence.of(anchor.predictor, predictor, anchor.reading, width, form)
    forms = amounts_in(problem, family.amounts[-1]) if family.amounts else {}
    return replace(scope, family=family, outlook=replace(scope.outlook, anchor=anchor), forms={**forms, **scope.forms})


def _try(problem: Problem, settings: Settings, scope: Scope) -> Array:
    """Return each group's held-out squared error under the main smooths."""
    if not scope.support:  # one wild value can hide every predictor from squared error
        scope = screen(problem, settings, scope).scope
    training = Training(problem, scope)
    posterior = pilot(training, policy.WARM_UPDATES)
    structure = validated(training, posterior)
    fitted = on_response_scale(training, structure.rules[0], posterior.estimate.forecasts, structure.held_out)
    return _losses(problem, scope, fitted)


def _losses(problem: Problem, scope: Scope, fitted: Fitted) -> Array:
    """Return each tested group's squared error. A stray's own would drown what it does to the others'."""
    rows, stray = tested_rows(scope.folds), beyond(problem.response, fence(problem.response))
    usual = replace(problem, response=np.where(stray, np.nan, problem.response))
    return group_sums(squared_error(usual, rows)(fitted.informed[rows]), problem.groups[rows])
