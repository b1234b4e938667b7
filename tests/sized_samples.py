"""Simulated samples of unequal size, for the tests of scales and exposures."""

import numpy as np
import xarray as xr

import fdframe

S = np.linspace(0, 1, 6)
LINEAR = {"indices": 0, "nonlinear_scalars": False, "interactions": False}


def options(**others):
    return fdframe.Options(**LINEAR, **others)


def shops(seed=0, count=40, season=4, length=40):
    """Return series that span three powers of ten, each with a season of its own."""
    rng, time = np.random.default_rng(seed), np.arange(length)
    size, pattern = 10 ** rng.uniform(0, 3, (count, 1)), rng.normal(size=(count, season))[:, time % season]
    noise = 0.01 * rng.normal(size=(count, length)).cumsum(axis=1) + 0.03 * rng.normal(size=(count, length))
    y = size * np.exp(0.3 * pattern + noise)
    return xr.Dataset({"y": (("shop", "time"), y, {"units": "kg"})}, {"shop": np.arange(count), "time": time})


def samples(y, **others):
    """Return curves y along s, beside scalars, labels, curves along s and, if they have another length, along t."""

    def dims(values):
        return ("i",) if np.ndim(values) == 1 else ("i", "s" if np.shape(values)[1] == len(S) else "t")

    variables = {name: (dims(values), values) for name, values in {"y": y, **others}.items()}
    return xr.Dataset(variables, {"i": np.arange(len(y)), "s": S})


def claims(seed=0, count=200):
    """Return y = size (1 + s) (1 + z / 10), with an error of 5%. The sizes span three powers of ten."""
    rng = np.random.default_rng(seed)
    size, z = 10 ** rng.uniform(0, 3, count), rng.normal(size=count)
    mean = size[:, None] * (1 + S) * (1 + z[:, None] / 10)
    noise = 0.04 * rng.normal(size=(count, 1)) + 0.03 * rng.normal(size=mean.shape)
    return samples(mean * (1 + noise), size=size, z=z, mean=mean)


def films(seed=0, count=250):
    """Return lognormal amounts over five powers of ten, whose size only the logarithm z foretells."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=count)
    logs = 12 + 2 * z[:, None] - S
    noise = 0.6 * rng.normal(size=(count, 1)) + 0.1 * rng.normal(size=logs.shape)
    return samples(np.exp(logs + noise), z=z, mean=np.exp(logs + (0.6**2 + 0.1**2) / 2))


def fit(ds, predictors, **settings):
    return ds.frame.fit("y", predictors, **{"sample_dim": "i", "folds": 3, "options": options()} | settings)


def covered(band, truth):
    return (band["lower"] <= truth) & (truth <= band["upper"])
