"""What tuning decides. It holds no samples, and is saved with the model."""

from dataclasses import dataclass, field
from math import inf
from typing import Any, TypeAlias

import numpy as np

from fdframe._core.data import Array, Problem
from fdframe._core.forms import Form
from fdframe._core.gam.smooth import Key
from fdframe._core.gam.varying import Index
from fdframe._core.record import Record
from fdframe._core.terms.base import Description
from fdframe._core.terms.persistence import Persistence


@dataclass(frozen=True, eq=False)
class SmoothSpec(Record):
    """A smooth apart from any data, like mgcv's ``s(x, bs=name, sp=1 / variances)``."""

    name: str  # of its basis
    predictors: tuple[int, ...]
    variances: Array
    arguments: dict[str, Any]  # of its basis

    @property
    def key(self) -> Key:
        return self.predictors, self.name


#: Smooths that are fitted together. An index inside a link has local optima, so it comes whole, with its start.
Formula: TypeAlias = tuple[SmoothSpec | Index, ...]


@dataclass(frozen=True, eq=False)
class Spec(Record):
    family: str
    forms: tuple[Form, ...]  # in which each predictor is read
    support: tuple[int, ...] = ()  # the selected predictors
    design_effect: float = 1.0  # the number of samples that are worth one independent sample

    # For ordered samples. Half-lives count samples, so any fold's weights are the whole fit's, rescaled.
    persistence: Persistence | None = None  # an offset: the terms forecast the change from it
    unbounded: tuple[int, ...] = ()  # the predictors whose straight effects have no end; a scalar here has no bends
    half_life: float = inf  # of a sample's weight in the fit
    level_half_life: float = inf  # of its residual's weight in a last correction to the intercept
    level_share: float = 0.0  # of that correction

    formulas: dict[str, Formula] = field(default_factory=dict)  # the stack's candidates, simplest first
    weights: tuple[float, ...] = ()  # of the formulas: they sum to 1, and some may be 0
    intercept_cutoff: float = inf  # the rank in smoothness at which the stack's intercept is damped by half
    # An interaction, and smooths that take main effects from it. The steps are taken in this order.
    projections: tuple[tuple[Key, Formula], ...] = ()

    # What tuning saw, which `solve` only passes on.
    report: Description = field(default_factory=dict)
    importance: Array = field(default_factory=lambda: np.zeros(0))  # (p,)
    path_converged: bool = True

    def offset(self, problem: Problem) -> Array:
        """Return the known part of the linear predictor, (n, L)."""
        offset = 0.0 if self.persistence is None else self.persistence.evaluate(problem.inputs)
        return np.broadcast_to(offset, problem.response.shape)
