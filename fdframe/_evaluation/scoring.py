"""Scoring forecasts of held-out curves at the times when they were observed."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from fdframe._core.data import Array, Problem, Visits
from fdframe._labels.blocks import BLOCK_CELLS
from fdframe._labels.request import Request
from fdframe._model.distribution.forecaster import Forecaster

#: The level of the band whose coverage is reported.
LEVEL = 0.9
#: The CRPS is twice the integral of the pinball loss over the probabilities, taken at these midpoints.
PROBABILITIES = (np.arange(40) + 0.5) / 40


@dataclass(frozen=True, eq=False)
class Trial:
    layers: Array  # (held-out rows, 3, L): the forecast, and the lower and the upper edge of its band
    measures: dict[str, Array]  # each (held-out rows, L), summed over the observations in a column
    selected: Array = field(default_factory=lambda: np.zeros(0))  # (offered predictors,), from 0 to 1
    unconverged: tuple[str, ...] = ()

    @classmethod
    def of(cls, forecaster: Forecaster, test: Problem, level: float = LEVEL) -> Self:
        layers = forecaster.band(level, False, Request(test.forecast_inputs, test.size, test.grid))
        return cls(layers, score(forecaster, test, level))

    @classmethod
    def joined(cls, trials: list[Self], rows: Array) -> Self:
        """Return one trial of all their samples, in the order of these rows."""
        measures = {name: np.vstack([each.measures[name] for each in trials])[rows] for name in trials[0].measures}
        return cls(np.vstack([each.layers for each in trials])[rows], measures)


def score(forecaster: Forecaster, test: Problem, level: float = LEVEL) -> dict[str, Array]:
    """Return each measure summed over each curve's observations in each column of the grid, (n, L)."""
    step = max(BLOCK_CELLS // (len(PROBABILITIES) * len(test.grid)), 16)
    blocks = [
        _score_block(forecaster, test.take(rows), level)
        for rows in np.split(np.arange(test.size), range(step, test.size, step))
    ]
    return {name: np.vstack([block[name] for block in blocks]) for name in blocks[0]}


def _score_block(forecaster: Forecaster, test: Problem, level: float) -> dict[str, Array]:
    visits = test.visits
    probabilities = np.r_[(1 - level) / 2, (1 + level) / 2, PROBABILITIES]
    layers = forecaster.mean_and_quantiles(probabilities, Request(test.forecast_inputs, test.size, visits.times))
    missed = visits.values[:, None] - layers
    error, over_lower, over_upper, over_quantiles = missed[:, 0], missed[:, 1], missed[:, 2], missed[:, 3:]
    rounding = 1e-12 * np.abs(visits.values)
    pinball = over_quantiles * (PROBABILITIES[:, None] - (over_quantiles < 0))
    measures = {
        "mae": np.abs(error),
        "mse": error**2,
        "crps": 2 * pinball.mean(axis=1),
        "coverage": np.where(visits.seen, (over_lower >= -rounding) & (over_upper <= rounding), np.nan),
    }
    return {name: forecaster.timeline.totals(Visits(each, visits.times)) for name, each in measures.items()}
