"""How errors go together in draws: along a curve, and between the samples of one group."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from fdframe._core.data import Array
from fdframe._core.grouping import group_sums

#: Draws leave out the directions of least variance, up to this share of the total.
NEGLECTED = 1e-3
#: So many leading directions may share their errors with each other. Among the rest that would be mostly noise.
MIXED = 4


@dataclass(frozen=True, eq=False)
class Sharing:
    """A curve's normal scores are u @ root, where u is standard normal, and Cov(u, u') = B within a group.

    So u = own (I - B)^½ + common B^½, which leaves each sample's own distribution as it was. The common numbers are
    drawn at each time of the grid, so that they mean the same to samples whose roots differ.
    """

    own: Array  # (R, L), (I - B)^½ @ root
    common: Array  # (R, L), B^½ @ root
    directions: Array  # (L, R), orthonormal: from common numbers at each time to those of u

    @property
    def correlation(self) -> float:
        """That of two samples' scores, averaged over the times."""
        return float(np.mean(np.sum(self.common**2, axis=0)))


@dataclass(frozen=True, eq=False)
class Copula:
    """A Gaussian copula: R standard normal numbers times the `root` are a curve's normal scores."""

    root: Array  # (R, L)
    scores: Array  # (m, L), of the held-out curves. A product of two has the mean that the true scores' would have
    groups: Array  # (m,)

    @classmethod
    def of_ranks(cls, residual: Array, scale: Array, groups: Array) -> Self:
        """Return the copula with the rank correlation of (m, L) residuals over their scales."""
        relative = residual / np.where(scale > 0, scale, 1.0)
        ranks = np.argsort(np.argsort(relative, axis=0, kind="stable"), axis=0)
        scores = ndtri((ranks + 0.5) / len(ranks))
        if len(residual) < 2:  # one curve has no ranks
            return cls(np.ones((1, residual.shape[1])), scores, groups)
        _, sizes, directions = np.linalg.svd(scores, full_matrices=False)
        return cls(loadings(sizes, directions), scores, groups)

    def at(self, columns: Array) -> Self:
        return type(self)(self.root[:, columns], self.scores[:, columns], self.groups)

    def draws(self, count: int, seed: int, keys: Array, groups: Array | None) -> Iterator[tuple[int, Array]]:
        """Yield the place of each sample, and its (count, L) normal scores. Its key and its group's seed them."""
        size, length = self.root.shape
        sharing = None if groups is None else self.sharing
        group, common = None, np.zeros(1)
        for k in range(len(keys)) if groups is None else np.argsort(groups).tolist():
            own = normal_numbers([seed, int(keys[k])], count, size)
            if groups is None or sharing is None or np.isnan(groups[k]):
                yield k, own @ self.root
                continue
            if groups[k] != group:
                group = groups[k]
                common = normal_numbers([seed, int(group), 1], count, length) @ sharing.directions @ sharing.common
            yield k, own @ sharing.own + common

    @cached_property
    def sharing(self) -> Sharing | None:
        """B is the mean product of two held-out curves from one group. Curves that are in no group are left out."""
        scores, groups = self.scores[self.groups >= 0], self.groups[self.groups >= 0]
        sizes = np.bincount(groups)
        if not (pairs := sizes @ (sizes - 1)):
            return None
        left, singular, right = np.linalg.svd(self.root, full_matrices=False)
        u = (scores - scores.mean(axis=0)) @ (right.T / np.where(singular > 1e-9, singular, np.inf)) @ left.T
        sums, leading = group_sums(u, groups), np.arange(len(self.root)) < MIXED
        between = (sums.T @ sums - u.T @ u) / pairs * (np.outer(leading, leading) | np.eye(len(leading), dtype=bool))
        shares, axes = np.linalg.eigh(between)
        shares = shares.clip(0, 1)
        own, common = (axes * np.sqrt(each) @ axes.T @ self.root for each in (1 - shares, shares))
        return Sharing(own, common, right.T @ left.T)


def normal_numbers(seed: list[int], rows: int, columns: int) -> Array:
    """Return standard normal numbers, each one of 65,536 equally likely values.

    They come from the generator's raw bits, which is quick, and which NumPy promises to keep from version to version.
    """
    bits = np.random.PCG64(seed).random_raw(-(-rows * columns // 4)).astype("<u8", copy=False)
    return _normal_values().take(bits.view("<u2")[: rows * columns], mode="clip").reshape(rows, columns)


@cache
def _normal_values() -> Array:
    return ndtri((np.arange(2**16) + 0.5) / 2**16)


def loadings(sizes: Array, directions: Array) -> Array:
    """Return those of the (R, L) directions that matter, times their falling sizes, with unit variance at each time."""
    remaining_variance = np.cumsum(sizes[::-1] ** 2)[::-1] / np.sum(sizes**2)
    kept = (sizes[:, None] * directions)[remaining_variance > NEGLECTED]
    # A direction's sign is arbitrary, and would otherwise depend on the processor.
    kept *= np.where(kept @ np.sqrt(np.arange(2, 2 + kept.shape[1])) < 0, -1, 1)[:, None]
    return kept / np.linalg.norm(kept, axis=0)
