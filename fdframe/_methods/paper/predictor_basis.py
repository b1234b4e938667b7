"""The spline basis of each predictor curve, chosen as section 4 does: on every fifth time point."""

import numpy as np

from fdframe._core.bases.roughness import smooth_basis
from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Curve, Problem
from fdframe._methods.study.validation import SPLINE_SIZES, lowest


def choose_bases(problem: Problem) -> dict[int, Array]:
    """Return each curve's basis at its nodes, (K, size), the constant first. The response is not looked at.

    Each size is fitted by least squares to four nodes in five, and the one with the lowest squared error at the others
    wins. Reference: section 4 of Fan, Foutz, James and Jank (2014).
    """
    return {j: _choose(curve) for j, curve in problem.inputs.items() if isinstance(curve, Curve)}


def _choose(curve: Curve) -> Array:
    bases = [smooth_basis(curve.nodes, size, curve.period) for size in SPLINE_SIZES]
    held = np.arange(len(curve.nodes)) % 5 == 2
    values = curve.values[~np.isnan(curve.values).any(axis=1)]
    usable = [basis for basis in bases if basis.shape[1] <= np.count_nonzero(~held)] or bases[:1]
    guesses = (values[:, ~held] @ (basis[held] @ np.linalg.pinv(basis[~held])).T for basis in usable)
    errors = np.array([np.sum((guess - values[:, held]) ** 2) for guess in guesses])
    basis = usable[lowest(errors + 1e-12 * np.sum(values**2))[0]]
    # Orthonormal under the quadrature, so that the scores are the coefficients of the curve's projection.
    root = np.sqrt(trapezoid_weights(curve.nodes, curve.period))[:, None]
    return np.linalg.qr(root * basis)[0] / root
