"""The error of a forecast at each time, as a location-scale model with skew."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fdframe._core.data import Array
from fdframe._core.grouping import group_sums
from fdframe._core.record import Record
from fdframe._model.distribution.covariates import Gauge
from fdframe._model.distribution.regression import CAP, FLOOR, FOLDS, Regression
from fdframe._model.distribution.shape import Shape
from fdframe._model.distribution.transforms import PLAIN, Transform

#: The neighbouring times count towards the scale at a time as much as this many curves observed at it.
BORROWED = 5.0
#: The regressions see at most this many cells, and this many for each curve: a curve's cells say much the same.
MOST_CELLS, CELLS_PER_CURVE = 10_000, 16


@dataclass(frozen=True, eq=False)
class Scales:
    """An error is median + e * above where its standardised value e is positive, and median + e * below elsewhere."""

    median: Array  # (n, L)
    below: Array
    above: Array

    def errors(self, standardised: Array) -> Array:
        """Return the (n, k, L) errors for k standardised values."""
        e = standardised[:, None]
        return self.median[:, None] + np.minimum(e, 0) * self.below[:, None] + np.maximum(e, 0) * self.above[:, None]

    def standardise(self, errors: Array) -> Array:
        """Return the standardised values of (n, L) errors, for positive scales."""
        centred = errors - self.median
        return centred / np.where(centred > 0, self.above, self.below)

    def take(self, index: Any) -> "Scales":
        return Scales(self.median[index], self.below[index], self.above[index])

    def times(self, factors: Array) -> "Scales":
        """Return the scales of errors that are larger by these factors, (n, 1) or (n, L)."""
        return Scales(*(factors * each for each in (self.median, self.below, self.above)))

    def stretched(self, below: Array, above: Array) -> "Scales":
        """Return the scales with each side wider by its factor, around the same median."""
        return Scales(self.median, below * self.below, above * self.above)

    @property
    def size(self) -> Array:
        return (self.below + self.above) / 2


@dataclass(frozen=True, eq=False)
class Errors(Record):
    """A two-piece distribution, whose standardised values follow `shape`. For a cell at time s with covariates x:

    scale = base(s) exp(x a),  median = scale (offset + x b),  above = scale exp(x c),  below = scale exp(-x c).
    """

    base: Array  # (L,), 0 where no held-out forecast erred
    gauge: Gauge
    offset: float
    coefficients: Array  # (3, P): a, b and c
    shape: Shape
    transform: Transform = PLAIN  # the errors are its scores

    @classmethod
    def calibrate(
        cls,
        forecast: Array,
        residual: Array,
        summaries: Array,
        groups: Array,
        causal: bool,
        transform: Transform = PLAIN,
        shares: Array | None = None,
    ) -> tuple[Self, Scales]:
        """Learn from (n, L) held-out forecasts and their errors, with NaN in gaps. Also return their own scales.

        A new curve has no say in its scales, so the shape is that of residuals on scales fitted without their group.
        """
        member = np.unique(groups, return_inverse=True)[1]
        folds, exact = group_folds(member), _exact_times(forecast, residual)
        base, leave_out_base = base_scales(np.where(exact, np.nan, residual), member)
        gauge, covariates = Gauge.learn(forecast, summaries, base, causal, member.max() + 1)
        only_exact_seen = np.isnan(residual[:, ~exact]).all()  # then their zeros stand in, so that there is a shape
        relative = np.where(exact, 0.0 if only_exact_seen else np.nan, residual / leave_out_base)

        rows, columns = _some_cells(~np.isnan(relative), folds)
        regression = Regression(covariates.design(rows, columns), folds[rows], member[rows], len(np.unique(rows)))
        offset, coefficients = _regress(regression, relative[rows, columns])
        effects = np.empty((3, *forecast.shape))
        for fold in range(FOLDS):
            effects[:, folds == fold] = covariates.times(coefficients[:, fold], folds == fold)
        shape = Shape.of(_scales(1.0, offset, effects).standardise(relative), member, shares)
        errors = cls(base * ~exact, gauge, offset, coefficients[:, -1], shape, transform)
        # A leave-out base is lower where a curve's own residuals are larger, so as a covariate it would leak them.
        return errors, _scales(errors.base, offset, effects)

    def scales(self, forecast: Array, summaries: Array) -> Scales:
        return _scales(self.base, self.offset, self.gauge(forecast, summaries).times(self.coefficients))


def group_folds(groups: Array) -> Array:
    """Return a fold for each curve: runs of the groups, in the order of their codes."""
    member = np.unique(groups, return_inverse=True)[1]
    return member * FOLDS // (member.max() + 1)


def _exact_times(forecast: Array, residual: Array) -> Array:
    """Return whether each time was observed, and always forecast to within rounding, as solar power is at night."""
    seen = ~np.isnan(residual)
    rounding = 1e-13 * np.abs(forecast).max(axis=0)
    return seen.any(axis=0) & ~(np.abs(residual) > rounding).any(axis=0)


def base_scales(residual: Array, member: Array) -> tuple[Array, Array]:
    """Return the mean absolute residual at each time, (L,), and the same without each curve's group, (n, L)."""
    seen = ~np.isnan(residual)
    if not seen.any():
        return np.ones(residual.shape[1]), np.ones(residual.shape)
    sums, counts = group_sums(np.where(seen, np.abs(residual), 0.0), member), group_sums(seen * 1.0, member)
    base = _pooled(sums.sum(axis=0), counts.sum(axis=0))
    leave_out = _pooled(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts)
    return base, np.maximum(leave_out, 1e-3 * base)[member]


def _pooled(sums: Array, counts: Array) -> Array:
    """Return (sums + BORROWED * nearby) / (counts + BORROWED), where `nearby` is a kernel mean over the times."""
    sums, counts = np.maximum(sums, 0.0), np.maximum(counts, 0.0)
    overall = sums.sum(axis=-1, keepdims=True) / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-9)
    bandwidth = max(sums.shape[-1] / 30, 0.7)
    near_sums, near_counts = (gaussian_filter1d(each, bandwidth, axis=-1, mode="nearest") for each in (sums, counts))
    nearby = (near_sums + 1e-3 * overall) / (near_counts + 1e-3)
    return np.maximum((sums + BORROWED * nearby) / (counts + BORROWED), 1e-300)


def _some_cells(seen: Array, folds: Array) -> tuple[Array, Array]:
    """Return the rows and columns of a random choice of the seen cells, in the order of their rows' folds."""
    cells = np.flatnonzero(seen)
    count = min(len(cells), MOST_CELLS, CELLS_PER_CURVE * len(seen))
    rows, columns = np.divmod(np.sort(np.random.default_rng(0).choice(cells, count, replace=False)), seen.shape[1])
    order = np.argsort(folds[rows], kind="stable")
    return rows[order], columns[order]


def _regress(regression: Regression, residual: Array) -> tuple[float, Array]:
    """Return the offset and the coefficients, (3, folds + 1, P). Scale, median and skew are fitted in turn."""
    scale = regression.log_scale(_relative(np.abs(residual)))
    scaled = residual * np.exp(-scale.held_out)
    offset = float(np.median(scaled))
    median = regression.median(scaled - offset)
    centred = scaled - offset - median.held_out
    sizes = np.abs(centred)
    for side in (centred > 0, centred <= 0):
        sizes[side] = _relative(sizes[side])
    skew = regression.log_scale(sizes, np.sign(centred))
    return offset, np.array([fit.coefficients for fit in (scale, median, skew)])


def _relative(sizes: Array) -> Array:
    """Return the sizes over their M-estimate of scale u, which solves mean(min(size / u + FLOOR, CAP)) = 1."""
    unit = max(sizes.sum() / max(len(sizes), 1), 1e-300)
    for _ in range(3):
        unit = max(unit * np.minimum(sizes / unit + FLOOR, CAP).sum() / max(len(sizes), 1), 1e-300)
    return sizes / unit


def _scales(base: Array | float, offset: float, effects: Array) -> Scales:
    log_scale, median, skew = effects
    scale, stretch = base * np.exp(log_scale), np.exp(skew)
    return Scales(scale * (offset + median), scale / stretch, scale * stretch)
