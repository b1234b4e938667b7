"""A predictor's own separable smooths: its main one, its parametric part, and for a curve a spike and rough detail."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.roughness import bending_modes, smooth_basis
from fdframe._core.bases.splines import Splines, trapezoid_weights
from fdframe._core.data import Array, Curve, Scalar
from fdframe._core.gam.smooth import Separable, Smooth
from fdframe._core.terms.base import Features
from fdframe._core.terms.scalar import ScalarColumns
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.principal import curve_scores, principal
from fdframe._methods.frame.smooths.varying import index


def separable(
    name: str, features: Features, groups: Array, variance: float, mixing: Array | None = None, **arguments: Any
) -> Separable:
    """Return a smooth with a column for each entry of its variance `groups`, all of which start at one variance."""
    variances, groups = np.full(len(groups), variance), groups[None].astype(int)
    return Separable(name, features.predictors, variances, groups, features, mixing, arguments=arguments)


def main(setup: Setup, j: int) -> Smooth:
    """Return the smooth that a selected predictor starts with. Its straight part and its bends have a variance each."""
    predictor = setup.problem.predictors[j]
    if setup.is_historical(j):
        return index(setup, j, "main", linked=False)
    if isinstance(predictor, Curve):
        size = int(np.clip(len(predictor.nodes) // 2, *policy.SURFACE_BASIS))
        waves = smooth_basis(predictor.nodes, size, predictor.period)
        orders = np.arange(waves.shape[1])
        scores = curve_scores(setup, j, predictor, waves / np.hypot(1, (orders / policy.SMOOTH_WAVES) ** 2))
        return separable("main", scores, orders >= policy.SMOOTH_WAVES, 1.0)
    if isinstance(predictor, Scalar):
        columns = scalar_columns(setup, j, predictor)
        return separable("main", columns, np.arange(len(columns.centre)) > 0, 1.0)
    levels = principal(setup, j)
    return separable("main", levels.features, np.zeros(levels.columns.shape[1]), 1.0, levels.mixing)


def parametric(setup: Setup, j: int) -> Separable:
    """Return the part of a kept predictor's term that is never shrunk: its levels, its line, or a line along t."""
    predictor = setup.problem.predictors[j]
    if isinstance(predictor, Curve):
        waves = smooth_basis(predictor.nodes, 1 if predictor.period else policy.SMOOTH_WAVES, predictor.period)
        smooth = separable("parametric", curve_scores(setup, j, predictor, waves), np.zeros(waves.shape[1]), 1.0)
    else:
        straight = principal(setup, j)
        smooth = separable("parametric", straight.features, np.zeros(straight.columns.shape[1]), 1.0, straight.mixing)
    return replace(smooth, parametric=True)


def required(setup: Setup) -> list[Smooth]:
    """Return the smooths that keep the kept predictors in a model. A historical curve has no parametric part."""
    kept = [j for j in setup.settings.keep if j in setup.spec.support]
    return [main(setup, j) if setup.is_historical(j) else parametric(setup, j) for j in kept]


def mains(setup: Setup) -> list[Smooth]:
    """Return the smooths that the selected predictors start with."""
    unpenalised = [smooth for smooth in required(setup) if not smooth.penalised]
    return [*unpenalised, *(main(setup, j) for j in setup.spec.support)]


def scalar_columns(setup: Setup, j: int, scalar: Scalar) -> ScalarColumns:
    """Return a scalar's line and, if it may have them, its bends, on which a ridge penalises second differences."""
    line, seen = ScalarColumns.linear(j, scalar, setup.reach(j)), scalar.values[~np.isnan(scalar.values)]
    if not (setup.options.nonlinear_scalars and j not in setup.spec.unbounded and len(seen)):
        return line
    size = int(np.clip(len(seen) // policy.SAMPLES_PER_SPLINE, *policy.SCALAR_BASIS))
    splines = Splines.spanning(seen, setup.options.link_basis or size)
    return line.bending(scalar, splines, bending_modes(splines.size)) if splines.size > 2 else line


def spike(setup: Setup, j: int, *, node: int) -> Separable:
    """Return the effect of a curve's value at one node."""
    curve = setup.curves[j]
    scores = curve_scores(setup, j, curve, np.eye(len(curve.nodes))[:, [node]])
    return separable("spike", scores, np.zeros(1), policy.DETAIL_VARIANCE, node=node)


def detail(setup: Setup, j: int) -> Separable:
    """Return a surface with no smoothness along t, on the curve's principal components."""
    curve = setup.curves[j]
    white_noise = np.diag(trapezoid_weights(curve.nodes, curve.period) ** -0.5)
    scores = curve_scores(setup, j, curve, white_noise, components=policy.COMPONENTS)
    groups = np.searchsorted(policy.DETAIL_GROUPS, np.arange(scores.projection.shape[1]), side="right")
    return separable("detail", scores, groups, policy.DETAIL_VARIANCE)
