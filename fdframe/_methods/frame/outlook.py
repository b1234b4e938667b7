"""How a fit on ordered samples faces the future. The default is for samples with no order, and changes nothing."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.mean import centred_response, mean_square
from fdframe._core.terms.base import Additive, Description
from fdframe._core.terms.persistence import Persistence


@dataclass(frozen=True, eq=False)
class Outlook:
    """Half-lives count samples. As weights fall geometrically with age, any fold's are the whole fit's, rescaled."""

    anchor: Persistence | None = None  # the response is forecast as its change from this
    lines: tuple[int, ...] = ()  # the predictors whose straight effects have no end; a scalar here has no bends
    memory: float = inf  # the half-life of a sample's weight in the fit
    level_memory: float = inf  # and of its residual's, in a last correction to the mean curve
    level_share: float = 0.0  # of that correction

    def changes(self, problem: Problem) -> Problem:
        """Return the task of forecasting the change from the anchor."""
        if self.anchor is None:
            return problem
        return replace(problem, response=problem.response - self.anchor.evaluate(problem.inputs), scattered=None)

    def whole(self, rule: Additive) -> Additive:
        """Return the rule for the response, from one for its change."""
        return rule if self.anchor is None else replace(rule, terms=(self.anchor, *rule.terms))

    def weighted(self, changes: Problem) -> tuple[Problem, float]:
        """Return the task with the weights that it is fitted with, and Kish's design effect of their unevenness."""
        if changes.order is None:
            return changes, 1.0
        factors = 0.5 ** (changes.order.ages / self.memory) * self._precisions(changes)
        return replace(changes, weights=changes.weights * factors), np.mean(factors**2) / np.mean(factors) ** 2

    def level(self, changes: Problem, fitted: Array) -> Array | float:
        """Return the correction to the mean curve, (L,), from the samples' (n, L) fitted values."""
        return self.level_share and self.level_share * self.recent(changes, fitted, np.array([self.level_memory]))[0]

    def recent(self, changes: Problem, fitted: Array, half_lives: Array) -> Array:
        """Return the exponentially weighted mean residual for each of M half-lives, (M, L): 0 at a time never seen."""
        assert changes.order is not None
        decay = 0.5 ** (changes.order.ages / half_lives[:, None]) * self._precisions(changes)
        weights = changes.cell_weights()
        return decay @ (weights * np.nan_to_num(changes.response - fitted)) / np.maximum(decay @ weights, 1e-300)

    def table(self, predictors: int) -> Description:
        """Return the choices, for `model.tuning`. The anchor is among the model's terms."""
        return {
            "endless": (("predictor",), np.isin(np.arange(predictors), self.lines)),
            "half_life": ((), np.array(self.memory)),
            "level_half_life": ((), np.array(self.level_memory)),
            "level_share": ((), np.array(self.level_share)),
        }

    def _precisions(self, changes: Problem) -> Array | float:
        """Return 1 for a sample with its anchor. One without errs by the anchor's variance too, and so counts less."""
        if self.anchor is None:
            return 1.0
        known = ~np.isnan(self.anchor.values(changes.inputs)).all(axis=1)
        if known.all() or not known.any():
            return 1.0
        rest = changes.take(np.flatnonzero(known))
        step = mean_square(*centred_response(rest)[1:])
        whole = step + np.mean(self.anchor.evaluate(rest.inputs) ** 2)
        return np.where(known, 1.0, max(step / (whole or 1.0), 1e-9))
