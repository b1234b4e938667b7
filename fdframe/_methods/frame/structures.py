"""The structures that are stacked. Each is a set of smooths that tests proposed, fitted on all the samples."""

from collections.abc import Mapping, Sequence

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.gam.likelihood import Point
from fdframe._core.gam.posterior import Posterior, Structure
from fdframe._core.gam.reweight import fit
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.smooth import Separable, Smooth, is_free
from fdframe._core.terms.base import Additive
from fdframe._core.terms.linear import centre
from fdframe._core.terms.warped import Warped
from fdframe._methods.frame.selection.proposals import pairs
from fdframe._methods.frame.selection.stacking import accepts
from fdframe._methods.frame.smooths import joint, own, varying
from fdframe._methods.frame.training import Scope, Training
from fdframe._methods.frame.validate import validated


def additive_structures(problem: Problem, scope: Scope) -> dict[str, Structure]:
    """Return the mean curve, the predictors' own smooths, and concurrent terms in place of those and beside them.

    All have the straight parts of the kept predictors.
    """
    training = Training(problem, scope)
    cells, options = training.cells, scope.options
    null = cells.near(cells.point and cells.likelihood.null)
    found = {"mean": validated(training, fit(null, own.straights(training), options, 0))}
    if not scope.support:
        return found
    mains = own.mains(training)
    additive = fit(cells, mains, options, policy.UPDATES)
    if spikes := _spikes(training, additive):  # the surfaces have grown rough in trying to follow them, so start anew
        additive = fit(additive.onward, [*mains, *spikes], options, policy.UPDATES)
    additive, found["additive"] = _with_detail(training, additive)
    if blanks := {(j,): smooth for j in training.curves if (smooth := varying.concurrent(training, j))}:
        others = [smooth for smooth in additive.smooths if smooth.predictors not in blanks or is_free(smooth)]
        alone = fit(additive.onward, [*others, *blanks.values()], options, policy.UPDATES)
        nearer = min(additive, alone, key=lambda each: each.cells.deviance)
        both = fit(nearer.onward, [*additive.smooths, *alone.smooths[-len(blanks) :]], options, policy.WARM_UPDATES)
        found["concurrent"] = validated(training, alone)
        found["concurrent + additive"] = validated(training, both)
    return found


def interaction_structure(
    problem: Problem, scope: Scope, smooths: Sequence[Smooth], rule: Additive, start: Point | None, name: str
) -> dict[str, Structure]:
    """Return the smooths with products and a kernel, which sees the predictors as they are or "unskewed"."""
    training = Training(problem, scope, start)
    members = [j for j in scope.support if not training.looks_ahead(j)]
    if len(members) + sum(j in training.curves for j in members) < 2:
        return {}
    metric = [joint.unskewed(training, j) if "unskewed" in name else training.principal(j) for j in members]
    if "unskewed" in name and not any(isinstance(member.features, Warped) for member in metric):
        return {}
    effects = effects_by_smooth(training, smooths, rule)
    shares = [np.var(sum(effects[k] for k in effects if k.predictors == (j,)), axis=0).sum() for j in members]
    most = policy.LANDMARKS + min(problem.size // 20, policy.LANDMARKS)
    new = [*products(training, effects), joint.kernel(name, metric, shares, most, scope.seed)]
    posterior = fit(training.cells, [*smooths, *new], scope.options, policy.WARM_UPDATES)
    return {name: validated(training, posterior)}


def products(training: Training, effects: Mapping[Smooth, Array]) -> list[Separable]:
    """Return the products of the pairs that line up with what these effects leave."""
    test = ScoreTest(training.cells, training.cells.target - sum(effects.values()))
    found = [pair for pair, p in pairs(training, test, training.scope.support).items() if p < policy.FALSE_TERM]
    return [joint.product(training.principal(a), training.principal(b)) for a, b in found]


def effects_by_smooth(training: Training, smooths: Sequence[Smooth], rule: Additive) -> dict[Smooth, Array]:
    """Return each smooth's part of the fit to the cells' target, (n, L)."""
    inputs, terms = training.problem.inputs, zip(smooths, rule.terms, strict=True)
    return {smooth: term.evaluate(inputs) / training.cells.gain for smooth, term in terms}


def _spikes(training: Training, base: Posterior) -> list[Separable]:
    """Return, for each curve, the node whose value says most beyond a stiff surface, if more than by chance.

    The fitted surface may have bent to follow a spike. So its bends are handed back to the residual if they are nearly
    all one node's.
    """
    effects, found = effects_by_smooth(training, base.smooths, base.estimate.rule), []
    test = ScoreTest(base.cells, base.residual)
    for smooth in (each for each in base.smooths if each.name == "linear" and isinstance(each, Separable)):
        (j,), values = smooth.predictors, centre(training.curves[smooth.predictors[0]])[1]
        values /= np.abs(values).max()
        stiff = np.linalg.qr(smooth.columns(training.problem.inputs)[:, : policy.SURFACE_BASIS[0]])[0]
        bends, beyond = (each - stiff @ (stiff.T @ each) for each in (effects[smooth], values))
        explained = np.sum((beyond.T @ bends) ** 2, axis=1) / (np.sum(beyond**2, axis=0) + 1e-12)
        own_test, columns = test, base.unexplained(values)
        if explained.max() > policy.SPIKY * np.vdot(bends, bends):
            own_test, columns = ScoreTest(base.cells, base.residual + bends), beyond
        node = int(own_test.pulls(columns).argmax())
        if own_test.p_value(columns[:, [node]]) * columns.shape[1] < policy.FALSE_TERM:
            found.append(own.spike(training, j, node))
    return found


def _with_detail(training: Training, base: Posterior) -> tuple[Posterior, Structure]:
    """Return the fit with the rough detail that a test is sure of, and with what it suggests if held-out loss agrees.

    Detail is spread too thin for a test to see easily, but where it is idle it makes a surface unreadable.
    """
    details = [own.detail(training, j) for j in training.curves if not training.looks_ahead(j)]
    test, inputs = ScoreTest(base.cells, base.residual), training.problem.inputs
    chances = {each: test.p_value(base.unexplained(each.columns(inputs))) for each in details}
    if sure := [each for each in details if chances[each] < policy.FALSE_TERM]:
        base = fit(base.onward, [*base.smooths, *sure], training.options, policy.WARM_UPDATES)
    structure = validated(training, base)
    if suggested := [each for each in details if policy.FALSE_TERM <= chances[each] < policy.FALSE_DETAIL]:
        richer = fit(base.onward, [*base.smooths, *suggested], training.options, policy.WARM_UPDATES)
        rival = validated(training, richer)
        if accepts(training.losses(structure.held_out), training.losses(rival.held_out), policy.SURE_OF_DETAIL):
            return richer, rival
    return base, structure
