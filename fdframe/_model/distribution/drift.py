"""How errors grow with the distance from training, if the level wanders in a way that the model doesn't follow."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Order
from fdframe._core.folds import stretches
from fdframe._core.record import Record

#: The training time is cut into so many stretches, and needs at least the second number.
STRETCHES, LEAST_STRETCHES = 20, 6
#: The level of the test for a drift, and its number of shuffles.
LEVEL, SHUFFLES = 0.01, 999


@dataclass(frozen=True, eq=False)
class Drift(Record):
    """The level is a random walk. At time t, an error has 1 + rate (t - start) times a held-out one's variance."""

    start: float  # as far past the training as a held-out sample was past its own, on average
    rate: float

    @classmethod
    def of(cls, residual: Array, order: Order, tested: float) -> Self | None:
        """Return the drift that a fit's (n, L) residuals show, if any. They are in held-out standard deviations.

        For a random walk plus noise, the squared distance between two stretches' levels is a constant plus the rate
        times their distance in time. So the rate is the slope of that variogram. Mantel's test, which shuffles the
        stretches, says whether there is one. The folds `tested` so long a time.
        """
        stretch = stretches(order.times, STRETCHES)
        members = [stretch == k for k in np.unique(stretch)]
        if len(members) < LEAST_STRETCHES:
            return None
        levels = np.array(
            [np.ma.median(np.ma.masked_invalid(residual[rows]), axis=0).filled(np.nan) for rows in members]
        )
        squares = np.ma.masked_invalid(levels[:, None] - levels) ** 2
        squares = squares.mean(axis=2).filled(squares.mean() if squares.count() else 0.0)
        times = np.array([order.times[rows].mean() for rows in members])
        first, second = np.triu_indices(len(times), 1)
        distances = times[second] - times[first]
        distances -= distances.mean()
        shuffles = np.random.default_rng(0).permuted(np.tile(np.arange(len(times)), (SHUFFLES, 1)), axis=1)
        found, by_chance = (
            squares[first, second] @ distances,
            squares[shuffles[:, first], shuffles[:, second]] @ distances,
        )
        if found <= np.quantile(by_chance, 1 - LEVEL) or found <= 0:
            return None
        usual_distance = order.gap + tested / (2 * policy.FOLDS)
        return cls(float(order.times.max() + usual_distance), float(found / (distances @ distances)))

    def widths(self, times: Array) -> Array:
        """Return the factor in the width of the bands at each time, which is 1 for one that is missing."""
        return np.sqrt(1 + self.rate * np.fmax(times - self.start, 0.0))
