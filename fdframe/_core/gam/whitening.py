"""Random-intercept whitening: the map that makes the samples of one subject independent again."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from fdframe._core.data import Array


@dataclass(frozen=True, eq=False)
class Whitening:
    """Weighted samples have the covariance I + ratio * q q' within a subject, where q is the root of their weights.

    Its inverse root is T = I - theta q q' / q'q, with theta = 1 - (1 + ratio * q'q)^-½ (Fuller and Battese, 1973). So
    least squares after T profiles out every subject's random effect at the cost of one sum. Without subjects, T is I.
    """

    subjects: Array | None  # (n,), codes
    root: Array  # (n, 1), or (n, L) for a T at each time
    ratio: float = 0.0

    def __call__(self, values: Array, power: float = 1.0) -> Array:
        """Return T to this power times (n, k) values."""
        return values if self.subjects is None else values - self.root * self._shrunk(self.root * values, power)

    def subject_part(self, values: Array, power: float) -> Array | float:
        """Return what T to this power takes from unweighted values. For 2, that is the predicted random effect."""
        return 0.0 if self.subjects is None else self._shrunk(self.root**2 * values, power)

    def _shrunk(self, weighted: Array, power: float) -> Array:
        theta = 1 - (1 + self.ratio * self.masses) ** (-power / 2)
        return (self.sums(weighted) * (theta / np.maximum(self.masses, 1e-300)))[self.member]

    @cached_property
    def member(self) -> Array:
        """Each sample's subject, numbered from 0 with none empty."""
        return np.arange(len(self.root)) if self.subjects is None else np.unique(self.subjects, return_inverse=True)[1]

    @cached_property
    def masses(self) -> Array:
        """Each subject's q'q."""
        return self.sums(self.root**2)

    def sums(self, values: Array) -> Array:
        """Return (n, k) values summed within each subject."""
        return self._indicators @ values

    def take(self, rows: Array | slice) -> Self:
        """Return the map for these rows, which hold whole subjects."""
        return type(self)(None if self.subjects is None else self.subjects[rows], self.root[rows], self.ratio)

    def among(self, marked: Array) -> Self:
        """Return the map that leaves a subject alone unless all its rows are marked."""
        if self.subjects is None:
            return self
        return replace(self, root=self.root * ~np.isin(self.member, self.member[~marked])[:, None])

    def shares(self, weights: Array) -> Array:
        """Return what (n, L) weights count for in a mean, to which a subject's further samples add ever less."""
        return weights if self.subjects is None else weights / (1 + self.ratio * self.sums(weights))[self.member]

    def whole_subjects(self, marked: Array) -> Array:
        """Return all the rows of each subject that has a marked one."""
        return np.flatnonzero(marked if self.subjects is None else np.isin(self.member, self.member[marked]))

    def blocks(self, step: int) -> Iterator[Array | slice]:
        """Yield the rows in blocks of whole subjects, each with about so many rows."""
        if self.subjects is None:
            yield from (slice(start, start + step) for start in range(0, len(self.root), step))
            return
        order = np.argsort(self.member, kind="stable")
        ranked = self.member[order]
        yield from np.split(order, np.unique(np.searchsorted(ranked, ranked[::step]))[1:])

    @cached_property
    def _indicators(self) -> csr_array:
        count = len(self.member)
        return csr_array((np.ones(count), (self.member, np.arange(count))), (self.member.max(initial=-1) + 1, count))
