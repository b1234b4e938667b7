"""Choosing the family, by held-out squared error on the response's own scale."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Problem
from fdframe._core.folds import tested_rows
from fdframe._core.gam.family import FAMILIES
from fdframe._core.outliers import beyond, fence
from fdframe._core.terms.base import Additive, Description
from fdframe._methods.fitted import Settings, squared_error
from fdframe._methods.frame.pilot import pilot
from fdframe._methods.frame.setup import Setup, tuning_folds
from fdframe._methods.frame.solve import on_response_scale
from fdframe._methods.frame.spec import Spec
from fdframe._methods.frame.structure import Structure
from fdframe._methods.frame.tuning.forms import amounts_in
from fdframe._methods.frame.tuning.held_out import improves
from fdframe._methods.frame.tuning.selector import admit
from fdframe._run.plan import Plan, Task


def first_family(problem: Problem) -> str:
    """Return the family that others must beat."""
    values = problem.response[~np.isnan(problem.response)]
    return "binomial" if np.isin(values, (0, 1)).all() and np.ptp(values) else "gaussian"


def choose_family(
    problem: Problem, settings: Settings, start: Spec, tune_terms: Callable[[Problem, Spec], tuple[Spec, Array]]
) -> Plan[Spec]:
    """Tune the first family, and the rival that improves most on it in a quick trial. Return the better spec.

    `tune_terms` gives a spec and its `squared_errors`. The trials take the first spec's predictors, and have only the
    main smooths.
    """
    ((spec, errors),) = yield [Task("tuning", tune_terms, (start,))]
    names = [start.family, *(_rivals(problem) if start.family == "gaussian" else ())]
    in_trial, in_full = np.full((2, len(names)), np.nan)
    in_full[0] = errors.sum()
    if len(names) > 1:
        specs = [spec, *(_under(problem, spec, name) for name in names[1:])]
        trials = yield [Task(f"{each.family} family", _trial, (settings, each)) for each in specs]
        in_trial[:] = [each.sum() for each in trials]
        better = [k for k in range(1, len(names)) if improves(trials[0], trials[k])]
        if better:
            best = min(better, key=in_trial.__getitem__)
            start = replace(start, family=names[best], persistence=specs[best].persistence)
            ((rival, its_errors),) = yield [Task("tuning", tune_terms, (start,))]
            in_full[best] = its_errors.sum()
            spec = rival if in_full[best] < in_full[0] else spec
    total_weight = problem.cell_weights()[tested_rows(tuning_folds(problem, settings))].sum()
    report: Description = {
        "family": (("family",), np.array(names)),
        "family_trial_error": (("family",), in_trial / total_weight),
        "family_error": (("family",), in_full / total_weight),
    }
    return replace(spec, report=spec.report | report)


def squared_errors(setup: Setup, fixed: Array, held_out: Array) -> Array:
    """Return each tested group's held-out squared error on the response's scale, for (n, L) values of the terms.

    Outliers are left out, since their own error would drown what they do to the others'.
    """
    problem, rows = setup.given, setup.tested
    forecast = on_response_scale(setup, Additive(np.zeros(0)), fixed, held_out).informed
    is_outlier = beyond(problem.response, fence(problem.response))
    usual = replace(problem, response=np.where(is_outlier, np.nan, problem.response))
    return setup.by_group(squared_error(usual, rows)(forecast[rows]))


def _rivals(problem: Problem) -> list[str]:
    """Return the families that the response's range allows. A link needs a range wide enough to bend over."""
    low, high = np.nanmin(problem.response), np.nanmax(problem.response)
    amount = 0 <= low < high / policy.LEAST_RANGE_RATIO
    allowed = {"student": low < high, "root": amount, "poisson": amount, "gamma": amount and low > 0}
    return [name for name, suits in (allowed | {"binomial": 0 <= low < high <= 1}).items() if suits]


def _under(problem: Problem, spec: Spec, name: str) -> Spec:
    """Return the spec with another family, and with its offset and its skewed curves on that family's scale."""
    family, persistence = FAMILIES[name](), None
    if spec.persistence is not None and (form := family.form(problem.response)) is not None:
        persistence = replace(spec.persistence, form=form).centred_on(problem.inputs)
    amounts = amounts_in(problem, family.amounts[-1]) if family.amounts else {}
    forms = tuple(amounts.get(j, form) if form == "values" else form for j, form in enumerate(spec.forms))
    return replace(spec, family=name, persistence=persistence, forms=forms)


def _trial(problem: Problem, settings: Settings, spec: Spec) -> Array:
    """Return the `squared_errors` of the main smooths."""
    setup = Setup.of(problem, settings, spec)
    if not spec.support:  # one outlier can hide every predictor from squared error
        setup = admit(setup)
    setup, posterior = pilot(setup, policy.WARM_UPDATES)
    structure = Structure.of(setup, posterior)
    return squared_errors(setup, structure.fixed, structure.held_out)
