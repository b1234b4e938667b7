"""Choosing the form in which each curve is read: its values, derivative or shape, or their root or logarithm."""

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Curve, Problem
from fdframe._core.forms import Form
from fdframe._core.gam.fit import fit_smooths
from fdframe._core.gam.score_test import ScoreTest
from fdframe._core.gam.smooth import Smooth
from fdframe._core.warp import Warp, is_amount
from fdframe._methods.frame.setup import Setup
from fdframe._methods.frame.smooths import joint, own
from fdframe._methods.frame.smooths.principal import principal
from fdframe._methods.frame.structure import Structure
from fdframe._methods.frame.tuning.held_out import improves
from fdframe._methods.frame.tuning.probes import other_forms


def amounts_in(problem: Problem, name: str) -> dict[int, Form]:
    """Return this form, "root" or "logarithm", for each curve of skewed amounts."""
    amounts = {j: x.values for j, x in problem.inputs.items() if isinstance(x, Curve) and is_amount(x.values)}
    return {j: Warp.logarithm(values) if name == "logarithm" else name for j, values in amounts.items()}


def with_amounts(setup: Setup) -> Setup:
    """Return the setup with its skewed curves in a form that suits the link, if one improves the main smooths.

    Under a log link, a response that is in proportion to a curve is linear in that curve's logarithm.
    """
    scaling = setup.settings.scaling
    names = ("logarithm",) if scaling and scaling.is_logarithmic else setup.working.family.amounts
    choices = [amounts_in(setup.given, name) for name in names]
    rivals = [setup.with_forms(forms) for forms in choices if forms.keys() & setup.spec.support]
    if not rivals:
        return setup
    losses = {each: _losses(each, own.mains(each), policy.WARM_UPDATES) for each in (setup, *rivals)}
    best = min(rivals, key=lambda each: losses[each].sum())
    return best if improves(losses[setup], losses[best]) else setup


def with_shapes(setup: Setup) -> Setup:
    """Return the setup with the derivative or the shape of each curve whose values swamp its signal.

    A form is tried if it lines up with the response far better than the values do, by the score statistic over its
    null standard deviation. That weighs components by their variance, as a kernel's distance and an index's prior do.
    """
    response = ScoreTest(setup.working, setup.working.target).components

    def alignment(columns: Array) -> float:
        return float(np.sum((columns.T @ response) ** 2) / max(np.linalg.norm(columns.T @ columns), 1e-300))

    for j in setup.spec.support:
        found = {form: alignment(columns) for form, columns in other_forms(setup, j).items()}
        if max(found.values(), default=0.0) > policy.FORM_RATIO * alignment(principal(setup, j).columns):
            rival = setup.with_forms({j: max(found, key=found.__getitem__)})
            before, after = (_losses(each, _flexible_in(each, j), policy.UPDATES) for each in (setup, rival))
            if improves(before, after, policy.FORM_EVIDENCE):
                setup = rival
    return setup


def _flexible_in(setup: Setup, j: int) -> list[Smooth]:
    """Return the main smooths, and all that curve j could gain from later."""
    kernels = [joint.curve_kernel(setup, j)] if setup.options.indices else []
    return [*own.mains(setup), own.detail(setup, j), *kernels]


def _losses(setup: Setup, smooths: list[Smooth], updates: int) -> Array:
    return setup.losses(Structure.of(setup, fit_smooths(setup.working, smooths, setup.options, updates)).held_out)
