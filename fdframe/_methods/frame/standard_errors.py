"""The standard errors and degrees of freedom of the stacked terms, from one working model that stands in for the stack.

It has each predictor's own smooths, with the variances that tuning gave them. Interactions are pure, and so count as
known: they have little to do with the main effects, and their own errors are in the held-out residuals.
"""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.folds import independent_units, with_subjects_whole
from fdframe._core.gam.least_squares import LeastSquares
from fdframe._core.gam.smooth import Key, Separable, Smooth
from fdframe._core.inference.influence import Influence
from fdframe._core.inference.smoothing import smoothing
from fdframe._core.inference.uncertainty import Inference, Uncertainty
from fdframe._core.terms.base import SeparableTerm
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths import joint
from fdframe._methods.frame.smooths.construct import constructed
from fdframe._methods.frame.stack import Stack, Terms, Values


def with_standard_errors(setup: Setup, stack: Stack, terms: Terms, values: Values) -> tuple[Terms, Values, Inference]:
    """Return the purified terms and their values, with the kept effects smoothed along s, and their errors."""
    errors, edf = _uncertainties(setup, stack, terms, values)
    terms, values = dict(terms), dict(values)
    basis = setup.response_basis(policy.RESPONSE_BASIS)
    ranks = np.arange(basis.shape[1])
    frequencies = (ranks - 1).clip(0) if setup.problem.period is None else (ranks + 1) // 2
    for j in setup.settings.keep:
        if kept := {key: term for key, term in terms.items() if key[0] == (j,) and isinstance(term, SeparableTerm)}:
            effect = np.sum([values[key] for key in kept], axis=0)
            smoothed = smoothing(effect, setup.given.predictors[j], errors[j], basis, frequencies)
            for key, term in kept.items():
                terms[key] = replace(term, coefficients=term.coefficients @ smoothed.smoother.T)
                values[key] = values[key] @ smoothed.smoother.T
            errors[j], edf[j] = smoothed.uncertainty, smoothed.share * edf[j]
    by_group = stack.edf | {(j,): each for j, each in edf.items()}
    return terms, values, Inference(tuple(errors.values()), tuple(by_group.items()))


def _uncertainties(
    setup: Setup, stack: Stack, terms: Terms, values: Values
) -> tuple[dict[int, Uncertainty], dict[int, float]]:
    """Return the uncertainty and the effective degrees of freedom of each predictor's own terms."""
    smooths = _stand_ins(setup, stack, terms)
    if not smooths:
        return {}, {}
    fixed = stack.intercepts[0] + sum(values.values())
    working = setup.working.at(fixed, setup.working.random)
    held_out = stack.out_of_sample
    held_out_residual = working.at(held_out, working.random, working.working_weights).residual(held_out)

    known = sum(each for key, each in values.items() if key not in smooths)
    solver = LeastSquares(replace(working, response=working.response - known), list(smooths.values()), setup.options)
    solver.imputed = sum(values[key] for key, each in smooths.items() if isinstance(each, Separable)) / working.gain
    solver.linearise(estimating=True)
    edf = solver.edf
    # Few samples estimate their ridges badly, so the priors are widened by the factor 1 + SMALL_SAMPLE / n.
    solver.ridges = solver.ridges / (1 + policy.SMALL_SAMPLE / solver.kronecker.total)
    solver.solve(estimating=False)

    units = independent_units(with_subjects_whole(setup.given, policy.FOLDS))
    influence = Influence(solver, held_out_residual, working.relative_information, units)
    discrepancy = _discrepancy(solver, influence.undersmoothed(working.residual(fixed)), smooths, terms, stack)
    owners = sorted({smooth.predictors[0] for smooth in smooths.values()})
    errors = {j: influence.of(j, setup.spec.forms[j], discrepancy) for j in owners}
    return errors, {j: sum(each for smooth, each in edf if j in smooth.predictors) for j in owners}


def _stand_ins(setup: Setup, stack: Stack, terms: Terms) -> dict[Key, Smooth]:
    """Return a smooth for each term of one predictor, as the formula with most weight has it, or else the simplest.

    A formula with a kernel counts last. The kernel takes over part of the main effects, so their priors are too narrow.
    """
    weighted = zip(setup.spec.formulas.values(), setup.spec.weights, strict=True)
    ranked = sorted(weighted, key=lambda pair: (any(each.name == "kernel" for each in pair[0]), -pair[1]))
    tuned = {each.key: each for formula, _ in reversed(ranked) for each in formula}
    smooths: dict[Key, Smooth] = {}
    for key, term in terms.items():
        j = term.predictors[0]
        if term.kind == "kernel":
            smooths[key] = joint.kernel_components(setup, j)
        elif varying := stack.varying(key):
            smooths[key] = varying[0]
        elif term.kind != "interaction":
            smooths[key] = constructed(setup, tuned[key])
    return smooths


def _discrepancy(
    solver: LeastSquares, reference: tuple[Array, Array], smooths: dict[Key, Smooth], terms: Terms, stack: Stack
) -> tuple[Array, Array]:
    """Return the terms' coefficients and theta, less the working model's: the bias that stacking may have added."""
    to_scores = solver.noise.directions / solver.working.gain[:, None]
    coefficients, theta = [reference[0][:0]], [reference[1][:0]]
    for key, smooth in smooths.items():
        term, start = terms[key], sum(map(len, coefficients))
        if varying := stack.varying(key):
            theta.append(varying[1])
        elif isinstance(term, SeparableTerm) and isinstance(smooth, Separable):
            scores = term.coefficients @ to_scores
            coefficients.append(scores if smooth.mixing is None else np.linalg.lstsq(smooth.mixing, scores)[0])
        else:  # a kernel term has other columns than its stand-in
            coefficients.append(reference[0][start : start + len(smooth.variances)])
    return np.vstack(coefficients) - reference[0], np.concatenate(theta) - reference[1]
