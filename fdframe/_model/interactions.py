"""The effects that have no shape of their own, found by moving their predictors: interactions, and a curve's kernel."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from fdframe._core.data import Array
from fdframe._core.terms.base import Additive, Description
from fdframe._labels.schema import CategorySpec, CurveSpec, Schema, Spec, as_predictor
from fdframe._labels.spread import SHOWN_MODES, Spread

STEPS, MOST_LEVELS = 11, 20


@dataclass(frozen=True, eq=False)
class Sweep:
    """Values that take a predictor across its usual range."""

    values: Array  # a row for each step
    labels: Array
    near: Array  # (steps, m): whether each of some training samples is at that step
    component: int | None = None  # the principal component that a curve moves along; labels are standard deviations


@dataclass(frozen=True, eq=False)
class JointEffect:
    sweeps: tuple[Sweep, Sweep]
    values: Array  # (steps of one, steps of the other, L), less its means along either sweep; NaN far from data

    @property
    def size(self) -> float:
        return float(np.sqrt(np.nanmean(self.values**2)))


def partners(additive: Additive, position: int) -> list[int]:
    """Return the predictors that share a term with this one."""
    return sorted({k for term in additive.terms if position in term.predictors for k in term.predictors} - {position})


def interaction_sizes(additive: Additive, schema: Schema, position: int) -> dict[int, float]:
    """Return the root mean square of the joint effect with each partner."""
    return {k: joint_effect(additive, schema, position, k).size for k in partners(additive, position)}


def joint_effect(additive: Additive, schema: Schema, one: int, other: int) -> JointEffect:
    """Return the joint effect with the rest held typical. A curve moves along the component where it is largest."""
    shared = Additive(
        additive.intercept, tuple(term for term in additive.terms if {one, other} <= set(term.predictors))
    )

    def on_grid(a: Sweep, b: Sweep) -> JointEffect:
        rows, columns = np.indices((len(a.values), len(b.values))).reshape(2, -1)
        values = {k: schema.spreads[k].typical.repeat(len(rows), axis=0) for k in shared.selected}
        values |= {one: a.values[rows], other: b.values[columns]}
        inputs = {k: as_predictor(schema.predictors[k], own) for k, own in values.items()}
        grid = shared.predict(inputs, len(rows)).reshape(len(a.values), len(b.values), -1)
        grid -= grid.mean(axis=0)
        grid -= grid.mean(axis=1, keepdims=True)
        inside = (a.near @ b.near.T)[..., None]
        return JointEffect((a, b), np.where(inside | ~inside.any(), grid, np.nan))

    pairs = product(*(_sweeps(schema.predictors[k], schema.spreads[k]) for k in (one, other)))
    return max((on_grid(a, b) for a, b in pairs), key=lambda effect: effect.size)


def kernel_shape(additive: Additive, schema: Schema, position: int) -> Description:
    """Return what a curve's kernel adds as the curve leaves its mean along each leading component, if it has one."""
    spec, spread = schema.predictors[position], schema.spreads[position]
    if not (terms := [term for term in additive.terms if term.kind == "kernel" and position in term.predictors]):
        return {}
    sweeps = _sweeps(spec, spread)
    effects = [sum(term.evaluate({position: as_predictor(spec, sweep.values)}) for term in terms) for sweep in sweeps]
    moves = [(sweep.values[-1] - spread.typical[0]) / sweep.labels[-1] for sweep in sweeps]
    return {
        "kernel_score": (("kernel_score",), np.arange(1, len(sweeps) + 1)),
        "kernel_step": (("kernel_step",), sweeps[0].labels),
        "kernel_effect": (("s", "kernel_score", "kernel_step"), np.array(effects).transpose(2, 0, 1)),
        "kernel_loading": (("kernel_score", "t"), np.array(moves)),
    }


def _sweeps(spec: Spec, spread: Spread) -> list[Sweep]:
    """Return a sweep, or one for each of a curve's leading modes. With no sample to go by, every step is near data."""

    def near(steps: Array, within: float, k: int = 0) -> Array:
        if spread.sample is None:
            return np.ones((len(steps), 1), dtype=bool)
        return np.abs(steps[:, None] - spread.sample[:, k]) <= within

    if isinstance(spec, CategorySpec):
        codes = np.argsort(spec.levels)[:MOST_LEVELS]
        return [Sweep(codes, np.array(spec.levels)[codes], near(codes, 0))]
    if not isinstance(spec, CurveSpec):
        values = np.linspace(spread.low, spread.high, 2 if spread.two_valued else STEPS)
        labels = spec.clock.labels(values)
        labels = np.char.mod("%g", labels) if spread.two_valued and labels.dtype.kind == "f" else labels
        return [Sweep(values, labels, near(values, np.ptp(values) / (STEPS - 1)))]
    steps, moves = np.linspace(-2, 2, STEPS), enumerate(spread.modes[:SHOWN_MODES])
    near_steps = partial(near, steps, (steps[1] - steps[0]) / 2)
    return [Sweep(spread.typical + np.outer(steps, move), steps, near_steps(k), k + 1) for k, move in moves]
