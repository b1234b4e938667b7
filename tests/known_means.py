"""Simulated curves from each family, with their true means."""

import numpy as np
import xarray as xr
from scipy.special import expit

T, S = np.linspace(0, 1, 20), np.linspace(0, 1, 12)
MEANS = {"poisson": np.exp, "gamma": np.exp, "binomial": expit, "student": np.positive, "gaussian": np.positive}


def smooth(rng, count, grid=S):
    orders = np.arange(5)[:, None]
    return rng.normal(size=(count, 5)) @ (np.cos(np.pi * orders * grid) / (1 + orders))


def draw(rng, family, mean):
    if family == "poisson":
        return rng.poisson(mean).astype(float)
    if family == "gamma":
        return rng.gamma(4, mean / 4)
    if family == "binomial":
        return (rng.random(mean.shape) < mean).astype(float)
    return mean + 0.2 * smooth(rng, len(mean)) + 0.1 * rng.normal(size=mean.shape)


def simulated(family, size, seed, kind="linear", subjects=None, spread=0.6, level=0.0):
    """Return `y`, its true `mean`, and the predictors x, w and z.

    `kind` is the term beside z's. With `subjects`, a code for each sample, `who` names them, and each has a curve.
    """
    rng = np.random.default_rng(seed)
    x, w, z = smooth(rng, size, T), rng.normal(size=(size, len(S))), rng.normal(size=(size, 1))
    terms = {
        "linear": x @ np.exp(-((T[:, None] - S) ** 2) / 0.1) / 12,
        "index": np.cos(1.5 * x.mean(axis=1, keepdims=True) * (1 + 0.3 * S)),
        "concurrent": np.tanh(w) + 0.4 * w * S,
        "product": 0.6 * z * x.mean(axis=1, keepdims=True),
    }
    eta = level + terms[kind] + 0.5 * z * np.sin(np.pi * S)
    variables = {"x": (("i", "t"), x), "w": (("i", "s"), w), "z": ("i", z[:, 0])}
    if subjects is not None:
        eta = eta + spread * smooth(rng, np.max(subjects) + 1)[subjects]
        variables["who"] = "i", np.char.add("p", np.asarray(subjects).astype(str))
    mean = MEANS[family](eta)
    variables |= {"y": (("i", "s"), draw(rng, family, mean)), "mean": (("i", "s"), mean)}
    return xr.Dataset(variables, {"i": np.arange(size), "t": T, "s": S})


def split(ds, train):
    return ds.isel(i=slice(train)), ds.isel(i=slice(train, None))


def fit(ds, predictors="xz", **settings):
    return ds.frame.fit("y", list(predictors), sample_dim="i", progress=False, **settings)


def error(forecast, test):
    """Return the squared error of the fitted mean, over the true mean's variance."""
    return float(((forecast - test["mean"]) ** 2).mean() / test["mean"].var("i").mean())
