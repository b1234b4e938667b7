"""The default method's plan: screen the predictors, stack structures of smooths on them, and review the choice."""

from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import cut_folds
from fdframe._core.gam.family import Gaussian
from fdframe._core.gam.posterior import Structure
from fdframe._core.grouping import group_sums
from fdframe._core.terms.base import Additive, Description
from fdframe._core.terms.composite import Formed
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.frame.anova import purified
from fdframe._methods.frame.indices import index_structures
from fdframe._methods.frame.intercept import smoothed
from fdframe._methods.frame.selection import review
from fdframe._methods.frame.selection.screen import screen
from fdframe._methods.frame.selection.stacking import Terms, accepts, add_terms, stack_weights
from fdframe._methods.frame.structures import additive_structures, interaction_structure
from fdframe._methods.frame.training import Scope, Training
from fdframe._run.plan import Plan, Task

INTERACTIONS = "interaction", "unskewed interaction"


class _Stack:
    """The structures found within one scope, simplest first, and their weights."""

    def __init__(self, problem: Problem, scope: Scope, structures: dict[str, Structure]) -> None:
        self.scope, self.structures = scope, structures
        forecasts = [structure.held_out for structure in structures.values()]
        residuals = np.stack([Gaussian().residual(problem.response, each) for each in forecasts], axis=1)
        residuals *= np.sqrt(problem.cell_weights())[:, None]
        self.products = group_sums(residuals @ residuals.transpose(0, 2, 1), problem.groups)
        self.weights = stack_weights(list(structures), self.products)
        self.losses = self.products @ self.weights @ self.weights  # of each group
        self.used = [(float(w), structure) for w, structure in zip(self.weights, structures.values(), strict=True) if w]
        self.idle = {*INTERACTIONS, "index"} - set(compress(structures, self.weights))
        self.held_out = np.sum([weight * structure.held_out for weight, structure in self.used], axis=0)

    def terms(self, k: int) -> Terms:
        """Return the stacked terms from all the samples for k = 0, or else from fold k's training rows."""
        total: Terms = {}
        for weight, structure in self.used:
            pairs = zip(structure.smooths, structure.rules[k].terms, strict=True)
            add_terms(total, {(smooth.predictors, smooth.name): term.scaled(weight) for smooth, term in pairs})
        return total

    def intercept(self, k: int) -> Array:
        return np.sum([weight * structure.rules[k].intercept for weight, structure in self.used], axis=0)


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    folds = cut_folds(problem.groups, policy.FOLDS if settings.folds is None else settings.folds, settings.seed)
    (screened,) = yield [Task("screen", screen, (settings, folds))]
    stack = yield from _search(problem, screened.scope)
    tuned = settings.lam is None and bool(stack.scope.support)
    untried = [j for j in problem.inputs if tuned and j not in stack.scope.support]
    for remaining in reversed(range(policy.REVIEWS)):
        scope = stack.scope
        entrants, rises = yield from _review(problem, stack, untried)
        kept = [j for j in scope.support if not tuned or accepts(stack.losses + rises[:, j], stack.losses)]
        if (support := tuple(sorted(kept + entrants))) == scope.support or not remaining:
            break
        untried = [j for j in untried if j not in entrants]
        stack = yield from _search(problem, replace(scope, support=support), () if entrants else stack.idle)
    intercepts = [stack.intercept(k) for k in range(len(folds) + 1)]
    task = Task("final fit", _finish, (scope, stack.terms(0), intercepts, stack.held_out))
    ((rule, fitted, held_out),) = yield [task]
    total = problem.cell_weights().sum()
    table: Description = {
        "candidate": (("candidate",), np.array(list(stack.structures))),
        "candidate_error": (("candidate",), stack.products.sum(axis=0).diagonal() / total),
        "candidate_weight": (("candidate",), stack.weights),
    }
    names = ["penalty path", "final fit", *(fold.name for fold in folds)]
    converged = [screened.converged, *np.all([structure.converged for _, structure in stack.used], axis=0)]
    unconverged = tuple(name for name, ok in zip(names, converged, strict=True) if not ok)
    return Fitted(rule, fitted, held_out, rises.sum(axis=0) / total, screened.table | table, unconverged)


def _search(problem: Problem, scope: Scope, idle: Collection[str] = ()) -> Plan[_Stack]:
    """Stack the additive structures, then those with interactions, then one with indices. The `idle` are skipped."""
    (structures,) = yield [Task("additive terms", additive_structures, (scope,))]
    stack = _Stack(problem, scope, structures)
    if not scope.support:
        return stack
    best = max(stack.used, key=lambda pair: pair[0])[1]
    additive_loss = stack.losses.sum()
    concurrent = any("concurrent" in name for name in compress(structures, stack.weights))
    full = structures["concurrent + additive" if concurrent else "additive"]
    names = [name for name in INTERACTIONS if scope.options.interactions and name not in idle]
    tasks = [Task(name, interaction_structure, (scope, full.smooths, full.rules[0], name)) for name in names]
    for found in (yield tasks):
        structures = structures | found
    stack = _Stack(problem, scope, structures)
    if "index" in idle:
        return stack
    hope = stack.losses.sum() / max(additive_loss, 1e-300)  # what an index must match
    (found,) = yield [Task("index", index_structures, (scope, best.smooths, best.rules[0], hope))]
    return _Stack(problem, scope, structures | found) if found else stack


def _review(problem: Problem, stack: _Stack, untried: list[int]) -> Plan[tuple[list[int], Array]]:
    """Return the proposed predictors, and each group's rise in held-out loss without each predictor."""
    scope, tasks = stack.scope, [Task("review", review.proposals, (stack.scope, stack.held_out, untried))]
    for k, fold in enumerate(scope.folds, 1):
        terms = tuple(Formed.around(term, scope.forms) for term in stack.terms(k).values())
        tasks.append(Task(fold.name, review.rises, (scope, fold, Additive(stack.intercept(k), terms))))
    entrants, *by_fold = yield tasks
    rises = np.zeros((problem.size, len(problem.predictors)))
    for fold, own in zip(scope.folds, by_fold, strict=True):
        rises[fold.test] = own
    return entrants, group_sums(rises, problem.groups)


def _finish(
    problem: Problem, scope: Scope, terms: Terms, intercepts: list[Array], held_out: Array
) -> tuple[Additive, Array, Array]:
    """Return the rule that users read, its fitted values, and the held-out forecasts that go with it."""
    training = Training(problem, scope)
    intercept = intercepts[0]
    if terms:
        intercept, held_out = smoothed(training.cells, intercepts, scope.folds, held_out)
    fitted = Additive(intercept, tuple(terms.values())).predict(training.problem.inputs, problem.size)
    pure = tuple(Formed.around(term, scope.forms) for term in purified(training, terms))
    return Additive(intercept, pure), fitted, held_out
