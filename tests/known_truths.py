"""Simulated tasks, each of which needs one kind of term."""

from types import SimpleNamespace

import numpy as np
import xarray as xr

T = np.linspace(0, 1, 16)
NOISE = 0.1


def draw(truth, size=160, seed=0):
    """Return training and test data: smooth curves `a` and `b`, a rough one `w`, scalars `z` and `u`, a label `g`."""
    rng, count = np.random.default_rng(seed), size + 300
    waves = np.array([np.cos(np.pi * k * T) / (1 + k) for k in range(4)])
    data = {name: rng.normal(size=(count, 4)) @ waves for name in "ab"} | {"w": rng.normal(size=(count, len(T)))}
    data |= {"z": rng.uniform(-2, 2, count), "u": rng.uniform(-2, 2, count), "g": rng.choice(list("pqr"), count)}
    columns = SimpleNamespace(**{name: values.reshape(count, -1) for name, values in data.items()})
    data["y"] = truth(columns) + NOISE * rng.normal(size=(count, len(T)))
    ds = xr.Dataset({name: (("i", "t")[: values.ndim], values) for name, values in data.items()}, {"t": T})
    return ds.isel(i=slice(size)), ds.isel(i=slice(size, None))


def level(curve, weight=1.0):
    return np.trapezoid(curve * weight, T)[:, None]


def delayed(curve, steps):
    return np.pad(curve, ((0, 0), (steps, 0)))[:, :-steps]


def excess(model, test):
    """Return the held-out error over the noise floor."""
    return float(((model.predict(test) - test["y"]) ** 2).mean()) / NOISE**2


TRUTHS = {
    "linear": (lambda d: level(d.a, T) * 3 * T + d.z, "az"),
    "even link": (lambda d: np.cos(level(d.a) * (1 + T)) + d.z, "az"),
    "offset in the link": (lambda d: np.tanh(2 * level(d.a) + 4 * T - 2), "a"),
    "two indices": (lambda d: np.cos(1.5 * level(d.a)) + np.tanh(6 * level(d.a, np.cos(np.pi * T))), "a"),
    "line beside an even link": (lambda d: np.cos(1.5 * level(d.a)) + 4 * level(d.a, np.cos(np.pi * T)), "a"),
    "concurrent": (lambda d: d.w * np.sin(3 * T), "w"),
    "even concurrent": (lambda d: np.cos(d.w), "w"),
    "index beside concurrent": (lambda d: d.w * T + np.cos(1.5 * level(d.a)), "aw"),
    "nonlinear scalar": (lambda d: np.cos(2 * d.z) * T + (d.g == "p"), "zg"),
    "slope by category": (lambda d: (d.g == "p") + np.where(d.g == "p", 2, -1) * level(d.a), "ag"),
    "product with no main effect": (lambda d: d.z * d.u, "zu"),
}
