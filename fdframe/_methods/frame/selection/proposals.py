"""What the score tests propose: predictors and pairs."""

from collections.abc import Sequence

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.splines import whiten
from fdframe._core.data import Array, Curve, Scalar
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.terms.linear import centre
from fdframe._core.terms.products import row_products
from fdframe._methods.frame.smooths.own import scalar_columns
from fdframe._methods.frame.smooths.varying import reading
from fdframe._methods.frame.training import Training


class Probes(dict[int, list[Array]]):
    """Small orthonormal sets of columns that stand for each predictor: its straight part first, then finer ones."""

    def __init__(self, training: Training) -> None:
        self.training = training

    def __missing__(self, j: int) -> list[Array]:
        predictor, columns = self.training.problem.predictors[j], self.training.principal(j).columns
        if isinstance(predictor, Curve):
            self[j] = self.of_curve(columns)
            return self[j]
        sets = [columns[:, : policy.PROBED_LEVELS]]
        if isinstance(predictor, Scalar) and columns.size:
            sets.append(scalar_columns(self.training, j, predictor)({j: predictor})[:, 1 : 1 + policy.PROBED[0]])
        self[j] = [own for raw in sets if (own := self.orthonormal(raw)).size]
        return self[j]

    def of_curve(self, columns: Array) -> list[Array]:
        """Return a curve's leading components, its next ones, and the products that reveal an even link."""
        (few, some), options = policy.PROBED, self.training.options
        first, second = np.triu_indices(min(few, columns.shape[1]) * bool(options.indices or options.interactions))
        sets = columns[:, :few], columns[:, few:some], columns[:, first] * columns[:, second]
        return [own for raw in sets if (own := self.orthonormal(raw)).size]

    def orthonormal(self, columns: Array) -> Array:
        weights = self.training.problem.weights / self.training.problem.weights.sum()
        columns = columns - weights @ columns
        return columns @ whiten(columns.T * weights @ columns, 1e-8)


def entrants(probes: Probes, test: ScoreTest, untried: Sequence[int]) -> dict[tuple[int, ...], float]:
    """Return the p-values of the untried predictors, alone and in the best pairs, allowing for all that were tried."""
    training = probes.training
    count = len(training.problem.predictors)
    found: dict[tuple[int, ...], float] = {(j,): count * _p_value(probes, test, j) for j in untried}
    paired = pairs(training, test, [*training.scope.support, *untried]) if untried else {}
    return {**found, **{pair: p for pair, p in paired.items() if not set(pair).isdisjoint(untried)}}


def _p_value(probes: Probes, test: ScoreTest, j: int) -> float:
    """Return the least p-value of the ways in which predictor j is tried, times their number."""
    training, predictor = probes.training, probes.training.problem.predictors[j]
    sets = probes[j] + [
        probes.orthonormal(columns[:, : policy.PROBED[0]]) for columns in training.other_forms(j).values()
    ]
    p_values = [test.p_value(columns) for columns in sets if columns.size]
    if isinstance(predictor, Curve) and (weights := reading(training, j)) is not None:
        values = centre(predictor)[1] @ weights.T
        values /= np.abs(values).max() or 1.0
        profiles = training.profiles(policy.CONCURRENT_PROFILES)[:, : policy.PROBED[0]]
        p_values += [test.concurrent_p_value(values**power, profiles) for power in (1, 2)]
    return len(p_values) * min(p_values) if p_values else 1.0


def pairs(training: Training, test: ScoreTest, among: Sequence[int]) -> dict[tuple[int, ...], float]:
    """Return the few pairs whose products pull hardest on the residual, with p-values that allow for all pairs."""
    among = [j for j in among if training.principal(j).columns.size and not training.looks_ahead(j)][: policy.PAIRED]
    if len(among) < 2 or not training.options.interactions:
        return {}
    leading = [training.principal(j).columns[:, : policy.PAIRED_COLUMNS] for j in among]
    columns, starts = np.hstack(leading), np.cumsum([0] + [own.shape[1] for own in leading[:-1]])
    pull = np.sum([(columns.T * scores @ columns) ** 2 for scores in test.scores.T], axis=0)
    first, second = np.triu_indices(len(among), 1)
    pulls = np.add.reduceat(np.add.reduceat(pull, starts), starts, axis=1)[first, second]
    p_values: dict[tuple[int, ...], float] = {}
    for k in np.argsort(-pulls, kind="stable")[: policy.PAIRS]:
        a, b = sorted((among[first[k]], among[second[k]]))
        p_values[a, b] = test.p_value(row_products(leading[first[k]], leading[second[k]])) * len(pulls)
    return p_values
