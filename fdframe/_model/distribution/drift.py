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
#: The variogram runs to so many stretches. Further pairs are few, and nearer ones alone would take a cycle for a walk.
LONGEST_LAG = 5


@dataclass(frozen=True, eq=False)
class Drift(Record):
    """The level is a random walk. At time t, an error has 1 + rate (t - start) times a held-out one's variance."""

    start: float  # as far past the training as a held-out sample was past its own, on average
    rate: float

    @classmethod
    def of(cls, residual: Array, order: Order, tested: float) -> Self | None:
        """Return the drift that a fit's (n, L) residuals show, if any. They are in held-out standard deviations.

        There is one if neighbouring stretches of time have more alike levels than shuffled ones do, which is von
        Neumann's test. For a random walk plus noise, the squared difference of two levels is then a constant plus the
        rate times their distance. So the rate is the slope of that variogram. The folds `tested` so long a time.
        """
        stretch = stretches(order.times, STRETCHES)
        members = [stretch == k for k in np.unique(stretch)]
        if len(members) < LEAST_STRETCHES:
            return None
        cells = np.ma.masked_invalid(residual)
        levels = np.ma.stack([np.ma.median(cells[rows], axis=0) for rows in members])
        squares = ((levels[:, None] - levels) ** 2).mean(axis=2)
        squares = squares.filled(squares.mean() if squares.count() else 0.0)
        shuffles = np.random.default_rng(0).permuted(np.tile(np.arange(len(members)), (SHUFFLES, 1)), axis=1)
        if np.trace(squares, 1) >= np.quantile(squares[shuffles[:, :-1], shuffles[:, 1:]].sum(axis=1), LEVEL):
            return None
        times = np.array([order.times[rows].mean() for rows in members])
        first, second = np.nonzero(np.triu(np.tri(len(times), k=LONGEST_LAG), 1))
        rate = float(np.polyfit(times[second] - times[first], squares[first, second], 1)[0])
        usual_distance = order.gap + tested / (2 * policy.FOLDS)
        return cls(float(order.times.max() + usual_distance), rate) if rate > 0 else None

    def widths(self, times: Array) -> Array:
        """Return the factor in the width of the bands at each time, which is 1 for one that is missing."""
        return np.sqrt(1 + self.rate * np.fmax(times - self.start, 0.0))
