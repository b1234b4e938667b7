"""The cross-validation that all the study's methods share: folds, the grids to try, and putting a result together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold, cut_folds, tested_rows
from fdframe._core.lasso.descent import lam_grid
from fdframe._core.mean import centred_response, mean_square
from fdframe._core.terms.base import Additive, Description
from fdframe._methods.fitted import Fitted, Settings, shuffled_loss
from fdframe._run.plan import Plan, Task

FOLDS = 10  # as in sections 3.4 and 4 of the paper
SPLINE_SIZES = (4, 5, 6)  # section 4's grid, for a predictor's basis and for SpAM


@dataclass(frozen=True, eq=False)
class Outcome:
    """One fit at the chosen settings."""

    additive: Additive
    fitted: Array
    converged: bool = True
    tuning: Description = field(default_factory=dict)


def cut(problem: Problem, settings: Settings) -> list[Fold]:
    return cut_folds(problem, FOLDS if settings.folds is None else settings.folds, settings.seed)


def final_fold(problem: Problem) -> Fold:
    """Return the fold of the final fit, which learns from every row and is judged by none."""
    return Fold("final fit", np.arange(problem.size), np.arange(0))


def sizes_to_try(given: int | None, otherwise: tuple[int, ...] = SPLINE_SIZES) -> tuple[int, ...]:
    return otherwise if given is None else (given,)


def spread(problem: Problem) -> float:
    """Return the response's root mean square about its mean curve. No term can be larger."""
    _, deviations, weights = centred_response(problem)
    return float(np.sqrt(mean_square(deviations, weights)))


def lams_to_try(problem: Problem, settings: Settings) -> Array:
    """Return the user's lambda, or the paper's 20, from one that selects nothing down to a thousandth of it.

    Tuning scores them all, since the best one measures the noise, but chooses none below `floor.lam_floor`.
    """
    return lam_grid(spread(problem) * (1 + 1e-9)) if settings.lam is None else np.array([float(settings.lam)])


def squared_errors(test: Problem, forecasts: Any) -> Array:
    """Return the weighted sum of squared errors, over the observed cells, of each (n, L) forecast."""
    weights, truth = np.isfinite(test.response) * test.weights[:, None], np.nan_to_num(test.response)
    return np.array([np.vdot(weights, (truth - forecast) ** 2) for forecast in forecasts])


def lowest(errors: Array, allowed: Array | bool = True) -> tuple[int, ...]:
    """Return the place of the lowest allowed error; of several equal but for rounding, the first, so the simplest."""
    errors = np.where(allowed, errors, np.inf)
    return tuple(np.argwhere(errors <= errors.min() + 1e-9 * abs(errors.min()))[0].tolist())


def describe_path(problem: Problem, folds: Sequence[Fold], lams: Array, errors: Array, chosen: float) -> Description:
    """Return the cross-validation curve from the folds' (F, lambdas) `squared_errors`."""
    cells = np.isfinite(problem.response).sum(axis=1) * problem.weights
    totals = np.array([cells[fold.test].sum() for fold in folds])
    mean = errors.sum(axis=0) / totals.sum()
    variance = totals @ (errors / totals[:, None] - mean) ** 2 / totals.sum()
    return {
        "lam": (("lam",), lams),
        "cv_error": (("lam",), mean),
        "cv_error_se": (("lam",), np.sqrt(variance / (len(folds) - 1 or np.nan))),
        "chosen_lam": ((), np.array(chosen)),
    }


def conclude(
    problem: Problem,
    folds: Sequence[Fold],
    fits: Sequence[Callable[[Problem], Outcome]],
    seed: int,
    tuning: Description,
) -> Plan[Fitted]:
    """Run the last round. `fits` has a picklable function of the training data for each fold, then one for all.

    A row that no fold tests has NaN for its held-out forecast, and no part in the importances.
    """
    whole = final_fold(problem)
    tasks = [Task(fold.name, _try_out, (fold, fit, seed)) for fold, fit in zip(folds, fits, strict=False)]
    final, *trials = yield [Task(whole.name, fits[-1]), *tasks]
    held_out = np.full(problem.response.shape, np.nan)
    for fold, (forecast, _, _) in zip(folds, trials, strict=True):
        held_out[fold.test] = forecast
    importance = np.sum([rise for _, rise, _ in trials], axis=0) / problem.cell_weights()[tested_rows(folds)].sum()
    verdicts = [final.converged, *(converged for _, _, converged in trials)]
    unconverged = tuple(fold.name for fold, ok in zip([whole, *folds], verdicts, strict=True) if not ok)
    return Fitted(final.additive, final.fitted, held_out, importance, tuning | final.tuning, unconverged)


def _try_out(problem: Problem, fold: Fold, fit: Callable[[Problem], Outcome], seed: int) -> tuple[Array, Array, bool]:
    outcome = fit(problem.take(fold.train))
    forecast = outcome.additive.predict(problem.take(fold.test).inputs, len(fold.test))
    return forecast, shuffled_loss(outcome.additive, problem, fold, seed), outcome.converged
