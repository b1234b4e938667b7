"""Choosing what each sample is measured against, and running any method on the scaled samples."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from fdframe._core.data import Problem
from fdframe._core.scaling.scaling import Scaling
from fdframe._methods.fitted import Fitted, Settings
from fdframe._methods.registry import GENERAL, load_method
from fdframe._methods.scaling.choice import choose_scaling
from fdframe._run.plan import Plan, Task


def scaling_for(method: str, problem: Problem, settings: Settings) -> Plan[Scaling]:
    """Return the scaling: an earlier fit's, or else one that is chosen now. Every method takes an exposure."""
    scaling = settings.scaling
    if method not in GENERAL:
        settings = replace(settings, options=replace(settings.options, local_scale=False))
    if scaling is None and (settings.options.local_scale or problem.exposure is not None):
        (scaling,) = yield [Task("scale", choose_scaling, (settings,))]
    return (scaling or Scaling()).learned(problem)


def scaled_settings(settings: Settings, scaling: Scaling) -> Settings:
    """Return the settings for the scaled problem. The scaling may have settled its family."""
    family = "binomial" if scaling.trials else "poisson" if scaling.log_link else settings.family
    return replace(settings, scaling=scaling, family=family)


def scaled_plan(method: str, problem: Problem, settings: Settings) -> Plan[Fitted]:
    """Run the method's plan on the scaled problem. Each task scales the samples itself, so none are sent."""
    scaling = yield from scaling_for(method, problem, settings)
    plan = load_method(method)(scaling.to_fit(problem), scaled_settings(settings, scaling))
    results: Any = None
    while True:
        try:
            tasks = plan.send(results)
        except StopIteration as end:
            return replace(end.value, scaling=scaling)
        results = yield [replace(task, function=partial(_on_scaled, scaling, task.function)) for task in tasks]


def _on_scaled(scaling: Scaling, function: Callable[..., Any], problem: Problem, *args: Any) -> Any:
    return function(scaling.to_fit(problem), *args)
