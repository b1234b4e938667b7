"""What is asked for one block of samples."""

from dataclasses import dataclass, field, replace
from typing import Self

from fdframe._core.data import Array, Inputs, Visits
from fdframe._labels.blocks import Notes


@dataclass(frozen=True, eq=False)
class Request:
    inputs: Inputs
    size: int
    times: Array  # (T,) or (size, T), of the result
    seen: Visits | None = None  # the response so far
    keys: Array | None = None  # (size,), a whole number that tells each sample from all others
    notes: Notes = field(default_factory=Notes)
    groups: Array | None = None  # (size,), such a number for its group, or NaN if it has none

    def take(self, row: int) -> Self:
        """Return the times and the seen values of one sample."""
        rows = slice(row, row + 1)
        times = self.times if self.times.ndim == 1 else self.times[rows]
        return replace(self, inputs={}, size=1, times=times, seen=self.seen and self.seen.take(rows), keys=None)
