"""From a spec and a problem to a fit."""

from dataclasses import replace

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Family
from fdframe._core.gam.fit import fit_smooths
from fdframe._core.gam.smooth import Key, Smooth
from fdframe._core.terms.base import Additive
from fdframe._core.terms.composite import Formed
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.frame.anova import purified
from fdframe._methods.frame.pilot import piloted
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.construct import constructed
from fdframe._methods.frame.spec import Spec
from fdframe._methods.frame.stack import Stack, Terms
from fdframe._methods.frame.standard_errors import with_standard_errors
from fdframe._methods.frame.structure import Structure
from fdframe._methods.frame.subject_curves import subject_curves


def solve(spec: Spec, problem: Problem, settings: Settings) -> Fitted:
    """Fit a tuned model to these samples, as mgcv's ``gam(formula, sp=)`` does. Nothing is tested or selected.

    The model is link(mean) = offset + sum over formulas f of weight_f (intercept_f + sum of f's smooths).

    1. Build each smooth's basis on these samples: its centring, knots, levels or landmarks.
    2. Minimise each formula's penalised deviance at the spec's prior variances, on all the samples and on each fold's
       training rows. The folds give the held-out forecasts from which bands are calibrated.
    3. Add up the formulas' terms, smooth the intercept, and move the main effects out of the interactions.
    4. Find the effects' standard errors, and predict any subjects' random effects.

    Like a scale parameter, whatever describes the noise is estimated here: its principal directions along s, each one's
    variance and ridge, Student's scale, and the variance between subjects. So the same spec shrinks less on more
    samples, and more on noisier ones.
    """
    setup = piloted(Setup.of(problem, settings, _adapted(spec, problem)))
    stack = _solved_stack(setup).with_smooth_intercept(setup, spec.intercept_cutoff)
    terms, values = purified(setup, stack.terms())
    inference = None
    if settings.inference or settings.keep:
        terms, values, inference = with_standard_errors(setup, stack, terms, values)
    fixed = stack.intercepts[0] + sum(values.values(), np.zeros(problem.response.shape))
    tasks = "penalty path", "final fit", *(fold.name for fold in setup.folds)
    converged = spec.path_converged, *stack.converged
    return replace(
        on_response_scale(setup, in_given_forms(setup, stack.intercepts[0], terms), fixed, stack.held_out),
        inference=inference if settings.inference else None,
        unconverged=tuple(task for task, done in zip(tasks, converged, strict=True) if not done),
        importance=spec.importance,
        tuning=spec.report,
        spec=spec,
    )


def _adapted(spec: Spec, problem: Problem) -> Spec:
    """Return the spec with its offset centred on these samples, and with no group counting for less than one sample."""
    return replace(
        spec,
        persistence=spec.persistence and spec.persistence.centred_on(problem.inputs),
        design_effect=min(spec.design_effect, problem.size / len(np.unique(problem.groups))),
    )


def _solved_stack(setup: Setup) -> Stack:
    """Fit each formula that has a weight. It starts from the one before, with which it shares its bases."""
    working, structures = setup.working, {}
    known: dict[Key, Smooth] = {}
    weights = {name: weight for name, weight in zip(setup.spec.formulas, setup.spec.weights, strict=True) if weight}
    for name in weights:
        smooths = [constructed(setup, each, known.get(each.key)) for each in setup.spec.formulas[name]]
        posterior = fit_smooths(working, smooths, setup.options)
        structures[name] = Structure.of(setup, posterior, tuning=False)
        working = posterior.next_working
        known |= {smooth.key: smooth for smooth in posterior.smooths}
    return Stack.of(structures, weights.values())


def in_given_forms(setup: Setup, intercept: Array, terms: Terms) -> Additive:
    """Return the whole linear predictor, offset included, as a function of the predictors as the user gives them."""
    offset = [] if setup.spec.persistence is None else [setup.spec.persistence]
    return Additive(intercept, (*offset, *(Formed.around(term, setup.spec.forms) for term in terms.values())))


def on_response_scale(setup: Setup, additive: Additive, fixed: Array, held_out: Array) -> Fitted:
    """Return the fit for (n, L) fitted and held-out values of the intercept and the terms."""
    offset = setup.working.offset
    fitted = Fitted(additive, offset + fixed, offset + held_out, np.zeros(len(setup.given.predictors)), {})
    if setup.given.subjects is None:
        family = forecasting_family(setup, held_out)
        return replace(fitted, held_out=family.mean(fitted.held_out), family=family)
    subjects, revisits = subject_curves(setup, fixed, held_out)
    family = forecasting_family(setup, np.where(np.isnan(revisits.forecast), held_out, revisits.forecast))
    for_new_subjects = family.mean(fitted.held_out + family.marginal_shift(fitted.held_out, subjects.spread))
    revisits = replace(revisits, forecast=family.mean(offset + revisits.forecast))
    return replace(fitted, held_out=for_new_subjects, family=family, subjects=subjects, revisits=revisits)


def forecasting_family(setup: Setup, held_out: Array) -> Family:
    """Return the family with its inverse link calibrated on (n, L) held-out values of the intercept and the terms."""
    family, spec, rows = setup.working.family, setup.spec, setup.tested
    if family.link_name == "identity":
        return family
    eta = (setup.working.offset + held_out)[rows]
    is_bounded = spec.persistence is None and all(setup.reach(j) is not None for j in spec.support)
    return family.calibrated(setup.given.response[rows], eta, setup.given.cell_weights()[rows], is_bounded)
