"""Example data. Each Dataset names its task in the attributes `response`, `predictors` and `sample_dim`."""

from fdframe.datasets._flights import flights
from fdframe.datasets._movies import movies
from fdframe.datasets._simulate import simulate

__all__ = ["flights", "movies", "simulate"]
