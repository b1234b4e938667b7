"""From the stacked terms to the rule that users read, with its held-out forecasts on the response's scale."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Family
from fdframe._core.inference.smoothing import smoothing
from fdframe._core.inference.uncertainty import Inference, Uncertainty
from fdframe._core.terms.base import Additive, SeparableTerm
from fdframe._core.terms.composite import Formed
from fdframe._methods.fitted import Fitted
from fdframe._methods.frame.anova import purified
from fdframe._methods.frame.intercept import smoothed
from fdframe._methods.frame.selection.stacking import Key, Terms
from fdframe._methods.frame.stack import Stacked
from fdframe._methods.frame.subjects import subject_curves
from fdframe._methods.frame.training import Scope, Training
from fdframe._methods.frame.working import uncertainties


def finish(problem: Problem, scope: Scope, stacked: Stacked, inference: bool) -> Fitted:
    """Return the fit, with no importance or tuning table yet, and with the errors of its effects for `inference`."""
    training = Training(problem, scope)
    intercept, held_out = stacked.intercepts[0], stacked.held_out
    if stacked.terms:
        intercept, held_out = smoothed(training, stacked.intercepts, held_out)
    terms, parts = purified(training, stacked.terms)
    found = None
    if inference or scope.keep:
        errors, freedom = uncertainties(training, stacked, terms, parts, intercept, held_out)
        for j in scope.keep:
            errors[j], share = _smooth_along_s(training, errors[j], terms, parts)
            freedom[j] *= share
        groups = stacked.freedom | {(j,): used for j, used in freedom.items()}
        found = Inference(tuple(errors.values()), tuple(groups.items()))
    values = intercept + sum(parts.values(), np.zeros(held_out.shape))
    rule = Additive(intercept, tuple(Formed.around(term, scope.forms) for term in terms.values()))
    fitted = on_response_scale(training, scope.outlook.whole(rule), values, held_out)
    return replace(fitted, inference=found if inference else None)


def _smooth_along_s(
    training: Training, uncertainty: Uncertainty, terms: Terms, parts: dict[Key, Array]
) -> tuple[Uncertainty, float]:
    """Smooth a kept predictor's separable terms and their values, in place. Return their new error, and share kept."""
    j, problem = uncertainty.predictor, training.given
    own = {key: term for key, term in terms.items() if key[0] == (j,) and isinstance(term, SeparableTerm)}
    if not own:
        return uncertainty, 1.0
    basis = training.profiles(policy.RESPONSE_BASIS)
    ranks = np.arange(basis.shape[1])
    orders = (ranks - 1).clip(0) if problem.period is None else (ranks + 1) // 2
    found = smoothing(np.sum([parts[key] for key in own], axis=0), problem.predictors[j], uncertainty, basis, orders)
    for key, term in own.items():
        terms[key] = replace(term, coefficients=term.coefficients @ found.smoother.T)
        parts[key] = parts[key] @ found.smoother.T
    return found.uncertainty, found.share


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
