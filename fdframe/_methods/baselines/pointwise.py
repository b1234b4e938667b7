"""Least squares at each response time: Table 4's weekly regressions on traits.

A curve enters through its first one, two or three principal component scores, as cross-validation chooses.
"""

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._methods.baselines.by_time import ByTime
from fdframe._methods.baselines.features import LinearPath, score_counts
from fdframe._methods.baselines.search import Sizes, search
from fdframe._methods.fitted import Fitted, Settings
from fdframe._run.plan import Plan


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    return search(problem, settings, _Pointwise, [{"predictor_components": score_counts(problem)}], penalised=False)


class _Pointwise(ByTime):
    """Minimises the weighted squared error at each time, with one solve for the times seen on the same samples.

    Reference: section 5.1 of Fan, Foutz, James and Jank (2014).
    """

    def path(self, sizes: Sizes, lams: Array) -> LinearPath:
        columns = self.catalogue.columns(sizes["predictor_components"])
        slopes = np.zeros((1, *columns.means.shape))
        for times, blocks, moments in self.equations(columns):
            slopes[0][:, times] = blocks.least_squares(moments)
        return LinearPath(columns, self.mean, self.everywhere(slopes), np.zeros((1, 0)), len(self.grid))
