"""A sample's own level and size, from one of its predictors: usually the response's past."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from fdframe._core import policy
from fdframe._core.data import Array, Curve, Inputs, Predictor
from fdframe._core.record import Record


class Measures(NamedTuple):
    """What a local scale finds in n samples. Each array is (n, 1), but the cycle is (n, season)."""

    cycle: Array  # one season of the level
    size: Array  # positive
    magnitude: Array  # of the source's values; NaN where it is missing

    @property
    def centre(self) -> Array:
        return self.cycle.mean(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Norms(Record):
    """What was usual among the training samples."""

    cycle: Array = field(default_factory=lambda: np.zeros(1))  # the median level
    sizes: tuple[float, float] = 1.0, 1.0  # the least that is not 0, and the greatest
    floor: float = 0.0  # of a size, where some were 0
    relative_floor: float = 0.0  # of a size, over the source's magnitude
    heights: tuple[float, float, float] = 0.0, 1.0, 0.0  # the least, a small magnitude, and the greatest


@dataclass(frozen=True, eq=False)
class LocalScale(Record):
    """Which statistics of the `source` are a sample's level and size. Each looks at that sample alone.

    level   "zero"       none: the response is a multiple of the size
            "median"     the source's median
            "season"     its last `season` nodes, repeated; for a season of 1, its last value
    size    "one"        the same for all
            "last"       the magnitude of the source's last value
            "magnitude"  the mean magnitude of its values
            "deviation"  the median absolute deviation of all the values that are in the response's units
            "change"     the mean magnitude of its change over one season, which is the unit of the MASE
    """

    source: int
    level: Literal["zero", "median", "season"]
    size: Literal["one", "last", "magnitude", "deviation", "change"]
    season: int = 1
    same_units: tuple[int, ...] = ()  # the predictors that are read as the response is
    proportional: tuple[int, ...] = ()  # other amounts that grow with the size, and are only divided by it
    unit: float = 1.0  # the typical size, to which every sample is brought
    norms: Norms = field(default_factory=Norms)

    @property
    def predictors(self) -> tuple[int, ...]:
        """Those that the level and the size are taken from."""
        return self.same_units if self.size == "deviation" else (self.source,)

    @property
    def is_centred(self) -> bool:
        return self.level != "zero"

    def with_unit(self, inputs: Inputs) -> Self | None:
        """Return the scale with the median size as its unit, or None if no sample has a size."""
        sizes = self._statistics(inputs).size
        return replace(self, unit=float(np.median(sizes[sizes > 0]))) if (sizes > 0).any() else None

    def learned(self, inputs: Inputs) -> Self:
        """Return the scale with the norms of these samples, unless none of them has a size."""
        found = self._statistics(inputs)
        known, positive = ~np.isnan(found.size[:, 0]), found.size > 0
        if not positive.any():
            return self
        sizes, heights = found.size[positive], self._heights(found)[known]
        floor, relative_floor = (np.quantile(each, policy.FLAT) for each in (sizes, sizes / found.magnitude[positive]))
        has_zeros = np.any((found.magnitude if self.is_centred else found.size) == 0)
        small = np.quantile(np.abs(heights[heights != 0]), policy.UNLOGGED) if heights.any() else 1.0
        norms = Norms(
            cycle=np.median(found.cycle[known], axis=0),
            sizes=(float(sizes.min()), float(sizes.max())),
            floor=float(floor * has_zeros),
            relative_floor=float(relative_floor * (self.size not in ("one", "magnitude"))),
            heights=(float(heights.min()), float(small), float(heights.max())),
        )
        return replace(self, norms=norms)

    def measure(self, inputs: Inputs) -> Measures:
        """Return the samples' measures. A flat source counts as one of the flattest, and a missing one as typical."""
        norms, (cycle, size, magnitude) = self.norms, self._statistics(inputs)
        known = ~np.isnan(size)
        size = np.maximum(size, np.maximum(norms.floor, norms.relative_floor * magnitude))
        size = np.where(known, np.where(size > 0, size, norms.sizes[0]), self.unit)
        return Measures(np.where(known, cycle, norms.cycle), size, np.where(known, magnitude, np.nan))

    @property
    def derived(self) -> tuple[str, ...]:
        """The names of the predictors that give back to the model what scaling takes from it."""
        return ("level", "relative spread")[: 1 + (self.size != "one")] if self.is_centred else ("size",)

    def derive(self, found: Measures) -> list[Array]:
        """Return those predictors, (n,) each, as logarithms. A level or a size stops at its range in training."""
        least, small, greatest = self.norms.heights
        columns = [np.arcsinh(self._heights(found).clip(least, greatest) / small) + 0 * found.magnitude]
        if len(self.derived) > 1:
            columns.append(np.log(found.size / np.maximum(found.magnitude, found.size / policy.MOST_SPREAD)))
        return [column[:, 0] for column in columns]

    def _heights(self, found: Measures) -> Array:
        return found.centre if self.is_centred else found.size

    def _statistics(self, inputs: Inputs) -> Measures:
        """Return the measures as they are: NaN for a missing source, and a size of 0 for one that is flat."""
        values = rows_of(inputs[self.source])
        magnitude = magnitudes(values)
        match self.size:
            case "one":
                size = np.ones(magnitude.shape)
            case "last":
                size = np.abs(values[:, -1:])
            case "magnitude":
                size = magnitude
            case "change":
                size = magnitudes(values[:, self.season :] - values[:, : -self.season])
            case "deviation":
                pooled = np.hstack([rows_of(inputs[j]) for j in self.same_units])
                size = medians(np.abs(pooled - medians(pooled)))
        size = np.where(size <= 1e-12 * magnitude, 0.0, size) + 0 * magnitude
        if self.level == "season":
            return Measures(values[:, -self.season :], size, magnitude)
        return Measures(medians(values) if self.is_centred else 0 * magnitude, size, magnitude)


def rows_of(predictor: Predictor) -> Array:
    """Return a curve's values, or a scalar's as curves of one node."""
    return predictor.values if isinstance(predictor, Curve) else predictor.values[:, None]


def magnitudes(values: Array) -> Array:
    """Return the mean magnitude of each row's values that are not NaN, (n, 1)."""
    seen = ~np.isnan(values)
    counts = seen.sum(axis=1, keepdims=True)
    return np.sum(np.abs(values), axis=1, where=seen, keepdims=True) / np.where(counts > 0, counts, np.nan)


def medians(values: Array) -> Array:
    """Return the median of each row's values that are not NaN, (n, 1)."""
    last = np.maximum(np.count_nonzero(~np.isnan(values), axis=1, keepdims=True) - 1, 0)
    middle = np.take_along_axis(np.sort(values, axis=1), np.hstack([last // 2, (last + 1) // 2]), axis=1)
    return middle.mean(axis=1, keepdims=True)


def repeated(cycle: Array, start: int, stop: int) -> Array:
    """Return an (n, season) cycle at these steps, where step 0 is the first after the source's end."""
    return cycle if cycle.shape[1] == 1 else cycle[:, np.arange(start, stop) % cycle.shape[1]]
