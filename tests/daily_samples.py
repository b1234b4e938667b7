"""Simulated days and series, for the tests of a model in use."""

import numpy as np
import xarray as xr

import fdframe

QUICK = {"indices": 0, "nonlinear_scalars": False, "interactions": False}
LINEAR = fdframe.Options(**QUICK)
TRAIN = 120


def days(count=240, sizes=1.0, level=0.0, shops=None, shared=0.0, seed=0):
    """Return curves that follow the scalar x. Their errors have these `sizes` on each day, and a `shared` part."""
    rng, shape = np.random.default_rng(seed), (count, shops or 1)
    x = rng.normal(size=shape)
    error = (
        0.6 * rng.normal(size=(*shape, 1))
        + 0.8 * rng.normal(size=(*shape, 6))
        + shared * rng.normal(size=(count, 1, 1))
    )
    y = x[..., None] * np.linspace(1, 2, 6) + np.reshape(level, (-1, 1, 1)) + np.reshape(sizes, (-1, 1, 1)) * error
    coords = {"day": np.arange(count), "shop": [f"shop {k}" for k in range(shape[1])], "hour": np.arange(6)}
    ds = xr.Dataset({"y": (("day", "shop", "hour"), y), "x": (("day", "shop"), x)}, coords)
    return ds if shops else ds.isel(shop=0, drop=True)


def tripled(count=240, start=TRAIN, **settings):
    return days(count, np.where(np.arange(count) < start, 1.0, 3.0), **settings)


def fit(ds, **settings):
    settings = {
        "order": "day",
        "options": LINEAR,
        "sample_dim": [d for d in ("day", "shop") if d in ds.dims],
    } | settings
    return ds.isel(day=slice(TRAIN)).frame.fit("y", ["x"], **settings)


def later(ds, start=0, stop=None):
    return ds.isel(day=slice(TRAIN + start, stop and TRAIN + stop))


def covered(band, y):
    return float(((band["lower"] <= y) & (y <= band["upper"])).sum() / y.count())


def width(model, new):
    band = model.predict_interval(new)
    return float((band["upper"] - band["lower"]).mean())


def series(times, **variables):
    return xr.Dataset(
        {name: ("time", np.asarray(values, float)) for name, values in variables.items()}, {"time": times}
    )
