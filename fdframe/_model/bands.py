"""Conformal forecast bands, calibrated on out-of-fold residual curves."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fdframe._checks import require_level
from fdframe._core.data import Array
from fdframe._core.grouping import group_sums
from fdframe._core.record import Record
from fdframe._errors import InputError

#: The neighbouring times count towards the scale at a time as much as this many groups observed at it.
BORROWED = 5.0
MOST_SCORES, MOST_DONORS = 2000, 200


@dataclass(frozen=True, eq=False)
class Scores(Record):
    """Ascending scores, each with the total weight of those up to it. Every group weighs 1."""

    values: Array
    below: Array
    effective: float  # the number of independent curves that the scores are worth

    @classmethod
    def ranked(cls, values: Array, weights: Array, member: Array, curves: int) -> Self:
        """Return the scores, thinned if there are many, which can only round a quantile up.

        `member` is each score's group. The curves of a group count for more than one as far as the groups are alike
        in their share of the largest tenth of the scores.
        """
        order, count, groups = np.argsort(values), len(values), int(member.max()) + 1
        below = np.cumsum(weights[order])
        large = values > values[order[np.searchsorted(below, 0.9 * groups)]]
        shares = np.bincount(member, weights * large, groups)
        worth = groups * shares.mean() * (1 - shares.mean()) / max(shares.var(ddof=1), 1e-12)
        evenly = np.linspace(0, count - 1, min(count, MOST_SCORES)).round().astype(np.intp)
        kept = np.union1d(evenly, np.arange(max(count - MOST_SCORES // 10, 0), count))
        return cls(values[order[kept]], below[kept], float(np.clip(worth, groups, curves)))

    def quantile(self, level: float) -> float:
        """Return the conformal quantile, which counts one more curve, the new one, as if its score were infinite."""
        weight = level * self.below[-1] * (1 + 1 / self.effective)
        return float(self.values[np.searchsorted(self.below[:-1], weight * (1 - 1e-9))])


@dataclass(frozen=True, eq=False)
class Bands(Record):
    """A band is the forecast plus and minus scale(s) times a quantile of the held-out |residual| / scale."""

    scale: Array  # (L,)
    pointwise: Scores  # of cells
    whole: Scores  # of each curve's largest cell
    groups: int
    grouped: bool

    @classmethod
    def calibrate(cls, residual: Array, groups: Array) -> Self:
        """Return the bands for (n, L) held-out residuals, with NaN in gaps, and a group code for each row."""
        seen = np.isfinite(residual)
        size = np.where(seen, np.abs(residual), 0.0)
        _, member, members = np.unique(groups, return_inverse=True, return_counts=True)
        weight = 1 / members[member]
        sums, counts = (group_sums(cells * weight[:, None], member) for cells in (size, seen))
        scale = _scale(sums.sum(axis=0), counts.sum(axis=0))
        # A new curve has no say in the scale, so each group is scored on the scale of the others.
        others = _scale(sums.sum(axis=0) - sums, counts.sum(axis=0) - counts)
        size /= np.maximum(others, 1e-3 * scale)[member]
        rows = np.nonzero(seen)[0]
        pointwise = Scores.ranked(size[seen], weight[rows] / np.bincount(rows)[rows], member[rows], len(member))
        whole = Scores.ranked(_largest(size, seen), weight, member, len(member))
        return cls(scale, pointwise, whole, len(members), bool(members.max() > 1))

    def half_width(self, level: float, simultaneous: bool) -> Array:
        """Return the distance from the forecast to the band's edges, (L,)."""
        require_level(level)
        needed = ceil(level / (1 - level) - 1e-9)
        if self.groups < needed:
            what = "groups" if self.grouped else "curves"
            raise InputError(
                f"There are too few {what} for level={level}: it needs {needed}, and the model was fitted on "
                f"{self.groups}. Ask for at most level={100 * self.groups // (self.groups + 1) / 100}, or add {what}."
            )
        return self.scale * (self.whole if simultaneous else self.pointwise).quantile(level)


def _scale(sums: Array, counts: Array) -> Array:
    """Return the mean absolute residual at each time, drawn towards that of nearby times where few curves reach."""
    sums, counts = np.maximum(sums, 0.0), np.maximum(counts, 0.0)
    overall = sums.sum(axis=-1, keepdims=True) / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-9)
    width = max(sums.shape[-1] / 30, 0.7)
    near_sums, near_counts = (gaussian_filter1d(each, width, axis=-1, mode="nearest") for each in (sums, counts))
    nearby = (near_sums + 1e-3 * overall) / (near_counts + 1e-3)
    return np.maximum((sums + BORROWED * nearby) / (counts + BORROWED), 1e-300)


def _largest(size: Array, seen: Array) -> Array:
    """Return each curve's largest score. A gap borrows the scores of the most alike among the fullest curves."""
    largest, gappy = size.max(axis=1), np.flatnonzero(~seen.all(axis=1))
    donors = np.argsort(-seen.sum(axis=1), kind="stable")[:MOST_DONORS]
    own, own_seen, theirs, their_seen = size[gappy], seen[gappy] * 1.0, size[donors], seen[donors] * 1.0
    common = own_seen @ their_seen.T
    distance = (own**2 @ their_seen.T - 2 * own @ theirs.T + own_seen @ theirs.T**2) / np.maximum(common, 1)
    offered = their_seen.sum(axis=1) - common
    distance[(offered < 0.8 * offered.max(axis=1, keepdims=True)) | (common == 0)] = np.inf
    borrowed = np.where(seen[gappy], 0.0, theirs[distance.argmin(axis=1)])
    largest[gappy] = np.maximum(largest[gappy], borrowed.max(axis=1))
    return largest
