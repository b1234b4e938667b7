"""What a fit and a refit share: running the method, and making a model's state of its result."""

from dataclasses import replace
from typing import Any

from fdframe._arguments.families import warn_of_response_outliers
from fdframe._arguments.remembered import read_refit
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import warn_of_unconverged
from fdframe._labels.outliers import warn_of_outlying_curves
from fdframe._labels.provenance import Provenance
from fdframe._labels.unordered import warn_if_dependent
from fdframe._methods.fitted import Settings
from fdframe._methods.scaling import scaled_plan
from fdframe._model.naive import warn_if_naive_is_better
from fdframe._model.recalibration import carried_over
from fdframe._model.state import State
from fdframe._run.scheduler import run


def train(
    encoded: Encoded, method: str, settings: Settings, provenance: Provenance, progress: bool | None, label: str
) -> State:
    """Run the method, and warn of what its held-out forecasts show."""
    problem = encoded.problem
    plan = scaled_plan(method, problem, replace(settings, inference=True))
    fitted = run(plan, problem, progress=progress, label=label)
    warn_of_unconverged(fitted.unconverged)
    scaled = fitted.scaling.to_fit(problem)
    outliers = warn_of_response_outliers(encoded, [settings.family], scaled)
    residual = scaled.response - fitted.informed
    if problem.order is None and getattr(settings.folds, "ndim", 0) < 2:
        warn_if_dependent(residual, encoded)
    state, outlyingness, held_out = State.of(fitted, encoded, method, settings, provenance)
    if fitted.family.name != "student":
        warn_of_outlying_curves(outlyingness, residual, outliers, encoded.schema.response, encoded.samples)
    if problem.order is not None:
        warn_if_naive_is_better(encoded, held_out, state.limits, settings.options)
    return state


def refit(earlier: State, data: Any) -> State:
    """Return the state of the same model on other data. A method that gave no spec is tuned again."""
    provenance = earlier.require_provenance("a refit")
    encoded, settings = read_refit(earlier, provenance, data)
    state = replace(train(encoded, earlier.method, settings, provenance, None, "refit"), refitted=True)
    return carried_over(earlier, state, encoded)
