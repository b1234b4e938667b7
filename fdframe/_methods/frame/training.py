"""What the tasks of one search share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Category, Curve, Predictor, Problem
from fdframe._core.folds import Fold, tested_rows
from fdframe._core.forms import FORMS, in_form
from fdframe._core.gam.cells import Cells
from fdframe._core.grouping import group_sums
from fdframe._core.terms.base import Features
from fdframe._core.terms.category import Indicators
from fdframe._core.terms.linear import CurveScores, centre
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._methods.frame.outlook import Outlook
from fdframe._options import BENDING, Options


@dataclass(frozen=True, eq=False)
class Scope:
    """The choices within which structures are searched for."""

    options: Options
    seed: int
    folds: Sequence[Fold]
    support: tuple[int, ...] = ()  # the selected predictors
    forms: Mapping[int, str] = field(default_factory=dict)  # of the curves that are not read as their values
    design_effect: float = 1.0
    outlook: Outlook = field(default_factory=Outlook)


@dataclass(frozen=True, eq=False)
class Principal:
    """A predictor's straight columns, largest first, with a total variance of 1. A constant has none."""

    features: Features
    mixing: Array
    columns: Array  # (n, P), features(inputs) @ mixing


class Training:
    """The samples as the scope sees them, in its forms and outlook, and each predictor's principal columns."""

    def __init__(self, problem: Problem, scope: Scope) -> None:
        predictors = tuple(in_form(each, scope.forms.get(j, "values")) for j, each in problem.inputs.items())
        self.given, self.scope, self.options = problem, scope, scope.options
        self.changes = scope.outlook.changes(problem)  # with the user's own weights
        self.cells = self._cells(self.changes, predictors)
        self.problem = self.cells.problem
        self._principal: dict[int, Principal] = {}
        self._forms: dict[int, dict[str, Array]] = {}

    def cells_of(self, rows: Array) -> Cells:
        """Return the cells of a fit on these rows alone."""
        return self._cells(self.changes.take(rows), self.problem.take(rows).predictors)

    def _cells(self, changes: Problem, predictors: tuple[Predictor, ...]) -> Cells:
        weighted, unevenness = self.scope.outlook.weighted(changes)
        design_effect = self.scope.design_effect * unevenness
        return Cells.of(replace(weighted, predictors=predictors), self.options.response_basis, design_effect)

    def losses(self, held_out: Array) -> Array:
        """Return the loss of (n, L) held-out forecasts in each group that the folds test, at the user's weights."""
        rows = tested_rows(self.scope.folds)
        losses = self.changes.cell_weights() * self.cells.family.loss(self.changes.response, held_out)
        return group_sums(losses[rows].sum(axis=1), self.changes.groups[rows])

    @property
    def curves(self) -> dict[int, Curve]:
        """The selected curves."""
        return {j: each for j in self.scope.support if isinstance(each := self.problem.predictors[j], Curve)}

    def reach(self, j: int) -> float | None:
        """Return how far past its range predictor j's effect goes on. A model asked to be linear is so without end."""
        bends = any(getattr(self.options, name) for name in BENDING)
        return policy.REACH if bends and j not in self.scope.outlook.lines else None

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
            self._principal[j] = self.principal_of(j, self.problem.predictors[j])
        return self._principal[j]

    def other_forms(self, j: int) -> dict[str, Array]:
        """Return the principal columns of each other form in which predictor j may be read."""
        curve = self.problem.predictors[j]
        if j not in self._forms and isinstance(curve, Curve) and len(curve.nodes) > 2 and not self.looks_ahead(j):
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
