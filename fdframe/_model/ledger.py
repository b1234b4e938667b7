"""Which samples a model has learned from, so that each counts once however often it is given."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.grouping import looked_up
from fdframe._core.record import Record


def _none() -> Array:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Ledger(Record):
    """Samples go by their `sample_identities`."""

    until: float = -np.inf  # the last time in training, if there is an order
    trained: Array = field(default_factory=_none)  # or else the training samples
    weight: float = 1.0  # their mean one
    overlap: float = 1.0  # as in `Order`
    counted: Array = field(default_factory=_none)  # ascending: the samples that the bands have followed since
    reached: Array = field(default_factory=_none)  # and for how many of the response's times

    @classmethod
    def of(cls, problem: Problem, keys: Array) -> Self:
        weight, order = float(problem.weights.mean()), problem.order
        if order is None:
            return cls(trained=np.sort(keys), weight=weight)
        return cls(until=float(order.times.max()), weight=weight, overlap=order.overlap)

    def is_later(self, problem: Problem, keys: Array) -> Array:
        """Return whether each sample came after the training."""
        return ~np.isin(keys, self.trained) if problem.order is None else problem.order.times > self.until

    def uncounted(self, problem: Problem, keys: Array) -> Array:
        """Return whether each of the (n, L) values came after the training, and after its sample's counted ones."""
        reached = looked_up(keys, self.counted, self.reached, 0)
        is_new = self.is_later(problem, keys)[:, None] & (np.arange(len(problem.grid)) >= reached[:, None])
        return is_new & ~np.isnan(problem.response)

    def with_counted(self, keys: Array, cells: Array) -> Self:
        """Return the ledger after these (n, L) cells. Each sample has some."""
        reached = cells.shape[1] - np.argmax(cells[:, ::-1], axis=1)
        counted, first = np.unique(np.r_[keys, self.counted], return_index=True)
        return replace(self, counted=counted, reached=np.r_[reached, self.reached][first])

    def after(self, earlier: "Ledger", keys: Array) -> Self:
        """Return a refit's ledger, with what the earlier model had counted beyond its training samples, `keys`."""
        beyond = ~np.isin(earlier.counted, keys)
        return replace(self, counted=earlier.counted[beyond], reached=earlier.reached[beyond])
