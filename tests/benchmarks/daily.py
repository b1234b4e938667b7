"""A model in use, on simulated data: stale flags, bands far ahead, totals, and the time of a recalibration.

python tests/benchmarks/daily.py [--runs N]
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import fdframe

LINEAR = fdframe.Options(indices=0, nonlinear_scalars=False, interactions=False)
TRAIN, LATER, HOURS = 200, 120, 12


def noise(rng, kind, days, shops):
    """Return errors of about unit size, (days, shops, hours)."""
    shape = days, shops, HOURS
    smooth = 0.8 * rng.normal(size=(days, shops, 1)) + 0.6 * rng.normal(size=shape)
    if kind == "heavy tails":
        return smooth * rng.standard_t(3, (days, shops, 1)) / 1.5
    if kind == "serial":
        return lfilter([0.6], [1, -0.8], smooth, axis=0)
    if kind == "calm and rough spells":
        return smooth * np.exp(lfilter([0.13], [1, -0.9], rng.normal(size=days)))[:, None, None]
    if kind == "ten shops, shared":
        return 0.7 * smooth + 0.7 * rng.normal(size=(days, 1, 1))
    return rng.normal(size=shape) if kind == "white" else smooth


def days_of(rng, kind, days, sizes=1.0, level=0.0):
    shops = 10 if "shops" in kind else 1
    x = rng.normal(size=(days, shops))
    mean = 10 + x[..., None] * np.linspace(1, 2, HOURS) + np.reshape(level, (-1, 1, 1))
    y = mean + np.reshape(sizes, (-1, 1, 1)) * noise(rng, kind, days, shops)
    if kind == "counts":
        y = rng.poisson(np.exp(mean / 3 - 3.5) * np.reshape(sizes, (-1, 1, 1)))
    ds = xr.Dataset({"y": (("day", "shop", "hour"), y), "x": (("day", "shop"), x)})
    ds = ds.assign_coords(day=np.arange(days), shop=np.arange(shops), hour=np.arange(HOURS))
    return ds.isel(hour=0, drop=True) if kind == "one number" else ds


def fit(ds, kind="", **settings):
    family = "poisson" if kind == "counts" else "gaussian"
    task = {"sample_dim": ["day", "shop"], "order": "day", "options": LINEAR, "family": family}
    return ds.isel(day=slice(TRAIN)).frame.fit("y", ["x"], **task | settings)


def staleness(rng, kind):
    """Return the share of checks that say stale: with no change, and 14 days after the errors double."""
    ds = days_of(rng, kind, TRAIN + LATER + 14, np.r_[np.ones(TRAIN + LATER), np.full(14, 2.0)])
    model = fit(ds, kind)
    flags = [bool(model.score(ds.isel(day=slice(TRAIN, TRAIN + days)))["stale"]) for days in (1, 7, 30, 60, LATER)]
    return {"false alarms": np.mean(flags), "found": bool(model.score(ds.isel(day=slice(TRAIN, None)))["stale"])}


def far_ahead(rng, step):
    """Return the coverage over as long again as the training, with and without its time, where the level wanders."""
    ds = days_of(rng, "smooth", 2 * TRAIN, level=step * np.cumsum(rng.normal(size=2 * TRAIN)))
    model, later = fit(ds), ds.isel(day=slice(TRAIN, None))
    widened, fixed = (float(model.score(each)["coverage"]) for each in (later, later.drop_vars("day")))
    return {"widens": "drifts" in model.summary(), "coverage": widened, "if it did not": fixed}


def totals(rng, kind):
    """Return the coverage of the 90% band of a day's total over the shops, with the days as groups and without."""
    ds, found = days_of(rng, kind, TRAIN + LATER), {}
    later = ds.isel(day=slice(TRAIN, None))
    for name, groups in (("with groups", "day"), ("without", None)):
        lower, upper = fit(ds, groups=groups).simulate(later).sum(["shop", "hour"]).quantile([0.05, 0.95], "draw")
        found[name] = float(((lower <= (total := later["y"].sum(["shop", "hour"]))) & (total <= upper)).mean())
    return found


def cost(rng, _):
    ds = days_of(rng, "smooth", TRAIN + LATER)
    model, seconds = fit(ds), np.zeros(2)
    for day in range(TRAIN, TRAIN + LATER):
        today, start = ds.isel(day=[day]), time.process_time()
        model.predict_interval(today)
        between, model = time.process_time(), model.recalibrate(today)
        seconds += between - start, time.process_time() - between
    return {"recalibration over a band's time": seconds[1] / seconds[0]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore")
    kinds = (
        "smooth",
        "white",
        "one number",
        "counts",
        "heavy tails",
        "serial",
        "calm and rough spells",
        "ten shops, shared",
    )
    studies = [(staleness, kinds, runs), (far_ahead, (0.0, 0.05, 0.2), runs)]
    studies += [(totals, ("ten shops, shared", "ten shops"), max(runs // 10, 1)), (cost, ("one day",), 1)]
    for study, cases, count in studies:
        rows = {
            each: pd.DataFrame(study(np.random.default_rng(k), each) for k in range(count)).mean() for each in cases
        }
        print(pd.DataFrame(rows).T.round(3), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
