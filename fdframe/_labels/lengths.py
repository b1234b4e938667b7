"""Lengths along an axis, which users give as numbers or as durations, and how exactly the axis is written."""

from numbers import Real
from typing import Any

import numpy as np

from fdframe._core.data import Array
from fdframe._labels.axes import Clock
from fdframe._labels.series.calendars import DAY, read_duration


def length_on(clock: Clock, length: Any) -> float:
    """Return a length in the clock's numbers, which for dates and durations are days. What is no length is NaN."""
    if isinstance(length, Real) and not isinstance(length, np.timedelta64):
        return float(length)
    return np.nan if clock.kind == "numbers" else read_duration(length) / DAY


def rounding(times: Array) -> float:
    """Return how far the difference of two ascending times may be from the one that was meant.

    Times were rounded to their last digit if they miss an even spacing, perhaps with gaps, by about that much. Those
    that came through 32 bits are off by their last bit too, unless they are short decimals as they stand.
    """
    if len(times) < 2:
        return 0.0
    with np.errstate(over="ignore"):
        narrow = times.astype(np.float32)
    written = narrow.astype(str).astype(float) if (narrow == times).all() else times
    bit = float(np.spacing(np.abs(narrow).max())) if (written != times).any() else 0.0
    digit = next((10.0**-k for k in range(16) if (written.round(k) == written).all()), 0.0)
    steps = np.diff(written)
    counts = np.r_[0, np.round(steps / np.mean(steps[steps < 1.5 * steps.min()])).cumsum()]
    step = float(np.ptp(written) / counts[-1])
    rounded = 1e-9 * step < np.ptp(written - counts * step) <= min(2 * digit, step / 4)
    return min(bit + digit * rounded, step / 4)
