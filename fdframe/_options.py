"""Basis sizes, term choices, tolerances and iteration limits."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from datetime import timedelta
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from fdframe._errors import InputError

#: The options that let an effect bend. With all of them off, the model is linear without end.
BENDING = "indices", "nonlinear_scalars", "interactions"


@dataclass(frozen=True, kw_only=True)
class Options:
    """Settings of a fit that seldom need changing. Pass as ``fit(..., options=Options(...))``.

    A term switch that is on allows the term; tuning keeps it only where held-out curves gain. The switches from
    `indices` to `lag`, and `local_scale`, belong to ``method="frame"``.

    Parameters
    ----------
    predictor_basis
        Most coefficients kept for one predictor curve. None keeps 48, 128 for a curve on the response's axis, and
        1,000 for the past in `windows`.
    response_basis
        Number of cubic splines along the response's axis, s. None lets the method choose.
    link_basis
        Number of cubic splines in a link or a nonlinear scalar effect. None lets the method choose.
    surface
        ``"tensor"`` or ``"additive"``, beta(s) + beta(t), for the surface inside a link. None is tensor for
        ``"frame"`` and additive for ``"paper"``.
    indices
        Most nonlinear index terms for one curve: 0, 1 or 2. With 0, curves enter linearly, also in interactions.
    offset
        Allow a(s) inside a link.
    nonlinear_scalars
        Allow a scalar's effect to bend, also in interactions.
    concurrent
        Allow terms in X(s) for a curve on the response's axis.
    interactions
        Allow a term in several selected predictors at once. Without it the model is additive.
    historical
        The forecast at s uses a curve on the response's axis only at t <= s - lag. A lagged period from `cut`
        counts as that much earlier, so yesterday's curve is known whole.
    lag
        That delay, in the axis's units (days on a date or duration axis), or as a duration such as ``"2h"``.
    periodic
        Axes that wrap around, each with its period as for `lag`: ``{"hour": 24}``.
    local_scale
        Read each sample against its own level and size, such as those of its past, or read amounts that span powers
        of ten as multiplicative. ``"auto"`` does so where held-out samples gain, and True wherever the data offer a
        scale. False also keeps a steady trend in `order` from being carried on.
    bounds
        ``(low, high)``, where either may be None: no forecast, edge or draw lies beyond them. ``"auto"`` is
        ``(0, None)`` if the response was never negative in training. None sets no bound.
    monotone
        ``"increasing"`` for a response that never falls, such as a running total, or ``"decreasing"``.
    tolerance
        Relative optimality residual at which the solvers stop.
    max_iterations
        Iteration limit of each solver.

    Examples
    --------
    >>> linear = Options(indices=0, nonlinear_scalars=False, interactions=False)
    >>> linear.concurrent
    True
    """

    predictor_basis: int | None = None
    response_basis: int | None = None
    link_basis: int | None = None
    surface: Literal["tensor", "additive"] | None = None
    indices: int = 2
    offset: bool = True
    nonlinear_scalars: bool = True
    concurrent: bool = True
    interactions: bool = True
    historical: bool = False
    lag: Any = 0.0
    periodic: Mapping[str, Any] = field(default_factory=dict, hash=False)
    local_scale: bool | Literal["auto"] = "auto"
    bounds: tuple[float | None, float | None] | Literal["auto"] | None = "auto"
    monotone: Literal["increasing", "decreasing"] | None = None
    tolerance: float = 1e-3
    max_iterations: int = 500

    def __post_init__(self) -> None:
        for name in ("predictor_basis", "response_basis", "link_basis"):
            size = getattr(self, name)
            self._require(name, size is None or _whole(size, 4, 1000), "None or a whole number from 4 to 1000")
        for name in ("offset", "nonlinear_scalars", "concurrent", "interactions", "historical"):
            self._require(name, getattr(self, name) in (True, False), "True or False")
        self._require("local_scale", self.local_scale in ("auto", True, False), "'auto', True or False")
        object.__setattr__(self, "local_scale", "auto" if self.local_scale == "auto" else bool(self.local_scale))
        self._require("surface", self.surface in (None, "tensor", "additive"), "None, 'tensor' or 'additive'")
        self._require("indices", _whole(self.indices, 0, 2), "0, 1 or 2")
        self._require("lag", _length(self.lag) or self.lag == 0, "a number of at least 0, or a duration such as '2h'")
        self._require("lag", not self.lag or self.historical, "0 unless historical=True")
        self._require("tolerance", _positive(self.tolerance), "a positive number")
        self._require("max_iterations", _whole(self.max_iterations, 1, 10**9), "a whole number of at least 1")
        periods = isinstance(self.periodic, Mapping) and all(map(_length, self.periodic.values()))
        self._require("periodic", periods, "a mapping from axis name to period, such as {'hour': 24}")
        object.__setattr__(self, "periodic", dict(self.periodic))
        directions = (None, "increasing", "decreasing")
        self._require("monotone", self.monotone in directions, "None, 'increasing' or 'decreasing'")
        if self.bounds is not None and not (isinstance(self.bounds, str) and self.bounds == "auto"):
            bounds = _interval(self.bounds)
            self._require(
                "bounds", bounds is not None, "'auto', None or (low, high) with low < high, such as (0, None)"
            )
            object.__setattr__(self, "bounds", bounds)

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"Option {name!r} is {getattr(self, name)!r}; it must be {wanted}.")


def _interval(value: object) -> tuple[float | None, float | None] | None:
    """Return a pair of ascending numbers as floats, with None for an open end, or None if it is no such pair."""
    ends = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping | Set) else []
    if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
        return None
    low, high = (default if end is None else float(end) for end, default in zip(ends, (-inf, inf), strict=True))
    return (low if isfinite(low) else None, high if isfinite(high) else None) if low < high else None


def _whole(value: object, low: int, high: int) -> bool:
    return isinstance(value, Integral) and low <= int(value) <= high


def _length(value: object) -> bool:
    """Say whether this is a positive number or a duration. A duration is checked against its axis, at the fit."""
    spelled = isinstance(value, str) and value[:1].isdigit() and value[-1].isalpha()
    return spelled or isinstance(value, timedelta | np.timedelta64) or _positive(value)


def _positive(value: object) -> bool:
    return isinstance(value, Real) and isfinite(value) and float(value) > 0
