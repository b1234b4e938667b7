"""From the stacked terms to the rule that users read, with its held-out forecasts on the response's scale."""

from dataclasses import replace

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Family
from fdframe._core.terms.base import Additive
from fdframe._core.terms.composite import Formed
from fdframe._methods.fitted import Fitted
from fdframe._methods.frame.anova import purified
from fdframe._methods.frame.intercept import smoothed
from fdframe._methods.frame.selection.stacking import Terms
from fdframe._methods.frame.subjects import subject_curves
from fdframe._methods.frame.training import Scope, Training


def finish(problem: Problem, scope: Scope, terms: Terms, intercepts: list[Array], held_out: Array) -> Fitted:
    """Return the fit, with no importance or tuning table yet. The intercepts are the whole fit's, then the folds'."""
    training = Training(problem, scope)
    intercept = intercepts[0]
    if terms:
        intercept, held_out = smoothed(training, intercepts, held_out)
    values = Additive(intercept, tuple(terms.values())).predict(training.problem.inputs, problem.size)
    pure = tuple(Formed.around(term, scope.forms) for term in purified(training, terms))
    return on_response_scale(training, scope.outlook.whole(Additive(intercept, pure)), values, held_out)


def on_response_scale(training: Training, rule: Additive, values: Array, held_out: Array) -> Fitted:
    """Return the fit for (n, L) fitted and held-out values on the link scale, without the anchor or subjects."""
    problem, scope = training.given, training.scope
    offset = scope.outlook.offset(problem)
    fitted = Fitted(rule, values + offset, held_out + offset, np.zeros(len(problem.predictors)), {})
    if problem.subjects is None:
        family: Family = scope.calibrated(problem, held_out)
        return replace(fitted, held_out=family.mean(fitted.held_out), family=family)
    subjects, revisits = subject_curves(training, values, held_out)
    family = scope.calibrated(problem, replace(fitted, held_out=held_out, revisits=revisits).informed)
    as_new = family.mean(fitted.held_out + family.excess(fitted.held_out, subjects.spread))
    revisits = replace(revisits, forecast=family.mean(revisits.forecast + offset))
    return replace(fitted, held_out=as_new, family=family, subjects=subjects, revisits=revisits)
