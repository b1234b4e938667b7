"""The plain arrays that every estimator takes: n samples, a response on L times, and p predictors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Curve:
    """A predictor curve, reduced to its coefficients on the hat basis of K nodes: its values there.

    The reduction looks at one curve at a time, so it may be done before the folds are cut. The row of a curve with
    no observation is all NaN; no other row holds a NaN, except, in a historical fit, before its first observation.
    """

    values: Array  # (n, K), in the user's units
    nodes: Array  # (K,), ascending; K may be 1
    last: Array  # (n,), the last raw observation, or NaN
    shared: bool = False  # the nodes lie on the response's axis, with the same origin and unit
    period: float | None = None
    gap: Array | None = None  # (n,), the furthest that a node is from an observation, as a share of the domain
    lead: float = 0.0  # how much earlier it happened than its nodes say, as yesterday's curve did on today's hours

    def known_until(self, times: Any, lag: float) -> Any:
        """Return the latest place on the curve that a historical forecast for each of these times may read."""
        return times - lag + self.lead

    def concurrent_times(self, times: Array, lag: float) -> Array:
        """Return the places that go with these times of the response: the same, or else the latest that are known."""
        return np.minimum(times, self.known_until(times, lag))

    @property
    def slack(self) -> float:
        """The distance within which a time counts as on a node."""
        return 1e-9 * (self.nodes[-1] - self.nodes[0]) + 1e-14 * abs(self.nodes[-1])

    def reading(self, times: Array, causal: bool) -> Array:
        """Return the (L, K) weights that read the curve at these times, with zeros for those out of reach.

        A causal reading takes the latest node, and any other a straight line between two.
        """
        units = np.eye(len(self.nodes))
        if causal:
            weights = units[np.searchsorted(self.nodes, times + self.slack) - 1]
        else:
            weights = np.array([np.interp(times, self.nodes, row, period=self.period) for row in units]).T
        reached = (times >= self.nodes[0] - self.slack) & (times <= self.nodes[-1] + self.slack)
        return weights * (reached | (self.period is not None and not causal))[:, None]

    def take(self, rows: Array | slice) -> Self:
        gap = None if self.gap is None else self.gap[rows]
        return replace(self, values=self.values[rows], last=self.last[rows], gap=gap)


@dataclass(frozen=True, eq=False)
class Scalar:
    """One number for each sample."""

    values: Array  # (n,), NaN where missing

    def take(self, rows: Array | slice) -> Self:
        return replace(self, values=self.values[rows])


@dataclass(frozen=True, eq=False)
class Category:
    """One label for each sample. A level may have no sample in a fold."""

    values: Array  # (n,), codes in range(levels), or -1 for a missing or unknown label
    levels: int

    def take(self, rows: Array | slice) -> Self:
        return replace(self, values=self.values[rows])


Predictor: TypeAlias = Curve | Scalar | Category

#: Predictors by position in the fit's list. A forecast needs only the selected ones.
Inputs: TypeAlias = Mapping[int, Any]
#: The position among a forecast's inputs of the samples' subjects, a `Category`.
SUBJECTS = -1
#: And that of their exposure: a `Scalar`, or a `Curve` on the response's grid.
EXPOSURE = -2
#: And that of their times in the order, a `Scalar`.
TIME = -3


@dataclass(frozen=True, eq=False)
class Visits:
    """Values of n curves at the times when they were observed."""

    values: Array  # (n, M), NaN where there is none
    times: Array  # (M,) or (n, M), in any order

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.values) & ~np.isnan(self.times)

    def flat(self) -> tuple[Array, Array, Array]:
        """Return the row, the time and the value of each observation."""
        seen = self.seen
        return np.nonzero(seen)[0], np.broadcast_to(self.times, seen.shape)[seen], self.values[seen]

    def take(self, rows: Array | slice) -> Self:
        return replace(self, values=self.values[rows], times=self.times if self.times.ndim == 1 else self.times[rows])


@dataclass(frozen=True, eq=False)
class Order:
    """When each sample happened."""

    times: Array  # (n,); ties are allowed
    gap: float = 0.0  # training ends at least this long before the first sample that it is tested on

    @property
    def ages(self) -> Array:
        """The number of samples that are later than each, (n,)."""
        return len(self.times) - np.searchsorted(np.sort(self.times), self.times, side="right")

    @property
    def overlap(self) -> float:
        """The number of successive times that lie within one gap, and whose responses may so share their errors."""
        steps = np.diff(np.unique(self.times))
        return max(self.gap / float(np.median(steps)), 1.0) if len(steps) else 1.0

    def precede(self, times: Array, origin: float) -> Array:
        """Return whether a forecast for the time `origin` may learn from samples at these times."""
        return (times < origin) & (origin - times >= self.gap * (1 - 1e-9))

    def take(self, rows: Array | slice) -> Self:
        return replace(self, times=self.times[rows])


@dataclass(frozen=True, eq=False)
class Problem:
    """A regression task. Every row of the response has an observation; in a fold, a column may have none."""

    response: Array  # (n, L), NaN in gaps; L is 1 for a scalar response
    grid: Array  # (L,), ascending
    predictors: tuple[Predictor, ...]
    weights: Array  # (n,), positive
    groups: Array  # (n,), integer codes; each sample has its own where the user gave none
    period: float | None = None
    scattered: Visits | None = None  # the observations, if `response` holds them moved to the grid
    order: Order | None = None
    subjects: Array | None = None  # (n,), integer codes of the units that have a curve of their own
    exposure: Predictor | None = None  # positive wherever the response was observed
    precisions: Array | None = None  # (n, L), of each cell over its sample's mean one. Least squares leaves them out

    @property
    def visits(self) -> Visits:
        """The response at the times when it was observed, which is where forecasts are judged."""
        return self.scattered or Visits(self.response, self.grid)

    @property
    def size(self) -> int:
        return len(self.response)

    @property
    def inputs(self) -> Inputs:
        return dict(enumerate(self.predictors))

    @property
    def forecast_inputs(self) -> Inputs:
        """The predictors, and any subjects, exposure and times."""
        subjects = None if self.subjects is None else Category(self.subjects, self.subjects.max() + 1)
        others = {SUBJECTS: subjects, EXPOSURE: self.exposure, TIME: self.order and Scalar(self.order.times)}
        return {**self.inputs, **{j: each for j, each in others.items() if each is not None}}

    def relative_weights(self) -> Array:
        """Return the samples' weights scaled to a mean of 1, (n,)."""
        return self.weights / self.weights.mean()

    def cell_weights(self) -> Array:
        """Return each cell's weight in the loss, (n, L): 0 in gaps, and scaled so that the samples' mean is 1."""
        weights = np.isfinite(self.response) * self.relative_weights()[:, None]
        return weights if self.precisions is None else weights * self.precisions

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            response=self.response[rows],
            predictors=tuple(predictor.take(rows) for predictor in self.predictors),
            weights=self.weights[rows],
            groups=self.groups[rows],
            scattered=None if self.scattered is None else self.scattered.take(rows),
            order=None if self.order is None else self.order.take(rows),
            subjects=None if self.subjects is None else self.subjects[rows],
            exposure=None if self.exposure is None else self.exposure.take(rows),
            precisions=None if self.precisions is None else self.precisions[rows],
        )

    def keep(self, predictors: Sequence[int]) -> Self:
        """Return the task with these predictors alone, renumbered from 0."""
        return replace(self, predictors=tuple(self.predictors[j] for j in predictors))
