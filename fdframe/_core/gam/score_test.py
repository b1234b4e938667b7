"""A score test of whether columns explain any of the residual curves."""

import numpy as np
from scipy.special import chdtrc

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam.noise import Noise
from fdframe._core.gam.working import WorkingModel
from fdframe._core.grouping import group_products


class ScoreTest:
    """Tests that a separable smooth with the columns C has no variance, by |C'E|², with E the residual's components.

    For independent, like samples that is a sum of chi-squared variables, weighted by products of the eigenvalues of
    C'C and of Cov(E). It is divided by the design effect, which allows for groups and for uneven noise, and its first
    three cumulants are matched to one chi-squared variable (Pearson, 1959).
    """

    def __init__(self, working: WorkingModel, residual: Array) -> None:
        self.working, self.groups = working, working.problem.groups
        self.weights = working.problem.relative_weights()[:, None]
        self.residual = working.standardised(working.completed(residual / max(np.abs(residual).max(), 1e-300)))
        self.components = Noise.principal(self.residual, working).whiten(self.residual)[:, : policy.TESTED_DIRECTIONS]
        self._traces = _traces(self.components / np.sqrt(len(residual)))

    def p_value(self, columns: Array) -> float:
        columns = self._weighted(columns)
        gradient = columns.T @ self.components
        statistic, fitted = np.vdot(gradient, gradient), columns @ gradient
        if not np.vdot(fitted, fitted) > 0:
            return 1.0
        # The variance is that of what the columns leave, or else a rare flag's own effect would count as noise.
        left = self.components - fitted * (statistic / np.vdot(fitted, fitted))
        model_variance = np.vdot(columns, columns) * np.vdot(left, left) / len(left)
        design_effect = max(self._sandwich_variance(columns, left) / max(model_variance, 1e-300), 1.0)
        return _tail(statistic / design_effect, _traces(columns) * self._traces)

    def concurrent_p_value(self, values: Array, basis: Array) -> float:
        """Return the p-value of the design values[i, s] * basis[s, m], by the samples' own variance."""
        cell_weights = self.working.seen * self.working.working_weights.times
        gradients = (self._weighted(values) * cell_weights * self.residual) @ basis
        design_effect = self.design_effect(gradients - gradients.mean(axis=0), np.ones((len(gradients), 1)))
        return _tail(np.sum(gradients.sum(axis=0) ** 2) / design_effect, _traces(gradients))

    def statistics(self, columns: Array) -> Array:
        """Return each column's own statistic, at unit length."""
        columns = self._weighted(columns)
        lengths = np.einsum("ip,ip->p", columns, columns)
        return np.sum((columns.T @ self.components) ** 2, axis=1) / (lengths + 1e-12 * lengths.max() + 1e-300)

    def design_effect(self, columns: Array, residual: Array) -> float:
        """Return the variance of C'E by groups over that by samples: 1 without groups, and m if each is m copies."""
        by_samples = np.sum(columns**2, axis=1) @ np.sum(residual**2, axis=1)
        return max(self._sandwich_variance(columns, residual) / max(by_samples, 1e-300), 1.0)

    def _sandwich_variance(self, columns: Array, residual: Array) -> float:
        if (np.diff(self.groups) > 0).all():
            return float(np.sum(columns**2, axis=1) @ np.sum(residual**2, axis=1))
        sums = group_products(residual, columns, self.groups)
        return float(np.vdot(sums, sums))

    def _weighted(self, columns: Array) -> Array:
        return self.weights * self.working.standardised(columns)


def _traces(columns: Array) -> Array:
    """Return the sums of the first three powers of the eigenvalues of C'C."""
    gram = columns.T @ columns if len(columns) > columns.shape[1] else columns @ columns.T
    return np.array([gram.trace(), np.vdot(gram, gram), np.vdot(gram @ gram, gram)])


def _tail(statistic: float, traces: Array) -> float:
    first, second, third = traces
    if not third > 0:
        return 1.0
    df = second * (second / third) ** 2
    return float(chdtrc(df, max(df + (statistic - first) * second / third, 0.0)))
