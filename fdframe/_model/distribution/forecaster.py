"""Means, bands, quantiles and draws for a block of samples, given what is seen of their responses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fdframe._core.data import Array, Inputs
from fdframe._core.gam.family import Family, Gaussian
from fdframe._core.terms.base import Additive
from fdframe._core.terms.subjects import Subjects
from fdframe._core.timeline import Timeline
from fdframe._labels.request import Request
from fdframe._model.distribution.calibration import Calibration, residuals
from fdframe._model.distribution.discrete import Discrete
from fdframe._model.distribution.errors import Errors, Scales
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.shape import Shape, normal_numbers
from fdframe._model.distribution.update import Update, update_for


@dataclass(frozen=True, eq=False)
class Pattern:
    """The samples of a block that have the same cells seen, and whose subjects are all known or all new."""

    rows: Array
    calibration: Calibration
    widths: Array  # (m,), a known factor in the size of their errors
    forecast: Array  # (m, L), with nothing seen
    residual: Array  # (m, L), NaN where nothing usable was seen
    update: Update | None  # None if all cells or none are left

    @cached_property
    def mean(self) -> Array:
        mean = self.forecast + np.nan_to_num(self.residual)
        if self.update is not None:
            mean[:, self.update.left] = self.update.mean(self.forecast, self.residual)
        return mean

    @property
    def errors(self) -> Errors:
        return (self.update or self.calibration).errors

    @property
    def root(self) -> Array:
        return (self.update or self.calibration).root

    def scales(self, inputs: Inputs) -> Scales:
        """Return the scales of these samples' errors, given the whole block's inputs."""
        calibration = self.calibration
        own = {j: inputs[j].take(self.rows) for j in calibration.summaries.predictors if j in inputs}
        before = calibration.scales(self.forecast, own).times(self.widths)
        if self.update is None:
            return before
        sizes = calibration.archive.size_of(before.size * calibration.errors.transform.unit(self.forecast))
        return self.update.scales(self.mean, self.residual, sizes)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Each method that takes a request returns (samples, layers, times), at the times of the request."""

    additive: Additive
    timeline: Timeline
    limits: Limits
    calibration: Calibration | None = None  # None can give only means, and only with nothing seen
    family: Family = field(default_factory=Gaussian)
    subjects: Subjects | None = None
    known: Calibration | None = None  # for the subjects that were seen in training

    @property
    def calibrated(self) -> Calibration:
        assert self.calibration is not None
        return self.calibration

    def subject_term(self, eta: Array, inputs: Inputs) -> Array:
        """Return what each sample's subject adds to the (n, L) linear predictor: its curve or, if new, the average."""
        assert self.subjects is not None
        codes = self.subjects.codes(inputs, len(eta))
        term = self.subjects.curves(codes)
        term[codes < 0] = self.family.marginal_shift(eta[codes < 0], self.subjects.spread)
        return term

    def mean(self, request: Request) -> Array:
        forecast = self._expected(request)
        if request.seen is not None:
            for pattern in self._patterns(request, forecast):
                forecast[pattern.rows] = pattern.mean
        return self._finish(forecast[:, None], request)

    def band(self, level: float, simultaneous: bool, request: Request) -> Array:
        """Return the mean, the lower edge and the upper edge."""
        return self._mean_and(2, lambda shape: shape.edges(level, simultaneous), request)

    def mean_and_quantiles(self, probabilities: Array, request: Request) -> Array:
        return self._mean_and(len(probabilities), lambda shape: shape.quantiles(probabilities), request)

    def quantiles(self, probabilities: Array, request: Request) -> Array:
        return self.mean_and_quantiles(probabilities, request)[:, 1:]

    def draws(self, count: int, seed: int, request: Request) -> Array:
        """Return draws from a Gaussian copula with the bands' own quantiles. Each sample has its own random stream."""
        assert request.keys is not None
        draws = np.empty((request.size, count, request.times.shape[-1]))
        for pattern in self._patterns(request, self._expected(request)):
            scales, errors, root = pattern.scales(request.inputs), pattern.errors, pattern.root
            size, asymmetry = scales.size, (scales.above - scales.below) / 2
            for k, row in enumerate(pattern.rows):
                e = errors.shape.from_normal(normal_numbers([seed, int(request.keys[row])], count, len(root)) @ root)
                scores = np.abs(e) * asymmetry[k]  # this adds up to `Scales.errors`, in place
                scores += e * size[k]
                scores += scales.median[k]
                draws[row] = self._drawn(pattern, k, scores, scales.median[k], request.take(row))
        return self._possible(draws, request)

    def _expected(self, request: Request) -> Array:
        eta = self.additive.predict(request.inputs, request.size)
        return self.family.mean(eta if self.subjects is None else eta + self.subject_term(eta, request.inputs))

    def _mean_and(self, count: int, pick: Callable[[Shape], Array], request: Request) -> Array:
        """Return the mean, and a layer for each of the `count` standardised values that `pick` takes from a shape."""
        layers = np.empty((request.size, 1 + count, len(self.timeline.grid)))
        for pattern in self._patterns(request, self._expected(request)):
            mean, errors = pattern.mean[:, None], pattern.errors
            values = errors.transform.values(mean, pattern.scales(request.inputs).errors(pick(errors.shape)))
            layers[pattern.rows] = np.concatenate([mean, values], axis=1)
        layers = self._finish(layers, request)
        layers[:, 1:] = self._possible(layers[:, 1:], request)
        return layers

    def _possible(self, values: Array, request: Request) -> Array:
        """Return values that are whole if the response is, also between the grid's times. Seen ones stay."""
        if not isinstance(self.calibrated.errors.transform, Discrete):
            return values
        return self.limits.between(np.round(values), request.times, request.seen)

    def _cohorts(self, request: Request) -> Iterator[tuple[Array, Calibration, Array]]:
        """Yield the rows of known subjects, and then the others, with their calibration and their widths."""
        new = np.ones(request.size, dtype=bool)
        if self.subjects is not None and self.known is not None:
            codes = self.subjects.codes(request.inputs, request.size)
            new = codes < 0
            if not new.all():
                yield np.flatnonzero(~new), self.known, self.subjects.widths[codes[~new]]
        if new.any():
            yield np.flatnonzero(new), self.calibrated, np.ones(new.sum())

    def _patterns(self, request: Request, forecast: Array) -> Iterator[Pattern]:
        if request.seen is None:
            for rows, calibration, widths in self._cohorts(request):
                yield Pattern(rows, calibration, widths, forecast[rows], np.full(forecast[rows].shape, np.nan), None)
            return
        residual = self.timeline.snapped(residuals(request.seen, forecast, self.timeline))
        wild = self.calibrated.archive.wild(residual)
        residual[wild] = np.nan
        self._note_odd_values(request, np.any(wild, axis=1))
        for cohort, calibration, widths in self._cohorts(request):
            archive, transform = calibration.archive, calibration.errors.transform
            patterns, which = np.unique(~np.isnan(residual[cohort]), axis=0, return_inverse=True)
            for number, seen in enumerate(patterns):
                alike, partly_seen = which.ravel() == number, seen.any() and not seen.all()
                update = update_for(archive, seen.tobytes(), self.timeline.causal, transform) if partly_seen else None
                rows = cohort[alike]
                yield Pattern(rows, calibration, widths[alike], forecast[rows], residual[rows], update)

    def _drawn(self, pattern: Pattern, k: int, scores: Array, median: Array, request: Request) -> Array:
        """Return the draws that have these (count, L) scores, for the pattern's kth sample.

        Interpolating between times of the grid shrinks a standard deviation to the norm of the interpolated loadings.
        So the scores' distance from their median is divided by that norm, unless this could turn a monotone curve.
        """
        transform, timeline, times = pattern.errors.transform, self.timeline, request.times
        if timeline.is_grid(times) or self.limits.direction:
            return self._finish(transform.values(pattern.mean[k], scores)[None], request)[0]
        unseen = np.isnan(pattern.residual[k])
        on_grid = pattern.mean[k : k + 1], (unseen * median)[None], unseen * scores, pattern.root
        mean, median, scores, root = (timeline.at(each[None], times)[0] for each in on_grid)
        scores = median + (scores - median) / np.maximum(np.linalg.norm(root, axis=0), 0.5)
        known = ~np.isnan(mean[0])  # a missing time has no value
        values = np.full(scores.shape, np.nan)
        values[:, known] = transform.values(mean[0, known], scores[:, known])
        return self.limits.between(values[None], times, request.seen)[0]

    def _finish(self, curves: Array, request: Request) -> Array:
        """Return (n, k, L) curves within the limits, at the request's times."""
        timeline, times = self.timeline, request.times
        curves = self.limits.on_grid(curves, timeline, request.seen)
        if timeline.is_grid(times):
            return curves
        return self.limits.between(timeline.at(curves, times), times, request.seen)

    def _note_odd_values(self, request: Request, wild: Array) -> None:
        assert request.seen is not None
        flag, kept = request.notes.flag, "It comes back as seen"
        flag(wild, f"`observed` has a value far beyond any error in training. {kept}, but updates nothing.")
        flag(self.limits.outside(request.seen), f"`observed` has a value outside the bounds. {kept}.")
        flag(self.limits.turning(request.seen), f"`observed` moves against Options.monotone. {kept}.")
