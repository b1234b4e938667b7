"""What a fit learns about its own errors, from the forecasts of its tuning folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fdframe._core.data import Array, Curve, Inputs, Problem, Visits
from fdframe._core.folds import extents
from fdframe._core.record import Record
from fdframe._core.timeline import Timeline
from fdframe._labels.spread import Spread
from fdframe._methods.fitted import Fitted
from fdframe._model.distribution.archive import Archive, kept_rows
from fdframe._model.distribution.errors import Errors, Scales, base_scales
from fdframe._model.distribution.traits import Traits

#: Calibration reads at most so many curves, and no more than fill so many cells unless that leaves too few.
MOST_CURVES, MOST_CELLS = 10_000, 1_000_000


@dataclass(frozen=True, eq=False)
class Calibration(Record):
    traits: Traits
    errors: Errors
    archive: Archive
    groups: int  # in training
    grouped: bool
    tested: int  # of those groups, by the tuning folds

    @classmethod
    def of(cls, fitted: Fitted, problem: Problem, timeline: Timeline, spreads: Sequence[Spread]) -> Self:
        """Return the calibration. The scales may depend on the first predictors, as far as `spreads` has entries."""
        groups, length = len(np.unique(problem.groups)), len(timeline.grid)
        rows = fitted.tested[kept_rows(len(fitted.tested), length, MOST_CURVES, MOST_CELLS)]
        some, forecast = problem.take(rows), fitted.held_out[rows]
        some = replace(some, groups=_in_sequence(some))
        residual = timeline.snapped(residuals(some.visits, forecast, timeline))
        offered = {j: spread for j, spread in enumerate(spreads) if not _looks_ahead(some.inputs, j, timeline)}
        usual = base_scales(residual, np.zeros(some.size, dtype=np.intp))[0]
        sizes, heights = np.nanmean(np.abs(residual) / usual, axis=1), np.mean(forecast / usual, axis=1)
        traits = Traits.choose(some, offered, fitted.rule.selected, sizes, heights)
        errors, scales = Errors.calibrate(
            forecast, residual, traits(some.inputs, some.size), some.groups, timeline.causal
        )
        kept = kept_rows(some.size, length)
        archive = Archive(timeline.grid, forecast[kept], residual[kept], scales.size[kept], some.groups[kept])
        return cls(
            traits, errors, archive, groups, groups < problem.size, len(np.unique(problem.groups[fitted.tested]))
        )

    def scales(self, forecast: Array, inputs: Inputs) -> Scales:
        return self.errors.scales(forecast, self.traits(inputs, len(forecast)))


def residuals(visits: Visits, forecast: Array, timeline: Timeline) -> Visits:
    """Return the visits less the (n, L) forecast at their own times."""
    return Visits(visits.values - timeline.at(forecast, visits.times), visits.times)


def mean_square_error(problem: Problem, forecast: Array, timeline: Timeline) -> float:
    """Return the weighted mean squared error of an (n, L) forecast, at the times when the response was observed."""
    missed = residuals(problem.visits, forecast, timeline)
    return float(problem.weights @ np.nansum(missed.values**2, axis=1) / (problem.weights @ missed.seen.sum(axis=1)))


def _in_sequence(problem: Problem) -> Array:
    """Return the groups' codes in the order of time, or else shuffled. Calibration holds out runs of them."""
    member = np.unique(problem.groups, return_inverse=True)[1]
    if problem.order is None:
        return np.random.default_rng(0).permutation(member.max() + 1)[member]
    first = extents(problem.order.times, member)[0]
    return np.unique(np.column_stack([first, member]), axis=0, return_inverse=True)[1].ravel()


def _looks_ahead(inputs: Inputs, j: int, timeline: Timeline) -> bool:
    """Return whether a summary of the predictor's whole curve would tell a historical model of the future."""
    return timeline.causal and isinstance(inputs[j], Curve) and inputs[j].shared
