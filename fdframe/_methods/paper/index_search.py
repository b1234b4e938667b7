"""Section 3.4's tuning: choose lambda and the sizes with the indices fixed, update the indices, and repeat.

Every fold carries its own indices through the rounds, so that no curve helps to fit the index that forecasts it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold
from fdframe._core.terms.base import Description
from fdframe._methods.fitted import Settings
from fdframe._methods.paper.alternation import Alternation, Choice, Indices
from fdframe._methods.paper.predictor_basis import choose_bases
from fdframe._methods.study import validation
from fdframe._methods.study.floor import FoldResiduals, lam_floor
from fdframe._methods.study.validation import Outcome
from fdframe._run.plan import Plan, Task

LINK_SIZES = (4, 6, 9)  # the paper gives no grid, and six splines cannot follow two periods of a sine
UPDATES = 3  # index updates in a round: every fold pays for them, and the fits at the end run to convergence anyway

T = TypeVar("T")

#: Turns a training set and a test set into those of the regression to be fitted.
View: TypeAlias = Callable[[Problem, Problem], tuple[Problem, Problem]]


@dataclass(frozen=True, eq=False)
class FoldFit:
    """One regression on one fold, between two rounds."""

    settings: Settings
    bases: Mapping[int, Array]
    choice: Choice
    indices: Indices = field(default_factory=dict)

    def finish(self, train: Problem, lams: Array | None = None) -> Outcome:
        solver = Alternation(train, self.settings, self.bases)
        indices, converged = solver.refine(self.indices, self.choice)
        outcome = solver.outcome(indices, self.choice, lams)
        return replace(outcome, converged=converged and outcome.converged)


@dataclass(frozen=True, eq=False)
class Round:
    """How a round improves the indices, and the settings at which it then scores them."""

    action: Literal["start", "update", "restart"]
    surfaces: Sequence[int]
    links: Sequence[int]
    lams: Array


@dataclass(frozen=True, eq=False)
class Tuned:
    """One regression on all the folds."""

    fold_fits: list[FoldFit]  # the folds', then that of the final fit
    errors: Array  # (folds, lambdas), at the chosen sizes
    floor: float  # no lambda below it could be chosen

    @property
    def choice(self) -> Choice:
        return self.fold_fits[-1].choice


def tune(
    problem: Problem, settings: Settings, folds: Sequence[Fold], lams: Array, views: Sequence[View], times: int
) -> Plan[list[Tuned]]:
    """Tune one regression for each view, side by side. Their responses have `times` time points.

    The objective is the folds' summed held-out squared error, over the sizes and the lambdas above `lam_floor`.
    Each round has three steps:

    1. Every fold improves its indices at the last round's choice, and scores each setting with them fixed.
    2. The held-out residuals of the best setting give the floor.
    3. The best setting above the floor becomes the choice.

    Reference: section 3.4 of Fan, Foutz, James and Jank (2014), which has no floor and no fixed number of rounds.
    """
    (bases,) = yield [Task("predictor bases", choose_bases)]
    rounds = _rounds(settings, lams, times, has_curves=bool(bases))
    blank = FoldFit(settings, bases, Choice(lams[0], rounds[0].links[-1], rounds[0].surfaces[-1]))
    everyone = [*folds, validation.final_fold(problem)]
    tuned = [Tuned([blank] * len(everyone), np.zeros(0), 0.0) for _ in views]
    for work in rounds:
        results = yield from _on_each(_advance, everyone, views, tuned, work)
        tuned = [_choose(result, blank, work, 0.0) for result in results]
        if len(lams) > 1:
            floors = yield from _floors(problem, folds, views, tuned)
            tuned = [_choose(result, blank, work, floor) for result, floor in zip(results, floors, strict=True)]
    return tuned


def describe_bases(problem: Problem, bases: Mapping[int, Array]) -> Description:
    """Return the size of each predictor's basis, which is 0 for those that are not curves."""
    sizes = [bases[j].shape[1] if j in bases else 0 for j in range(len(problem.predictors))]
    return {"predictor_basis": (("predictor",), np.array(sizes, dtype=int))}


def _rounds(settings: Settings, lams: Array, times: int, *, has_curves: bool) -> list[Round]:
    links = validation.sizes_to_try(settings.options.link_basis, LINK_SIZES)
    surfaces = sorted({min(size, times) for size in validation.sizes_to_try(settings.options.response_basis)})
    if not has_curves:
        return [Round("restart", surfaces[:1], links[:1], lams)]
    # The early rounds only have to tell which terms are in, so they score the largest sizes at every other lambda.
    early = [Round(action, surfaces[-1:], links[-1:], lams[::2]) for action in ("start", "update")]
    return [*early, Round("restart", surfaces, links, lams)]


def _on_each(
    function: Callable[..., T], folds: Sequence[Fold], views: Sequence[View], tuned: Sequence[Tuned], *args: Round
) -> Plan[list[list[T]]]:
    """Run `function` on each of `folds` in each regression, and return the results by regression."""
    results = yield [
        Task(fold.name, function, (fold, view, fold_fit, *args))
        for view, regression in zip(views, tuned, strict=True)
        for fold, fold_fit in zip(folds, regression.fold_fits, strict=False)
    ]
    return [results[at : at + len(folds)] for at in range(0, len(results), len(folds))]


def _floors(problem: Problem, folds: Sequence[Fold], views: Sequence[View], best: Sequence[Tuned]) -> Plan[list[float]]:
    """Return each regression's `lam_floor`. An idle predictor has a chance to enter in every one of them."""
    results = yield from _on_each(_residuals, folds, views, best)
    terms = len(problem.predictors) * len(views)
    spread = validation.spread(problem)
    return [lam_floor(result, terms, spread) for result in results]


def _residuals(problem: Problem, fold: Fold, view: View, fold_fit: FoldFit) -> FoldResiduals:
    train, test = view(problem.take(fold.train), problem.take(fold.test))
    solver = Alternation(train, fold_fit.settings, fold_fit.bases)
    residuals = solver.residuals(fold_fit.indices, fold_fit.choice, test)
    return FoldResiduals(residuals, test.weights, solver.most_parameters(fold_fit.choice))


def _advance(problem: Problem, fold: Fold, view: View, fold_fit: FoldFit, work: Round) -> tuple[list[Indices], Array]:
    """Return the fold's next indices for each size along s, and their errors, (surfaces, links, lambdas)."""
    train, test = view(problem.take(fold.train), problem.take(fold.test))
    solver, choice = Alternation(train, fold_fit.settings, fold_fit.bases), fold_fit.choice
    if work.action == "start":
        indices = solver.start(choice)
    else:
        indices = solver.restart(fold_fit.indices, choice) if work.action == "restart" else fold_fit.indices
        indices = solver.refine(indices, choice, UPDATES)[0]
    found = [solver.refine(indices, replace(choice, response_basis=size), 1)[0] for size in work.surfaces[:-1]]
    found.append(indices)
    errors = [[solver.errors(each, size, work.lams, test) for size in work.links] for each in found if test.size]
    return found, np.array(errors)


def _choose(results: Sequence[tuple[list[Indices], Array]], blank: FoldFit, work: Round, floor: float) -> Tuned:
    """Return the regression at the setting with the lowest held-out error, of those with lambda >= `floor`."""
    errors = np.array([scores for _, scores in results[:-1]])
    surface, link, step = validation.lowest(errors.sum(axis=0), work.lams >= floor)
    choice = Choice(work.lams[step], work.links[link], work.surfaces[surface])
    fold_fits = [replace(blank, choice=choice, indices=found[surface]) for found, _ in results]
    return Tuned(fold_fits, errors[:, surface, link], floor)
