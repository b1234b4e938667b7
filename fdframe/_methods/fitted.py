"""What a method is given and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Gaussian
from fdframe._core.terms.base import Additive, Description
from fdframe._options import Options
from fdframe._run.plan import Plan


@dataclass(frozen=True, eq=False)
class Settings:
    """The user's choices, already checked."""

    folds: int | Array | None = None  # as `splits` takes it, or None for the method's own count
    penalty: str = "lasso"
    lam: float | None = None  # None tunes it
    seed: int = 0
    options: Options = field(default_factory=Options)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A method's result.

    `tuning` has plain names for its entries and dims; the dim "predictor" runs over all p predictors. A method with
    a penalty path gives `lam` (lam), `cv_error` (lam), `cv_error_se` (lam), `term_norm` (lam, predictor) and the
    0-d `chosen_lam`. A method that selects at each response time gives `selected_share` (predictor).
    """

    rule: Additive
    fitted: Array  # (n, L), the solver's own fitted values
    held_out: Array  # (n, L), each sample's forecast from the tuning fold that left it out, or NaN if none did
    importance: Array  # (p,), `shuffled_loss` summed over the tuning folds, over the total cell weight
    tuning: Description
    unconverged: tuple[str, ...] = ()  # names of the tasks behind `rule` whose solver hit its iteration limit

    @property
    def tested(self) -> Array:
        """The rows that have a held-out forecast."""
        return np.flatnonzero(~np.isnan(self.held_out[:, 0]))


Method: TypeAlias = Callable[[Problem, Settings], Plan[Fitted]]


def shuffled_loss(rule: Additive, problem: Problem, rows: Array, seed: int) -> Array:
    """Return, for each predictor, the rise in summed squared error on `rows` when it is taken from other samples."""
    donors = np.random.default_rng(seed).permutation(problem.size)[: len(rows)]
    return shuffled_rises(rule, problem, rows, donors).sum(axis=0)


def shuffled_rises(rule: Additive, problem: Problem, rows: Array, donors: Array) -> Array:
    """Return `shuffled_loss` sample by sample, (rows, p), with each row taking from its donor."""
    test = problem.take(rows)
    weights = problem.cell_weights()[rows]
    parts = [term.evaluate(test.inputs) for term in rule.terms]
    forecast, family = rule.intercept + sum(parts), Gaussian()
    loss = family.loss(test.response, forecast)
    rise = np.zeros((len(rows), len(problem.predictors)))
    for j in rule.selected:
        inputs = {**test.inputs, j: problem.predictors[j].take(donors)}
        change = sum(t.evaluate(inputs) - part for t, part in zip(rule.terms, parts, strict=True) if j in t.predictors)
        rise[:, j] = np.sum(weights * (family.loss(test.response, forecast + change) - loss), axis=1)
    return rise
