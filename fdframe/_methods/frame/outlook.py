"""How a fit on ordered samples faces the future. The default is for samples with no order, and changes nothing."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.gam.likelihood import Likelihood, Point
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

    def offset(self, problem: Problem) -> Array | float:
        return 0.0 if self.anchor is None else self.anchor.evaluate(problem.inputs)

    def changes(self, problem: Problem) -> Problem:
        """Return the task of forecasting the change from the anchor, for a response on the anchor's scale."""
        if self.anchor is None:
            return problem
        return replace(problem, response=problem.response - self.offset(problem), scattered=None)

    def whole(self, rule: Additive) -> Additive:
        """Return the rule for the response, from one for its change."""
        return rule if self.anchor is None else replace(rule, terms=(self.anchor, *rule.terms))

    def weights(self, problem: Problem, family: Family) -> tuple[Array, float]:
        """Return the weights that the samples are fitted with, and Kish's design effect of their unevenness."""
        if problem.order is None:
            return problem.weights, 1.0
        factors = 0.5 ** (problem.order.ages / self.memory) * self._precisions(problem, family)
        return problem.weights * factors, np.mean(factors**2) / np.mean(factors) ** 2

    def level(self, likelihood: Likelihood, fitted: Point) -> Array | float:
        """Return the correction to the mean curve, (L,), from the samples' fitted values."""
        if not self.level_share:
            return 0.0
        (decay,) = self._decay(likelihood.problem, likelihood.family, np.array([self.level_memory]))
        weights = decay[:, None] * likelihood.weights
        return self.level_share * likelihood.level(fitted, weights) * weights.any(axis=0)

    def recent(self, problem: Problem, fitted: Array, half_lives: Array) -> Array:
        """Return the exponentially weighted mean residual for each of M half-lives, (M, L): 0 at a time never seen."""
        decay, weights = self._decay(problem, Gaussian(), half_lives), problem.cell_weights()
        residual = np.nan_to_num(self.changes(problem).response - fitted)
        return decay @ (weights * residual) / np.maximum(decay @ weights, 1e-300)

    def _decay(self, problem: Problem, family: Family, half_lives: Array) -> Array:
        assert problem.order is not None
        return 0.5 ** (problem.order.ages / half_lives[:, None]) * self._precisions(problem, family)

    def table(self, predictors: int) -> Description:
        """Return the choices, for `model.tuning`. The anchor is among the model's terms."""
        return {
            "endless": (("predictor",), np.isin(np.arange(predictors), self.lines)),
            "half_life": ((), np.array(self.memory)),
            "level_half_life": ((), np.array(self.level_memory)),
            "level_share": ((), np.array(self.level_share)),
        }

    def _precisions(self, problem: Problem, family: Family) -> Array | float:
        """Return 1 for a sample with its anchor. One without errs by the anchor's variance too, and so counts less."""
        if self.anchor is None:
            return 1.0
        known = ~np.isnan(self.anchor.values(problem.inputs)).all(axis=1)
        if known.all() or not known.any():
            return 1.0
        rest = self.changes(replace(problem, response=family.rough(problem.response)).take(np.flatnonzero(known)))
        step = mean_square(*centred_response(rest)[1:])
        whole = step + np.mean(self.anchor.evaluate(rest.inputs) ** 2)
        return np.where(known, 1.0, max(step / (whole or 1.0), 1e-9))
