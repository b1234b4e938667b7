"""What the seen part of a response says about the rest, learned by hiding the same rest of the held-out curves."""

from functools import cached_property, lru_cache

import numpy as np

from fdframe._core.bases.reduce import interpolate
from fdframe._core.data import Array
from fdframe._core.ridge import REACH, RIDGES, Projection, ShrunkFit
from fdframe._core.scaling.judging import losses, spans_powers_of_ten
from fdframe._model.distribution.archive import Archive
from fdframe._model.distribution.copula import Copula
from fdframe._model.distribution.errors import Errors, Scales, group_folds
from fdframe._model.distribution.ratio_update import RatioUpdate
from fdframe._model.distribution.transforms import Positive, Transform

#: The seen residuals and the forecast enter as at most so many principal scores.
SEEN_SCORES, FORECAST_SCORES = 40, 3
#: What tuning tries: the weight of the forecast beside the seen residuals, and whether the bridge is an offset.
VARIANTS = ((0.0, False), (0.5, False), (0.0, True), (0.5, True))


class _Bridge:
    """Regresses each unseen residual, through the origin, on the linear interpolation of the seen ones.

    It gives the nearest seen values their due, which a ridge on all of them can't learn from few curves.
    """

    def __init__(self, archive: Archive, seen: Array) -> None:
        self._seen, self._grid = seen, archive.grid
        lines = self._lines(archive.whole)
        self._limits = REACH * np.abs(lines).max(axis=0)
        weighted = lines / archive.sizes[:, None]
        products = np.sum(weighted * archive.whole[:, ~seen], axis=0)
        squares = np.sum(weighted * lines, axis=0)
        self._slopes = products / np.where(squares > 0, squares, np.inf)

    def __call__(self, residual: Array) -> Array:
        return self._slopes * np.clip(self._lines(residual), -self._limits, self._limits)

    def _lines(self, residual: Array) -> Array:
        return interpolate(residual[:, self._seen], self._grid[self._seen], self._grid[~self._seen])


class Update:
    """A ridge regression of the unseen residuals on principal scores of the seen ones and of the forecast.

    The ridge and the variant are chosen on held-out groups, whose errors then calibrate the bands.
    """

    def __init__(self, archive: Archive, seen: Array, causal: bool, transform: Transform, by_ratio: bool) -> None:
        self._archive, self._seen, self._causal, self._transform = archive, seen, causal, transform
        self.left = np.flatnonzero(~seen)
        # A value seen near a time of the grid leaves that time as uncertain as the nearest one that is left.
        self._nearest = np.searchsorted((self.left[1:] + self.left[:-1]) / 2, np.arange(len(seen)))
        known, unknown = archive.whole[:, seen], archive.whole[:, self.left]
        units = np.maximum(known.std(axis=0), 0.1 * known.std(axis=0).mean()) + 1e-300
        self._of_seen = Projection(known, units, SEEN_SCORES)
        self._of_forecast = Projection(archive.forecast, 1.0, 0 if causal else FORECAST_SCORES)
        self._bridge = _Bridge(archive, seen)
        folds = group_folds(archive.groups if np.ptp(archive.groups) else np.arange(len(known)))
        self._tests = [folds == fold for fold in np.unique(folds)]

        regressors, offset = self._regressors(archive.forecast, archive.whole), self._bridge(archive.whole)
        tasks = [(_design(*regressors, weight), unknown - bridged * offset) for weight, bridged in VARIANTS]
        tried = np.array([self._losses(*task) for task in tasks])
        variant, ridge = np.unravel_index(np.argmin(tried), tried.shape)
        self._weight, self._bridged = VARIANTS[variant]
        self._ridge, self._task = RIDGES[ridge], tasks[variant]
        self._fit = self._ridge_on(*self._task, slice(None))
        self._ratio = self._ratio_if_better() if by_ratio and isinstance(transform, Positive) else None

    def mean(self, forecast: Array, residual: Array, excess: Array) -> Array:
        """Return the updated forecast of the cells that are left, from (n, L) forecasts and residuals.

        The regression is guarded against values far out. So a residual is divided by its (n,) `excess` over the
        training range, and what it then adds is multiplied by that.
        """
        if self._ratio is not None:
            return self._ratio(forecast, forecast + residual)
        shift = self._shift(forecast, residual / excess[:, None])
        if np.any(excess > 1):
            shift += (excess[:, None] - 1) * (shift - self._shift(forecast, 0 * residual))
        return self._transform.moved(forecast[:, self.left], shift)

    def scales(self, updated: Array, residual: Array, sizes: Array) -> Scales:
        """Return the (n, L) scales of the errors of `updated` forecasts, given the curves' earlier `sizes`."""
        scales = self.errors.scales(updated[:, self.left], self._traits(residual, sizes))
        return scales.take(np.s_[:, self._nearest])

    @property
    def errors(self) -> Errors:
        return self._calibration[0]

    @cached_property
    def copula(self) -> Copula:
        archive, transform = self._archive, self.errors.transform.given(self._of_left(self._archive.exposure))
        forecast = archive.forecast[:, self.left] + self._held_out
        residual, whole = (each[:, self.left] - self._held_out for each in (archive.residual, archive.whole))
        scale = self._calibration[1].size * transform.widths(self._of_left(archive.widths)) * transform.unit(forecast)
        return transform.copula(forecast, residual, whole, scale, archive.distinct_groups).at(self._nearest)

    @cached_property
    def _held_out(self) -> Array:
        """Each archived curve's shift. A ratio has too few coefficients to need any curve left out."""
        if self._ratio is None:
            return self._ridge_shifts
        forecast = self._archive.forecast
        return self._ratio(forecast, forecast + self._archive.whole) - forecast[:, self.left]

    @cached_property
    def _ridge_shifts(self) -> Array:
        """Each archived curve's shift, from a ridge regression that left its group out."""
        design, targets = self._task
        shifts = self._bridged * self._bridge(self._archive.whole)
        for test in self._tests:
            shifts[test] += self._ridge_on(design, targets, ~test).predict(design[test], self._ridge)
        forecast = self._archive.forecast[:, self.left]
        return self._transform.moved(forecast, shifts) - forecast

    @cached_property
    def _calibration(self) -> tuple[Errors, Scales]:
        archive = self._archive
        observed = archive.residual[:, self.left]
        never_observed = np.isnan(observed).all()
        residual = (archive.whole[:, self.left] if never_observed else observed) - self._held_out
        forecast, summaries = (
            archive.forecast[:, self.left] + self._held_out,
            self._traits(archive.whole, archive.sizes),
        )
        transform = self._transform.given(self._of_left(archive.exposure)).fitted(forecast, residual)
        scores = transform.scores(forecast, residual) / transform.widths(self._of_left(archive.widths))
        transform = transform.given(None)
        return Errors.calibrate(forecast, scores, summaries, archive.groups, self._causal, transform, archive.shares)

    def _ratio_if_better(self) -> RatioUpdate | None:
        """Return an update by ratios, if the amounts differ too much in size for sums, and it does better."""
        archive = self._archive
        values = np.maximum(archive.forecast + archive.whole, 0.0)
        if not spans_powers_of_ten(values.round(9)):
            return None
        ratio = RatioUpdate(archive.forecast, values, self._seen)
        means = np.array([archive.forecast[:, self.left] + self._ridge_shifts, ratio(archive.forecast, values)])
        by_sums, by_ratios = losses(values[:, self.left], means, np.ones(len(values)))
        return ratio if by_ratios < by_sums else None

    def _shift(self, forecast: Array, residual: Array) -> Array:
        design = _design(*self._regressors(forecast, residual), self._weight)
        return self._fit.predict(design, self._ridge) + self._bridged * self._bridge(residual)

    def _of_left(self, cells: Array | None) -> Array:
        """Return the archive's widths or exposure at the cells that are left."""
        return np.broadcast_to(1.0 if cells is None else cells, self._archive.forecast.shape)[:, self.left]

    def _regressors(self, forecast: Array, residual: Array) -> tuple[Array, Array]:
        return self._of_seen(residual[:, self._seen]), self._of_forecast(forecast)

    def _ridge_on(self, design: Array, targets: Array, rows: Array | slice) -> ShrunkFit:
        return ShrunkFit.of(design[rows], targets[rows], 1 / self._archive.sizes[rows])

    def _losses(self, design: Array, targets: Array) -> Array:
        return np.sum([self._ridge_on(design, targets, ~t).losses(design[t], targets[t]) for t in self._tests], axis=0)

    def _traits(self, residual: Array, sizes: Array) -> Array:
        """Return the size and the roughness of each curve's seen residuals, and its size before the update."""
        scores = self._of_seen(residual[:, self._seen])
        columns = [np.linalg.norm(scores, axis=1), np.linalg.norm(scores[:, 2:], axis=1)]
        return np.column_stack(columns if self._causal else [*columns, sizes])


def _design(of_seen: Array, of_forecast: Array, weight: float) -> Array:
    return np.hstack([of_seen, weight * of_forecast])


@lru_cache(maxsize=32)
def update_for(archive: Archive, seen: bytes, causal: bool, transform: Transform, by_ratio: bool) -> Update:
    """Block after block of curves has the same cells seen."""
    return Update(archive, np.frombuffer(seen, dtype=bool), causal, transform, by_ratio)
