"""What a local scale gains on simulated series of unequal size, and what choosing one costs.

    python tests/benchmarks/scales.py [DATA_FOLDER]

The error is the mean absolute error of the median, over that of a copy of the last season, each series by its own. The
cost is the time that choosing the scale takes, over that of the rest of the same fit. With DATA_FOLDER, it is measured
on the first fold of each real set too.
"""

import argparse
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import dask
import numpy as np
import xarray as xr
from real_sets import fit_task, folds, load_sets
from threadpoolctl import threadpool_limits

import fdframe
from fdframe._methods import scaling


def with_cost(fit, *args, **settings):
    """Return the model, and the time of choosing its scale over that of the rest of its fit."""
    choose, spent = scaling.choose_scaling, []

    def timed(*arguments):
        start = time.process_time()
        chosen = choose(*arguments)
        spent.append(time.process_time() - start)
        return chosen

    with patch.object(scaling, "choose_scaling", timed):
        start = time.process_time()
        model = fit(*args, **settings)
    return model, sum(spent) / (time.process_time() - start - sum(spent))


def series(rng, decades, count=200, season=12):
    steps = np.arange(10 * season)
    size, pattern = 10 ** rng.uniform(0, decades, (count, 1)), rng.normal(size=(count, season))[:, steps % season]
    noise = 0.01 * rng.normal(size=pattern.shape).cumsum(axis=1) + 0.05 * rng.normal(size=pattern.shape)
    return xr.Dataset({"y": (("shop", "time"), size * np.exp(0.2 * pattern + noise))}, {"time": steps})


def simulated():
    print("| Powers of ten | local_scale | Error | Coverage of the smallest third | Of the largest | Cost |")
    for decades in (0, 1, 4):
        pairs = series(np.random.default_rng(decades), decades).frame.windows("time", past=36, ahead=12, step=12)
        train, test = pairs.sel(origin=slice(95)), pairs.sel(origin=107)
        naive = abs(test["y"] - test["y_past"].values[:, -12:]).mean("ahead")
        for choice in ("auto", False):
            model, cost = with_cost(train.frame.fit, "y", order="origin", options=fdframe.Options(local_scale=choice))
            low, middle, high = model.predict_quantiles(test, [0.05, 0.5, 0.95])
            error = (abs(middle - test["y"]).mean("ahead") / naive).mean()
            held = ((low <= test["y"]) & (test["y"] <= high)).mean("ahead").sortby(test["y_past"].mean("past"))
            small, _, large = (each.mean() for each in np.array_split(held.values, 3))
            print(f"| {decades} | {choice} | {error:.2f} | {small:.0%} | {large:.0%} | {cost:.2f} |", flush=True)


def real(folder):
    print("| Set | Has a scale | Cost |")
    for name, ds in load_sets(folder).items():
        model, cost = with_cost(fit_task, next(folds(ds))[0])
        print(f"| {name} | {not model._state.scale.is_plain} | {cost:.3f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        simulated()
        if folder:
            real(folder)
