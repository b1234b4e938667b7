"""Section 3.4's tuning: choose lambda and the sizes with the indices fixed, update the indices, and repeat.

Every fold carries its own indices through the rounds, so that no curve helps to fit the index that forecasts it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold
from fdframe._core.terms.base import Description
from fdframe._methods.fitted import Settings
from fdframe._methods.paper.alternation import Alternation, Choice, Indices
from fdframe._methods.paper.predictor_basis import choose_bases
from fdframe._methods.study import validation
from fdframe._methods.study.validation import Outcome
from fdframe._run.plan import Plan, Task

LINK_SIZES = (4, 6, 9)  # the paper gives no grid, and six splines cannot follow two periods of a sine
UPDATES = 3  # index updates in a tuning round; the last fit runs to convergence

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

    @property
    def choice(self) -> Choice:
        return self.fold_fits[-1].choice


def tune(
    problem: Problem, settings: Settings, folds: Sequence[Fold], lams: Array, views: Sequence[View], times: int
) -> Plan[list[Tuned]]:
    """Tune one regression for each view, side by side. Their responses have `times` time points."""
    (bases,) = yield [Task("predictor bases", choose_bases)]
    links = validation.sizes_to_try(settings.options.link_basis, LINK_SIZES)[: None if bases else 1]
    surfaces = sorted({min(size, times) for size in validation.sizes_to_try(settings.options.response_basis)})
    # The early rounds only have to tell which terms are in, so they score the largest sizes at every other lambda.
    rounds = [Round(action, surfaces[-1:], links[-1:], lams[::2]) for action in ("start", "update") if bases]
    rounds.append(Round("restart", surfaces if bases else surfaces[:1], links, lams))
    blank, everyone = (
        FoldFit(settings, bases, Choice(lams[0], links[-1], surfaces[-1])),
        [*folds, validation.final_fold(problem)],
    )
    tuned = [Tuned([blank] * len(everyone), np.zeros(0)) for _ in views]
    for work in rounds:
        results = yield [
            Task(fold.name, _advance, (fold, view, fold_fit, work))
            for view, regression in zip(views, tuned, strict=True)
            for fold, fold_fit in zip(everyone, regression.fold_fits, strict=True)
        ]
        tuned = [_choose(results[at : at + len(everyone)], blank, work) for at in range(0, len(results), len(everyone))]
    return tuned


def describe_bases(problem: Problem, bases: Mapping[int, Array]) -> Description:
    """Return the size of each predictor's basis, which is 0 for those that are not curves."""
    sizes = [bases[j].shape[1] if j in bases else 0 for j in range(len(problem.predictors))]
    return {"predictor_basis": (("predictor",), np.array(sizes, dtype=int))}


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


def _choose(results: Sequence[tuple[list[Indices], Array]], blank: FoldFit, work: Round) -> Tuned:
    errors = np.array([scores for _, scores in results[:-1]])
    surface, link, step = validation.lowest(errors.sum(axis=0))
    choice = Choice(work.lams[step], work.links[link], work.surfaces[surface])
    fold_fits = [replace(blank, choice=choice, indices=found[surface]) for found, _ in results]
    return Tuned(fold_fits, errors[:, surface, link])
