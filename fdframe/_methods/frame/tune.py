"""The default method's plan: screen the predictors, stack structures of smooths on them, and review the choice."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import cut_folds, tested_rows, with_subjects_whole
from fdframe._core.grouping import group_sums
from fdframe._core.terms.base import Additive, Description
from fdframe._core.terms.composite import Formed
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.frame.families import choose_family, family_for, first_family
from fdframe._methods.frame.finish import finish
from fdframe._methods.frame.indices import index_structures
from fdframe._methods.frame.selection import review
from fdframe._methods.frame.selection.drift import survey
from fdframe._methods.frame.selection.foresight import choose_outlook
from fdframe._methods.frame.selection.screen import screen
from fdframe._methods.frame.selection.stacking import accepts, by_stretch
from fdframe._methods.frame.stack import Stack
from fdframe._methods.frame.structures import additive_structures, interaction_structure
from fdframe._methods.frame.training import Scope
from fdframe._run.plan import Plan, Task

INTERACTIONS = "interaction", "unskewed interaction"


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    count = policy.FOLDS if settings.folds is None else settings.folds
    folds = cut_folds(with_subjects_whole(problem, count if isinstance(count, int) else 0), count, settings.seed)
    name = first_family(problem) if settings.family == "auto" else settings.family
    scope, suspects = Scope(settings.options, settings.seed, folds, family=family_for(problem, name)), set[int]()
    if problem.order is not None:
        (drift,) = yield [Task("drift", survey, (scope,))]
        scope = replace(scope, outlook=(yield from choose_outlook(problem, scope, drift)))
        suspects = (
            set(drift.wandering) - set(settings.keep) if scope.outlook.anchor and settings.lam is None else suspects
        )
    tune = partial(_tune, problem, settings, suspects)
    if settings.family == "auto":
        return (yield from choose_family(problem, settings, scope, tune))
    return (yield from tune(scope))[0]


def _tune(problem: Problem, settings: Settings, suspects: set[int], scope: Scope) -> Plan[tuple[Fitted, Scope]]:
    """Return the fit under the scope's family and outlook, and the scope that it ended with."""
    folds = scope.folds
    (screened,) = yield [Task("screen", screen, (settings, scope))]
    stack = yield from _search(problem, screened.scope)
    if suspects & set(stack.scope.support):
        stack = yield from _without_suspects(problem, stack, suspects)
    tuned = settings.lam is None and bool(stack.scope.support)
    untried = [j for j in problem.inputs if tuned and j not in {*stack.scope.support, *suspects}]
    for remaining in reversed(range(policy.REVIEWS)):
        scope = stack.scope
        entrants, rises = yield from _review(problem, stack, untried)
        held = scope.keep if tuned else scope.support
        kept = [j for j in scope.support if j in held or accepts(stack.losses + rises[:, j, 0], stack.losses)]
        if (support := tuple(sorted(kept + entrants))) == scope.support or not remaining:
            break
        untried = [j for j in untried if j not in entrants]
        idle = () if entrants else {*INTERACTIONS, "index"} - stack.names
        stack = yield from _search(problem, replace(scope, support=support), idle)
    (fitted,) = yield [Task("final fit", finish, (scope, stack.stacked, settings.inference))]
    total = problem.cell_weights()[tested_rows(folds)].sum()
    table: Description = {
        "candidate": (("candidate",), np.array(list(stack.structures))),
        "candidate_error": (("candidate",), stack.products.sum(axis=0).diagonal() / total),
        "candidate_weight": (("candidate",), stack.weights),
    }
    if problem.order is not None:
        table |= scope.outlook.table(len(problem.predictors))
    names = ["penalty path", "final fit", *(fold.name for fold in folds)]
    converged = [screened.converged, *np.all([structure.converged for _, structure in stack.used], axis=0)]
    unconverged = tuple(name for name, ok in zip(names, converged, strict=True) if not ok)
    importance = rises[..., 1].sum(axis=0) / total
    return replace(fitted, importance=importance, tuning=screened.table | table, unconverged=unconverged), scope


def _search(problem: Problem, scope: Scope, idle: Collection[str] = ()) -> Plan[Stack]:
    """Stack the additive structures, then those with interactions, then one with indices. The `idle` are skipped."""
    (structures,) = yield [Task("additive terms", additive_structures, (scope,))]
    stack = Stack(problem, scope, structures)
    if not scope.support:
        return stack
    best = max(stack.used, key=lambda pair: pair[0])[1]
    additive_loss = stack.losses.sum()
    concurrent = any("concurrent" in name for name in stack.names)
    full = structures["concurrent + additive" if concurrent else "additive"]
    names = [name for name in INTERACTIONS if scope.options.interactions and name not in idle]
    tasks = [
        Task(name, interaction_structure, (scope, full.smooths, full.rules[0], full.point, name)) for name in names
    ]
    for found in (yield tasks):
        structures = structures | found
    stack = Stack(problem, scope, structures)
    if "index" in idle:
        return stack
    hope = stack.losses.sum() / max(additive_loss, 1e-300)  # what an index must match
    (found,) = yield [Task("index", index_structures, (scope, best.smooths, best.rules[0], best.point, hope))]
    return Stack(problem, scope, structures | found) if found else stack


def _without_suspects(problem: Problem, stack: Stack, suspects: set[int]) -> Plan[Stack]:
    """Return the stack without these wandering predictors, unless they are sure to help.

    The steps of a random walk seem to lead back to its mean, and to follow any other walk (Granger and Newbold, 1974).
    An effect learned from that errs by more the further the level goes.
    """
    support = tuple(j for j in stack.scope.support if j not in suspects)
    plain = yield from _search(problem, replace(stack.scope, support=support))
    without, with_them = (
        by_stretch(each.row_losses, problem, tested_rows(each.scope.folds)) for each in (plain, stack)
    )
    return stack if accepts(without, with_them, policy.SURE_OF_DRIFT) else plain


def _review(problem: Problem, stack: Stack, untried: list[int]) -> Plan[tuple[list[int], Array]]:
    """Return the proposed predictors, and each group's rise in held-out loss without each predictor."""
    scope, tasks = stack.scope, [Task("review", review.proposals, (stack.scope, stack.held_out, untried))]
    family = scope.calibrated(problem, stack.held_out)
    for k, fold in enumerate(scope.folds, 1):
        terms = tuple(Formed.around(term, scope.forms) for term in stack.terms(k).values())
        rule = scope.outlook.whole(Additive(stack.intercept(k), terms))
        tasks.append(Task(fold.name, review.rises, (replace(scope, family=family), fold, rule)))
    entrants, *by_fold = yield tasks
    rises = np.zeros((problem.size, len(problem.predictors), 2))
    for fold, own in zip(scope.folds, by_fold, strict=True):
        rises[fold.test] = own
    rows = tested_rows(scope.folds)
    return entrants, group_sums(rises[rows], problem.groups[rows])
