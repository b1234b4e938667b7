"""Each predictor's columns, and the fitted regressions on them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from fdframe._core.bases.splines import Splines
from fdframe._core.data import Array, Category, Curve, Predictor, Problem, Scalar
from fdframe._core.grouping import spans
from fdframe._core.terms.base import Additive, Description, Features, SeparableTerm
from fdframe._core.terms.category import Indicators
from fdframe._core.terms.linear import CurveScores
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._core.terms.scores import LastValue, ScoreEffects
from fdframe._methods.study.columns import across_gaps, straight
from fdframe._methods.study.validation import Outcome

MOST_SCORES = 3  # the paper's largest K

F = TypeVar("F", bound=Features)


def score_counts(problem: Problem) -> range:
    """Return the numbers of principal component scores to try for the predictor curves."""
    nodes = max((len(curve.nodes) for curve in problem.predictors if isinstance(curve, Curve)), default=1)
    return range(1, min(nodes, MOST_SCORES) + 1)


def bent(position: int, values: Array, size: int) -> ScalarColumns:
    """Return columns that span `size` cubic splines in a number, with knots at its quantiles.

    The bends are orthogonal to the straight line, so that past the training range the effect follows its trend.
    """
    line, seen = ScalarColumns.linear(position, Scalar(values), reach=1.0), values[~np.isnan(values)]
    if not line.scale:
        return line
    z = (seen - line.low) * line.scale
    # Values that differ only by rounding must not each get a knot.
    splines = Splines.spanning(seen[np.unique(z.round(6), return_index=True)[1]], size)
    mixing = np.linalg.qr(splines(seen).T @ np.column_stack([np.ones(len(z)), z]), mode="complete")[0][:, 2:]
    return line.bending(Scalar(seen), splines, mixing)


@dataclass(frozen=True, eq=False)
class Columns:
    """The features of all the predictors, side by side."""

    features: Sequence[Features]
    sizes: list[int]
    at: Callable[[Problem], Array]  # any samples' columns, (n, P)
    values: Array  # (n, P), the training samples'
    means: Array  # (P, L), over the samples observed at each time
    totals: Array  # (L,), those samples' weight
    grid: Array


class Catalogue:
    """Makes one training set's columns. Those with fewer scores are cut from those with the most."""

    def __init__(self, train: Problem, weights: Array, *, last_values: bool = False) -> None:
        self.train, self.weights, self.last_values = train, weights, last_values
        curves = {j: x for j, x in train.inputs.items() if isinstance(x, Curve) and not last_values}
        self._scores = {j: _standard_scores(j, curve) for j, curve in curves.items()}
        self._widest: dict[int | None, list[Features]] = {}
        self._parts: dict[tuple[int | None, Problem], list[Array]] = {}

    def columns(self, count: int, size: int | None = None) -> Columns:
        """Return `size` splines, or for None a line, in each scalar and in each curve's first `count` scores."""
        if size not in self._widest:
            self._widest[size] = [self._features(j, x, size) for j, x in self.train.inputs.items()]
        features = [_leading(whole, count) for whole in self._widest[size]]
        widths = [_width(each) for each in features]

        def at(samples: Problem) -> Array:
            parts = (part[:, :width] for part, width in zip(self._all(size, samples), widths, strict=True))
            return np.hstack([np.zeros((samples.size, 0)), *parts])

        values, totals = at(self.train), self.weights.sum(axis=0)
        means = values.T @ self.weights / np.maximum(totals, 1e-300)
        return Columns(features, widths, at, values, means, totals, self.train.grid)

    def _all(self, size: int | None, samples: Problem) -> list[Array]:
        if (size, samples) not in self._parts:
            inputs = samples.inputs
            self._parts[size, samples] = [features(inputs) for features in self._widest[size]]
        return self._parts[size, samples]

    def _features(self, j: int, predictor: Predictor, size: int | None) -> Features:
        if isinstance(predictor, Category):
            return straight(j, predictor)
        if isinstance(predictor, Scalar):
            return straight(j, predictor) if size is None else bent(j, predictor.values, size)
        if size is None:
            return self._scores[j]
        if self.last_values:
            return LastValue(bent(j, predictor.last, size))
        effects = tuple(bent(j, score, size) for score in self._scores[j]({j: predictor}).T)
        return ScoreEffects(self._scores[j], effects) if effects else self._scores[j]


def _standard_scores(position: int, curve: Curve) -> CurveScores:
    scores = CurveScores.principal(position, curve, MOST_SCORES)
    return replace(scores, projection=scores.projection / scores({position: curve}).std(axis=0))


def _leading(features: F, count: int) -> F:
    """Return a curve's features in its first `count` scores alone."""
    if isinstance(features, ScoreEffects):
        return replace(features, scores=_leading(features.scores, count), effects=features.effects[:count])
    if isinstance(features, CurveScores):
        return replace(features, projection=features.projection[:, :count])
    return features


def _width(features: Features) -> int:
    match features:
        case ScoreEffects():
            return sum(map(_width, features.effects))
        case CurveScores():
            return features.projection.shape[1]
        case LastValue():
            return _width(features.effect)
        case Indicators():
            return len(features.codes)
    assert isinstance(features, ScalarColumns)
    return len(features.centre)


@dataclass(frozen=True, eq=False)
class LinearPath:
    """Regressions of the response on one set of columns, one for each lambda."""

    columns: Columns
    mean: Array  # (L,), the response's
    coefficients: Array  # (lambdas, P, L)
    norms: Array  # (lambdas, p)
    directions: int  # curves in s on which a column has a coefficient: the components, or the times
    converged: bool = True
    tuning: Description = field(default_factory=dict)

    def forecasts(self, test: Problem) -> Iterator[Array]:
        values = self.columns.at(test)
        return (base + values @ slopes for base, slopes in zip(self._intercepts(), self.coefficients, strict=True))

    def outcome(self) -> Outcome:
        """Return the fit at the last lambda."""
        intercept, slopes = self._intercepts()[-1], self.coefficients[-1]
        parts = zip(self.columns.features, spans(self.columns.sizes), strict=True)
        terms = tuple(SeparableTerm(features, slopes[span]) for features, span in parts if slopes[span].any())
        return Outcome(
            Additive(intercept, terms), intercept + self.columns.values @ slopes, self.converged, self.tuning
        )

    def _intercepts(self) -> Array:
        intercepts = self.mean - np.einsum("kps,ps->ks", self.coefficients, self.columns.means)
        return across_gaps(intercepts, self.columns.totals > 0, self.columns.grid)
