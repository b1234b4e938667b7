"""The mean curve: the benchmark that ignores the predictors."""

import numpy as np

from fdframe._core.data import Problem
from fdframe._core.mean import mean_curve
from fdframe._core.terms.base import Additive
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.study.validation import Outcome, conclude, cut
from fdframe._run.plan import Plan


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    folds = cut(problem, settings)
    return conclude(problem, folds, [_fit] * (len(folds) + 1), settings.seed, {})


def _fit(train: Problem) -> Outcome:
    mean = mean_curve(train.response, train.cell_weights(), train.grid)
    return Outcome(Additive(mean), np.tile(mean, (train.size, 1)))
