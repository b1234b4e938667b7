"""How errors grow with the distance from training, if the level wanders in a way that the model can't foresee."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Order, Predictor, Scalar
from fdframe._core.folds import stretches
from fdframe._core.record import Record

#: The training time is cut into so many stretches, and needs at least the second number.
STRETCHES, LEAST_STRETCHES = 20, 6
#: The level of the test for a drift, and its number of shuffles.
LEVEL, SHUFFLES = 0.01, 999
#: The variogram runs to so many stretches. Further pairs are few, and nearer ones alone would take a cycle for a walk.
LONGEST_LAG = 5
#: Held-out and fitted residuals share their noise, so their squared levels seldom differ by this factor by chance.
ABSORBED = 2.0


@dataclass(frozen=True, eq=False)
class Drift(Record):
    """The level is a random walk, whose trend is known only from the `span` of the training.

    At a distance d after the `start`, an error has 1 + rate d (1 + d / span) times a held-out one's variance.
    """

    start: float  # as far past the training as a held-out sample was past its own, on average
    rate: float
    span: float

    @classmethod
    def of(cls, fitted: Array, held_out: Array, order: Order, dated: bool) -> Self | None:
        """Return the drift that a fit's (n, L) residuals show, if any. They are in held-out standard deviations.

        A model is `dated` if it has a term that tells the time, and that may so have taken the drift out of its fit.
        """
        tested = ~np.isnan(held_out).all(axis=1)
        if not tested.any():
            return None
        times = order.times[tested]
        distance = order.gap + np.ptp(times) / (2 * policy.FOLDS)
        absorbed = _absorbed(fitted[tested], held_out[tested], times) / distance if dated and np.ptp(times) else 0.0
        rate = max(_variogram_slope(fitted, order.times), absorbed)
        return cls(float(order.times.max() + distance), float(rate), float(np.ptp(order.times))) if rate > 0 else None

    def widths(self, times: Array) -> Array:
        """Return the factor in the width of the bands at each time, which is 1 for one that is missing."""
        distance = np.fmax(times - self.start, 0.0)
        return np.sqrt(1 + self.rate * distance * (1 + distance / self.span))


def tells_time(predictor: Predictor, order: Order) -> bool:
    """Return whether this is a number that only rises or only falls with time, as the year does."""
    if not isinstance(predictor, Scalar):
        return False
    steps = np.diff(predictor.values[np.argsort(order.times, kind="stable")])
    return bool(np.any(steps > 0) != np.any(steps < 0))


def _variogram_slope(residual: Array, times: Array) -> float:
    """Return the rate of a walk that is left in the residuals.

    There is one if neighbouring stretches of time have more alike levels than shuffled ones do, which is von Neumann's
    test. The squared difference of two levels is then a constant plus the rate times their distance.
    """
    levels, middles = _levels(residual, times, STRETCHES)
    if len(levels) < LEAST_STRETCHES:
        return 0.0
    squares = ((levels[:, None] - levels) ** 2).mean(axis=2)
    squares = squares.filled(squares.mean() if squares.count() else 0.0)
    shuffles = np.random.default_rng(0).permuted(np.tile(np.arange(len(levels)), (SHUFFLES, 1)), axis=1)
    if np.trace(squares, 1) >= np.quantile(squares[shuffles[:, :-1], shuffles[:, 1:]].sum(axis=1), LEVEL):
        return 0.0
    first, second = np.nonzero(np.triu(np.tri(len(levels), k=LONGEST_LAG), 1))
    return float(np.polyfit(middles[second] - middles[first], squares[first, second], 1)[0])


def _absorbed(fitted: Array, held_out: Array, times: Array) -> float:
    """Return the variance of a walk that a term in time follows in the fit, but missed in its folds."""
    after, before = (float(np.mean(_levels(each, times, policy.FOLDS)[0] ** 2)) for each in (fitted, held_out))
    return before - after if before > ABSORBED * after else 0.0


def _levels(residual: Array, times: Array, count: int) -> tuple[np.ma.MaskedArray, Array]:
    """Return the median curve and the mean time of each of at most so many stretches."""
    stretch, cells = stretches(times, count), np.ma.masked_invalid(residual)
    members = [stretch == k for k in np.unique(stretch)]
    levels = np.ma.stack([np.ma.median(cells[rows], axis=0) for rows in members])
    return levels, np.array([times[rows].mean() for rows in members])
