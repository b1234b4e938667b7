"""The largest of correlated t statistics, which gives a band for a whole curve and a test of it."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtr, stdtrit

from fdframe._core import policy
from fdframe._core.data import Array


class Maximum:
    """The law of max |T(s)|, where each T has Student's law and all are joined as normal errors of this covariance are.

    A chance is Bonferroni's bound times the mean of 1 / (the number of times that pass the limit), over draws that pass
    it at one time chosen in turn (Owen, Maximov and Chertkov, 2019). So it is as accurate far out in the tail as near.
    """

    def __init__(self, covariance: Array, freedom: float) -> None:
        sizes = np.sqrt(covariance.diagonal().clip(0))
        self._live, self._sizes, self._freedom = sizes > 1e-9 * sizes.max(), sizes, freedom
        correlation = covariance[np.ix_(self._live, self._live)] / np.outer(sizes[self._live], sizes[self._live])
        variances, axes = np.linalg.eigh(correlation)
        random, count = np.random.default_rng(0), max(len(variances), 1)
        times = np.arange(-(-policy.DRAWS // count) * len(variances)) % count
        draws = random.normal(size=(len(times), len(variances))) @ ((axes * np.sqrt(variances.clip(0))) @ axes.T)
        self._along = correlation[times]
        self._rest = draws - self._along * draws[np.arange(len(times)), times][:, None]
        self._depths = (random.permutation(len(times)) + 0.5) / max(len(times), 1)

    def p_value(self, curve: Array) -> float:
        """Return the chance that the error alone stands out as far, at some time, as this (L,) curve does."""
        if not self._live.any():
            return float(not curve.any())
        return self._chance(float(stdtr(self._freedom, -np.abs(curve[self._live] / self._sizes[self._live]).max())))

    def limit(self, level: float) -> float:
        """Return the number of standard errors within which the whole error stays with this chance."""
        tail, count = (1 - level) / 2, self._live.sum()
        if count > 1 and self._chance(tail) > 1 - level > self._chance(tail / count):
            tail = brentq(lambda each: self._chance(each) - (1 - level), tail / count, tail, xtol=1e-9 * tail)
        elif count > 1 and self._chance(tail) > 1 - level:
            tail /= count
        return float(-stdtrit(self._freedom, tail))

    def _chance(self, tail: float) -> float:
        """Return the chance of passing, anywhere and either way, a limit that each passes upwards with this chance."""
        tail = max(tail, 1e-290)
        peaks = -ndtri(tail * self._depths)
        passed = np.sum(np.abs(self._rest + self._along * peaks[:, None]) >= -ndtri(tail), axis=1)
        return float(np.clip(2 * tail * self._live.sum() * np.mean(1 / np.maximum(passed, 1)), 2 * tail, 1.0))
