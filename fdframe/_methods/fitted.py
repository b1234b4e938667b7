"""What a method is given and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from fdframe._core.data import Array, Inputs, Problem
from fdframe._core.record import Record
from fdframe._core.terms.base import Description, Term
from fdframe._options import Options
from fdframe._run.plan import Plan


@dataclass(frozen=True, eq=False)
class Settings:
    """The user's choices, already checked."""

    folds: int | Array | None = None  # a count, a code for each sample, or None for the method's own count
    penalty: str = "lasso"
    lam: float | None = None  # None tunes it
    seed: int = 0
    options: Options = field(default_factory=Options)


@dataclass(frozen=True, eq=False)
class Additive(Record):
    """A mean curve plus terms: the forecasting rule of every method."""

    intercept: Array  # (L,)
    terms: tuple[Term, ...] = ()

    @property
    def selected(self) -> tuple[int, ...]:
        return tuple(sorted({j for term in self.terms for j in term.predictors}))

    def predict(self, inputs: Inputs, size: int) -> Array:
        """Return the forecasts of `size` samples, (size, L)."""
        forecast = np.tile(self.intercept, (size, 1))
        for term in self.terms:
            forecast += term.evaluate(inputs)
        return forecast


@dataclass(frozen=True, eq=False)
class Fitted:
    """A method's result.

    `tuning` has plain names for its entries and dims; the dim "predictor" runs over all p predictors. A method with
    a penalty path gives `lam` (lam), `cv_error` (lam), `cv_error_se` (lam), `term_norm` (lam, predictor) and the
    0-d `chosen_lam`. A method that selects at each response time gives `selected_share` (predictor).
    """

    rule: Additive
    fitted: Array  # (n, L), the solver's own fitted values
    held_out: Array  # (n, L), each sample's forecast from the tuning fold that left it out, at the chosen settings
    importance: Array  # (p,), `shuffled_loss` summed over the tuning folds, over the total cell weight
    tuning: Description
    unconverged: tuple[str, ...] = ()  # names of the tasks behind `rule` whose solver hit its iteration limit


Method: TypeAlias = Callable[[Problem, Settings], Plan[Fitted]]


def shuffled_loss(rule: Additive, problem: Problem, rows: Array, seed: int) -> Array:
    """Return, for each predictor, the rise in summed squared error on `rows` when it is taken from other samples."""
    return shuffled_rises(rule, problem, rows, seed).sum(axis=0)


def shuffled_rises(rule: Additive, problem: Problem, rows: Array, seed: int) -> Array:
    """Return `shuffled_loss` sample by sample, (rows, p)."""
    test = problem.take(rows)
    weights = problem.cell_weights()[rows]
    parts = [term.evaluate(test.inputs) for term in rule.terms]
    residual = np.nan_to_num(test.response - rule.intercept - sum(parts))
    donors = np.random.default_rng(seed).permutation(problem.size)[: len(rows)]
    rise = np.zeros((len(rows), len(problem.predictors)))
    for j in rule.selected:
        inputs = {**test.inputs, j: problem.predictors[j].take(donors)}
        change = sum(t.evaluate(inputs) - part for t, part in zip(rule.terms, parts, strict=True) if j in t.predictors)
        rise[:, j] = np.sum(weights * ((residual - change) ** 2 - residual**2), axis=1)
    return rise
