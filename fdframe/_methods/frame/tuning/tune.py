"""From a problem to a spec."""

from dataclasses import replace
from functools import partial

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.terms.base import Description
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.construct import formula_of
from fdframe._methods.frame.spec import Spec
from fdframe._methods.frame.stack import Stack
from fdframe._methods.frame.tuning.families import choose_family, first_family, squared_errors
from fdframe._methods.frame.tuning.forms import with_amounts, with_shapes
from fdframe._methods.frame.tuning.forward import choose_drift
from fdframe._methods.frame.tuning.held_out import best_cutoff, best_stack, by_stretch, improves, stretch_overlap
from fdframe._methods.frame.tuning.projections import choose_projections
from fdframe._methods.frame.tuning.search import search, trimmed
from fdframe._methods.frame.tuning.selector import admit, permutation_rises, reviewed
from fdframe._run.plan import Plan, Task


def tune(problem: Problem, settings: Settings) -> Plan[Spec]:
    """Make every choice that the model needs, and return them as a spec for `solve`.

    The model is a stack of generalised additive models, each with a response that is a curve. Prior variances, which
    are reciprocal smoothing parameters, come from the marginal likelihood. Terms are proposed by score tests and
    accepted by cross-validation over whole curves.

    1. For ordered samples, choose a persistence offset and the weights of the past (`forward`).
    2. Admit predictors by the group lasso and by score tests (`selector`), and choose each curve's form (`forms`).
    3. Fit candidate formulas: additive, concurrent, with products, with a kernel and with indices (`search`).
    4. Weigh the candidates by their held-out residuals (`held_out`).
    5. Prune the predictors by their held-out importance, and test the whole model against noise (`selector`). If the
       predictors have changed, take steps 3 and 4 once more.
    6. Choose the smoothing of the intercept, and the main effects to move out of the interactions (`projections`).

    With ``family="auto"``, steps 2 to 6 are taken for the first family and for its best rival (`families`).
    """
    family = first_family(problem) if settings.family == "auto" else settings.family
    spec, suspects = Spec(family, ("values",) * len(problem.predictors)), set[int]()
    if problem.order is not None:
        spec, wandering = yield from choose_drift(problem, settings, spec)
        if (spec.persistence is not None or settings.is_centred) and settings.lam is None:
            suspects = set(wandering) - set(settings.keep)
    tune_terms = partial(_tune_terms, settings=settings, suspects=suspects)
    if settings.family == "auto":
        return (yield from choose_family(problem, settings, spec, tune_terms))
    ((spec, _),) = yield [Task("tuning", tune_terms, (spec,))]
    return spec


def _tune_terms(problem: Problem, spec: Spec, settings: Settings, suspects: set[int]) -> tuple[Spec, Array]:
    """Take steps 2 to 6. Return the spec and, if families are to be compared, its `squared_errors`."""
    setup = with_shapes(with_amounts(admit(Setup.of(problem, settings, spec))))
    stack = best_stack(setup, search(setup))
    if not suspects.isdisjoint(setup.spec.support):
        setup, stack = _without_spurious(setup, stack, suspects)
    deviance_rises, importance = permutation_rises(setup, stack)
    first = set(setup.spec.support)
    support = reviewed(setup, stack, deviance_rises, barred=suspects) if first and settings.lam is None else first
    if support != first:
        revised = setup.with_support(support)
        second = best_stack(revised, search(revised))
        has_pruned = not first <= support
        if has_pruned or improves(setup.losses(stack.held_out), setup.losses(second.held_out)):
            setup, stack = revised, second
            _, importance = permutation_rises(setup, stack)

    cutoff = best_cutoff(setup, stack)
    stack = stack.with_smooth_intercept(setup, cutoff)
    total_weight = problem.cell_weights()[setup.tested].sum()
    errors = np.array([setup.losses(each.held_out).sum() for each in stack.structures.values()]) / total_weight
    report: Description = {
        "candidate": (("candidate",), np.array(list(stack.structures))),
        "candidate_error": (("candidate",), errors),
        "candidate_weight": (("candidate",), np.array(stack.weights)),
    }
    spec = replace(
        setup.spec,
        formulas={name: formula_of(setup, trimmed(each)) for name, each in stack.structures.items()},
        weights=stack.weights,
        intercept_cutoff=cutoff,
        projections=choose_projections(setup, stack.terms()),
        report=setup.spec.report | report,
        importance=importance.sum(axis=0) / total_weight,
    )
    return spec, squared_errors(setup, stack.fixed, stack.held_out) if settings.family == "auto" else np.zeros(0)


def _without_spurious(setup: Setup, stack: Stack, suspects: set[int]) -> tuple[Setup, Stack]:
    """Return the setup and the stack without these wandering predictors, unless they are sure to help.

    The steps of a random walk seem to lead back to its mean, and to follow any other walk (Granger and Newbold, 1974).
    An effect learned from that errs by more the further the level goes.
    """
    safe = setup.with_support(set(setup.spec.support) - suspects)
    without = best_stack(safe, search(safe))
    squares = (setup.held_out_residuals(each.held_out) ** 2 for each in (without, stack))
    before, after = (by_stretch(each.sum(axis=1), setup.given, setup.tested) for each in squares)
    return (
        (setup, stack)
        if improves(before, after, policy.STRONG_EVIDENCE, stretch_overlap(setup.given, setup.tested))
        else (safe, without)
    )
