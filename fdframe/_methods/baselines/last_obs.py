"""Last Observation: a sparse additive model (SpAM) at each response time, in the scalars and each curve's last value.

Each time selects its own predictors. The times share one spline size and one lambda, which each scales by its own
standard deviation over that of the whole response.
"""

from functools import partial

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.lasso.blocks import Blocks
from fdframe._core.lasso.descent_each import descend_each
from fdframe._core.terms.base import Description
from fdframe._methods.baselines.by_time import ByTime
from fdframe._methods.baselines.features import LinearPath
from fdframe._methods.baselines.search import Sizes, search
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.study.validation import sizes_to_try
from fdframe._run.plan import Plan


def plan(problem: Problem, settings: Settings) -> Plan[Fitted]:
    grid = {"link_basis": sizes_to_try(settings.options.link_basis)}
    return search(problem, settings, partial(_LastObservation, last_values=True), [grid])


class _LastObservation(ByTime):
    """Minimises, at each time, half the mean squared error plus the penalty on each term's root mean square.

    Times that were seen on the same samples share a Gram matrix. `descend_each` screens a grid of lambdas for all of
    them at once, and `Descent` solves a single lambda time by time.

    Reference: section 4 of Fan, Foutz, James and Jank (2014).
    """

    def path(self, sizes: Sizes, lams: Array) -> LinearPath:
        columns = self.catalogue.columns(1, sizes["link_basis"])
        shares = columns.totals / columns.totals.sum()
        variances = np.sum(self.weights * self.deviations**2, axis=0) / np.maximum(columns.totals, 1e-300)
        thresholds = np.outer(lams, np.sqrt(variances / max(shares @ variances, 1e-300)))
        slopes = np.zeros((len(lams), *columns.means.shape))
        norms, converged = np.zeros((len(lams), len(columns.sizes), len(shares))), True
        for times, blocks, moments in self.equations(columns):
            solve = self._solve if len(lams) == 1 else self._screen
            slopes[..., times], norms[..., times], done = solve(blocks, moments, thresholds[:, times])
            converged &= done
        tuning: Description = {"selected_share": (("predictor",), np.mean(norms[-1][:, self.seen] > 0, axis=1))}
        term_norms = np.sqrt(norms**2 @ shares)
        return LinearPath(columns, self.mean, self.everywhere(slopes), term_norms, len(self.grid), converged, tuning)

    def _screen(self, blocks: Blocks, moments: Array, thresholds: Array) -> tuple[Array, Array, bool]:
        repeated, settings = np.tile(moments, len(thresholds)), self.settings
        found = descend_each(blocks, repeated, thresholds.ravel(), settings.penalty, settings.options)
        slopes, norms = (part.reshape(len(part), *thresholds.shape).swapaxes(0, 1) for part in found)
        return slopes, norms, True

    def _solve(self, blocks: Blocks, moments: Array, thresholds: Array) -> tuple[Array, Array, bool]:
        solutions = [
            blocks.descent(moment, self.settings.penalty, self.settings.options).solve(lam)
            for moment, lam in zip(moments.T, thresholds[0], strict=True)
        ]
        slopes = blocks.back @ np.column_stack([solution.coefficients for solution in solutions])
        norms = np.column_stack([solution.norms for solution in solutions])
        return slopes, norms, all(solution.converged for solution in solutions)
