"""The search for index terms, whose objective has many local optima."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.link import Link
from fdframe._core.data import Array, Problem
from fdframe._core.gam.likelihood import Point
from fdframe._core.gam.noise import felt_variance
from fdframe._core.gam.posterior import Structure
from fdframe._core.gam.reweight import fit
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.smooth import Smooth, is_free
from fdframe._core.gam.varying import Index, link_modes
from fdframe._core.grouping import group_sums
from fdframe._core.index.design import Component, Design, centred
from fdframe._core.index.starts import continued_index, fit_link, starting_indices
from fdframe._core.index.update import IndexFit
from fdframe._core.mean import mean_square
from fdframe._core.terms.base import Additive
from fdframe._methods.frame.selection.proposals import Probes
from fdframe._methods.frame.selection.stacking import accepts
from fdframe._methods.frame.smooths import joint, varying
from fdframe._methods.frame.structures import effects_by_smooth, products
from fdframe._methods.frame.training import Scope, Training
from fdframe._methods.frame.validate import validated


def index_structures(
    problem: Problem, scope: Scope, smooths: Sequence[Smooth], rule: Additive, point: Point | None, hope: float
) -> dict[str, Structure]:
    """Return the base with its products and with indices, if any curve gains from one.

    In each sweep, every curve that the residual still depends on makes its first move that is clearly better: an index
    in place of its other smooths, a fresh start for one of its indices, or a further index. Then all is refitted.
    The search is given up if three sweeps as good as the first would leave more than the share `hope` of the loss.
    """
    training = Training(problem, scope, point)
    cells, options = training.cells, scope.options
    if not (options.indices and training.curves):
        return {}
    effects = effects_by_smooth(training, smooths, rule)
    start, new = cells.squares(cells.target - sum(effects.values())).sum(), products(training, effects)
    first = base = fit(cells, [*smooths, *new], options, policy.WARM_UPDATES * bool(new))
    # A link absorbs the gentle bends, and what it misses then shows only if all count alike.
    bends = {j: joint.own_kernel(training, j).columns(training.problem.inputs) for j in training.curves}
    probes = {
        j: (columns, Probes(training).orthonormal(columns)[:, : problem.size // 4]) for j, columns in bends.items()
    }
    for _ in range(policy.SWEEPS):
        training.cells = cells = base.onward
        effects = effects_by_smooth(training, base.smooths, base.estimate.rule)
        residual = left = cells.residual(base.estimate.forecasts)
        test, failures = ScoreTest(cells, residual), 0
        p_values = {j: min(test.p_value(base.unexplained(columns)) for columns in probes[j]) for j in probes}
        linked = {smooth.predictors[0] for smooth in effects if isinstance(smooth, Index) and smooth.link}
        for j in sorted(probes, key=p_values.__getitem__):
            # A link that bends only in its tails escapes the test, so one curve's index proposes the others'.
            if (p_values[j] < policy.FALSE_INDEX or (linked and j not in linked)) and failures < policy.FAILURES:
                residual, before = _move(training, j, effects, residual), residual
                failures += residual is before
        before, after = (cells.squares(each).sum() for each in (left, residual))
        if residual is left or (base is first and after * (after / before) ** 2 > hope * start):
            break
        base = fit(cells, list(effects), options, policy.INDEX_UPDATES)
    return {} if base is first else {"index": validated(training, base)}


def _move(training: Training, j: int, effects: dict[Smooth, Array], residual: Array) -> Array:
    """Make curve j's first accepted move, if it has one, in `effects`. Return the (n, L) residual after it."""
    own = [smooth for smooth in effects if smooth.predictors == (j,) and not is_free(smooth)]
    indices = [smooth for smooth in own if isinstance(smooth, Index) and smooth.link is not None]
    moves: list[tuple[str, Sequence[Smooth]]] = [(smooth.name, [smooth]) for smooth in indices]
    if len(indices) < training.options.indices:
        plain = [smooth for smooth in own if smooth not in indices]
        name = f"index {len(indices) + 1}"
        moves = [(name, plain)] * bool(plain) + moves + [(name, [])]
    for name, replaced in moves:
        target = residual + sum(effects[smooth] for smooth in replaced)
        former = next((smooth for smooth in indices if smooth in replaced), None)
        if new := _accepted(training, varying.index(training, j, name, linked=True), target, residual, former):
            for smooth in replaced:
                del effects[smooth]
            effects[new] = new.component(training.problem.inputs).values.T
            return centred((target - effects[new]).T, training.cells.weights.T).T
    return residual


def _accepted(training: Training, blank: Index, target: Array, residual: Array, former: Index | None) -> Index | None:
    """Return an index that leaves clearly less of `target` than `residual`, on rows that its search has not seen.

    One fold after another searches and judges, until their held-out loss accepts the index or shows no gain.
    """
    weights, groups = training.cells.weights, training.problem.groups
    losses, searched = np.zeros((0, 2)), target - residual + training.cells.within(residual)
    for fold in training.scope.folds:
        if (new := _best_start(training, blank, searched, former, fold.train)) is None:
            break
        left = centred(target.T - new.component(training.problem.inputs).values, weights.T).T
        own = np.column_stack([training.cells.squares(each)[fold.test] for each in (residual, left)])
        losses = np.vstack([losses, group_sums(own, groups[fold.test])])
        if accepts(losses[:, 0], losses[:, 1], policy.SURE_OF_INDEX):
            return new
        if not accepts(losses[:, 0], losses[:, 1]):
            break
    return None


def _best_start(training: Training, blank: Index, target: Array, former: Index | None, rows: Array) -> Index | None:
    """Return the index that best fits these rows of `target` after a few of Algorithm 2's updates from each start."""
    cells, (j,) = training.cells, blank.predictors
    rows = np.sort(np.random.default_rng(training.scope.seed).permutation(rows)[: policy.SEARCH_SAMPLES])
    times = slice(None, None, -(-target.shape[1] // policy.SEARCH_TIMES) if cells.seen.mean() > 0.5 else 1)
    target, weights = target[rows].T[times].copy(), cells.weights[rows].T[times].copy()
    if not np.any(weights * target):
        return None
    scores = blank.scores({j: training.curves[j].take(rows)})
    design = Design.tensor(scores if scores.ndim == 2 else scores[times], blank.profiles[times], blank.sizes)
    size, variance = training.options.link_basis or policy.LINK_BASIS, mean_square(target, weights)
    link_variances = variance * np.array(policy.LINK_VARIANCES)
    modes = link_modes(size)[1]
    priors = [np.diag(1 / blank.variances), modes.T / link_variances[np.minimum(np.arange(size - 1), 1)] @ modes]

    def improved(trial: IndexFit, steps: int) -> IndexFit:
        for _ in range(steps):
            noise = felt_variance(trial.residual.T, weights.T)
            trial = trial.step([noise * prior for prior in priors])[0]
        return trial

    def begun(start: Array) -> IndexFit:
        component = Component(design, start, Link.spanning(design.index(start), size, policy.LINK_MARGIN))
        return IndexFit([fit_link(component, target, weights, variance * priors[1])], target, weights)

    starts = starting_indices(design, training.principal(j).columns[rows].T, target, weights)
    if former is not None:
        starts.append(continued_index(Component(design, former.coefficients, former.link), target, weights))
    if not starts:
        return None
    best = min((improved(begun(start), policy.TRIAL_STEPS[0]) for start in starts), key=lambda trial: trial.loss)
    (component,) = improved(begun(best.components[0].coefficients), policy.TRIAL_STEPS[1]).components
    assert component.link is not None
    return replace(blank, coefficients=component.coefficients).linked(component.link, link_variances)
