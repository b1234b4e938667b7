"""Bands that follow their misses on later samples, by online quantile tracking (Gibbs and Candès, 2021)."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.special import ndtr, ndtri

from fdframe._core.data import Array
from fdframe._core.record import Record

#: The share of the values that each side of the tracked band should miss.
TAIL = 0.05
#: A side's log width moves by this times the share that it missed less TAIL. So over T steps that share is off by at
#: most the range of the log width over GAIN T, as long as neither limit below is met.
GAIN = 0.5
#: The largest log width, so that values which no band could hold don't widen it without end.
FURTHEST = np.log(1000.0)
#: A side narrows by at most this logarithm more than the other has. Under a bias it would never miss, and so vanish.
LOPSIDED = np.log(2.0)
#: By so many steps on the same errors, the widths have settled.
MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Tracking(Record):
    """The logarithms of the factors by which each side of a forecast's distribution is stretched."""

    below: float = 0.0
    above: float = 0.0

    def moved(self, reach: Array, weights: Array, steps: float) -> "Tracking":
        """Return the tracking after so many steps on the same values.

        `reach` is (2, m): the least and the greatest error that each value stands for, in the half-widths of the band
        before any stretch. They differ for whole numbers, which then count as a miss in part, as in the probability
        integral transform of Czado, Gneiting and Held (2009). The `weights` sum to 1.
        """
        count, logs = min(ceil(steps), MOST_STEPS), np.array([self.below, self.above])
        for _ in range(count):
            low, high = ndtr(-ndtri(TAIL) * reach * np.exp(-logs)[(reach > 0).astype(np.intp)])
            missed = np.clip(np.array([TAIL - low, high - 1 + TAIL]) / (high - low + 1e-12), 0, 1) @ weights
            logs = np.clip(logs + GAIN * min(steps / count, 1) * (missed - TAIL), -FURTHEST, FURTHEST)
            logs = np.maximum(logs, np.minimum(logs[::-1], 0.0) - LOPSIDED)
        return Tracking(*logs.tolist())

    def less(self, growth: float) -> "Tracking":
        """Return what is left to stretch, once the bands have by themselves grown by this logarithm."""
        return Tracking(
            *(float(np.clip(side - growth, min(side, 0), max(side, 0))) for side in (self.below, self.above))
        )
