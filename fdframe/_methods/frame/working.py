"""One working model for the stacked terms, from which their errors and degrees of freedom follow.

It has each predictor's own smooths, with the penalties that tuning gave them. Interactions are pure, and so count as
known: they have little to do with the main effects, and their own errors are in the held-out residuals.
"""

from collections.abc import Mapping

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.folds import independent_units, with_subjects_whole
from fdframe._core.gam.likelihood import Point
from fdframe._core.gam.smooth import Separable, Smooth
from fdframe._core.gam.solve import Solver
from fdframe._core.gam.varying import Varying
from fdframe._core.inference.influence import Influence
from fdframe._core.inference.uncertainty import Uncertainty
from fdframe._core.terms.base import SeparableTerm
from fdframe._core.terms.composite import Beside
from fdframe._methods.frame.selection.stacking import Key, Terms
from fdframe._methods.frame.smooths import joint, own
from fdframe._methods.frame.stack import Stacked
from fdframe._methods.frame.training import Training


def uncertainties(
    training: Training, stacked: Stacked, terms: Terms, parts: Mapping[Key, Array], intercept: Array, held_out: Array
) -> tuple[dict[int, Uncertainty], dict[int, float]]:
    """Return the uncertainty and the degrees of freedom of each predictor's own `terms`, which are purified.

    `parts` holds the terms' values, (n, L) each.
    """
    smooths = _smooths(training, stacked, terms)
    if not smooths:
        return {}, {}
    fitted, subjects = intercept + sum(parts.values()), training.cells.point.own if training.cells.point else 0.0
    point = Point(fitted, subjects)
    cells = training.cells.near(point)
    held_out = np.where(np.isnan(held_out), fitted, held_out)
    residual = cells.residual(fitted)
    beyond = cells.residual(held_out) if cells.point is None else cells.steps(Point(held_out, subjects))
    known = sum(part for key, part in parts.items() if key not in smooths)
    solver = Solver(cells.less(known), list(smooths.values()))
    solver.fill = sum(parts[key] for key, each in smooths.items() if isinstance(each, Separable)) / cells.gain
    solver.linearise(tuning=True)
    freedom = solver.freedom
    solver.ridges = solver.ridges / (1 + policy.FEW / solver.kronecker.total)
    solver.solve(tuning=False)
    units = independent_units(with_subjects_whole(training.given, policy.FOLDS))
    influence = Influence(solver, beyond, cells.information, units)
    offsets = _offsets(solver, influence.best(residual), smooths, terms, stacked)
    owners = sorted({smooth.predictors[0] for smooth in smooths.values()})
    found = {j: influence.of(j, training.scope.forms.get(j, "values"), offsets) for j in owners}
    return found, {j: sum(used for each, used in freedom if j in each.predictors) for j in owners}


def _smooths(training: Training, stacked: Stacked, terms: Terms) -> dict[Key, Smooth]:
    """Return a smooth for each term of one predictor. Purification may have made terms that no structure tuned."""
    smooths: dict[Key, Smooth] = {}
    for key, term in terms.items():
        j = term.predictors[0]
        if term.kind == "kernel" and not any(
            each.name == "bends" and j in each.predictors for each in smooths.values()
        ):
            smooths[key] = _bends(training, j)
        elif term.kind not in ("kernel", "interaction"):
            smooths[key] = stacked.smooths.get(key) or own.main(training, j)
    return smooths


def _bends(training: Training, j: int) -> Separable:
    """Return the main directions of what curve j's kernel has beyond its leading components."""
    kernel, principal = joint.own_kernel(training, j), training.principal(j)
    assert kernel.mixing is not None
    columns, leading = kernel.columns(training.problem.inputs), principal.columns[:, : policy.PROBED[1]]
    slopes = np.linalg.lstsq(leading, columns)[0]
    columns = columns - leading @ slopes
    axes = np.linalg.eigh(columns.T @ columns)[1][:, -policy.PROBED[1] :]
    mixing = np.vstack([-principal.mixing[:, : policy.PROBED[1]] @ slopes, kernel.mixing]) @ axes
    features = Beside((principal.features, kernel.features))
    return own.separable("bends", features, np.zeros(axes.shape[1]), policy.KERNEL_VARIANCE, mixing)


def _offsets(
    solver: Solver, best: tuple[Array, Array], smooths: Mapping[Key, Smooth], terms: Terms, stacked: Stacked
) -> tuple[Array, Array]:
    """Return the terms' coefficients and theta, less the working model's `best`: what stacking may have cost."""
    reading = solver.noise.directions / solver.cells.gain[:, None]
    coefficients, theta = [best[0][:0]], [best[1][:0]]
    for key, smooth in smooths.items():
        term, start = terms[key], sum(map(len, coefficients))
        if isinstance(smooth, Varying):
            theta.append(stacked.parameters[key])
        elif isinstance(term, SeparableTerm) and isinstance(smooth, Separable):
            scores = term.coefficients @ reading
            coefficients.append(scores if smooth.mixing is None else np.linalg.lstsq(smooth.mixing, scores)[0])
        else:  # a kernel term has other columns than its stand-in
            coefficients.append(best[0][start : start + len(smooth.variances)])
    return np.vstack(coefficients) - best[0], np.concatenate(theta) - best[1]
