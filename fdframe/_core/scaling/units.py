"""Moving the values of some samples between the user's units and the scaled ones that a model is fitted to."""

from dataclasses import dataclass, replace
from math import inf
from typing import Any, Self

import numpy as np

from fdframe._core.data import Array, Visits
from fdframe._core.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Units:
    """y = level + size * h(z), where z is the scaled value. Each array is (n, 1) or (n, L).

    h(z) = bend * sinh(z / bend) is a line near 0, and an exponential beyond the `bend`, so that spikes of either sign
    are drawn in. With an infinite bend it is z. For `logarithmic` units h(z) = bend * sinh(z) and the bend is tiny, so
    that z is the logarithm of an amount, but for a constant, and is finite at 0.
    """

    level: Array
    size: Array
    widths: Array  # a known factor in the size of z's errors
    exposure: Array  # the events, or the successes, that a z of 1 stands for
    bend: float = inf
    logarithmic: bool = False
    extent: float = inf  # of |h|, past which it is a line again: no spike in training showed more

    def scaled(self, values: Array) -> Array:
        """Return z for (n, L) values y. It is NaN where the size is 0."""
        linear = (values - self.level) / np.where(self.size > 0, self.size, np.nan)
        if np.isinf(self.bend):
            return linear
        within = linear.clip(-self.extent, self.extent)
        return self._stretch * (np.arcsinh(within / self.bend) + (linear - within) / np.hypot(self.bend, within))

    def restored(self, values: Array) -> Array:
        """Return y for (n, L) or (n, k, L) values z."""
        level, size = (each if values.ndim == 2 else each[:, None] for each in (self.level, self.size))
        if np.isfinite(self.bend):
            angles, edge = values / self._stretch, min(np.arcsinh(self.extent / self.bend), 200.0)
            within = angles.clip(-edge, edge)
            values = self.bend * (np.sinh(within) + (angles - within) * np.cosh(edge))
        return level + size * values

    def scaled_visits(self, visits: Visits, timeline: Timeline) -> Visits:
        return Visits(self.at(timeline, visits.times).scaled(visits.values), visits.times)

    def take(self, rows: Array | slice) -> Self:
        return replace(self, **{name: each[rows] for name, each in self._arrays.items()})

    def at(self, timeline: Timeline, times: Array) -> Self:
        """Return the units at other times than the grid's."""
        moved: dict[str, Any] = {
            name: timeline.at(each, times) for name, each in self._arrays.items() if each.shape[1] > 1
        }
        return replace(self, **moved)

    @property
    def _arrays(self) -> dict[str, Any]:
        return {"level": self.level, "size": self.size, "widths": self.widths, "exposure": self.exposure}

    @property
    def _stretch(self) -> float:
        return 1.0 if self.logarithmic else self.bend
