"""Example data. A Dataset of samples names its task in the attributes `response`, `predictors` and `sample_dim`."""

from fdframe.datasets._flights import departures, flights
from fdframe.datasets._movies import movies
from fdframe.datasets._simulate import simulate
from fdframe.datasets._winds import winds

__all__ = ["departures", "flights", "movies", "simulate", "winds"]
