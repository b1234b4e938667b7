"""All that a model knows, as the one record that its file holds."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.mean import mean_curve
from fdframe._core.record import Record, row_major
from fdframe._core.terms.base import Additive, Description
from fdframe._labels.schema import Schema
from fdframe._methods.fitted import Fitted, Settings
from fdframe._model.bands import Bands

#: The most held-out curves, and cells, that are kept for the residual plot.
KEPT_CURVES, KEPT_CELLS = 500, 50_000
#: The most samples on which the terms' shares are measured.
SHARE_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class State(Record):
    schema: Schema
    rule: Additive
    method: str
    settings: dict[str, Any]
    samples: int
    tuning: Description
    importance: Array  # (p,)
    error: float  # mean squared error in the tuning folds
    variance: float  # mean squared distance from the mean curve
    unconverged: tuple[str, ...]
    bands: Bands
    held_out: Array  # (m, L), forecasts of some samples from the tuning folds that left them out
    residual: Array  # (m, L), the response less those
    shares: Array | None = None  # of the summed variances of the rule's groups of terms; None in format 1

    @classmethod
    def of(cls, fitted: Fitted, problem: Problem, schema: Schema, method: str, settings: Settings) -> Self:
        residual, weights = problem.response - fitted.held_out, problem.cell_weights()
        spread = problem.response - mean_curve(problem.response, weights, problem.grid)
        error, variance = (float(np.nansum(weights * cells**2) / weights.sum()) for cells in (residual, spread))
        count = min(problem.size, KEPT_CURVES, max(KEPT_CELLS // len(problem.grid), 10))
        kept = np.linspace(0, problem.size - 1, count).round().astype(np.intp)
        options = {each.name: getattr(settings.options, each.name) for each in fields(settings.options)}
        options["periodic"] = {str(name): period for name, period in options["periodic"].items()}
        chosen = {"penalty": settings.penalty, "lam": settings.lam, "seed": settings.seed, "options": options}
        state = cls(
            schema=schema,
            rule=fitted.rule,
            method=method,
            settings=chosen,
            samples=problem.size,
            tuning=fitted.tuning,
            importance=fitted.importance,
            error=error,
            variance=variance,
            unconverged=tuple(fitted.unconverged),
            bands=Bands.calibrate(residual, problem.groups),
            held_out=fitted.held_out[kept],
            residual=residual[kept],
            shares=_shares(fitted.rule, problem),
        )
        return row_major(state)


def _shares(rule: Additive, problem: Problem) -> Array:
    """Return each group of terms' variance over the training samples, as a share of the sum of those."""
    some = problem.take(np.linspace(0, problem.size - 1, min(problem.size, SHARE_SAMPLES)).round().astype(np.intp))
    effects = (np.sum([term.evaluate(some.inputs) for term in terms], axis=0) for terms in rule.groups.values())
    variances = np.array([effect.var(axis=0).mean() for effect in effects])
    return variances / (variances.sum() or 1.0)
