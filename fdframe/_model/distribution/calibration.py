"""What a fit learns about its own errors, from the forecasts of its tuning folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fdframe._core.data import Array, Curve, Inputs, Problem, Visits
from fdframe._core.folds import extents
from fdframe._core.record import Record
from fdframe._core.strays import beyond, fence
from fdframe._core.timeline import Timeline
from fdframe._labels.spread import Spread
from fdframe._model.distribution.archive import Archive, kept_rows
from fdframe._model.distribution.errors import Errors, Scales, base_scales
from fdframe._model.distribution.laws import Law
from fdframe._model.distribution.resampling import effective_groups, resample
from fdframe._model.distribution.traits import Traits

#: Calibration reads at most so many curves, and no more than fill so many cells unless that leaves too few.
MOST_CURVES, MOST_CELLS = 10_000, 1_000_000


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The forecasts that a calibration learns from."""

    forecast: Array  # (n, L), of the mean; NaN for a sample that has none
    widths: Array  # (n,), a known factor in the size of each one's errors
    law: Law
    robust: bool  # the fit has passed over stray values, and so do the bands


@dataclass(frozen=True, eq=False)
class Calibration(Record):
    traits: Traits
    errors: Errors
    archive: Archive
    groups: int  # in training
    grouped: bool
    tested: int  # of those groups, by the tuning folds; with weights, their effective number

    @classmethod
    def of(
        cls,
        held_out: HeldOut,
        problem: Problem,
        timeline: Timeline,
        spreads: Sequence[Spread],
        selected: tuple[int, ...],
    ) -> tuple[Self, Array]:
        """Return the calibration, and each sample's root mean square standardised error, or NaN if it has none.

        The scales may depend on the first predictors, as far as `spreads` has entries.
        """
        groups, length = len(np.unique(problem.groups)), len(timeline.grid)
        tested = np.flatnonzero(~np.isnan(held_out.forecast[:, 0]))
        weighting = problem.weights[tested], problem.groups[tested]
        drawn, shares = resample(*weighting)
        drawn = drawn[kept_rows(len(drawn), length, MOST_CURVES, MOST_CELLS)]
        rows, shares = tested[drawn], None if shares is None else shares[drawn]
        some, forecast, widths = problem.take(rows), held_out.forecast[rows], held_out.widths[rows, None]
        some = replace(some, groups=_in_sequence(some))
        everything = timeline.snapped(residuals(some.visits, forecast, timeline))
        residual = _without_strays(everything) if held_out.robust else everything
        law = held_out.law.fitted(forecast, residual)
        scores = law.scores(forecast, residual) / widths
        offered = {j: spread for j, spread in enumerate(spreads) if not _looks_ahead(some.inputs, j, timeline)}
        usual = base_scales(scores, np.zeros(some.size, dtype=np.intp))[0]
        units = np.maximum(usual, 1e-100 * np.abs(forecast).max())
        sizes, heights = np.nanmean(np.abs(scores) / usual, axis=1), np.mean(forecast / units, axis=1)
        traits = Traits.choose(some, offered, selected, sizes, heights)
        known = traits(some.inputs, some.size)
        errors, scales = Errors.calibrate(forecast, scores, known, some.groups, timeline.causal, law, shares)
        kept = kept_rows(some.size, length)
        scale = scales.size * widths * law.unit(forecast)
        archive = Archive(
            timeline.grid,
            forecast[kept],
            residual[kept],
            scale[kept],
            some.groups[kept],
            None if shares is None else shares[kept],
        )
        calibration = cls(traits, errors, archive, groups, groups < problem.size, round(effective_groups(*weighting)))
        misfits = np.full(problem.size, np.nan)
        misfits[rows], rest = _misfits(everything, scale), np.setdiff1d(tested, rows)
        for block in np.array_split(rest, len(rest) // len(rows) + 1) if len(rest) else ():
            others, forecast = problem.take(block), held_out.forecast[block]
            scale = calibration.scales(forecast, others.inputs).times(held_out.widths[block]).size * law.unit(forecast)
            misfits[block] = _misfits(timeline.snapped(residuals(others.visits, forecast, timeline)), scale)
        return calibration, misfits

    @cached_property
    def root(self) -> Array:
        archive = self.archive
        return self.errors.law.root(archive.forecast, archive.residual, archive.whole, archive.scale)

    def scales(self, forecast: Array, inputs: Inputs) -> Scales:
        return self.errors.scales(forecast, self.traits(inputs, len(forecast)))


def residuals(visits: Visits, forecast: Array, timeline: Timeline) -> Visits:
    """Return the visits less the (n, L) forecast at their own times."""
    return Visits(visits.values - timeline.at(forecast, visits.times), visits.times)


def mean_square_error(problem: Problem, forecast: Array, timeline: Timeline) -> float:
    """Return the weighted mean squared error of an (n, L) forecast, at the times when the response was observed."""
    missed = residuals(problem.visits, forecast, timeline)
    return float(problem.weights @ np.nansum(missed.values**2, axis=1) / (problem.weights @ missed.seen.sum(axis=1)))


def _without_strays(residual: Array) -> Array:
    """Return the residuals with NaN for the strays, unless those are all that a curve has."""
    bounds = fence(residual)
    rest = np.where(beyond(residual, bounds), np.nan, residual)
    return np.where(np.isnan(rest).all(axis=1, keepdims=True), residual.clip(*bounds), rest)


def _misfits(residual: Array, scale: Array) -> Array:
    """Return each curve's root mean square residual, in its own scales. No time's is far below the others'."""
    scale = np.maximum(scale, 0.1 * scale.mean(axis=1, keepdims=True))
    return np.sqrt(np.nanmean(np.clip(residual / np.where(scale > 0, scale, np.inf), -1e100, 1e100) ** 2, axis=1))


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
