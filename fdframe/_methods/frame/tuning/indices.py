"""The search for index terms, whose objective has many local optima."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.bases.link import Link
from fdframe._core.data import Array
from fdframe._core.gam.fit import fit_smooths
from fdframe._core.gam.noise import effective_variance
from fdframe._core.gam.posterior import Posterior
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.smooth import Smooth
from fdframe._core.gam.varying import Index, link_modes
from fdframe._core.grouping import group_sums
from fdframe._core.index.design import Component, Design, centred
from fdframe._core.index.starts import continued_index, fit_link, starting_indices
from fdframe._core.index.update import IndexFit
from fdframe._core.mean import mean_square
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths import joint, varying
from fdframe._methods.frame.smooths.principal import principal
from fdframe._methods.frame.structure import effects
from fdframe._methods.frame.tuning.held_out import improves
from fdframe._methods.frame.tuning.probes import orthonormal


def with_indices(setup: Setup, base: Posterior, share_to_beat: float) -> Posterior | None:
    """Return a fit in which some curve has an index inside a link, or None if none gains from one.

    This is backfitting. In each sweep, every curve that the residual still depends on makes its first move that is
    clearly better, and then all the smooths are refitted together. A kernel has already cut the base's loss to
    `share_to_beat` of it, and the search is given up if it is unlikely to do as well.
    """
    options, current = setup.options, base
    if not (options.indices and setup.curves):
        return None
    found = None
    for _ in range(policy.SWEEPS):
        setup = replace(setup, working=current.next_working)
        values = effects(setup, current)
        before = setup.working.residual(current.estimate.fixed)
        after = _sweep(setup, current, values, before, share_to_beat < 1 - policy.LARGE_IMPROVEMENT)
        if after is None:
            break
        loss_before, loss_after = (setup.working.squares(residual).sum() for residual in (before, after))
        share_after_three_such_sweeps = (loss_after / loss_before) ** 3
        if found is None and share_after_three_such_sweeps > share_to_beat:
            break
        found = current = fit_smooths(setup.working, list(values), options, policy.INDEX_UPDATES)
    return found


def _sweep(
    setup: Setup, current: Posterior, values: dict[Smooth, Array], residual: Array, is_nonlinear: bool
) -> Array | None:
    """Let the promising curves move in turn, in `values`. Return the residual after that, or None if none moved.

    If the most promising curve has no index, the others are tried only where the response plainly `is_nonlinear`.
    """
    test = ScoreTest(setup.working, residual)
    p_values = {j: min(test.p_value(current.unexplained(each)) for each in _bends(setup, j)) for j in setup.curves}
    linked = {smooth.predictors[0] for smooth in values if smooth.kind == "index"}
    after = None
    for j in sorted(p_values, key=p_values.__getitem__):
        # A link that bends only in its tails escapes the test, so one curve's index proposes the others'.
        is_promising = p_values[j] < policy.INDEX_LEVEL or (linked and j not in linked)
        if is_promising and (moved := _move(setup, j, values, residual)) is not None:
            after = residual = moved
        if after is None and not (linked or is_nonlinear):
            break
    return after


def _bends(setup: Setup, j: int) -> tuple[Array, Array]:
    """Return the columns of curve j's kernel, and the same orthonormal: what a link misses shows only in the latter."""

    def make() -> tuple[Array, Array]:
        columns = joint.curve_kernel(setup, j).columns(setup.problem.inputs)
        return columns, orthonormal(setup, columns)[:, : setup.problem.size // 4]

    return setup.cached("bends", j, make)


def _move(setup: Setup, j: int, values: dict[Smooth, Array], residual: Array) -> Array | None:
    """Make curve j's first accepted move in `values`. Return the (n, L) residual after it, or None if it has none.

    The moves are a new index in place of its other smooths, a fresh start for one of its indices, and a further index.
    """
    own = [smooth for smooth in values if smooth.predictors == (j,) and smooth.penalised]
    indices = [smooth for smooth in own if isinstance(smooth, Index) and smooth.link is not None]
    others = [smooth for smooth in own if smooth not in indices]
    has_room, new_name = len(indices) < setup.options.indices, f"index {len(indices) + 1}"
    moves: list[tuple[str, Sequence[Smooth]]] = [(new_name, others)] if has_room and others else []
    moves += [(smooth.name, [smooth]) for smooth in indices]
    moves += [(new_name, [])] if has_room else []
    for name, replaced in moves:
        partial_residual = residual + sum(values[smooth] for smooth in replaced)
        former = next((smooth for smooth in indices if smooth in replaced), None)
        if new := _accepted(setup, varying.index(setup, j, name, linked=True), partial_residual, residual, former):
            for smooth in replaced:
                del values[smooth]
            values[new] = new.component(setup.problem.inputs).values.T
            return centred((partial_residual - values[new]).T, setup.working.weights.T).T
    return None


def _accepted(setup: Setup, blank: Index, target: Array, residual: Array, former: Index | None) -> Index | None:
    """Return an index that leaves clearly less of `target` than `residual`, on rows that its search has not seen.

    One fold after another searches and judges, until their held-out loss accepts the index or shows no improvement.
    """
    working = setup.working
    without_subjects = target - working.cell_whitening.subject_part(residual, power=2)
    losses = np.zeros((0, 2))
    for fold in setup.folds:
        if (new := _best_start(setup, blank, without_subjects, former, fold.train)) is None:
            break
        left = centred(target.T - new.component(setup.problem.inputs).values, working.weights.T).T
        by_row = np.column_stack([working.squares(each)[fold.test] for each in (residual, left)])
        losses = np.vstack([losses, group_sums(by_row, setup.problem.groups[fold.test])])
        if improves(losses[:, 0], losses[:, 1], policy.STRONG_EVIDENCE):
            return new
        if not improves(losses[:, 0], losses[:, 1]):
            break
    return None


def _best_start(setup: Setup, blank: Index, target: Array, former: Index | None, rows: Array) -> Index | None:
    """Return the index that best fits these rows of `target` after a few of Algorithm 2's updates from each start."""
    working, (j,) = setup.working, blank.predictors
    rows = np.sort(np.random.default_rng(setup.settings.seed).permutation(rows)[: policy.SEARCH_SAMPLES])
    is_dense = working.seen.mean() > 0.5
    times = slice(None, None, -(-target.shape[1] // policy.SEARCH_TIMES) if is_dense else 1)
    target, weights = target[rows].T[times].copy(), working.weights[rows].T[times].copy()
    if not np.any(weights * target):
        return None
    scores = blank.scores({j: setup.curves[j].take(rows)})
    design = Design.tensor(scores if scores.ndim == 2 else scores[times], blank.response_basis[times], blank.sizes)
    size, variance = setup.options.link_basis or policy.LINK_BASIS, mean_square(target, weights)
    link_variances = variance * np.array(policy.LINK_VARIANCES)
    to_modes, is_bend = link_modes(size)[1], np.minimum(np.arange(size - 1), 1)
    precisions = [np.diag(1 / blank.variances), to_modes.T / link_variances[is_bend] @ to_modes]

    def updated(start: Array, steps: int) -> IndexFit:
        component = Component(design, start, Link.spanning(design.index(start), size, policy.LINK_MARGIN))
        trial = IndexFit([fit_link(component, target, weights, variance * precisions[1])], target, weights)
        for _ in range(steps):
            noise = effective_variance(trial.residual.T, weights.T)
            trial = trial.step([noise * precision for precision in precisions])[0]
        return trial

    starts = starting_indices(design, principal(setup, j).columns[rows].T, target, weights)
    if former is not None:
        starts.append(continued_index(Component(design, former.coefficients, former.link), target, weights))
    if not starts:
        return None
    best = min((updated(start, policy.TRIAL_STEPS[0]) for start in starts), key=lambda trial: trial.loss)
    (component,) = updated(best.components[0].coefficients, policy.TRIAL_STEPS[1]).components
    assert component.link is not None
    return replace(blank, coefficients=component.coefficients).linked(component.link, link_variances)
