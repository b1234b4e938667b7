"""From a problem in the user's units to one whose samples are alike in level and size."""

from dataclasses import dataclass, replace
from math import inf, isfinite
from typing import Self

import numpy as np

from fdframe._core.data import EXPOSURE, TIME, Array, Curve, Inputs, Predictor, Problem, Scalar
from fdframe._core.record import Record
from fdframe._core.scaling.local import LocalScale, Measures, repeated, rows_of
from fdframe._core.scaling.units import Units
from fdframe._core.timeline import Timeline

#: The weight of a training sample whose scale is unknown, over the others'. Its scaled response means nothing.
UNMEASURED = 1e-6


@dataclass(frozen=True, eq=False)
class Scaling(Record):
    """y = exposure * (level + size / unit * h(z)), where z is what the model forecasts. The default leaves y alone.

    The level and the size are those of the `local` scale, and `Units` gives h. So z is in the response's units, for
    one unit of exposure and a sample of the typical size. Its errors are taken to be in proportion to
    (exposure * size) ** -power: with a power of 0, y's errors grow as its size does, and with 1/2 as counts' do.
    """

    predictors: int = 0  # the number of the user's; the derived ones follow them
    local: LocalScale | None = None
    bend: float = inf  # this and the next are as in `Units`
    extent: float = inf
    power: float = 0.0
    exposures: tuple[float, float] | None = None  # the median and the greatest in training, if there is an exposure
    per_exposure: tuple[int, ...] = ()  # the predictors that grow with the exposure, and are read as rates too
    trials: bool = False  # the response is a share of the exposure, which only tells how precise it is
    log_link: bool = False  # the response spans powers of ten and has zeros, so the family is Poisson's
    latest: float | None = None  # the last time in training, if the time is a derived predictor, for a steady trend

    @property
    def is_plain(self) -> bool:
        return not self.changes_units and self.exposures is None and self.latest is None

    @property
    def changes_units(self) -> bool:
        return self.local is not None or self.is_bent or (self.exposures is not None and not self.trials)

    @property
    def is_bent(self) -> bool:
        return isfinite(self.bend)

    @property
    def is_centred(self) -> bool:
        return self.local is not None and self.local.is_centred

    @property
    def is_logarithmic(self) -> bool:
        return self.is_bent and not self.is_centred

    @property
    def sources(self) -> tuple[int, ...]:
        """The predictors that the scale is taken from."""
        return () if self.local is None else self.local.predictors

    @property
    def rescaled(self) -> tuple[int, ...]:
        """The predictors that the model reads against the scale."""
        own = () if self.local is None else (*self.local.same_units, *self.local.proportional)
        return tuple(sorted({*own, *self.per_exposure}))

    @property
    def derived(self) -> range:
        """The positions of the predictors that a local scale and a trend add."""
        count = (0 if self.local is None else len(self.local.derived)) + (self.latest is not None)
        return range(self.predictors, self.predictors + count)

    def needed(self, selected: tuple[int, ...]) -> tuple[int, ...]:
        """Return the user's predictors that a forecast reads, if its terms read these."""
        return tuple(sorted({*selected, *self.sources} - {*self.derived}))

    def learned(self, problem: Problem) -> Self:
        """Return the same choice of scale, with these samples' norms."""
        exposures = None
        if problem.exposure is not None:
            positive = problem.exposure.values[problem.exposure.values > 0]
            exposures = float(np.median(positive)), float(positive.max())
        local = self.local and self.local.learned(self.as_rates(problem.forecast_inputs))
        latest = None if self.latest is None or problem.order is None else float(problem.order.times.max())
        scaling = replace(self, predictors=len(problem.predictors), local=local, exposures=exposures, latest=latest)
        if not (self.is_bent and self.is_centred):
            return scaling
        return replace(scaling, extent=float(np.nanmax(np.abs(replace(scaling, bend=inf).to_fit(problem).response))))

    def read(self, inputs: Inputs, count: int, length: int) -> tuple[Inputs, Units]:
        """Return the inputs as the model reads them, and the units of so many responses of this length."""
        inputs, units, relative = self.as_rates(inputs), self._units(count), np.ones((count, 1))
        if (local := self.local) is not None:
            found = local.measure(inputs)
            units = replace(units, level=repeated(found.cycle, 0, length), size=found.size / local.unit)
            relative = found.size.clip(*local.norms.sizes) / local.unit
            derived = dict(enumerate(map(Scalar, local.derive(found)), self.predictors))
            there = (j for j in (*local.same_units, *local.proportional) if j in inputs)
            scaled = {j: _scaled(local, j, inputs[j], found, units) for j in there}
            inputs = {**inputs, **scaled, **derived}
        if self.latest is not None:
            times = inputs[TIME].values if TIME in inputs else np.full(count, np.nan)
            inputs = {**inputs, self.derived[-1]: Scalar(np.nan_to_num(times, nan=self.latest))}
        exposure = units.size
        if self.exposures is not None:
            usual, greatest = self.exposures
            given = rows_of(inputs[EXPOSURE]) if EXPOSURE in inputs else np.full((count, 1), usual)
            relative = relative * np.where(given > 0, np.minimum(given, greatest) / usual, 1.0)
            exposure = exposure * np.where(given > 0, given, 1.0)
            if not self.trials:
                units = replace(units, level=given * units.level, size=given * units.size)
        return inputs, replace(units, widths=units.widths * relative**-self.power, exposure=exposure)

    def as_rates(self, inputs: Inputs) -> Inputs:
        """Return the inputs with those that grow with the exposure divided by it, or by the median one."""
        if self.exposures is None or not self.per_exposure:
            return inputs
        given = rows_of(inputs[EXPOSURE]) if EXPOSURE in inputs else np.zeros((1, 1))
        exposure = np.where(given > 0, given, self.exposures[0])
        rates = {j: _with_rows(inputs[j], rows_of(inputs[j]) / exposure) for j in self.per_exposure if j in inputs}
        return {**inputs, **rates}

    def typical(self, length: int) -> Units:
        """Return the units of one sample with the typical level and size, and an exposure of 1."""
        units = self._units(1)
        return units if self.local is None else replace(units, level=repeated(self.local.norms.cycle[None], 0, length))

    def measured(self, inputs: Inputs, count: int) -> Array:
        """Return whether each sample has what its scale is taken from, (n,)."""
        if self.local is None:
            return np.ones(count, dtype=bool)
        return ~np.isnan(rows_of(inputs[self.local.source])[:, -1])

    def scaled(self, problem: Problem) -> tuple[Problem, Units]:
        """Return the problem of forecasting z, with the samples' weights as they were, and their units."""
        inputs, units = self.read(problem.forecast_inputs, *problem.response.shape)
        if self.is_plain:
            return problem, units
        scattered = problem.scattered and units.scaled_visits(problem.scattered, Timeline(problem.grid, problem.period))
        predictors = tuple(inputs[j] for j in range(self.derived.stop))
        response = units.scaled(problem.response)
        return replace(problem, response=response, scattered=scattered, predictors=predictors, exposure=None), units

    def to_fit(self, problem: Problem) -> Problem:
        """Return the problem of forecasting z, with each sample weighted by its precision."""
        if self.is_plain:
            return problem
        scaled, units = self.scaled(problem)
        response, measured = scaled.response, self.measured(problem.inputs, problem.size)
        if not measured.all():
            response = response.clip(np.nanmin(response[measured]), np.nanmax(response[measured]))
        precisions = np.broadcast_to(units.widths**-2.0, response.shape)
        means = np.mean(precisions, axis=1, where=~np.isnan(response))
        weights = problem.weights * means * np.where(measured, 1, UNMEASURED)
        by_cell = precisions / means[:, None] if units.widths.shape[1] > 1 else None
        return replace(scaled, response=response, weights=weights, precisions=by_cell)

    def _units(self, count: int) -> Units:
        ones = np.ones((count, 1))
        return Units(0 * ones, ones, ones, ones, self.bend, self.is_logarithmic, self.extent)


def are_whole(shares: Array, trials: Predictor) -> bool:
    """Return whether the (n, L) shares of these trials are whole numbers of successes."""
    successes = np.nan_to_num(shares * rows_of(trials))
    return bool(np.allclose(successes, successes.round(), rtol=1e-6, atol=1e-6))


def _scaled(local: LocalScale, j: int, predictor: Predictor, found: Measures, units: Units) -> Predictor:
    """Return a predictor over the size and, if it is in the response's units, less the level.

    A source that has several seasons is read as its distance from the last one, just as the response is.
    """
    values = rows_of(predictor)
    if j in local.proportional:
        values = values / units.size
    else:
        is_seasonal = j == local.source and local.size == "change"
        level = repeated(found.cycle, -values.shape[1], 0) if is_seasonal else found.centre
        values = replace(units, level=level).scaled(values)
    return _with_rows(predictor, values)


def _with_rows(predictor: Predictor, values: Array) -> Predictor:
    if isinstance(predictor, Curve):
        return replace(predictor, values=values, last=values[:, -1])
    return Scalar(values[:, 0])
