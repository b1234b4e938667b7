"""Whether later errors are beyond the held-out ones. A unit is a time in the order or, without one, a group."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import rel_entr, stdtrit

from fdframe._core.data import Array
from fdframe._core.grouping import group_sums
from fdframe._model.distribution.regression import CAP

#: A value is a miss if its error is larger than all but this share of the held-out ones.
MISSED = 0.1
#: Errors that are larger by this factor, or misses that are this many times as common, are worth no alarm.
LARGER, COMMONER = 1.2, 1.5
#: The level of each test beyond those margins.
LEVEL = 0.001
#: A smaller relative error is no miss, even if no held-out forecast erred at all.
ROUNDING = 1e-3


def relative_errors(residual: Array, scale: Array) -> Array:
    """Return the (n, L) residuals over their scales. A scale counts as at least a tenth of its curve's mean one."""
    scale = np.maximum(scale, 0.1 * scale.mean(axis=1, keepdims=True))
    return np.clip(residual / np.where(scale > 0, scale, np.inf), -1e100, 1e100)


@dataclass(frozen=True, eq=False)
class ErrorSummary:
    """Each curve has two measures: the mean size of its relative errors, winsorised, and its share of misses."""

    units: Array  # (U,), ascending
    means: Array  # (U, 2), of each unit's curves
    curves: Array  # (U,), their number
    weights: Array  # (U,), their mean weight
    lengths: Array  # (U,), the mean number of their values
    within: Array  # (2,), the variance of the curves around their unit's mean
    edge: float  # the relative error beyond which a value is a miss

    @classmethod
    def of(cls, relative: Array, units: Array, weights: Array, edge: float | None = None) -> Self:
        """Sum up (n, L) relative errors. Without an `edge` they are the held-out ones, which set it."""
        counts = np.count_nonzero(~np.isnan(relative), axis=1)
        sizes, units, weights, counts = (each[counts > 0] for each in (np.abs(relative), units, weights, counts))
        edge = max(float(np.nanquantile(sizes, 1 - MISSED)), ROUNDING) if edge is None else edge
        size = np.nanmean(np.minimum(sizes, CAP), axis=1)
        measures = np.column_stack([size, np.sum(sizes > edge * (1 + 1e-6), axis=1) / counts])
        distinct, member, curves = np.unique(units, return_inverse=True, return_counts=True)
        total, cells = (group_sums(each, member) for each in (weights, weights * counts))
        means = group_sums(measures * (weights * counts)[:, None], member) / cells[:, None]
        within = np.sum((measures - means[member]) ** 2, axis=0) / max(len(member) - len(distinct), 1)
        return cls(distinct, means, curves, total / curves, cells / total, within, edge)

    def independent_curves(self, count: Array) -> Array:
        """Return how many independent curves so many of one unit are worth, going by their misses."""
        within = self.within[1]
        between = max(self.means[:, 1].var() - within * np.mean(1 / self.curves), 1e-12)
        return (between + within) / (between + within / count)

    def is_exceeded_by(self, new: "ErrorSummary", ordered: bool) -> bool:
        """Return whether the new errors are clearly worse than these held-out ones.

        All of them are tried and, if they are ordered, the latest 1, 2, 4, ... units too, so that a long calm can't
        hide a recent change.
        """
        count = len(new.units)
        latest = 2 ** np.arange(int(np.log2(count)) + 1) if ordered else ()
        return any(self._is_exceeded(new, slice(-k, None), ordered) for k in {*latest, count})

    def _is_exceeded(self, new: "ErrorSummary", last: slice, ordered: bool) -> bool:
        """A measure must be beyond its margin by a t test, and as bad as in any held-out run of as many units."""
        weights = new.weights[last] * new.lengths[last]
        found, usual, count = weights @ new.means[last] / weights.sum(), self.means.mean(axis=0), len(self.units)
        units = weights.sum() ** 2 / (weights @ weights) * min(new.lengths[last].mean() / self.lengths.mean(), 1.0)
        if ordered and count > 1:  # the held-out curves may have been thinned, or lie further apart
            units = min(units, 1 + np.ptp(new.units[last]) / np.median(np.diff(self.units)))
        run = int(np.clip(units, 1, count))
        worst = np.lib.stride_tricks.sliding_window_view(self.means, run, axis=0).mean(axis=-1).max(axis=0)

        inflation = self._inflation(run) if ordered else np.ones(2)
        fewer_curves = max(np.mean(1 / new.curves[last]) - np.mean(1 / self.curves), 0.0)
        of_unit = self.means.var(axis=0) * count / max(count - 1, 1) * inflation
        variance = (of_unit + self.within * fewer_curves) / units + of_unit / count + 1e-12
        # Both are skewed, so each is tested by a deviance with the same variance: a gamma's and a binomial's.
        allowed = np.array([LARGER * usual[0] + 1e-12, COMMONER * MISSED])
        ratio, share = max(found[0] / allowed[0], 1.0), np.clip(found[1], allowed[1], 1.0)
        of_size = usual[0] ** 2 * (ratio - 1 - np.log(ratio))
        of_misses = MISSED * (1 - MISSED) * (rel_entr(share, allowed[1]) + rel_entr(1 - share, 1 - allowed[1]))
        critical = stdtrit(np.maximum(count / inflation - 1, 1), 1 - LEVEL)
        return bool(np.any((2 * np.array([of_size, of_misses]) / variance > critical**2) & (found >= worst - 1e-9)))

    def _inflation(self, run: int) -> Array:
        """Return the factor by which serial correlation raises the variance of a run's mean, by Bartlett's kernel."""
        centred, reach = self.means - self.means.mean(axis=0), min(run, len(self.units) // 4)
        sums = ((1 - lag / reach) * np.sum(centred[lag:] * centred[:-lag], axis=0) for lag in range(1, reach))
        return np.maximum(1 + 2 * sum(sums, np.zeros(2)) / (np.sum(centred**2, axis=0) + 1e-300), 1.0)
