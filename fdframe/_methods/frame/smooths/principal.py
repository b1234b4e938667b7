"""A predictor's straight columns: a curve's principal component scores, a scalar's line, or a category's levels."""

from dataclasses import dataclass

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Category, Curve, Predictor
from fdframe._core.terms.base import Features
from fdframe._core.terms.category import Indicators
from fdframe._core.terms.linear import CurveScores, centre
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._methods.frame.setup import Setup


@dataclass(frozen=True, eq=False)
class Principal:
    """The columns come largest first, and have a total variance of 1. A constant has none."""

    features: Features
    mixing: Array
    columns: Array  # (n, P), features(inputs) @ mixing


def principal(setup: Setup, j: int) -> Principal:
    return setup.cached("principal", j, lambda: principal_of(setup, j, setup.problem.predictors[j]))


def principal_of(setup: Setup, j: int, predictor: Predictor) -> Principal:
    """Return the columns of predictor j, were it to have these values."""
    features: Features
    if isinstance(predictor, Curve):
        waves = smooth_basis(predictor.nodes, len(predictor.nodes), predictor.period)
        damping = np.hypot(1, np.arange(waves.shape[1]) / policy.METRIC_WAVES)
        features = curve_scores(setup, j, predictor, waves / damping, components=policy.COMPONENTS)
    elif isinstance(predictor, Category):
        features = Indicators.observed(j, predictor, policy.LEVELS)
    else:
        features = ScalarColumns.linear(j, predictor, setup.reach(j))
    values = features({j: predictor})
    squares = np.mean(values**2, axis=0)
    order = np.argsort(-squares.round(14), kind="stable")[: np.count_nonzero(squares)]
    size = np.sqrt(squares.sum()) or 1.0
    return Principal(features, np.eye(len(squares))[:, order] / size, values[:, order] / size)


def curve_scores(setup: Setup, j: int, curve: Curve, functions: Array, components: int | None = None) -> CurveScores:
    """Return the curve's integrals against (K, P) functions, or so many principal components of those.

    Their total variance is 1. Under a ridge on them, a surface is a sum of the functions with like random weights.
    """
    mean, deviations = centre(curve)
    quadrature = trapezoid_weights(curve.nodes, curve.period)
    projection = (quadrature / quadrature.sum())[:, None] * functions
    scores = deviations @ projection
    if components is not None:
        variances, rotation = np.linalg.eigh(scores.T @ scores)
        rotation = rotation[:, variances > 1e-12 * variances.max(initial=0.0)][:, ::-1][:, :components]
        projection, scores = projection @ rotation, scores @ rotation
    size = np.sqrt(np.vdot(scores, scores) / len(scores)) or np.inf
    reach = setup.reach(j)
    limit = None if reach is None else (1 + reach) * np.abs(scores).max(axis=0) / size
    return CurveScores(j, mean, projection / size, quadrature, limit)
