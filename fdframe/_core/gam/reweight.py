"""Fitting under any family: the least-squares solve tunes the penalties, and the deviance gives the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array
from fdframe._core.gam import solve
from fdframe._core.gam.cells import Cells
from fdframe._core.gam.deviance import Minimum, PenalisedDeviance
from fdframe._core.gam.posterior import Estimate, Posterior
from fdframe._core.gam.smooth import Smooth
from fdframe._core.gam.subjects import Variation
from fdframe._options import Options


def fit(cells: Cells, smooths: Sequence[Smooth], options: Options, updates: int) -> Posterior:
    """Return `solve.fit` or, if the loss is not quadratic, the minimum of the deviance under that fit's penalties.

    Penalties that were tuned far from the minimum are tuned again near it. With subjects this is the penalised
    quasi-likelihood of Breslow and Clayton (1993).
    """
    if cells.point is None:
        return solve.fit(cells, smooths, options, updates)
    before, everything = cells.deviance, np.ones(cells.problem.size, dtype=bool)
    for remaining in reversed(range(policy.REWEIGHTINGS)):
        working = solve.fit(cells, smooths, options, updates)
        start = working.solution(working.parts, everything)
        variation = None if cells.problem.subjects is None else Variation.of(cells, cells.residual(start.values))
        deviance = PenalisedDeviance(working, variation, start, everything)
        enough = (1 - policy.RETUNE) * before if remaining else 0.0
        minimum = deviance.minimum(enough)
        after = cells.likelihood.deviance(minimum.point)
        if after >= enough or not remaining:
            break
        smooths = replace(working, parts=minimum.solution.parts).smooths
        cells, before, updates = cells.near(minimum.point), after, min(updates, policy.WARM_UPDATES)
    state = {each.name: getattr(working, each.name) for each in fields(working)}
    state |= {"cells": cells.near(minimum.point, cells.precisions), "parts": minimum.solution.parts}
    return Reweighted(**state, variation=variation, minimum=minimum)


@dataclass(frozen=True, eq=False)
class Reweighted(Posterior):
    """A posterior whose cells are those near the minimum. A refit starts from their downdate."""

    variation: Variation | None
    minimum: Minimum

    @cached_property
    def estimate(self) -> Estimate:
        return self.finished(self.minimum.solution)

    def refitted(self, rows: Array) -> Estimate:
        kept = np.isin(np.arange(self.cells.problem.size), rows)
        return self.finished(PenalisedDeviance(self, self.variation, self.without(kept), kept).minimum().solution)
