"""The rule that proposes: a score test of whether columns line up with residual curves."""

import numpy as np
from scipy.special import chdtrc

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.noise import Noise
from fdframe._core.grouping import group_products


class ScoreTest:
    """Tests that a separable smooth with the columns C has no variance, by |C'E|², with E the residual's scores.

    For independent, like samples that is a sum of chi-squared variables, weighted by products of the eigenvalues of
    C'C and of Cov(E). It is divided by the design effect, which allows for groups and for uneven noise, and its first
    three cumulants are matched to one chi-squared variable (Pearson, 1959).
    """

    def __init__(self, cells: Cells, residual: Array) -> None:
        self.cells, self.groups = cells, cells.problem.groups
        self.weights = cells.likelihood.problem.relative_weights()[:, None]
        self.residual = cells.evened(cells.complete(residual / max(np.abs(residual).max(), 1e-300)))
        self.scores = Noise.principal(self.residual, cells).whiten(self.residual)[:, : policy.TESTED_DIRECTIONS]
        self._traces = _traces(self.scores / np.sqrt(len(residual)))

    def p_value(self, columns: Array) -> float:
        columns = self._weighted(columns)
        pull = columns.T @ self.scores
        fitted, statistic = columns @ pull, np.vdot(pull, pull)
        if not np.vdot(fitted, fitted) > 0:
            return 1.0
        # The variance is that of what the columns leave, or else a rare flag's own effect would count as noise.
        left = self.scores - fitted * (statistic / np.vdot(fitted, fitted))
        alike = np.vdot(columns, columns) * np.vdot(left, left) / len(left)
        design_effect = max(self._clustered(columns, left) / max(alike, 1e-300), 1.0)
        return _tail(statistic / design_effect, _traces(columns) * self._traces)

    def concurrent_p_value(self, values: Array, profiles: Array) -> float:
        """Return the p-value of the design values[i, s] * profiles[s, m], by the samples' own variance."""
        products = (self._weighted(values) * self.cells.seen * self.cells.precisions.times * self.residual) @ profiles
        design_effect = self.design_effect(products - products.mean(axis=0), np.ones((len(products), 1)))
        return _tail(np.sum(products.sum(axis=0) ** 2) / design_effect, _traces(products))

    def pulls(self, columns: Array) -> Array:
        """Return each column's own statistic, at unit length."""
        columns = self._weighted(columns)
        lengths = np.einsum("ip,ip->p", columns, columns)
        return np.sum((columns.T @ self.scores) ** 2, axis=1) / (lengths + 1e-12 * lengths.max() + 1e-300)

    def design_effect(self, columns: Array, scores: Array) -> float:
        """Return the variance of C'E by groups over that by samples: 1 without groups, and m if each is m copies."""
        apart = np.sum(columns**2, axis=1) @ np.sum(scores**2, axis=1)
        return max(self._clustered(columns, scores) / max(apart, 1e-300), 1.0)

    def _clustered(self, columns: Array, scores: Array) -> float:
        if (np.diff(self.groups) > 0).all():
            return float(np.sum(columns**2, axis=1) @ np.sum(scores**2, axis=1))
        sums = group_products(scores, columns, self.groups)
        return float(np.vdot(sums, sums))

    def _weighted(self, columns: Array) -> Array:
        return self.weights * self.cells.evened(columns)


def _traces(columns: Array) -> Array:
    """Return the sums of the first three powers of the eigenvalues of C'C."""
    gram = columns.T @ columns if len(columns) > columns.shape[1] else columns @ columns.T
    return np.array([gram.trace(), np.vdot(gram, gram), np.vdot(gram @ gram, gram)])


def _tail(statistic: float, traces: Array) -> float:
    first, second, third = traces
    if not third > 0:
        return 1.0
    freedom = second * (second / third) ** 2
    return float(chdtrc(freedom, max(freedom + (statistic - first) * second / third, 0.0)))
