"""A problem set up under a spec, like mgcv's ``gam(fit=FALSE)``: all that is needed to build and fit smooths."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.data import Array, Curve, Problem
from fdframe._core.folds import Fold, cut_folds, tested_rows, with_subjects_whole
from fdframe._core.forms import Form, in_form
from fdframe._core.gam.family import FAMILIES, Family
from fdframe._core.gam.likelihood import null_intercept
from fdframe._core.gam.whitening import Whitening
from fdframe._core.gam.working import WorkingModel
from fdframe._core.grouping import group_sums
from fdframe._core.mean import mean_square
from fdframe._core.scaling.past import looks_ahead
from fdframe._methods.fitted import Settings
from fdframe._methods.frame.recency import recency_weights
from fdframe._methods.frame.spec import Spec
from fdframe._options import BENDING, Options

T = TypeVar("T")


def tuning_folds(problem: Problem, settings: Settings) -> list[Fold]:
    folds = policy.FOLDS if settings.folds is None else settings.folds
    return cut_folds(with_subjects_whole(problem, folds if isinstance(folds, int) else 0), folds, settings.seed)


@dataclass(frozen=True, eq=False)
class Setup:
    given: Problem  # with the user's predictors and weights, by which held-out forecasts are judged
    settings: Settings
    spec: Spec
    working: WorkingModel  # its problem has the predictors in their forms, and the weights of the fit
    _cache: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, settings: Settings, spec: Spec, family: Family | None = None) -> Self:
        """Return the setup at the fit with no terms. That fit gives the family's scale, unless a `family` has one."""
        offset = spec.offset(problem)
        if family is None and not (family := FAMILIES[spec.family]()).quadratic:
            family = family.rescaled(problem.response, offset + null_intercept(family, problem, offset))
        factors = recency_weights(spec, problem, spec.half_life)
        predictors = tuple(map(in_form, problem.predictors, spec.forms))
        formed = replace(problem, predictors=predictors, weights=problem.weights * factors)
        working = WorkingModel.of(formed, family, offset, settings.options.response_basis)
        kish_effect = np.mean(factors**2) / np.mean(factors) ** 2
        return cls(problem, settings, spec, replace(working, design_effect=spec.design_effect * kish_effect))

    def with_support(self, support: Iterable[int]) -> Self:
        return replace(self, spec=replace(self.spec, support=tuple(sorted(support))))

    def with_forms(self, forms: dict[int, Form]) -> Self:
        """Return the setup with these predictors in other forms."""
        spec = replace(self.spec, forms=tuple(forms.get(j, form) for j, form in enumerate(self.spec.forms)))
        problem = replace(self.problem, predictors=tuple(map(in_form, self.given.predictors, spec.forms)))
        return replace(self, spec=spec, working=replace(self.working, problem=problem))

    def cached(self, name: str, j: int, make: Callable[[], T]) -> T:
        """Return something that follows from predictor j alone, and so need be made only once for each form."""
        key = name, j, self.spec.forms[j]
        if key not in self._cache:
            self._cache[key] = make()
        return self._cache[key]

    @property
    def problem(self) -> Problem:
        return self.working.problem

    @property
    def options(self) -> Options:
        return self.settings.options

    @cached_property
    def folds(self) -> list[Fold]:
        return tuning_folds(self.given, self.settings)

    @cached_property
    def tested(self) -> Array:
        """The rows that the folds test."""
        return tested_rows(self.folds)

    @property
    def curves(self) -> dict[int, Curve]:
        """The selected curves."""
        return {j: each for j in self.spec.support if isinstance(each := self.problem.predictors[j], Curve)}

    @cached_property
    def response_variance(self) -> float:
        """That of the working response, which is the unit of the varying smooths' priors."""
        return max(mean_square(self.working.target, self.working.weights), 1e-250)

    def reach(self, j: int) -> float | None:
        """Return how far past its range predictor j's effect goes on. A model asked to be linear is so without end."""
        may_bend = any(getattr(self.options, name) for name in BENDING)
        return policy.REACH if may_bend and j not in self.spec.unbounded else None

    def is_historical(self, j: int) -> bool:
        """Return whether part of predictor j is forbidden to some forecast by the historical option."""
        return looks_ahead(self.problem.predictors[j], self.problem.grid, self.options)

    def response_basis(self, size: int) -> Array:
        """Return a few functions of s with unit root mean square, (L, M), smoothest first."""
        grid = self.problem.grid
        return smooth_basis(grid, self.options.response_basis or size, self.problem.period) * np.sqrt(len(grid))

    def deviance_residuals(self, rows: Array, eta: Array) -> Array:
        """Return (rows, L) residuals whose squares sum to these rows' loss, at a linear predictor with no subjects.

        The subjects' random effects are profiled out: exactly for a quadratic loss, and otherwise to second order
        about those of the working model.
        """
        working, family, weights = self.working, self.working.family, self._given_weights[rows]
        random = np.broadcast_to(working.random, working.seen.shape)[rows]
        root = np.sqrt(weights)
        residuals = root * np.where(root > 0, family.deviance_residual(self.given.response[rows], eta + random), 0.0)
        if self.given.subjects is None:
            return residuals
        information = family.information(eta + random)
        root *= np.sqrt(information)
        ratio = working.variance_ratio * weights.sum() / np.vdot(weights, information)
        return Whitening(self.given.subjects[rows], root, ratio)(residuals + root * random)

    def held_out_residuals(self, held_out: Array) -> Array:
        """Return the deviance residuals of the tested rows, for (n, L) held-out values of the intercept and terms."""
        return self.deviance_residuals(self.tested, (self.working.offset + held_out)[self.tested])

    def losses(self, held_out: Array) -> Array:
        """Return the held-out loss in each group that the folds test."""
        return self.by_group(np.sum(self.held_out_residuals(held_out) ** 2, axis=1))

    def by_group(self, values: Array) -> Array:
        """Return values of the tested rows, summed within their groups."""
        return group_sums(values, self.given.groups[self.tested])

    @cached_property
    def _given_weights(self) -> Array:
        return self.given.cell_weights()
