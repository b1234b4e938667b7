"""Scoring forecasts of held-out curves at the times when they were observed."""

import numpy as np

from fdframe._core.data import Array, Problem, Visits
from fdframe._labels.blocks import BLOCK_CELLS
from fdframe._labels.request import Request
from fdframe._model.distribution.forecaster import Forecaster

#: The level of the band whose coverage is reported.
LEVEL = 0.9
#: The CRPS is twice the integral of the pinball loss over the probabilities, taken at these midpoints.
PROBABILITIES = (np.arange(40) + 0.5) / 40


def score(forecaster: Forecaster, test: Problem) -> dict[str, Array]:
    """Return each measure summed over each curve's observations in each column of the grid, (n, L)."""
    step = max(BLOCK_CELLS // (len(PROBABILITIES) * len(test.grid)), 16)
    blocks = [
        _score_block(forecaster, test.take(rows))
        for rows in np.split(np.arange(test.size), range(step, test.size, step))
    ]
    return {name: np.vstack([block[name] for block in blocks]) for name in blocks[0]}


def _score_block(forecaster: Forecaster, test: Problem) -> dict[str, Array]:
    visits = test.visits
    probabilities = np.r_[(1 - LEVEL) / 2, (1 + LEVEL) / 2, PROBABILITIES]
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
