"""The first choice of predictors: the group lasso says which to try first, and score tests let them in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, tested_rows
from fdframe._core.gam.noise import Noise
from fdframe._core.gam.reweight import fit
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.grouping import group_sums
from fdframe._core.lasso.descent import Descent
from fdframe._core.terms.base import Description
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.pilot import pilot
from fdframe._methods.frame.selection.forms import with_amounts, with_forms
from fdframe._methods.frame.selection.proposals import Probes, entrants
from fdframe._methods.frame.selection.stacking import standard_error
from fdframe._methods.frame.smooths.own import main
from fdframe._methods.frame.training import Scope, Training
from fdframe._methods.frame.validate import validated


@dataclass(frozen=True, eq=False)
class Screened:
    scope: Scope
    table: Description
    converged: bool


def screen(problem: Problem, settings: Settings, scope: Scope) -> Screened:
    """Return the first choice. A lambda that the user fixed makes it alone."""
    training = Training(problem, scope)
    if problem.subjects is not None or not scope.family.quadratic:
        pilot(training)
    probes, cells = Probes(training), training.cells
    active, table, converged = _path(probes, settings, scope.folds)
    errors = table["cv_error"][1]
    plain = bool(errors.min() < (1 - policy.PLAIN) * errors[0])
    test = ScoreTest(cells, cells.target)
    new = _admitted(probes, test, active, plain) if settings.lam is None else active
    if active and not new:  # few curves give a test little power, so held-out loss may also speak alone
        fits = (fit(cells, [main(training, j) for j in some], settings.options, 1) for some in ([], active))
        without, with_them = (training.losses(validated(training, each).held_out).sum() for each in fits)
        new = active if with_them < (1 - policy.PLAIN) * without else []
    new = [*new, *settings.keep]
    training.scope = replace(training.scope, keep=settings.keep)
    while new:
        training.scope = replace(training.scope, support=tuple(sorted({*training.scope.support, *new})))
        forecasts = pilot(training).estimate.forecasts
        test = ScoreTest(training.cells, training.cells.residual(forecasts))
        new = _admitted(probes, test, active, True) if settings.lam is None else []
    columns = np.hstack(
        [np.zeros((problem.size, 1)), *(each for j in training.scope.support for each in probes[j][:2])]
    )
    design_effect = min(test.design_effect(columns, test.scores), problem.size / len(np.unique(problem.groups)))
    training.scope = replace(training.scope, design_effect=design_effect)
    return Screened(with_forms(with_amounts(training)), table, converged)


def _admitted(probes: Probes, test: ScoreTest, active: Sequence[int], plain: bool) -> list[int]:
    """Return the next predictors: those of the lasso's that a test proposes, or else the surest of the others.

    Many weak predictors may pass a test only together, and then the rest of the lasso's come in, at a level shared
    among them. Until it is `plain` that the response depends on something, only a strict test counts.
    """
    untried = [j for j in probes if probes[j] and j not in probes.training.scope.support]
    found = entrants(probes, test, untried)
    rest = [j for j in untried if j in active]
    if len(rest) > 1:
        found.setdefault(tuple(rest), len(rest) * test.p_value(np.hstack([probes[j][0] for j in untried])))
    surest = min(found, key=found.__getitem__, default=())
    strict = list(surest) if found.get(surest, 1.0) < policy.FALSE_MODEL else []
    return [j for j in rest if (plain or strict) and found[j,] < policy.FALSE_TERM] or strict


def _path(probes: Probes, settings: Settings, folds: Sequence[Fold]) -> tuple[list[int], Description, bool]:
    """Follow Algorithm 1's path on the probes, and return the predictors at the chosen lambda, with the path's table.

    The objective is half the mean squared residual plus lambda times the sum over sets of cost * rho(root mean square).
    """
    problem, cells, options = probes.training.problem, probes.training.cells, settings.options
    root = np.sqrt(problem.weights / problem.weights.sum())[:, None]
    response = cells.complete(cells.target) * cells.gain
    noise, length = Noise.principal(cells.evened(response), cells), np.sqrt(len(problem.grid))
    directions, shapes = (each[:, : policy.PATH_DIRECTIONS] for each in (noise.directions, noise.shapes))
    scores = root * cells.evened(response @ directions) / length
    sets = [(j, columns) for j in problem.inputs for columns in probes[j]]
    sizes = np.array([columns.shape[1] for _, columns in sets], dtype=int)
    costs = (1 + np.sqrt(sizes)) / 2  # about how far chance alone takes a set of that size
    order = np.argsort([-np.linalg.norm(columns.T @ (root * scores)) for _, columns in sets] / costs, kind="stable")
    kept = np.sort(order[np.cumsum(sizes[order]) <= policy.PATH_COLUMNS])
    columns = np.hstack([np.empty((problem.size, 0)), *(sets[k][1] for k in kept)])
    evened = cells.evened(columns)

    def descent(rows: Array | slice) -> Descent:
        own = root[rows] * evened[rows]
        limits = {"tolerance": options.tolerance, "max_iterations": options.max_iterations}
        weights = costs[kept] * np.sum(root[rows] ** 2)
        return Descent(own.T @ own, own.T @ scores[rows], sizes[kept], weights, penalty=settings.penalty, **limits)  # type: ignore[arg-type]

    whole = descent(slice(None))
    lams, held = whole.lam_max() * policy.PATH, np.zeros((problem.size, scores.shape[1]))
    solutions, rows = [], tested_rows(folds)
    errors: list[Array] = []
    for solution, *by_fold in zip(whole.path(lams), *(descent(fold.train).path(lams) for fold in folds), strict=True):
        for fold, own in zip(folds, by_fold, strict=True):
            held[fold.test] = columns[fold.test] @ own.coefficients
        losses = cells.squares(cells.gain * cells.target - held @ shapes.T * length)
        errors.append(group_sums(losses[rows], problem.groups[rows]) / cells.weights[rows].sum())
        solutions.append(solution)
        best = int(np.argmin([error.sum() for error in errors]))
        if len(errors) > best + policy.PATIENCE:
            break
    lam = lams[best] if settings.lam is None else settings.lam
    solutions.append(solutions[best] if settings.lam is None else whole.solve(lam))
    owners = np.array([sets[k][0] for k in kept], dtype=int)
    norms = np.sqrt([np.bincount(owners, solution.norms**2, len(problem.predictors)) for solution in solutions])
    table: Description = {
        "lam": (("lam",), lams[: len(errors)]),
        "cv_error": (("lam",), np.sum(errors, axis=1)),
        "cv_error_se": (("lam",), standard_error(np.transpose(errors))),
        "term_norm": (("lam", "predictor"), norms[:-1]),
        "chosen_lam": ((), np.array(float(lam))),
    }
    return np.flatnonzero(norms[-1]).tolist(), table, solutions[-1].converged
