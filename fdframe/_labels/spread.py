"""Where a predictor's training values lie: small summaries that outlive the data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core.data import Array, Category, Curve, Predictor
from fdframe._core.record import Record
from fdframe._core.terms.linear import centre, deviations

MOST_CURVES, MOST_COMPONENTS, SHOWN_MODES = 2000, 12, 3
#: A value is far out if it lies this many times the training range beyond that range, as -9999 or Kelvin may.
FAR = 2.0
#: A gap is long if it passes this many times the usual longest one by this share of the domain.
LONGER, MARGIN = 1.5, 0.1


@dataclass(frozen=True, eq=False)
class Spread(Record):
    """A typical value, the usual range and, for a curve, its principal components."""

    typical: Array  # one sample's values: the mean curve (1, K), or the median or commonest level (1,)
    low: float = 0.0  # a curve's 1st percentile over all samples and times, or a scalar's least value
    high: float = 0.0
    components: Array | None = None  # (K, P), orthonormal
    variances: Array | None = None  # (P + 1,): of each score, then of the rest of the curve
    edge: float = 1.0  # the distance that 99% of the training curves stay within
    least: float = 0.0  # of all its values
    greatest: float = 0.0
    gap: float = 0.0  # the longest gap that 95% of the training curves stay within, as a share of the domain
    two_valued: bool = False  # a scalar is a flag
    sample: Array | None = None  # (m, k), where some samples lie, the same ones for each selected predictor

    @classmethod
    def of(cls, predictor: Predictor) -> Self:
        if isinstance(predictor, Category):
            return cls(np.bincount(predictor.values[predictor.values >= 0], minlength=1).argmax(0, keepdims=True))
        if np.isnan(predictor.values).all():  # as it can be in the training rows of a fold
            return cls.of(replace(predictor, values=np.zeros_like(predictor.values)))
        if not isinstance(predictor, Curve):
            seen = predictor.values[~np.isnan(predictor.values)]
            low, high = float(seen.min()), float(seen.max())
            flag = low < high and not np.any((low < seen) & (seen < high))
            return cls(np.median(seen, keepdims=True), low, high, least=low, greatest=high, two_valued=flag)
        observed = np.flatnonzero(~np.isnan(predictor.values[:, -1]))
        curve = predictor.take(observed[:: len(observed) // MOST_CURVES + 1])
        mean, centred = centre(curve)
        variances, vectors = np.linalg.eigh(centred.T @ centred / len(centred))
        count = min(MOST_COMPONENTS, len(mean), max(len(centred) // 4, 1))
        variances, vectors = variances[::-1], vectors[:, ::-1]
        floor = 1e-3 * variances.sum() or 1e-12 * (mean @ mean) or 1.0
        kept = np.maximum(np.r_[variances[:count], variances[count:].sum()], floor)
        low, high = np.quantile(curve.values[~np.isnan(curve.values)], [0.01, 0.99])
        spread = cls(mean[None], float(low), float(high), vectors[:, :count].copy(), kept)
        return replace(
            spread,
            edge=float(np.quantile(spread.distance(curve), 0.99)) or 1.0,
            least=float(np.nanmin(predictor.values)),
            greatest=float(np.nanmax(predictor.values)),
            gap=0.0 if curve.gap is None else float(np.quantile(curve.gap, 0.95)),
        )

    def beyond(self, values: Array, ranges: float) -> Array:
        """Return whether each sample has a value that lies so many times the training range outside that range."""
        margin = ranges * (self.greatest - self.least) + 1e-9 * abs(self.greatest)
        far = (values < self.least - margin) | (values > self.greatest + margin)
        return np.any(far, axis=tuple(range(1, far.ndim)))

    def with_sample(self, predictor: Predictor) -> Self:
        """Return the spread with these samples' values or, for a curve, their scores on its leading `modes`."""
        if not isinstance(predictor, Curve):
            return replace(self, sample=predictor.values[:, None])
        modes = self.modes[:SHOWN_MODES]
        return replace(self, sample=deviations(predictor, self.typical[0]) @ modes.T / np.sum(modes**2, axis=1))

    @property
    def modes(self) -> Array:
        """One standard deviation along each of a curve's principal components, (P, K), signed to raise the curve."""
        assert self.components is not None and self.variances is not None
        moves = (self.components * np.sqrt(self.variances[:-1])).T
        return moves * np.where(moves.sum(axis=1, keepdims=True) < 0, -1, 1)

    @property
    def long_gap(self) -> float:
        return LONGER * self.gap + MARGIN

    def distance(self, predictor: Predictor) -> Array:
        """Return each sample's distance from the training data, scaled so that above 1 is outside them."""
        if isinstance(predictor, Category):
            return np.where(predictor.values < 0, np.inf, 0.0)
        if not isinstance(predictor, Curve) or self.components is None:
            above, below = self.high - self.typical[0], self.typical[0] - self.low
            gap = predictor.values - self.typical[0]
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.where(gap > 0, gap / above, np.where(gap < 0, -gap / below, 0.0))
        centred = deviations(predictor, self.typical[0])
        scores = centred @ self.components
        rest = np.sum((centred - scores @ self.components.T) ** 2, axis=1)
        return np.sqrt(np.sum(np.column_stack([scores**2, rest]) / self.variances, axis=1)) / self.edge
