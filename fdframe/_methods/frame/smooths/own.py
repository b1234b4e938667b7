"""A predictor's own separable smooths: its main one, and for a curve a spike and rough detail."""

from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.roughness import bending_modes, smooth_basis
from fdframe._core.bases.splines import Splines, trapezoid_weights
from fdframe._core.data import Array, Curve, Scalar
from fdframe._core.gam.smooth import Separable, Smooth
from fdframe._core.terms.base import Features
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._methods.frame.smooths.varying import index
from fdframe._methods.frame.training import Training


def separable(name: str, features: Features, bands: Array, variance: float, mixing: Array | None = None) -> Separable:
    """Return a smooth with a column for each entry of `bands`, all of which start at one variance."""
    return Separable(
        name, features.predictors, np.full(len(bands), variance), bands[None].astype(int), features, mixing
    )


def main(training: Training, j: int) -> Smooth:
    """Return the smooth that a selected predictor starts with. Its straight part and its bends have a variance each."""
    predictor = training.problem.predictors[j]
    if training.looks_ahead(j):
        return index(training, j, "linear", linked=False)
    if isinstance(predictor, Curve):
        size = int(np.clip(len(predictor.nodes) // 2, *policy.SURFACE_BASIS))
        waves = smooth_basis(predictor.nodes, size, predictor.period)
        orders = np.arange(waves.shape[1])
        scores = training.scores(j, predictor, waves / np.hypot(1, (orders / policy.SMOOTH_WAVES) ** 2))
        return separable("linear", scores, orders >= policy.SMOOTH_WAVES, 1.0)
    if isinstance(predictor, Scalar):
        columns = scalar_columns(training, j, predictor)
        return separable("scalar", columns, np.arange(len(columns.centre)) > 0, 1.0)
    levels = training.principal(j)
    return separable("category", levels.features, np.zeros(levels.columns.shape[1]), 1.0, levels.mixing)


def straight(training: Training, j: int) -> Separable:
    """Return the part of a kept predictor's term that is never shrunk: its levels, its line, or a line along t."""
    predictor = training.problem.predictors[j]
    if isinstance(predictor, Curve):
        waves = smooth_basis(predictor.nodes, 1 if predictor.period else policy.SMOOTH_WAVES, predictor.period)
        scores = training.scores(j, predictor, waves)
        return replace(separable("straight", scores, np.zeros(waves.shape[1]), 1.0), free=True)
    own = training.principal(j)
    return replace(separable("straight", own.features, np.zeros(own.columns.shape[1]), 1.0, own.mixing), free=True)


def straights(training: Training) -> list[Separable]:
    """Return the free smooths, which are in every structure. A curve that may not look ahead has none."""
    return [straight(training, j) for j in training.scope.keep if not training.looks_ahead(j)]


def mains(training: Training) -> list[Smooth]:
    """Return the smooths that the selected predictors start with."""
    return [*straights(training), *(main(training, j) for j in training.scope.support)]


def scalar_columns(training: Training, j: int, scalar: Scalar) -> ScalarColumns:
    """Return a scalar's line and, if it may have them, its bends, on which a ridge penalises second differences."""
    line = ScalarColumns.linear(j, scalar, training.reach(j))
    if not training.options.nonlinear_scalars or j in training.scope.outlook.lines:
        return line
    seen = scalar.values[~np.isnan(scalar.values)]
    size = int(np.clip(len(seen) // policy.SAMPLES_PER_SPLINE, *policy.SCALAR_BASIS))
    splines = Splines.spanning(seen, training.options.link_basis or size)
    return line.bending(scalar, splines, bending_modes(splines.size)) if splines.size > 2 else line


def spike(training: Training, j: int, node: int) -> Separable:
    """Return the effect of a curve's value at one node."""
    curve = training.curves[j]
    scores = training.scores(j, curve, np.eye(len(curve.nodes))[:, [node]])
    return separable(f"spike {node}", scores, np.zeros(1), policy.DETAIL_VARIANCE)


def detail(training: Training, j: int) -> Separable:
    """Return a surface with no smoothness along t, on the curve's principal components."""
    curve = training.curves[j]
    white = np.diag(trapezoid_weights(curve.nodes, curve.period) ** -0.5)
    scores = training.scores(j, curve, white, most=policy.COMPONENTS)
    bands = np.searchsorted(policy.DETAIL_BANDS, np.arange(scores.projection.shape[1]), side="right")
    return separable("detail", scores, bands, policy.DETAIL_VARIANCE)
