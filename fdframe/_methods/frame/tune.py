"""The default method's plan: screen the predictors, blend candidates, review the choice, and fit on all samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fdframe._core.data import Array, Curve, Problem
from fdframe._core.folds import assign_folds, splits
from fdframe._core.terms.base import Description
from fdframe._methods.fitted import Additive, Fitted, Settings
from fdframe._methods.frame.blend import best_blend, blend, choose_weights, group_losses
from fdframe._methods.frame.evidence import standard_error
from fdframe._methods.frame.recipes import MEAN, Recipe, stand_in
from fdframe._methods.frame.review import Review, first_signs, review
from fdframe._methods.frame.screen import full_path, held_out_path
from fdframe._methods.frame.tasks import fit_final, fit_fold, score_fold
from fdframe._run.plan import Plan, Task

_FOLDS = 5
_PASSES = 4  # of blending and review
_NEAR = 0.5  # the sparsest model within this many standard errors of the best one is screened in
_NEWCOMERS = 5  # left-out predictors let in by one review
_PROMISE = 0.02  # share of the error that index terms must remove on the trial folds to be fitted on the others
_TRIAL_SAMPLES = 100  # the trial is one fold if that holds this many samples, and two otherwise


@dataclass(frozen=True, eq=False)
class _Blend:
    weights: dict[Recipe, float]
    rules: list[Additive]  # one a fold
    table: Description
    unconverged: tuple[str, ...]


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    fold = assign_folds(problem.groups, _FOLDS if settings.folds is None else settings.folds, settings.seed)
    support, path, path_converged = yield from _screen(problem, settings, fold)
    tuned = settings.lam is None
    untried = [j for j in range(len(problem.predictors)) if tuned and j not in support]
    families = _families(problem, settings)
    for remaining in reversed(range(_PASSES)):
        blended = yield from _blend(problem, settings, fold, support, families)
        verdict: Review
        (verdict,) = yield [Task("review", review, (settings, blended.rules, fold, untried if support else []))]
        newcomers = verdict.promising[:_NEWCOMERS]
        if not (tuned and remaining and (verdict.doubtful or newcomers)):
            break
        support = sorted({*support, *newcomers} - set(verdict.doubtful))
        untried = [j for j in untried if j not in newcomers]
        families = _families(problem, settings) if newcomers else sorted({r.family for r in (MEAN, *blended.weights)})
    ((rule, fitted, converged),) = yield [
        Task("final fit", fit_final, (settings, support, blended.weights, verdict.cutoff))
    ]
    unconverged = tuple(name for name, ok in (("penalty path", path_converged), ("final fit", converged)) if not ok)
    return Fitted(
        rule, fitted, verdict.held_out, verdict.importance, path | blended.table, unconverged + blended.unconverged
    )


def _screen(problem: Problem, settings: Settings, fold: Array) -> Plan[tuple[list[int], Description, bool]]:
    """Return the first choice of predictors, the path behind it, and whether its solver converged there."""
    tasks = [Task(f"screening fold {k}", held_out_path, (settings, *rows)) for k, rows in enumerate(splits(fold))]
    tasks += [Task("first signs", first_signs, (settings,)), Task("penalty path", full_path, (settings,))]
    *by_fold, signs, path = yield tasks
    losses = np.concatenate(by_fold) / problem.cell_weights().sum()
    errors = losses.sum(axis=0)
    best = int(errors.argmin())
    margins = standard_error(losses - losses[:, [best]])
    # With no sign of any effect, the best point on the path is only the luckiest.
    real = bool(signs) or errors[0] - errors[best] > min(2.5 * margins[0], 0.3 * errors[0])
    chosen = int(np.argmax(errors <= errors[best] + _NEAR * margins)) if real else 0
    lam, norms, converged = path.lams[chosen], path.norms[chosen], path.converged[chosen]
    support = {*np.flatnonzero(norms).tolist(), *signs[:2]}
    if settings.lam is not None:
        lam, converged, support = settings.lam, path.converged[-1], set(np.flatnonzero(path.norms[-1]).tolist())
    table: Description = {
        "lam": (("lam",), path.lams),
        "cv_error": (("lam",), errors),
        "cv_error_se": (("lam",), standard_error(losses)),
        "term_norm": (("lam", "predictor"), path.norms[: len(path.lams)]),
        "chosen_lam": ((), np.array(float(lam))),
    }
    return sorted(support), table, bool(converged)


def _families(problem: Problem, settings: Settings) -> list[str]:
    curves, options = [p for p in problem.predictors if isinstance(p, Curve)], settings.options
    shared = any(curve.shared for curve in curves) and (options.concurrent or options.historical)
    return ["separable"] + ["concurrent"] * shared + ["index"] * bool(curves and options.indices)


def _blend(
    problem: Problem, settings: Settings, fold: Array, support: Sequence[int], families: Sequence[str]
) -> Plan[_Blend]:
    """Fit the families on every fold and weigh their candidates. Index terms cost most, so they have a trial first."""
    rows = splits(fold)
    found: list[dict[Recipe, Additive]] = [{} for _ in rows]
    cut: list[set[Recipe]] = [set() for _ in rows]

    def fit(jobs: list[tuple[int, str]]) -> Plan[None]:
        results = yield [Task(f"tuning fold {k} ({f})", fit_fold, (settings, support, f, rows[k][0])) for k, f in jobs]
        for (k, _), (rules, unfinished) in zip(jobs, results, strict=True):
            found[k] |= rules
            cut[k] |= unfinished

    def score(folds: range, recipes: list[Recipe]) -> Plan[Array]:
        rules = {k: [stand_in(found[k], recipe) for recipe in recipes] for k in folds}
        return np.concatenate((yield [Task(f"scoring fold {k}", score_fold, (rules[k], rows[k][1])) for k in folds]))

    folds, trial = range(len(rows)), range(1 if len(rows[0][1]) >= _TRIAL_SAMPLES else 2)
    yield from fit([(k, family) for family in reversed(families) for k in (trial if family == "index" else folds)])
    recipes = _recipes(found)
    plain = np.array([recipe.family != "index" for recipe in recipes])
    if not plain.all():
        products = yield from score(trial, recipes)
        rich, poor = (group_losses(products, best_blend(products, mask)).sum() for mask in (plain | True, plain))
        if rich < (1 - _PROMISE) * poor:
            if len(folds) > len(trial):
                yield from fit([(k, "index") for k in folds[len(trial) :]])
            recipes = _recipes(found)
        else:
            recipes = [recipe for recipe in recipes if recipe.family != "index"]
    products = yield from score(folds, recipes)
    weights = choose_weights(recipes, products)
    used = {recipe: float(weight) for recipe, weight in zip(recipes, weights, strict=True) if weight > 0}
    table: Description = {
        "candidate": (("candidate",), np.array([str(recipe) for recipe in recipes])),
        "candidate_error": (("candidate",), products.sum(axis=0).diagonal() / problem.cell_weights().sum()),
        "candidate_weight": (("candidate",), weights),
    }
    rules = [blend({recipe: stand_in(own, recipe) for recipe in used}, used) for own in found]
    return _Blend(used, rules, table, tuple(f"tuning fold {k}" for k in folds if cut[k] & used.keys()))


def _recipes(found: Sequence[dict[Recipe, Additive]]) -> list[Recipe]:
    return [MEAN, *sorted({recipe for rules in found for recipe in rules} - {MEAN})]
