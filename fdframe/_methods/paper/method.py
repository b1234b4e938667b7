"""FRAME as Fan, Foutz, James and Jank (2014) fit it: beta(s) + beta(t), phi = z * alpha, and unpenalised splines."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fdframe._core.data import Problem
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.paper.index_search import describe_bases, tune
from fdframe._methods.study import validation
from fdframe._methods.study.validation import Outcome
from fdframe._run.plan import Plan


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    """Choose lambda and the sizes with `tune`, then run `Alternation` to convergence on each fold and on all."""
    folds, lams = validation.cut(problem, settings), validation.lams_to_try(problem, settings)
    (tuned,) = yield from tune(problem, settings, folds, lams, [_whole_curves], len(problem.grid))
    *trials, final = tuned.fold_fits
    tuning = validation.describe_path(problem, folds, lams, tuned.errors, final.choice.lam)
    tuning["lam_floor"] = ((), np.array(tuned.floor))
    tuning |= describe_bases(problem, final.bases)
    tuning |= {name: ((), np.array(getattr(final.choice, name))) for name in ("link_basis", "response_basis")}
    fits: list[Callable[[Problem], Outcome]] = [
        *(fold_fit.finish for fold_fit in trials),
        partial(final.finish, lams=lams),
    ]
    return (yield from validation.conclude(problem, folds, fits, settings.seed, tuning))


def _whole_curves(train: Problem, test: Problem) -> tuple[Problem, Problem]:
    return train, test
