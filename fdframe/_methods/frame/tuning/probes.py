"""Score tests of predictors and of pairs. A predictor stands in as its probes: a few small sets of columns."""

from collections.abc import Mapping, Sequence

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.splines import whiten
from fdframe._core.data import Array, Curve, Scalar
from fdframe._core.forms import FORMS, in_form
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.terms.products import row_products
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths.own import scalar_columns
from fdframe._methods.frame.smooths.principal import principal, principal_of
from fdframe._methods.frame.smooths.varying import concurrent_values


def probes(setup: Setup, j: int) -> list[Array]:
    """Return orthonormal sets of columns for predictor j: its straight part first, and any bends last."""
    return setup.cached("probes", j, lambda: [own for raw in _raw(setup, j) if (own := orthonormal(setup, raw)).size])


def _raw(setup: Setup, j: int) -> list[Array]:
    predictor, columns, few = setup.problem.predictors[j], principal(setup, j).columns, policy.PROBE_COLUMNS
    if isinstance(predictor, Scalar) and columns.size:
        return [columns, scalar_columns(setup, j, predictor)({j: predictor})[:, 1 : 1 + few]]
    if not isinstance(predictor, Curve):
        return [columns[:, : policy.PROBED_LEVELS]]
    sets = [columns[:, :few], columns[:, few : policy.PROBED_COMPONENTS]]
    if setup.options.indices:
        # Products of scores reveal an even link. They are bounded, or else a few far samples would decide the test.
        bounded = np.tanh(sets[0] / sets[0].std(axis=0))
        first, second = np.triu_indices(bounded.shape[1])
        sets.append(bounded[:, first] * bounded[:, second])
    return sets


def orthonormal(setup: Setup, columns: Array) -> Array:
    """Return centred columns with the same span that are orthonormal under the samples' weights."""
    weights = setup.problem.weights / setup.problem.weights.sum()
    columns = columns - weights @ columns
    return columns @ whiten(columns.T * weights @ columns, 1e-8)


def other_forms(setup: Setup, j: int) -> dict[str, Array]:
    """Return the straight columns of each other form in which predictor j may be read."""
    curve = setup.problem.predictors[j]
    has_forms = isinstance(curve, Curve) and len(curve.nodes) > 2 and not setup.is_historical(j)
    if not has_forms or setup.spec.forms[j] != "values":
        return {}

    def make() -> dict[str, Array]:
        return {form: principal_of(setup, j, in_form(curve, form)).columns for form in FORMS}

    return setup.cached("forms", j, make)


def p_value(setup: Setup, test: ScoreTest, j: int) -> float:
    """Return the least p-value of the ways in which predictor j is tried, with Bonferroni's correction for those."""
    few = policy.PROBE_COLUMNS
    sets = probes(setup, j) + [orthonormal(setup, columns[:, :few]) for columns in other_forms(setup, j).values()]
    p_values = [test.p_value(columns) for columns in sets if columns.size]
    if (values := concurrent_values(setup, j)) is not None:
        values, basis = values / np.abs(values).max(), setup.response_basis(policy.CONCURRENT_BASIS)[:, :few]
        p_values += [test.concurrent_p_value(values**power, basis) for power in (1, 2)]
    return len(p_values) * min(p_values) if p_values else 1.0


def pair_p_values(
    setup: Setup, test: ScoreTest, among: Sequence[int], bent: bool = False
) -> dict[tuple[int, ...], float]:
    """Return the p-values of the likeliest pairs' products, with Bonferroni's correction for all the pairs.

    They are products of the straight columns or, if `bent`, of the bends too.
    """
    among = [j for j in among if probes(setup, j) and not setup.is_historical(j)][: policy.PAIRED]
    if len(among) < 2 or not setup.options.interactions:
        return {}
    columns = _bent_columns if bent else leading_columns
    return _product_p_values(test, {j: columns(setup, j) for j in among})


def leading_columns(setup: Setup, j: int) -> Array:
    return principal(setup, j).columns[:, : policy.QUADRATIC_COMPONENTS]


def _bent_columns(setup: Setup, j: int) -> Array:
    """Return the leading columns of predictor j's straight probe and of its bends, bounded, and of about unit size."""
    straight, *others = probes(setup, j)
    columns = np.hstack([each[:, : policy.PROBE_COLUMNS] for each in (straight, *others[-1:])])
    return np.tanh(columns) / np.sqrt(columns.shape[1])


def _product_p_values(test: ScoreTest, columns: Mapping[int, Array]) -> dict[tuple[int, ...], float]:
    """All pairs are ranked by the test's statistic, which one matrix product gives, and the best few are tested."""
    predictors, together = list(columns), np.hstack(list(columns.values()))
    starts = np.cumsum([0, *(each.shape[1] for each in columns.values())])[:-1]
    squares = np.sum([(together.T * component @ together) ** 2 for component in test.components.T], axis=0)
    first, second = np.triu_indices(len(predictors), 1)
    statistics = np.add.reduceat(np.add.reduceat(squares, starts), starts, axis=1)[first, second]
    p_values: dict[tuple[int, ...], float] = {}
    for k in np.argsort(-statistics, kind="stable")[: policy.TESTED_PAIRS]:
        a, b = sorted((predictors[first[k]], predictors[second[k]]))
        p_values[a, b] = test.p_value(row_products(columns[a], columns[b])) * len(statistics)
    return p_values
