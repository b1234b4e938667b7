"""The forms in which a curve can be read. Each looks at one curve at a time."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fdframe._core.bases.splines import trapezoid_weights
from fdframe._core.data import Array, Curve, Predictor
from fdframe._core.warp import Warp

#: "values", "root", a logarithm, or one of `FORMS`.
Form: TypeAlias = str | Warp


def derivative(curve: Curve) -> Array:
    """Return dX/dt at the nodes, by central differences; at the ends of an open axis they are one-sided."""
    if curve.period is None or curve.nodes[-1] >= curve.nodes[0] + curve.period * (1 - 1e-9):
        return np.gradient(curve.values, curve.nodes, axis=1)
    nodes = np.r_[curve.nodes[-1] - curve.period, curve.nodes, curve.nodes[0] + curve.period]
    return np.gradient(np.pad(curve.values, ((0, 0), (1, 1)), "wrap"), nodes, axis=1)[:, 1:-1]


def shape(curve: Curve) -> Array:
    """Return each curve less its mean over t, and over its standard deviation. A flat curve gives zeros."""
    shares = trapezoid_weights(curve.nodes, curve.period)
    shares = shares / shares.sum()
    level = (curve.values @ shares)[:, None]
    spread = np.sqrt((curve.values - level) ** 2 @ shares)[:, None]
    return (curve.values - level) / np.where(spread > 1e-12 * np.abs(level), spread, np.inf)


FORMS = {"derivative": derivative, "shape": shape}


def in_form(predictor: Predictor, form: Form) -> Predictor:
    """Return a curve in this form, or any predictor as it is for the form "values"."""
    if form == "values":
        return predictor
    assert isinstance(predictor, Curve)
    return replace(predictor, values=FORMS[str(form)](predictor) if form in FORMS else reformed(predictor.values, form))


def reformed(values: Array, form: Form) -> Array:
    """Return numbers in a form that takes one at a time. A root keeps the sign."""
    if isinstance(form, Warp):
        return form.forward(values)
    return np.copysign(np.sqrt(np.abs(values)), values) if form == "root" else values


def form_name(form: Form) -> str:
    return "logarithm" if isinstance(form, Warp) else form
