"""Conformal scores, how many curves a level needs, and the bands of a model from a format-1 file."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np

from fdframe._core.data import Array
from fdframe._core.grouping import evenly
from fdframe._core.record import Record
from fdframe._errors import InputError

MOST_SCORES = 2000


@dataclass(frozen=True, eq=False)
class Scores(Record):
    """Ascending scores, each with the total weight of those up to it. Every group weighs 1."""

    values: Array
    below: Array
    effective: float  # the number of independent curves that the scores are worth

    @classmethod
    def ranked(cls, values: Array, weights: Array, effective: float) -> Self:
        """Return the scores, thinned if there are many, which can only round a quantile up."""
        order, count = np.argsort(values), len(values)
        kept = np.union1d(evenly(count, MOST_SCORES), np.arange(max(count - MOST_SCORES // 10, 0), count))
        return cls(values[order[kept]], np.cumsum(weights[order])[kept], effective)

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
    forecast: Array  # (m, L), of some samples, from the tuning folds that left them out
    residual: Array  # (m, L), the response less that

    def half_width(self, level: float, simultaneous: bool) -> Array:
        """Return the distance from the forecast to the band's edges, (L,)."""
        require_curves(level, self.groups, "groups" if self.grouped else "curves")
        return self.scale * (self.whole if simultaneous else self.pointwise).quantile(level)


def curves_needed(level: float) -> int:
    """Return the fewest independent curves among which a conformal band at this level is finite."""
    return ceil(level / (1 - level) - 1e-9)


def require_curves(level: float, count: int, what: str) -> None:
    if count < curves_needed(level):
        raise InputError(
            f"There are too few {what} for level={level}: it needs {curves_needed(level)}, and the model was fitted "
            f"on {count}. Ask for at most level={100 * count // (count + 1) / 100}, or add {what}."
        )
