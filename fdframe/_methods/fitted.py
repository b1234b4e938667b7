"""What a method is given and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from fdframe._core.data import Array, Category, Predictor, Problem
from fdframe._core.folds import Fold
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.inference.uncertainty import Inference
from fdframe._core.record import Record
from fdframe._core.scaling.scaling import Scaling
from fdframe._core.terms.base import Additive, Description
from fdframe._core.terms.subjects import Subjects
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
    family: str = "gaussian"  # one of `FAMILIES`, or "auto"
    keep: tuple[int, ...] = ()  # the predictors that are in the model whatever selection says
    inference: bool = False  # the errors of the effects are wanted, as they are not in a fit that only forecasts
    spec: Record | None = None  # an earlier fit's tuning, which a refit solves with
    scaling: Scaling | None = None  # likewise, or the one that the method's problem has been through

    @property
    def is_centred(self) -> bool:
        """Whether the method's response is a change from each sample's own level."""
        return self.scaling is not None and self.scaling.is_centred


@dataclass(frozen=True, eq=False)
class Revisits:
    """Held-out forecasts that know each sample's subject from its other samples."""

    forecast: Array  # (n, L), NaN where no fold tested the sample or its subject has no other
    widths: Array  # (n,), as in `Subjects`


@dataclass(frozen=True, eq=False)
class Fitted:
    """A method's result.

    `tuning` has plain names for its entries and dims; the dim "predictor" runs over all p predictors. A method with
    a penalty path gives `lam` (lam), `cv_error` (lam), `cv_error_se` (lam), `term_norm` (lam, predictor) and the
    0-d `chosen_lam`. A method that selects at each response time gives `selected_share` (predictor).
    """

    additive: Additive  # the fitted predictor
    fitted: Array  # (n, L), the solver's own fitted values
    held_out: Array  # (n, L), each sample's forecast from the tuning fold that left it out, or NaN if none did
    importance: Array  # (p,), `shuffled_loss` summed over the tuning folds, over the total cell weight
    tuning: Description
    unconverged: tuple[str, ...] = ()  # names of the tasks behind `additive` whose solver hit its iteration limit
    family: Family = field(default_factory=Gaussian)  # `additive` and `fitted` are on its link's scale
    subjects: Subjects | None = None  # `held_out` takes every subject for a new one
    revisits: Revisits | None = None
    inference: Inference | None = None
    spec: Record | None = None  # the tuning, if the method can solve with it again
    scaling: Scaling = field(default_factory=Scaling)  # all the rest is about the problem that this gives

    @property
    def selected(self) -> tuple[int, ...]:
        """The user's predictors that forecasts read."""
        return self.scaling.needed(self.additive.selected)

    @property
    def informed(self) -> Array:
        """The held-out forecasts, with each sample's subject known where it can be."""
        if self.revisits is None:
            return self.held_out
        return np.where(np.isnan(self.revisits.forecast), self.held_out, self.revisits.forecast)


Method: TypeAlias = Callable[[Problem, Settings], Plan[Fitted]]
#: From (rows, L) forecasts to the loss of each row.
Losses: TypeAlias = Callable[[Array], Array]


def shuffled_loss(additive: Additive, problem: Problem, fold: Fold, seed: int) -> Array:
    """Return, for each predictor, the rise in the fold's summed squared error when it is taken from other samples."""
    donors = np.random.default_rng(seed).permutation(problem.size)[: len(fold.test)]
    return shuffled_rises(additive, problem, fold, donors, squared_error(problem, fold.test)).sum(axis=0)


def squared_error(problem: Problem, rows: Array) -> Losses:
    response, weights = problem.response[rows], problem.cell_weights()[rows]
    return lambda forecast: np.sum(weights * np.where(weights > 0, response - forecast, 0.0) ** 2, axis=1)


def shuffled_rises(additive: Additive, problem: Problem, fold: Fold, donors: Array, losses: Losses) -> Array:
    """Return the rise in each test row's losses, (rows, p, ...), when it takes a predictor from its donor."""
    rows = fold.test
    own = problem.take(rows).inputs
    parts = [term.evaluate(own) for term in additive.terms]
    forecast = additive.intercept + sum(parts, np.zeros((len(rows), 1)))
    loss = losses(forecast)
    rise = np.zeros((len(rows), len(problem.predictors), *loss.shape[1:]))
    for j in additive.selected:
        inputs = {**own, j: _lent(problem.predictors[j], fold, donors)}
        change = sum(
            t.evaluate(inputs) - part for t, part in zip(additive.terms, parts, strict=True) if j in t.predictors
        )
        rise[:, j] = losses(forecast + change) - loss
    return rise


def _lent(predictor: Predictor, fold: Fold, donors: Array) -> Predictor:
    """Return the donors' values. A row keeps a label that training never saw, such as its own group's.

    That label told the forecast nothing, so the harm that a known one would do in its place is no sign of its worth.
    """
    if isinstance(predictor, Category):
        donors = np.where(np.isin(predictor.values[fold.test], predictor.values[fold.train]), donors, fold.test)
    return predictor.take(donors)
