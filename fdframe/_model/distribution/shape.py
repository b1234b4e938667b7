"""The distribution of a standardised residual, and the conformal quantiles that bands are made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from fdframe._core.data import Array
from fdframe._core.record import Record
from fdframe._model.bands import Scores
from fdframe._model.distribution.resampling import effective_count

#: The normal scores at which the quantiles are kept.
LADDER = np.linspace(-5, 5, 201)
#: Where too few curves leave a conformal quantile infinite, its normal score is this many times the plain one's.
FURTHEST = 1.4
#: Draws read the quantiles from a table with this many steps for each unit of a normal score.
STEPS = 2**11
MOST_DONORS = 200


@dataclass(frozen=True, eq=False)
class Shape(Record):
    """Without sample weights, every group weighs the same in it, and so does each curve within its group."""

    values: Array  # ascending: the quantiles of a cell at the normal scores of LADDER
    effective: float  # the effective sample size of the cells
    whole: Scores  # each curve's largest distance from the median, in the standard deviation of that side

    @classmethod
    def of(cls, standardised: Array, groups: Array, shares: Array | None = None) -> Self:
        """Return the shape of (n, L) held-out residuals, with NaN in gaps. Some cell must be seen.

        `shares` are the curves' weights, as `resample` gives them. By default those of a group sum to 1.
        """
        observed = ~np.isnan(standardised).all(axis=1)
        standardised = standardised[observed]
        _, member, group_sizes = np.unique(groups[observed], return_inverse=True, return_counts=True)
        curve_weights = 1 / group_sizes[member] if shares is None else shares[observed]
        group_weights = np.ones(len(group_sizes)) if shares is None else np.bincount(member, curve_weights)

        seen = ~np.isnan(standardised)
        rows, cells = np.nonzero(seen)[0], standardised[seen]
        cell_weights = (curve_weights / seen.sum(axis=1))[rows]
        values = _quantiles(cells, cell_weights)
        low, high = np.interp(ndtri([0.05, 0.95]), LADDER, values)
        in_tails = (cells < low) | (cells > high)
        effective_cells = _effective_size(in_tails, cell_weights, member[rows], group_weights)

        median, below, above = _sides(values)
        centred = np.where(seen, standardised - median, 0.0)
        maxima = _maxima(np.maximum(centred / above, -centred / below), seen)
        effective_curves = _effective_size(maxima > np.quantile(maxima, 0.9), curve_weights, member, group_weights)
        return cls(values, effective_cells, Scores.ranked(maxima, curve_weights, effective_curves))

    def quantiles(self, probabilities: Array) -> Array:
        """Return conformal quantiles. With n effective cells, p becomes 1/2 + (p - 1/2) (n + 1) / n."""
        corrected = ndtri(np.clip(0.5 + (probabilities - 0.5) * (1 + 1 / self.effective), 0, 1))
        limit = FURTHEST * np.abs(ndtri(probabilities))
        return np.interp(np.clip(corrected, -limit, limit), LADDER, self.values)

    def edges(self, level: float, simultaneous: bool) -> Array:
        """Return the lower and the upper edge of a band. One for whole curves holds the pointwise one."""
        low, high = self.quantiles(np.array([1 - level, 1 + level]) / 2)
        if simultaneous:
            median, below, above = _sides(self.values)
            critical = self.whole.quantile(level)
            low, high = min(low, median - critical * below), max(high, median + critical * above)
        return np.array([low, high])

    def from_normal(self, scores: Array) -> Array:
        """Return the values that standard normal `scores` stand for."""
        places = scores * STEPS
        places += 0.5 - LADDER[0] * STEPS
        return self._table.take(places.astype(np.intp), mode="clip")

    @cached_property
    def _table(self) -> Array:
        return np.interp(np.linspace(LADDER[0], LADDER[-1], round(np.ptp(LADDER)) * STEPS + 1), LADDER, self.values)


def _quantiles(cells: Array, weights: Array) -> Array:
    """Return the weighted quantiles at LADDER. Beyond the furthest cells they go on as a normal tail does."""
    order = np.argsort(cells)
    cells, weights = cells[order], weights[order] / weights.sum()
    plotting_positions = np.cumsum(weights) - weights / 2
    values = np.interp(ndtr(LADDER), plotting_positions, cells)
    first, last = ndtri(plotting_positions[[0, -1]])
    _, lower_slope, upper_slope = _sides(values)
    return values + lower_slope * np.minimum(LADDER - first, 0) + upper_slope * np.maximum(LADDER - last, 0)


def _sides(values: Array) -> tuple[float, float, float]:
    """Return the median, and the standard deviations of normal distributions that match the lower and upper half."""
    low, middle, high = np.interp([-2, 0, 2], LADDER, values)
    least = max(0.01 * (high - low), 1e-12)
    return middle, max(middle - low, least) / 2, max(high - middle, least) / 2


def _effective_size(extreme: Array, weights: Array, member: Array, group_weights: Array) -> float:
    """Return the effective number of independent scores, p (1 - p) / Var(p), where p is the share of `extreme` ones.

    The variance is that of a ratio estimate with the groups as clusters. The result is at least the effective number
    of groups, and at most the number of scores.
    """
    groups, unit = len(group_weights), group_weights.mean()
    totals = np.bincount(member, weights * extreme) / unit
    share = totals.mean()
    variance = np.sum((totals - share * group_weights / unit) ** 2) / max(groups - 1, 1)
    effective = groups * share * (1 - share) / max(variance, 1e-12)
    return float(np.clip(effective, effective_count(group_weights), len(extreme)))


def _maxima(size: Array, seen: Array) -> Array:
    """Return each curve's largest size, with its gaps imputed from its nearest neighbour among the fullest curves."""
    maxima, gappy = size.max(axis=1), np.flatnonzero(~seen.all(axis=1))
    donors = np.argsort(-seen.sum(axis=1), kind="stable")[:MOST_DONORS]
    own, own_seen = size[gappy], seen[gappy] * 1.0
    theirs, their_seen = size[donors], seen[donors] * 1.0
    common = own_seen @ their_seen.T
    # The mean of (own - theirs)^2 over the cells that both have.
    distance = (own**2 @ their_seen.T - 2 * own @ theirs.T + own_seen @ theirs.T**2) / np.maximum(common, 1)
    filled = their_seen.sum(axis=1) - common
    fills_too_few = filled < 0.8 * filled.max(axis=1, keepdims=True)
    distance[fills_too_few | (common == 0)] = np.inf
    imputed = np.where(seen[gappy], 0.0, theirs[distance.argmin(axis=1)])
    maxima[gappy] = np.maximum(maxima[gappy], imputed.max(axis=1))
    return maxima
