"""The forecast distribution of samples that have the same cells seen."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdframe._core.data import Array, Inputs
from fdframe._core.scaling.units import Units
from fdframe._model.distribution.calibration import Calibration
from fdframe._model.distribution.copula import Copula
from fdframe._model.distribution.errors import Errors, Scales
from fdframe._model.distribution.limits import Limits
from fdframe._model.distribution.tracking import Tracking
from fdframe._model.distribution.update import Update

#: The normal scores over which a mean is taken, and their weights: Gauss and Hermite's rule.
NODES, CHANCES = np.polynomial.hermite_e.hermegauss(7)


@dataclass(frozen=True, eq=False)
class Pattern:
    """Some of a block's samples, whose subjects are all known or all new. Its arrays are in the scaled units."""

    rows: Array
    calibration: Calibration
    inputs: Inputs  # of the whole block
    units: Units
    widths: Array  # (m,), a factor in the size of their errors that is due to their subjects
    forecast: Array  # (m, L), with nothing seen
    residual: Array  # (m, L), NaN where nothing usable was seen
    excess: Array  # (m,), how many times as far out as any in training each residual is, or else 1
    drift: Array  # (m, 1), a factor in the width of their bands that is due to their distance from training
    update: Update | None  # None if all cells or none are left

    @cached_property
    def centre(self) -> Array:
        """The scaled response's mean, given what is seen. Beyond the training range the update goes on as a line."""
        if not np.any(self.excess > 1):
            return self._at_edge
        return self._updated(self.residual, self.excess)

    def mean(self, selected: Collection[int], limits: Limits) -> Array:
        """Return the (m, L) means in the user's units.

        Under a bend that takes the whole distribution, as in Duan's smearing estimate. Its scales follow from the
        `selected` predictors, since no other may move a mean. Its tails are normal: all samples share one shape, and
        the heavy tail of a few would otherwise put the others' means above their bands.
        """
        if np.isinf(self.units.bend):
            return self.units.restored(self.centre)
        below, median, above = self.errors.shape.from_normal(np.array([-1.0, 0.0, 1.0]))
        errors = self.scales(selected).errors(median + NODES * np.where(NODES < 0, median - below, above - median))
        if self.update is None:  # the terms give the scaled mean, whereas an update is a line that its errors correct
            errors -= np.average(errors, axis=1, weights=CHANCES, keepdims=True)
        values = self.values(errors * np.isnan(self.residual)[:, None]).clip(limits.low, limits.high)
        return np.average(values, axis=1, weights=CHANCES)

    def values(self, scores: Array) -> Array:
        """Return the values, in the user's units, that have these (m, k, L) scores."""
        transform = self.errors.transform.given(self.units.exposure[:, None])
        return self.units.restored(transform.values(self.centre[:, None], scores))

    @property
    def errors(self) -> Errors:
        return (self.update or self.calibration).errors

    @property
    def copula(self) -> Copula:
        return (self.update or self.calibration).copula

    def tracked_scales(self, tracking: Tracking) -> Scales:
        """Return the scales of bands, quantiles and draws. The mean follows neither a drift nor the tracking."""
        return self.scales().stretched(self.drift * np.exp(tracking.below), self.drift * np.exp(tracking.above))

    def scales(self, among: Collection[int] | None = None) -> Scales:
        """Return the scales of the scores, given all the predictors or those `among` these.

        The errors of an update from beyond the training range are those at its edge, times the excess.
        """
        calibration, transform = self.calibration, self.calibration.errors.transform.given(self.units.exposure)
        given = (j for j in calibration.summaries.predictors if j in self.inputs and (among is None or j in among))
        own, widths = {j: self.inputs[j].take(self.rows) for j in given}, transform.widths(self.units.widths)
        before = calibration.scales(self.forecast, own).times(self.widths[:, None] * widths)
        if self.update is None:
            return before
        sizes, excess = calibration.archive.size_of(before.size * transform.unit(self.forecast)), self.excess[:, None]
        scales = self.update.scales(self._at_edge, self.residual / excess, sizes).times(widths)
        if not np.any(excess > 1):
            return scales
        at_edge, at_centre = (transform.unit(each) + 1e-300 for each in (self._at_edge, self.centre))
        return scales.times(np.clip(excess * at_edge / at_centre, 1, excess))

    @cached_property
    def _at_edge(self) -> Array:
        """The centre, had each residual been brought in to the edge of the training range."""
        return self._updated(self.residual / self.excess[:, None], np.ones(len(self.rows)))

    def _updated(self, residual: Array, excess: Array) -> Array:
        centre = self.forecast + np.nan_to_num(residual)
        if self.update is not None:
            centre[:, self.update.left] = self.update.mean(self.forecast, residual, excess)
        return centre
