"""What the forecast distribution costs, in CPU time on one thread.

    python tests/benchmarks/distribution.py [DATA_FOLDER]

Calibration is set against the rest of a default fit, on the paper's simulation and on the first training fold of each
real set. Draws are set against NumPy's time for as many normal numbers. Each side takes the fastest of three runs.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import dask
import numpy as np
import xarray as xr
from real_sets import fit_task, folds, load_sets
from threadpoolctl import threadpool_limits

import fdframe
from fdframe._model import state

CURVES = DRAWS = 1000


def seconds(action):
    def once():
        start = time.process_time()
        action()
        return time.process_time() - start

    return min(once() for _ in range(3))


def calibration_share(train):
    with patch.object(state, "calibrated_forecaster", wraps=state.calibrated_forecaster) as calibrate:
        whole = seconds(partial(fit_task, train))
    own = seconds(partial(state.calibrated_forecaster, *calibrate.call_args.args))
    return own / (whole - own)


def random_walks(length):
    rng, s = np.random.default_rng(0), np.linspace(0, 1, length)
    z = rng.normal(size=300 + CURVES)
    y = 10 + np.outer(z, s) + rng.normal(size=(len(z), length)).cumsum(axis=1) / np.sqrt(length)
    ds = xr.Dataset({"y": (("i", "s"), y), "z": ("i", z)}, {"i": np.arange(len(z)), "s": s})
    return ds.isel(i=slice(300)).frame.fit("y", ["z"], progress=False), ds.isel(i=slice(300, None))


def main():
    print(f"calibration adds {calibration_share(fdframe.datasets.simulate(0, curves=200)):.1%} on the simulation")
    if len(sys.argv) > 1:
        added = {name: calibration_share(next(folds(ds))[0]) for name, ds in load_sets(Path(sys.argv[1])).items()}
        most = max(added, key=added.get)
        mean = geometric_mean(1 + each for each in added.values()) - 1
        print(f"and {mean:.1%} on the real sets; at most {added[most]:.1%}, on {most}")
    for length in (10, 24, 100):
        model, new = random_walks(length)
        normal = seconds(partial(np.random.default_rng(0).normal, size=(DRAWS, CURVES, length)))
        drawing = seconds(partial(model.simulate, new, DRAWS))
        gappy = new["y"].where(np.random.default_rng(0).uniform(size=new["y"].shape) < 0.7)[:200]
        patterns = len(np.unique(gappy.isnull(), axis=0))
        updating = seconds(partial(model.predict_interval, new.isel(i=slice(200)), observed=gappy)) / patterns
        print(
            f"{length} times: draws take {drawing / normal:.2f} of normal numbers; a pattern, {1e3 * updating:.0f} ms"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fdframe.DataWarning)
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        main()
