"""FPCA-FAR: a functional additive regression (FAR) for each of the response's leading principal component scores.

FAR is the published estimator with a scalar response. Each score has its own indices, lambda and link size.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fdframe._core.bases.splines import Splines
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold
from fdframe._core.mean import centred_response, mean_curve
from fdframe._core.terms.base import Additive, SeparableTerm, Term
from fdframe._core.terms.index import IndexTerm
from fdframe._core.terms.linear import CurveScores
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._core.terms.scores import ScoreEffects
from fdframe._methods.baselines.components import component_counts, principal_shapes
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.paper.index_search import FoldFit, Tuned, describe_bases, tune
from fdframe._methods.study import validation
from fdframe._methods.study.validation import Outcome
from fdframe._run.plan import Plan, Task


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    """Minimise the objective of `paper.alternation.Alternation` for each score, and add up the scores' curves.

    1. In each fold, find the training curves' components, and tune a regression for each score.
    2. Keep the number of leading scores that gives the curves the lowest held-out error.
    3. Fit those to convergence, and merge each predictor's terms into one.

    Reference: section 4 of Fan, Foutz, James and Jank (2014).
    """
    folds, lams = validation.cut(problem, settings), validation.lams_to_try(problem, settings)
    views = [partial(_score_task, count - 1) for count in component_counts(problem)]
    scores = yield from tune(problem, settings, folds, lams, views, 1)
    kept, errors = yield from _choose_count(problem, folds, scores, lams)
    tuning = validation.describe_path(problem, folds, lams, errors, kept[0].choice.lam)
    tuning |= describe_bases(problem, kept[0].fold_fits[0].bases)
    tuning |= {
        "response_components": ((), np.array(len(kept))),
        "component": (("component",), np.arange(1, len(kept) + 1)),
        "component_lam": (("component",), np.array([score.choice.lam for score in kept])),
        "lam_floor": (("component",), np.array([score.floor for score in kept])),
        "link_basis": (("component",), np.array([score.choice.link_basis for score in kept])),
    }
    *trials, final = zip(*(score.fold_fits for score in kept), strict=True)
    fits = [*(partial(_fit, fold_fits) for fold_fits in trials), partial(_fit, final, lams=lams)]
    return (yield from validation.conclude(problem, folds, fits, settings.seed, tuning))


def _choose_count(
    problem: Problem, folds: Sequence[Fold], scores: list[Tuned], lams: Array
) -> Plan[tuple[list[Tuned], Array]]:
    """Return the leading scores that cross-validation keeps, and the curves' errors if all shared one lambda."""
    unexplained = np.array((yield [Task(fold.name, _unexplained, (fold, len(scores))) for fold in folds]))
    gains = np.array([score.errors - unexplained[:, [g + 1]] for g, score in enumerate(scores)])
    chosen = [gain[:, lams == score.choice.lam].sum() for gain, score in zip(gains, scores, strict=True)]
    count = 1 + validation.lowest(unexplained[:, 0].sum() + np.cumsum(chosen))[0]
    return scores[:count], unexplained[:, :1] + gains[:count].sum(axis=0)


def _unexplained(problem: Problem, fold: Fold, count: int) -> Array:
    """Return the fold's squared error of the mean curve, then the part of it along each component."""
    basis, test = _Components(problem.take(fold.train)), problem.take(fold.test)
    parts = [validation.squared_errors(basis.scores(g, test), [0.0])[0] for g in range(count)]
    return np.r_[validation.squared_errors(test, [basis.mean]), parts]


class _Components:
    """One training set's mean curve and principal components. Those past the response's rank are zero."""

    def __init__(self, train: Problem) -> None:
        self.mean, deviations, weights = centred_response(train)
        shapes = principal_shapes(deviations, weights, train.grid)
        self.shapes = np.pad(shapes, ((0, len(component_counts(train)) - len(shapes)), (0, 0)))

    def scores(self, number: int, samples: Problem) -> Problem:
        """Return the task of forecasting one score, whose weighted loss is that of the component on the seen cells.

        Each score is the least-squares multiple of its component in what the earlier ones left of those cells.
        """
        seen = np.isfinite(samples.response)
        left = np.where(seen, samples.response - self.mean, 0.0)
        for shape in self.shapes[: number + 1]:
            information = np.maximum(seen @ shape**2, 1e-12)
            score = left @ shape / information
            left -= seen * np.outer(score, shape)
        weights = samples.weights * information
        return replace(samples, response=score[:, None], grid=np.zeros(1), weights=weights, period=None)


def _score_task(number: int, train: Problem, test: Problem) -> tuple[Problem, Problem]:
    basis = _Components(train)
    return basis.scores(number, train), basis.scores(number, test)


def _fit(fold_fits: Sequence[FoldFit], train: Problem, lams: Array | None = None) -> Outcome:
    basis = _Components(train)
    fits = [fold_fit.finish(basis.scores(g, train), lams) for g, fold_fit in enumerate(fold_fits)]
    pieces: dict[int, list[tuple[Term, Array]]] = {}
    for fit, shape in zip(fits, basis.shapes, strict=False):
        for term in fit.additive.terms:
            pieces.setdefault(term.predictors[0], []).append((term, shape))
    sums = np.hstack([fit.fitted - fit.additive.intercept for fit in fits]) @ basis.shapes[: len(fits)]
    intercept = mean_curve(train.response - sums, train.cell_weights(), train.grid)
    additive = Additive(intercept, tuple(_merge(pieces[j]) for j in sorted(pieces)))
    outcome = Outcome(additive, intercept + sums, all(fit.converged for fit in fits))
    if lams is not None:
        norms = np.linalg.norm([fit.tuning["term_norm"][1] for fit in fits], axis=0)
        outcome.tuning["term_norm"] = (("lam", "predictor"), norms)
    return outcome


def _merge(pieces: Sequence[tuple[Term, Array]]) -> Term:
    """Return one predictor's terms in the scores, each times its component, as a single term in the curves."""
    straight = [(term, shape) for term, shape in pieces if isinstance(term, SeparableTerm)]
    if straight:
        return replace(
            straight[0][0], coefficients=np.sum([term.coefficients * shape for term, shape in straight], axis=0)
        )
    terms = [term for term, _ in pieces if isinstance(term, IndexTerm)]
    first, projection = terms[0], np.column_stack([term.weights[0] for term in terms])
    scores = CurveScores(first.predictor, first.mean, projection, first.quadrature)
    coefficients = np.vstack([np.outer([0.0, 1.0], shape) for _, shape in pieces])
    return SeparableTerm(ScoreEffects(scores, tuple(map(_link_columns, terms))), coefficients)


def _link_columns(term: IndexTerm) -> ScalarColumns:
    """Return two columns in the index: a straight line, which is not used, and the term's centred link."""
    link = term.link
    assert link is not None
    splines = Splines(np.linspace(link.low, link.high, len(link.coefficients) - 2))
    u = np.linspace(link.low, link.high, 4 * splines.size)
    mixing = np.linalg.lstsq(splines(u), link(u)[:, None])[0]
    return ScalarColumns(term.predictor, link.low, link.high, 0.0, np.r_[0.0, term.centre], splines, mixing)
