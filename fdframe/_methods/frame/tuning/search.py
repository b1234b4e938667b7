"""The stack's candidates: structures of growing richness, each with its variances estimated on all the samples."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Category, Curve
from fdframe._core.gam.fit import fit_smooths
from fdframe._core.gam.posterior import Posterior
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.smooth import Separable, Smooth
from fdframe._core.terms.linear import centre
from fdframe._core.warp import Warp
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths import joint, own, varying
from fdframe._methods.frame.structure import Structure, effects, is_kernel
from fdframe._methods.frame.tuning.held_out import best_stack, improves
from fdframe._methods.frame.tuning.indices import with_indices
from fdframe._methods.frame.tuning.probes import pair_p_values


def search(setup: Setup) -> dict[str, Structure]:
    """Return the candidates by the names that `model.tuning` shows. Each adds a kind of term to an earlier one."""
    working, options = setup.working, setup.options
    at_null = working if working.family.quadratic else working.at(np.broadcast_to(working.null, working.seen.shape))
    found = {"mean": Structure.of(setup, fit_smooths(at_null, own.required(setup), options))}
    if not setup.spec.support:
        return found

    base = _additive(setup)
    found["additive"] = validated = Structure.of(setup, base)
    if alone := _concurrent(setup, base):
        both = _extended(setup, base, [smooth for smooth in alone.smooths if smooth.kind == "concurrent"])
        found["concurrent"] = Structure.of(setup, alone)
        found["concurrent + additive"] = Structure.of(setup, both)
        if any("concurrent" in member.kinds for _, member in best_stack(setup, found).members):
            base, validated = both, found["concurrent + additive"]

    kernel = _kernel(setup, base)
    if products := _products(setup, base):
        base = _extended(setup, base, products)
        found["products"] = validated = Structure.of(setup, base)

    share_to_beat = 1.0
    if kernel:
        found["interaction"] = Structure.of(setup, _extended(setup, base, [kernel]))
        before, after = (setup.losses(each.held_out).sum() for each in (validated, found["interaction"]))
        share_to_beat = min(after / (before or 1.0), 1.0)
    if index := with_indices(setup, base, share_to_beat):
        found["index"] = Structure.of(setup, index)
    return found


def _extended(setup: Setup, base: Posterior, smooths: Sequence[Smooth]) -> Posterior:
    return fit_smooths(base.next_working, [*base.smooths, *smooths], setup.options, policy.WARM_UPDATES)


def _additive(setup: Setup) -> Posterior:
    """Return the fit of the main smooths, with any spikes and detail."""
    mains, options = own.mains(setup), setup.options
    additive = fit_smooths(setup.working, mains, options, policy.UPDATES)
    if spikes := _spikes(setup, additive):  # the surfaces have grown rough in trying to follow them, so start anew
        additive = fit_smooths(additive.next_working, [*mains, *spikes], options, policy.UPDATES)
    return _with_detail(setup, additive)


def _concurrent(setup: Setup, additive: Posterior) -> Posterior | None:
    """Return the fit with a concurrent term in place of each surface that allows one."""
    curves = [j for j in setup.curves if varying.concurrent_values(setup, j) is not None]
    if not curves:
        return None
    others = [smooth for smooth in additive.smooths if smooth.predictors[0] not in curves or not smooth.penalised]
    smooths = [*others, *(varying.concurrent(setup, j) for j in curves)]
    return fit_smooths(additive.next_working, smooths, setup.options, policy.UPDATES)


def _spikes(setup: Setup, base: Posterior) -> list[Separable]:
    """Return, for each curve, the node whose value explains most beyond its surface, if more than by chance.

    The surface may have bent to follow a spike. So if one node explains nearly all of its bends, they go back into the
    residual before the test.
    """
    test, found = ScoreTest(base.working, base.residual), []
    for smooth, effect in effects(setup, base).items():
        if not (isinstance(smooth, Separable) and smooth.penalised and smooth.kind == "linear"):
            continue
        (j,) = smooth.predictors
        values = centre(setup.curves[j])[1]
        values /= np.abs(values).max()
        stiff = np.linalg.qr(smooth.columns(setup.problem.inputs)[:, : policy.SURFACE_BASIS[0]])[0]
        bends, nodes = (each - stiff @ (stiff.T @ each) for each in (effect, values))
        explained = np.sum((nodes.T @ bends) ** 2, axis=1) / (np.sum(nodes**2, axis=0) + 1e-12)
        if explained.max() > policy.SPIKE_SHARE * np.vdot(bends, bends):
            own_test = ScoreTest(base.working, base.residual + bends)
        else:
            own_test, nodes = test, base.unexplained(values)
        node = int(own_test.statistics(nodes).argmax())
        if own_test.p_value(nodes[:, [node]]) * nodes.shape[1] < policy.TERM_LEVEL:
            found.append(own.spike(setup, j, node=node))
    return found


def _with_detail(setup: Setup, base: Posterior) -> Posterior:
    """Return the fit with the rough detail that a test finds, and with what it only suggests if held-out loss agrees.

    Detail is spread too thin for a test to see easily, but where it is idle it makes a surface unreadable.
    """
    details = [own.detail(setup, j) for j in setup.curves if not setup.is_historical(j)]
    test, inputs = ScoreTest(base.working, base.residual), setup.problem.inputs
    p_values = {each: test.p_value(base.unexplained(each.columns(inputs))) for each in details}
    if found := [each for each in details if p_values[each] < policy.TERM_LEVEL]:
        base = _extended(setup, base, found)
    if suggested := [each for each in details if policy.TERM_LEVEL <= p_values[each] < policy.DETAIL_LEVEL]:
        richer = _extended(setup, base, suggested)
        before, after = (setup.losses(Structure.of(setup, each).held_out) for each in (base, richer))
        return richer if improves(before, after, policy.MODERATE_EVIDENCE) else base
    return base


def _products(setup: Setup, base: Posterior) -> list[Separable]:
    """Return the products of the pairs that a test finds in the residual."""
    p_values = pair_p_values(setup, ScoreTest(base.working, base.residual), setup.spec.support)
    return [joint.product(setup, *pair) for pair, p in p_values.items() if p < policy.TERM_LEVEL]


def _kernel(setup: Setup, additive: Posterior) -> Separable | None:
    """Return a kernel on the predictors that may bend, unless it would only repeat a scalar's or a category's smooth.

    Each counts in the distance by the variance of its additive effect. A skewed one counts both as it is and with
    its tail drawn in, or else the tail would be all that the distance sees.
    """
    predictors, options = setup.problem.predictors, setup.options

    def may_bend(j: int) -> bool:
        if isinstance(predictors[j], Curve):
            return bool(options.indices) and not setup.is_historical(j)
        return options.nonlinear_scalars or isinstance(predictors[j], Category)

    members = [j for j in setup.spec.support if may_bend(j)]
    adds_nothing = len(members) < 2 and setup.curves.keys().isdisjoint(members)
    if adds_nothing or not options.interactions:
        return None
    values = effects(setup, additive)
    own_effects = (sum(effect for smooth, effect in values.items() if smooth.predictors == (j,)) for j in members)
    variances = np.array([np.var(effect, axis=0).sum() for effect in own_effects])
    floor, power = policy.RELEVANCE
    scales = (variances / max(variances.max(), 1e-300) + floor) ** power
    warps = [None if isinstance(predictors[j], Category) else Warp.unskewing(predictors[j].values) for j in members]
    landmarks = policy.LANDMARKS + min(setup.problem.size // 20, policy.LANDMARKS)
    return joint.kernel(setup, *members, scales=scales / np.linalg.norm(scales), warps=warps, landmarks=landmarks)


def trimmed(structure: Structure) -> list[Smooth]:
    """Return the structure's smooths, with no more landmarks asked of a kernel than its degrees of freedom need.

    A few landmarks for each degree of freedom lose nothing to kernel ridge regression (Bach, 2013).
    """
    smooths = list(structure.smooths)
    for k, (smooth, edf) in enumerate(zip(smooths, structure.edf, strict=False)):
        if is_kernel(smooth):
            needed = policy.CURVE_LANDMARKS + int(policy.LANDMARKS_PER_DF * edf.max())
            landmarks = min(smooth.arguments["landmarks"], needed)
            smooths[k] = replace(smooth, arguments=smooth.arguments | {"landmarks": landmarks})
    return smooths
