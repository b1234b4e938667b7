"""What a fit learns about its own errors, from the forecasts of its tuning folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdframe._core.data import Array, Curve, Inputs, Problem, Visits
from fdframe._core.folds import extents
from fdframe._core.outliers import beyond, fence
from fdframe._core.record import Record
from fdframe._core.scaling.units import Units
from fdframe._core.timeline import Timeline
from fdframe._labels.spread import Spread
from fdframe._model.distribution.archive import Archive, kept_rows
from fdframe._model.distribution.copula import Copula
from fdframe._model.distribution.dispersion import DispersionCovariates
from fdframe._model.distribution.errors import Errors, Scales, base_scales
from fdframe._model.distribution.resampling import effective_groups, resample
from fdframe._model.distribution.staleness import relative_errors
from fdframe._model.distribution.transforms import Transform

#: Calibration reads at most so many curves, and no more than fill so many cells unless that leaves too few.
MOST_CURVES, MOST_CELLS = 10_000, 1_000_000


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The forecasts that a calibration learns from."""

    problem: Problem
    forecast: Array  # (n, L), of the mean; NaN for a sample that has none
    widths: Array  # (n,), a factor in the size of each one's errors that is due to its subject
    units: Units | None  # if the problem was scaled
    timeline: Timeline
    transform: Transform
    robust: bool  # the fit resists outliers, so the bands leave them out too
    spreads: Sequence[Spread]  # of the predictors that the errors may depend on: all of them, or none
    selected: tuple[int, ...]  # the predictors that the forecasts use

    @property
    def residual(self) -> Array:
        """The response less the forecast, at the nearest times of the grid, (n, L)."""
        return self.timeline.snapped(residuals(self.problem.visits, self.forecast, self.timeline))

    def take(self, rows: Array) -> "HeldOut":
        problem, units = self.problem.take(rows), self.units and self.units.take(rows)
        return replace(self, problem=problem, forecast=self.forecast[rows], widths=self.widths[rows], units=units)

    def applied(self, transform: Transform) -> tuple[Transform, Array]:
        """Return the transform at these samples' exposure, and the known factors in the size of its scores."""
        if self.units is None:
            return transform, self.widths[:, None]
        return transform.given(self.units.exposure), self.widths[:, None] * transform.widths(self.units.widths)


@dataclass(frozen=True, eq=False)
class Calibration(Record):
    summaries: DispersionCovariates
    errors: Errors
    archive: Archive
    groups: int  # in training
    grouped: bool
    tested: int  # of those groups, by the tuning folds; with weights, their effective number

    @cached_property
    def copula(self) -> Copula:
        archive = self.archive
        return self.errors.transform.given(archive.exposure).copula(
            archive.forecast, archive.residual, archive.whole, archive.scale, archive.distinct_groups
        )

    def growth_over(self, earlier: "Calibration") -> float:
        """Return the log of how many times as wide its 90% band is as an earlier one's, around the same forecasts."""
        forecast, exposure, widths = earlier.archive.forecast, earlier.archive.exposure, []
        for errors in (self.errors, earlier.errors):
            scale = np.mean(errors.base * errors.transform.given(exposure).unit(forecast))
            widths.append(scale * np.ptp(errors.shape.edges(0.9, simultaneous=False)) + 1e-300)
        return float(np.log(widths[0]) - np.log(widths[1]))

    def scales(self, forecast: Array, inputs: Inputs) -> Scales:
        return self.errors.scales(forecast, self.summaries(inputs, len(forecast)))


def calibrate(held_out: HeldOut) -> tuple[Calibration, Array]:
    """Return the calibration, and each sample's root mean square standardised error, or NaN if it has none.

    1. Resample the held-out curves by their weights.
    2. Transform their residuals by the family's transform, to scores that may take any value.
    3. Choose the dispersion covariates, and fit the scores' scale, median, skew and shape on them.
    4. Archive some of the curves, for draws and updates.
    """
    problem, timeline = held_out.problem, held_out.timeline
    tested, length = np.flatnonzero(~np.isnan(held_out.forecast[:, 0])), len(timeline.grid)
    drawn, shares = resample(problem.weights[tested], problem.groups[tested])
    drawn = drawn[kept_rows(problem.groups[tested[drawn]], length, MOST_CURVES, MOST_CELLS)]
    sample = held_out.take(tested[drawn])
    forecast, groups = sample.forecast, _in_sequence(sample.problem)
    transform, widths = sample.applied(held_out.transform)

    raw_residual = sample.residual
    residual = _without_outliers(raw_residual) if held_out.robust else raw_residual
    transform = transform.fitted(forecast, residual)
    scores = transform.scores(forecast, residual) / widths

    summaries = _dispersion_covariates(sample, scores, groups)
    covariates = summaries(sample.problem.inputs, len(drawn))
    own_shares = None if shares is None else shares[drawn]
    saved = transform.given(None)
    errors, scales = Errors.calibrate(forecast, scores, covariates, groups, timeline.causal, saved, own_shares)
    scale = scales.size * widths * transform.unit(forecast)

    kept = kept_rows(sample.problem.groups, length)
    kept_shares = None if own_shares is None else own_shares[kept]
    archive = Archive(timeline.grid, forecast[kept], residual[kept], scale[kept], groups[kept], kept_shares)
    if sample.problem.order is not None:
        archive = replace(archive, times=sample.problem.order.times[kept])
    if sample.units is not None:
        archive = replace(archive, widths=sample.units.widths[kept], exposure=sample.units.exposure[kept])
    group_count = len(np.unique(problem.groups))
    tested_count = round(effective_groups(problem.weights[tested], problem.groups[tested]))
    calibration = Calibration(summaries, errors, archive, group_count, group_count < problem.size, tested_count)

    standardised = np.full(problem.size, np.nan)
    standardised[tested[drawn]] = _root_mean_square(raw_residual, scale)
    undrawn = np.delete(tested, drawn)
    for block in np.array_split(undrawn, len(undrawn) // len(drawn) + 1) if len(undrawn) else ():
        others = held_out.take(block)
        transform, widths = others.applied(saved)
        scales = calibration.scales(others.forecast, others.problem.inputs).times(widths)
        standardised[block] = _root_mean_square(others.residual, scales.size * transform.unit(others.forecast))
    return calibration, standardised


def residuals(visits: Visits, forecast: Array, timeline: Timeline) -> Visits:
    """Return the visits less the (n, L) forecast at their own times."""
    return Visits(visits.values - timeline.at(forecast, visits.times), visits.times)


def mean_square_error(problem: Problem, forecast: Array, timeline: Timeline) -> float:
    """Return the weighted mean squared error of an (n, L) forecast, at the times when the response was observed."""
    errors = residuals(problem.visits, forecast, timeline)
    return float(problem.weights @ np.nansum(errors.values**2, axis=1) / (problem.weights @ errors.seen.sum(axis=1)))


def _dispersion_covariates(sample: HeldOut, scores: Array, groups: Array) -> DispersionCovariates:
    """Return the summaries of the predictors that go with the mean absolute score of each curve."""
    inputs, timeline = sample.problem.inputs, sample.timeline
    allowed = {j: spread for j, spread in enumerate(sample.spreads) if not _looks_ahead(inputs, j, timeline)}
    scale = base_scales(scores, np.zeros(len(scores), dtype=np.intp))[0]
    error_sizes = np.nanmean(np.abs(scores) / scale, axis=1)
    forecast_levels = np.mean(sample.forecast / np.maximum(scale, 1e-100 * np.abs(sample.forecast).max()), axis=1)
    return DispersionCovariates.choose(
        replace(sample.problem, groups=groups), allowed, sample.selected, error_sizes, forecast_levels
    )


def _without_outliers(residual: Array) -> Array:
    """Return the residuals with NaN for the outliers. A curve that has nothing else is winsorised instead."""
    bounds = fence(residual)
    rest = np.where(beyond(residual, bounds), np.nan, residual)
    return np.where(np.isnan(rest).all(axis=1, keepdims=True), residual.clip(*bounds), rest)


def _root_mean_square(residual: Array, scale: Array) -> Array:
    return np.sqrt(np.nanmean(relative_errors(residual, scale) ** 2, axis=1))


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
