"""What the tasks of one search share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Category, Curve, Predictor, Problem
from fdframe._core.folds import Fold, tested_rows
from fdframe._core.forms import FORMS, Form, in_form
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.gam.likelihood import Likelihood, Point
from fdframe._core.grouping import group_sums
from fdframe._core.terms.base import Features
from fdframe._core.terms.category import Indicators
from fdframe._core.terms.linear import CurveScores, centre
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._methods.frame.outlook import Outlook
from fdframe._options import BENDING, Options

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Scope:
    """The choices within which structures are searched for."""

    options: Options
    seed: int
    folds: Sequence[Fold]
    support: tuple[int, ...] = ()  # the selected predictors
    keep: tuple[int, ...] = ()  # those of them that the user holds in the model
    forms: Mapping[int, Form] = field(default_factory=dict)  # of the curves that are not read as their values
    design_effect: float = 1.0
    outlook: Outlook = field(default_factory=Outlook)
    family: Family = field(default_factory=Gaussian)
    ratio: float = 0.0  # of the variance between subjects to that within them
    pilot: Point | None = None  # the screen's fit, from which others start if the loss is not quadratic

    def likelihood(self, problem: Problem) -> Likelihood:
        """Return the loss, at the user's weights, of a rule for the change from the outlook's anchor."""
        return Likelihood(problem, self.family, self.outlook.offset(problem), self.ratio)

    def misses(self, problem: Problem, rows: Array) -> Callable[[Array], Array]:
        """Return the function that judges held-out forecasts of these rows. Its (rows, L) squares are their loss."""
        likelihood = replace(self.likelihood(problem), problem=problem.keep(())).take(rows)
        own = self.pilot.take(rows).own if self.pilot else 0.0
        scale = np.sqrt(likelihood.problem.weights.mean() / problem.weights.mean())
        return lambda forecast: scale * likelihood.misses(Point(forecast, own))

    def calibrated(self, problem: Problem, held_out: Array) -> Family:
        """Return the family for forecasts, given the (n, L) held-out ones of the change from the anchor."""
        if self.family.link_name == "identity":
            return self.family
        rows, outlook = tested_rows(self.folds), self.outlook
        eta = (held_out + outlook.offset(problem))[rows]
        bounded = self.bends and outlook.anchor is None and set(outlook.lines).isdisjoint(self.support)
        return self.family.calibrated(problem.response[rows], eta, problem.cell_weights()[rows], bounded)

    @property
    def bends(self) -> bool:
        """Whether the options allow any term that is not linear."""
        return any(getattr(self.options, name) for name in BENDING)

    def roughly(self, problem: Problem) -> tuple[Problem, "Scope"]:
        """Return a task with squared error and no subjects that is like this one, and its scope."""
        rough = replace(problem, response=self.family.rough(problem.response), subjects=None)
        return rough, replace(self, family=Gaussian(), pilot=None)


@dataclass(frozen=True, eq=False)
class Principal:
    """A predictor's straight columns, largest first, with a total variance of 1. A constant has none."""

    features: Features
    mixing: Array
    columns: Array  # (n, P), features(inputs) @ mixing


class Training:
    """The samples as the scope sees them, in its forms and outlook, and each predictor's principal columns."""

    def __init__(self, problem: Problem, scope: Scope, start: Point | None = None) -> None:
        predictors = tuple(in_form(each, scope.forms.get(j, "values")) for j, each in problem.inputs.items())
        self.given, self.scope, self.options = problem, scope, scope.options
        self.cells = self._all_cells(predictors).near(start or scope.pilot)
        self.problem = replace(problem, predictors=predictors, weights=self.cells.likelihood.problem.weights)
        self._principal: dict[int, Principal] = {}
        self._forms: dict[int, dict[str, Array]] = {}

    def take_on(self, scope: Scope) -> None:
        """Change to a scope with the same forms and outlook."""
        former, self.scope = self.scope, scope
        if scope.pilot is not None or scope.ratio != former.ratio:
            self.cells = self._all_cells(self.problem.predictors).near(scope.pilot)

    def cells_of(self, rows: Array, point: Point | None) -> Cells:
        """Return the cells of a fit on these rows alone, near a fit on all of them."""
        return self._cells(self.given.take(rows), self.problem.take(rows).predictors).near(point and point.take(rows))

    def _all_cells(self, predictors: tuple[Predictor, ...]) -> Cells:
        """Return the cells of all the rows, which are the last task's if its scope was alike."""
        scope = self.scope
        key = dict(scope.forms), scope.outlook, scope.family, scope.ratio, scope.design_effect, scope.options
        former, cells = self.given.memo.get("cells", (None, None))
        if key != former:
            cells = self._cells(self.given, predictors)
            self.given.memo["cells"] = key, cells
        return cells

    def _cells(self, given: Problem, predictors: tuple[Predictor, ...]) -> Cells:
        weights, unevenness = self.scope.outlook.weights(given, self.scope.family)
        likelihood = self.scope.likelihood(given)
        likelihood = replace(likelihood, problem=replace(given, predictors=predictors, weights=weights))
        return Cells.of(likelihood, self.options.response_basis, self.scope.design_effect * unevenness)

    def losses(self, held_out: Array) -> Array:
        """Return the loss of (n, L) held-out forecasts in each group that the folds test, at the user's weights."""
        rows = tested_rows(self.scope.folds)
        misses = self.scope.misses(self.given, rows)(held_out[rows])
        return group_sums(np.einsum("is,is->i", misses, misses), self.given.groups[rows])

    @property
    def curves(self) -> dict[int, Curve]:
        """The selected curves."""
        return {j: each for j in self.scope.support if isinstance(each := self.problem.predictors[j], Curve)}

    def reach(self, j: int) -> float | None:
        """Return how far past its range predictor j's effect goes on. A model asked to be linear is so without end."""
        return policy.REACH if self.scope.bends and j not in self.scope.outlook.lines else None

    def looks_ahead(self, j: int) -> bool:
        """Return whether part of predictor j is forbidden to some forecast by the historical option."""
        curve = self.problem.predictors[j]
        if not (self.options.historical and isinstance(curve, Curve) and curve.shared):
            return False
        return bool(curve.nodes[-1] > self.problem.grid[0] - self.options.lag)

    def profiles(self, size: int) -> Array:
        """Return a few functions of s with unit root mean square, (L, M), smoothest first."""
        grid = self.problem.grid
        return smooth_basis(grid, self.options.response_basis or size, self.problem.period) * np.sqrt(len(grid))

    def principal(self, j: int) -> Principal:
        if j not in self._principal:
            self._principal[j] = self.recalled("principal", j, lambda: self.principal_of(j, self.problem.predictors[j]))
        return self._principal[j]

    def recalled(self, name: str, j: int, make: Callable[[], T]) -> T:
        """Return something that follows from predictor j alone. If that is selected, later tasks need not make it."""
        memo, key = self.given.memo, (name, j, self.scope.forms.get(j), self.reach(j), self.scope.seed)
        if key not in memo and j in self.scope.support:
            memo[key] = make()
        return memo[key] if key in memo else make()

    def other_forms(self, j: int) -> dict[str, Array]:
        """Return the principal columns of each other form in which predictor j may be read."""
        curve = self.problem.predictors[j]
        unread = j not in self._forms and j not in self.scope.forms
        if unread and isinstance(curve, Curve) and len(curve.nodes) > 2 and not self.looks_ahead(j):
            self._forms[j] = {form: self.principal_of(j, in_form(curve, form)).columns for form in FORMS}
        return self._forms.get(j, {})

    def principal_of(self, j: int, predictor: Predictor) -> Principal:
        features: Features
        if isinstance(predictor, Curve):
            waves = smooth_basis(predictor.nodes, len(predictor.nodes), predictor.period)
            damping = np.hypot(1, np.arange(waves.shape[1]) / policy.METRIC_WAVES)
            features = self.scores(j, predictor, waves / damping, most=policy.COMPONENTS)
        elif isinstance(predictor, Category):
            features = Indicators.observed(j, predictor, policy.LEVELS)
        else:
            features = ScalarColumns.linear(j, predictor, self.reach(j))
        values = features({j: predictor})
        squares = np.mean(values**2, axis=0)
        order = np.argsort(-squares.round(14), kind="stable")[: np.count_nonzero(squares)]
        size = np.sqrt(squares.sum()) or 1.0
        return Principal(features, np.eye(len(squares))[:, order] / size, values[:, order] / size)

    def scores(self, j: int, curve: Curve, functions: Array, most: int | None = None) -> CurveScores:
        """Return the curve's integrals against (K, P) functions, or so many principal components of those.

        Their total variance is 1. Under a ridge on them, a surface is a sum of the functions with like random weights.
        """
        mean, deviations = centre(curve)
        quadrature = trapezoid_weights(curve.nodes, curve.period)
        projection = (quadrature / quadrature.sum())[:, None] * functions
        scores = deviations @ projection
        if most is not None:
            variances, rotation = np.linalg.eigh(scores.T @ scores)
            rotation = rotation[:, variances > 1e-12 * variances.max(initial=0.0)][:, ::-1][:, :most]
            projection, scores = projection @ rotation, scores @ rotation
        size = np.sqrt(np.vdot(scores, scores) / len(scores)) or np.inf
        reach = self.reach(j)
        limit = None if reach is None else (1 + reach) * np.abs(scores).max(axis=0) / size
        return CurveScores(j, mean, projection / size, quadrature, limit)
