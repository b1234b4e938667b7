"""Fitting on resampled curves or groups: how sure the selection and the effects are."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fdframe._arguments.folding import tunable
from fdframe._core.data import Array, Problem
from fdframe._core.folds import independent_units, with_subjects_whole
from fdframe._core.gam.family import Family
from fdframe._core.terms.base import Additive
from fdframe._errors import InputError
from fdframe._evaluation.trials import selection, unconverged_in
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.registry import load_method
from fdframe._run.jobs import Job
from fdframe._run.plan import Plan

MIN_UNITS = 5  # samples or groups to resample from


@dataclass(frozen=True, eq=False)
class Replicate:
    additive: Additive
    selected: Array
    unconverged: tuple[str, ...]
    family: Family


def replicate_jobs(problem: Problem, method: str, settings: Settings, draws: int) -> list[Job]:
    """Return the fit on all samples, then the draws."""
    if (count := independent_units(with_subjects_whole(problem, MIN_UNITS)).max() + 1) < MIN_UNITS:
        cause = f"`groups` has {count} groups" if problem.order is None else f"`order` gives {count} blocks of time"
        cure = "Use finer groups." if problem.order is None else "Use finer groups, a smaller `gap` or more samples."
        raise InputError(f"{cause}, and a bootstrap needs {MIN_UNITS}. {cure}")
    folds = settings.folds
    if isinstance(folds, np.ndarray):  # each group's, since a draw keeps its rows' groups but not their places
        folds = np.zeros((problem.groups.max() + 1, *folds.shape[1:]), folds.dtype)
        np.maximum.at(folds, problem.groups, np.asarray(settings.folds))
    plan = partial(_plan, method, replace(settings, folds=folds))
    jobs = [Job("the fit on all samples", plan, finish=partial(_summarise, "the fit on all samples"))]
    for number in range(draws):
        name = f"bootstrap draw {number}"
        jobs.append(Job(name, plan, partial(resample, folds, (settings.seed, number)), partial(_summarise, name)))
    return jobs


def resample(folds: int | Array | None, seed: tuple[int, int], problem: Problem) -> Problem:
    """Return as many groups, or blocks of time, as there are, drawn with replacement.

    A sample drawn k times is one row of k times the weight. The loss is that of k copies, but no fold can part them,
    and a method that estimates the noise can't take their perfect agreement for a lack of it. A draw that can't be
    tuned with the groups' `folds` is drawn again.
    """
    random, units = np.random.default_rng(seed), independent_units(with_subjects_whole(problem, MIN_UNITS))
    count = units.max() + 1
    while True:
        copies = np.bincount(random.integers(count, size=count), minlength=count)[units]
        sample = replace(problem, weights=problem.weights * copies).take(np.flatnonzero(copies))
        if tunable(sample, _of_rows(folds, sample)):
            return sample


def _of_rows(folds: int | Array | None, sample: Problem) -> int | Array | None:
    return folds[sample.groups] if isinstance(folds, np.ndarray) else folds


def _plan(method: str, settings: Settings, sample: Problem) -> Plan[Fitted]:
    return load_method(method)(sample, replace(settings, folds=_of_rows(settings.folds, sample)))


def _summarise(name: str, problem: Problem, fitted: Fitted) -> Replicate:
    return Replicate(
        fitted.additive, selection(fitted, len(problem.predictors)), unconverged_in(name, fitted), fitted.family
    )
