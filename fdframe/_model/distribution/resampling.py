"""Sample weights, turned into a resample of the held-out curves so that no later step needs to know of them."""

import numpy as np

from fdframe._core.data import Array

#: The heaviest samples, which carry this share of the total weight, are all drawn at least once.
CERTAIN_SHARE = 0.9


def resample(weights: Array, groups: Array) -> tuple[Array, Array | None]:
    """Return ascending rows, repeated in proportion to their weights, and each sample's share in its group.

    This is systematic resampling: with the samples laid end to end by weight, one is drawn at every step. So a weight
    near 0 gets no copy. Quantiles weigh groups and not curves, and there each copy counts for its share, which is one
    over the effective size of its group. Equal weights give each row once, and no shares.
    """
    if not np.ptp(weights):
        return np.arange(len(weights)), None
    heaviest_first = np.argsort(-weights, kind="stable")
    lengths = weights[heaviest_first]
    lengths[0] = min(lengths[0], lengths[1:].sum())  # one curve alone would show nothing of how errors vary
    cumulative = np.cumsum(lengths)
    step = lengths[np.searchsorted(cumulative, CERTAIN_SHARE * cumulative[-1])]
    drawn = np.searchsorted(cumulative, np.arange(step / 2, cumulative[-1] * (1 - 1e-12), step))
    member, sums, squares = _by_group(weights, groups)
    return np.sort(heaviest_first[drawn]), (squares / sums**2)[member]


def effective_count(weights: Array) -> float:
    """Return Kish's effective sample size, sum(w)^2 / sum(w^2)."""
    relative = weights / weights.max(initial=0.0)
    return float(relative.sum() ** 2 / max(relative @ relative, 1.0))


def effective_groups(weights: Array, groups: Array) -> float:
    """Return the effective number of groups. Each weighs sum(w^2) / sum(w), to which a weight near 0 adds nothing."""
    _, sums, squares = _by_group(weights, groups)
    return effective_count(squares / sums)


def _by_group(weights: Array, groups: Array) -> tuple[Array, Array, Array]:
    """Return each sample's group, counted from 0, and each group's sums of relative weights and of their squares."""
    member, relative = np.unique(groups, return_inverse=True)[1], np.maximum(weights / weights.max(), 1e-100)
    return member, np.bincount(member, relative), np.bincount(member, relative**2)
