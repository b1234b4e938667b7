"""Means, bands, quantiles and draws for a block of samples, given what is seen of their responses."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.terms.base import Additive
from fdframe._core.timeline import Timeline
from fdframe._labels.request import Request
from fdframe._labels.spread import Spread
from fdframe._methods.fitted import Fitted
from fdframe._model.distribution.calibration import Calibration, residuals
from fdframe._model.distribution.errors import Scales
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.shape import Shape, normal_numbers
from fdframe._model.distribution.update import Update, update_for
from fdframe._options import Options
from fdframe._run.blas import one_blas_thread


@dataclass(frozen=True, eq=False)
class Pattern:
    """The samples of a block that have the same cells seen."""

    rows: Array
    forecast: Array  # (m, L), of the rule
    residual: Array  # (m, L), NaN where nothing usable was seen
    update: Update | None  # None if all cells or none are left

    @cached_property
    def mean(self) -> Array:
        shift = np.nan_to_num(self.residual)
        if self.update is not None:
            shift[:, self.update.left] = self.update.shift(self.forecast, self.residual)
        return self.forecast + shift


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Each method returns (samples, layers, times), at the times of the request."""

    rule: Additive
    timeline: Timeline
    limits: Limits
    calibration: Calibration | None = None  # None can give only means, and only with nothing seen

    @classmethod
    def of(cls, fitted: Fitted, problem: Problem, spreads: Sequence[Spread], method: str, options: Options) -> Self:
        timeline = Timeline(problem.grid, problem.period, options.historical)
        # The mean curve is the yardstick for what predictors add, so its bands don't use them either.
        offered = () if method == "mean" else spreads
        with one_blas_thread():
            calibration = Calibration.of(fitted, problem, timeline, offered)
        return cls(fitted.rule, timeline, Limits.of(options, problem.visits.values), calibration)

    @property
    def calibrated(self) -> Calibration:
        assert self.calibration is not None
        return self.calibration

    def mean(self, request: Request) -> Array:
        forecast = self.rule.predict(request.inputs, request.size)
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
        for pattern, scales, shape in self._laws(request):
            root = self.calibrated.archive.root if pattern.update is None else pattern.update.root
            median, size, lean = pattern.mean + scales.median, scales.size, (scales.above - scales.below) / 2
            for k, row in enumerate(pattern.rows):
                e = shape.from_normal(normal_numbers([seed, int(request.keys[row])], count, len(root)) @ root)
                curves = np.abs(e) * lean[k]
                curves += e * size[k]
                curves += median[k]
                draws[row] = self._finish(curves[None], request.take(row), (median[k], root))[0]
        return draws

    def _mean_and(self, count: int, pick: Callable[[Shape], Array], request: Request) -> Array:
        """Return the mean, and a layer for each of the `count` standardised values that `pick` takes from a shape."""
        layers = np.empty((request.size, 1 + count, len(self.timeline.grid)))
        for pattern, scales, shape in self._laws(request):
            mean = pattern.mean[:, None]
            layers[pattern.rows] = np.concatenate([mean, mean + scales.errors(pick(shape))], axis=1)
        return self._finish(layers, request)

    def _patterns(self, request: Request, forecast: Array) -> Iterator[Pattern]:
        if request.seen is None:
            yield Pattern(np.arange(request.size), forecast, np.full(forecast.shape, np.nan), None)
            return
        archive = self.calibrated.archive
        residual = self.timeline.snapped(residuals(request.seen, forecast, self.timeline))
        wild = archive.wild(residual)
        residual[wild] = np.nan
        self._note_odd_values(request, np.any(wild, axis=1))
        patterns, which = np.unique(~np.isnan(residual), axis=0, return_inverse=True)
        for number, seen in enumerate(patterns):
            rows = np.flatnonzero(which.ravel() == number)
            update = update_for(archive, seen.tobytes(), self.timeline.causal) if 0 < seen.mean() < 1 else None
            yield Pattern(rows, forecast[rows], residual[rows], update)

    def _laws(self, request: Request) -> Iterator[tuple[Pattern, Scales, Shape]]:
        calibration = self.calibrated
        forecast = self.rule.predict(request.inputs, request.size)
        before = calibration.scales(forecast, request.inputs)
        for pattern in self._patterns(request, forecast):
            scales, update = before.take(pattern.rows), pattern.update
            if update is None:
                yield pattern, scales, calibration.errors.shape
            else:
                sizes = calibration.archive.size_of(scales.size)
                yield pattern, update.scales(pattern.mean, pattern.residual, sizes), update.errors.shape

    def _finish(self, curves: Array, request: Request, drawn: tuple[Array, Array] | None = None) -> Array:
        """Return (n, k, L) curves within the limits, at the request's times.

        Between two times of the grid, a straight line averages their noise away. So for draws, whose median and root
        are `drawn`, the distance from the median is stretched to what the bands have there.
        """
        timeline, times = self.timeline, request.times
        curves = self.limits.on_grid(curves, timeline, request.seen)
        if timeline.is_grid(times):
            return curves
        values = timeline.at(curves, times)
        if drawn is not None and not self.limits.direction:
            median, root = (timeline.at(each[None], times) for each in (drawn[0][None], drawn[1]))
            values = median + (values - median) / np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 0.5)
        return self.limits.between(values, times, request.seen)

    def _note_odd_values(self, request: Request, wild: Array) -> None:
        assert request.seen is not None
        flag, kept = request.notes.flag, "It comes back as seen"
        flag(wild, f"`observed` has a value far beyond any error in training. {kept}, but updates nothing.")
        flag(self.limits.outside(request.seen), f"`observed` has a value outside the bounds. {kept}.")
        flag(self.limits.turning(request.seen), f"`observed` moves against Options.monotone. {kept}.")
