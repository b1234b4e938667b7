"""Linear functionals of a curve."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Curve, Inputs
from fdframe._core.terms.base import Description, Features


def deviations(curve: Curve, mean: Array) -> Array:
    """Return the curves less `mean`, (n, K), with what was never observed counted as the mean."""
    centred = curve.values - mean
    centred[np.isnan(centred)] = 0.0
    return centred


def centre(curve: Curve) -> tuple[Array, Array]:
    """Return the mean curve and the deviations from it. Differences that are only rounding become exactly zero."""
    seen = ~np.isnan(curve.values)
    mean = np.sum(curve.values, axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
    centred = deviations(curve, mean)
    centred[:, np.abs(centred).max(axis=0) <= 1e-12 * np.abs(mean)] = 0.0
    return mean, centred


@dataclass(frozen=True, eq=False)
class CurveScores(Features):
    """The scores (X - mean) @ projection, each held within plus or minus its limit."""

    predictor: int
    mean: Array  # (K,)
    projection: Array  # (K, P), quadrature weights included
    quadrature: Array  # (K,)
    limit: Array | None = None  # (P,)

    @classmethod
    def principal(cls, predictor: int, curve: Curve, most: int, cutoff: float = 1e-10) -> Self:
        """Return up to `most` principal component scores, largest first, in the curve's units.

        Components whose variance is below `cutoff` of the first's are left out, so a constant curve has none.
        """
        mean, centred = centre(curve)
        quadrature = trapezoid_weights(curve.nodes, curve.period)
        root = np.sqrt(quadrature / quadrature.sum())
        variances, vectors = np.linalg.eigh(root[:, None] * (centred.T @ centred) * root)
        vectors = vectors[:, variances > max(cutoff * variances[-1], 0.0)][:, ::-1][:, :most]
        # The sign follows the sample that scores highest, and so not the axis's direction or LAPACK.
        scores = centred @ (root[:, None] * vectors)
        signs = np.sign(scores[np.abs(scores).argmax(axis=0), np.arange(vectors.shape[1])])
        return cls(predictor, mean, root[:, None] * vectors * signs, quadrature)

    @property
    def kind(self) -> str:
        return "linear"

    @property
    def predictors(self) -> tuple[int, ...]:
        return (self.predictor,)

    def __call__(self, inputs: Inputs) -> Array:
        scores = deviations(inputs[self.predictor], self.mean) @ self.projection
        return scores if self.limit is None else np.clip(scores, -self.limit, self.limit, out=scores)

    def describe(self, coefficients: Array) -> Description:
        return {"surface": (("s", "t"), (self.projection @ coefficients).T / self.quadrature)}
