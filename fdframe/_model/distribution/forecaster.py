"""Means, bands, quantiles and draws for a block of samples, given what is seen of their responses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fdframe._core.data import TIME, Array, Inputs
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.grouping import alike_rows
from fdframe._core.scaling.scaling import Scaling
from fdframe._core.scaling.units import Units
from fdframe._core.terms.base import Additive
from fdframe._core.terms.subjects import Subjects
from fdframe._core.timeline import Timeline
from fdframe._labels.request import Request
from fdframe._model.distribution.calibration import Calibration, residuals
from fdframe._model.distribution.discrete import Discrete
from fdframe._model.distribution.drift import Drift
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.pattern import Pattern
from fdframe._model.distribution.shape import Shape
from fdframe._model.distribution.surprises import note_collapse, note_odd_values, sifted
from fdframe._model.distribution.tracking import Tracking
from fdframe._model.distribution.update import update_for


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Each method that takes a request returns (samples, layers, times), at the times of the request.

    Requests, limits and results are in the user's units. The terms and the calibration are in the scaled ones.
    """

    additive: Additive
    timeline: Timeline
    limits: Limits
    calibration: Calibration | None = None  # None can give only means, and only with nothing seen
    family: Family = field(default_factory=Gaussian)
    subjects: Subjects | None = None
    known: Calibration | None = None  # for the subjects that were seen in training
    scaling: Scaling | None = None  # None in formats 1 and 2, whose updates stop at the training range
    drift: Drift | None = None
    tracking: Tracking = field(default_factory=Tracking)

    @property
    def calibrated(self) -> Calibration:
        assert self.calibration is not None
        return self.calibration

    @property
    def usual(self) -> Calibration:
        """That of most later samples: of known subjects, if there are any."""
        return self.known or self.calibrated

    @property
    def scale(self) -> Scaling:
        return self.scaling or Scaling()

    @property
    def selected(self) -> tuple[int, ...]:
        """The user's predictors that forecasts read."""
        start = () if self.limits.start is None else (self.limits.start,)
        return self.scale.needed((*self.additive.selected, *start))

    def following(self, earlier: "Forecaster", time: float) -> "Forecaster":
        """Return a refit with the earlier forecaster's tracking, less what its own calibration has caught up with.

        Its training ends at this `time`, on the earlier one's clock. Any widening that had reached by then is over.
        """
        widening = 0.0 if earlier.drift is None else float(np.log(earlier.drift.widths(np.array(time))))
        return replace(self, tracking=earlier.tracking.less(self.usual.growth_over(earlier.usual) - widening))

    def read(self, request: Request) -> tuple[Inputs, Units]:
        """Return the request's inputs as the terms read them, and its samples' units."""
        return self.scale.read(request.inputs, request.size, len(self.timeline.grid))

    def subject_term(self, eta: Array, inputs: Inputs) -> Array:
        """Return what each sample's subject adds to the (n, L) linear predictor: its curve or, if new, the average."""
        assert self.subjects is not None
        codes = self.subjects.codes(inputs, len(eta))
        term = self.subjects.curves(codes)
        term[codes < 0] = self.family.marginal_shift(eta[codes < 0], self.subjects.spread)
        return term

    def mean(self, request: Request) -> Array:
        return self._finish(self.unlimited_mean(request)[:, None], request)

    def unlimited_mean(self, request: Request, forecast: Array | None = None) -> Array:
        """Return the (n, L) means before any limits: for the terms' scaled forecast, or for this one."""
        inputs, units = self.read(request)
        forecast = self._expected(inputs, request.size) if forecast is None else forecast
        if request.seen is None and not self.scale.is_bent:
            return units.restored(forecast)
        mean = np.empty(forecast.shape)
        for pattern in self._patterns(request, inputs, units, forecast):
            mean[pattern.rows] = self._mean_of(pattern)
        return mean

    def band(self, level: float, simultaneous: bool, request: Request) -> Array:
        """Return the mean, the lower edge and the upper edge."""
        return self._mean_and(2, lambda shape: shape.edges(level, simultaneous), request)

    def mean_and_quantiles(self, probabilities: Array, request: Request) -> Array:
        return self._mean_and(
            len(probabilities), lambda shape: shape.quantiles(probabilities), request, probabilities.max() > 0.5
        )

    def quantiles(self, probabilities: Array, request: Request) -> Array:
        return self.mean_and_quantiles(probabilities, request)[:, 1:]

    def draws(self, count: int, seed: int, request: Request) -> Array:
        """Return draws from a Gaussian copula with the bands' own quantiles. Each sample has its own random stream.

        So does each group, for the part of the error that its samples share.
        """
        assert request.keys is not None
        draws, start = np.empty((request.size, count, request.times.shape[-1])), self.limits.starts(request.inputs)
        tops = np.zeros((request.size, len(self.timeline.grid)))
        for pattern in self.patterns(request):
            scales, errors = pattern.tracked_scales(self.tracking), pattern.errors
            if self.limits.assumed is not None:
                tops[pattern.rows] = pattern.values(scales.errors(errors.shape.quantiles(np.array([0.99]))))[:, 0]
            size, asymmetry = scales.size, (scales.above - scales.below) / 2
            groups = None if request.groups is None else request.groups[pattern.rows]
            for k, normal in pattern.copula.draws(count, seed, request.keys[pattern.rows], groups):
                row, e = pattern.rows[k], errors.shape.from_normal(normal)
                scores = np.abs(e) * asymmetry[k]  # this adds up to `Scales.errors`, in place
                scores += e * size[k]
                scores += scales.median[k]
                limits = self.limits if start is None else self.limits.from_start(start[row : row + 1])
                draws[row] = self._drawn(pattern, k, scores, scales.median[k], request.take(row), limits)
        note_collapse(request, self.limits, tops)
        return self._possible(draws, request)

    def _mean_of(self, pattern: Pattern) -> Array:
        return pattern.mean({*self.selected, *self.scale.derived}, self.limits)

    def _expected(self, inputs: Inputs, size: int) -> Array:
        eta = self.additive.predict(inputs, size)
        return self.family.mean(eta if self.subjects is None else eta + self.subject_term(eta, inputs))

    def _mean_and(self, count: int, pick: Callable[[Shape], Array], request: Request, has_top: bool = True) -> Array:
        """Return the mean, and a layer for each of the `count` standardised values that `pick` takes from a shape.

        It `has_top` if one of those is above the median, as a band's upper edge is.
        """
        layers = np.empty((request.size, 1 + count, len(self.timeline.grid)))
        for pattern in self.patterns(request):
            layers[pattern.rows, 0] = self._mean_of(pattern)
            errors = pattern.tracked_scales(self.tracking).errors(pick(pattern.errors.shape))
            layers[pattern.rows, 1:] = pattern.values(errors)
        if has_top:
            note_collapse(request, self.limits, layers[:, 1:].max(axis=1))
        layers = self._finish(layers, request)
        layers[:, 1:] = self._possible(layers[:, 1:], request)
        return layers

    def _possible(self, values: Array, request: Request) -> Array:
        """Return values that are whole if the response is, also between the grid's times. Seen ones stay."""
        if not isinstance(self.calibrated.errors.transform, Discrete):
            return values
        return self.limits.between(np.round(values), request.times, request.seen)

    def _cohorts(self, inputs: Inputs, size: int) -> Iterator[tuple[Array, Calibration, Array]]:
        """Yield the rows of known subjects, and then the others, with their calibration and their widths."""
        new = np.ones(size, dtype=bool)
        if self.subjects is not None and self.known is not None:
            codes = self.subjects.codes(inputs, size)
            new = codes < 0
            if not new.all():
                yield np.flatnonzero(~new), self.known, self.subjects.widths[codes[~new]]
        if new.any():
            yield np.flatnonzero(new), self.calibrated, np.ones(new.sum())

    def patterns(self, request: Request) -> Iterator[Pattern]:
        inputs, units = self.read(request)
        return self._patterns(request, inputs, units, self._expected(inputs, request.size))

    def _patterns(self, request: Request, inputs: Inputs, units: Units, forecast: Array) -> Iterator[Pattern]:
        residual, excess = np.full(forecast.shape, np.nan), np.ones(request.size)
        drift = self.drift.widths(inputs[TIME].values) if self.drift and TIME in inputs else np.ones(request.size)
        goes_on, causal = self.scaling is not None, self.timeline.causal
        if request.seen is not None:
            seen = units.scaled_visits(request.seen, self.timeline)
            residual = self.timeline.snapped(residuals(seen, forecast, self.timeline))
            residual, excess = sifted(request, self.calibrated.archive, residual, self.limits, goes_on)
            note_odd_values(request, self.limits)
        for cohort, calibration, widths in self._cohorts(inputs, request.size):
            archive, transform = calibration.archive, calibration.errors.transform
            for alike, cells in alike_rows(~np.isnan(residual[cohort])):
                is_partly_seen, rows = cells.any() and not cells.all(), cohort[alike]
                update = update_for(archive, cells.tobytes(), causal, transform, goes_on) if is_partly_seen else None
                arrays = widths[alike], forecast[rows], residual[rows], excess[rows], drift[rows, None]
                yield Pattern(rows, calibration, inputs, units.take(rows), *arrays, update)

    def _drawn(self, pattern: Pattern, k: int, scores: Array, median: Array, request: Request, limits: Limits) -> Array:
        """Return the draws that have these (count, L) scores, for the pattern's kth sample.

        Interpolating between times of the grid shrinks a standard deviation to the norm of the interpolated loadings.
        So the scores' distance from their median is divided by that norm, unless this could turn a monotone curve.
        """
        transform, timeline, times = pattern.errors.transform, self.timeline, request.times
        units = pattern.units.take(slice(k, k + 1))
        if timeline.is_grid(times) or limits.direction:
            values = transform.given(units.exposure).values(pattern.centre[k], scores)
            return replace(self, limits=limits)._finish(units.restored(values[None]), request)[0]
        unseen, units = np.isnan(pattern.residual[k]), units.at(timeline, times)
        on_grid = pattern.centre[k : k + 1], (unseen * median)[None], unseen * scores, pattern.copula.root
        mean, median, scores, root = (timeline.at(each[None], times)[0] for each in on_grid)
        scores = median + (scores - median) / np.maximum(np.linalg.norm(root, axis=0), 0.5)
        known = ~np.isnan(mean[0])  # a missing time has no value
        values, exposure = np.full(scores.shape, np.nan), np.broadcast_to(units.exposure, mean.shape)[:, known]
        values[:, known] = transform.given(exposure).values(mean[0, known], scores[:, known])
        return limits.between(units.restored(values[None]), times, request.seen)[0]

    def _finish(self, curves: Array, request: Request) -> Array:
        """Return (n, k, L) curves within the limits, at the request's times."""
        timeline, times, limits = self.timeline, request.times, self.limits.for_samples(request.inputs)
        curves = limits.on_grid(curves, timeline, request.seen)
        if timeline.is_grid(times):
            return curves
        return limits.between(timeline.at(curves, times), times, request.seen)
