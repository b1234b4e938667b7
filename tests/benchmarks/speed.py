"""The default, fully tuned fit on one thread: against mgcv, against a refit, and on ten times the data.

    python tests/benchmarks/speed.py [PEER_SCRIPT DATA_FOLDER] [--only simulation|real|refit|scaling]

PEER_SCRIPT is an R file that defines mgcv_ff(Y, s, X, t, Z, kx, ky, k0); it needs Rscript and mgcv. Only the fits are
timed, and each side takes the faster of two runs. The exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

import dask
import numpy as np
import pandas as pd
from real_sets import fit_task, folds, load_sets
from threadpoolctl import threadpool_limits

from fdframe.datasets import simulate

DRIVER = """
args <- commandArgs(TRUE); suppressMessages(source(args[1])); setwd(args[2])
read <- function(name) unname(as.matrix(read.table(name, na.strings = "nan")))
Y <- read("Y"); s <- c(read("s")); Z <- if (file.exists("Z")) read("Z"); L <- length(s)
X <- lapply(Sys.glob("X*"), read); t <- lapply(Sys.glob("t*"), function(name) c(read(name)))
seconds <- function(...) {
  settings <- list(Y, s, X, t, Z, ...)
  min(replicate(2, system.time(do.call(mgcv_ff, settings))[["elapsed"]]))
}
cat(seconds(), seconds(kx = 8, ky = min(15, L - 2), k0 = min(30, L - 1)))
"""


def our_seconds(ds, fit=fit_task):
    def once():
        start = time.perf_counter()
        fit(ds)
        return time.perf_counter() - start

    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        return min(once(), once())


def peer_seconds(ds, script):
    """Return mgcv's time at its default and rich settings. It gets gaps in curves filled, and labels as dummies."""
    dim = ds.attrs["sample_dim"]
    response = ds[ds.attrs["response"]].transpose(dim, ...)
    arrays, scalars = {"Y": response.values, "s": ds[response.dims[1]].values}, []
    for k, name in enumerate(ds.attrs["predictors"].split()):
        values = ds[name].transpose(dim, ...)
        if values.ndim == 2:
            arrays[f"X{k:03}"] = pd.DataFrame(values.values).interpolate(axis=1, limit_direction="both").values
            arrays[f"t{k:03}"] = ds[values.dims[1]].values
        else:
            scalars.append(pd.get_dummies(values.to_series().to_frame(), drop_first=True).to_numpy(float))
    if scalars:
        columns = np.hstack(scalars)
        columns = columns[:, columns.std(axis=0) > 0]
        arrays["Z"] = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            np.savetxt(Path(folder, name), array)
        Path(folder, "driver.R").write_text(DRIVER)
        command = ["Rscript", Path(folder, "driver.R"), script.resolve(), folder]
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        return [float(word) for word in subprocess.check_output(command, env=one_thread).split()]


def against_peer(sets, script, target):
    print("| set | ours, s | mgcv, s | mgcv rich, s | ours / rich |")
    ratios = []
    for name, ds in sets.items():
        ours, (plain, rich) = our_seconds(ds), peer_seconds(ds, script)
        ratios.append(ours / rich)
        print(f"| {name} | {ours:.2f} | {plain:.2f} | {rich:.2f} | {ratios[-1]:.2f} |", flush=True)
    print(f"geometric mean {geometric_mean(ratios):.3f} (target {target})")
    return geometric_mean(ratios) <= target


def simulation(args):
    return against_peer({f"seed {seed}": simulate(seed) for seed in range(5)}, args.peer, 0.08)


def real(args):
    return against_peer({name: next(folds(ds))[0] for name, ds in load_sets(args.data).items()}, args.peer, 1.0)


def refit(args):
    sets = {name: next(folds(ds))[0] for name, ds in load_sets(args.data).items()}
    ratios = {}
    for name, ds in (sets | {"simulation": simulate()}).items():
        ratios[name] = our_seconds(ds, fit_task(ds).refit) / our_seconds(ds)
        print(f"| {name} | {ratios[name]:.2f} |", flush=True)
    print(f"geometric mean on the real sets {geometric_mean(ratios[name] for name in sets):.2f}")
    return ratios["simulation"] <= 0.25


def scaling(args):
    steps = [
        ({}, {"curves": 2000}),
        ({"curves": 2000}, {"curves": 20000}),
        ({}, {"predictor_points": 1500}),
        ({}, {"response_points": 200}),
        ({}, {"functional": 60, "scalars": 80}),
    ]
    ratios = []
    for small, large in steps:
        before, after = our_seconds(simulate(**small)), our_seconds(simulate(**large))
        ratios.append(after / before)
        print(f"| {large} | {before:.2f} | {after:.2f} | {ratios[-1]:.1f} |", flush=True)
    return max(ratios) <= 11


if __name__ == "__main__":
    parts = {"simulation": simulation, "real": real, "refit": refit, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("peer", nargs="?", type=Path)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    if arguments.data is None and arguments.only != "scaling":
        parser.error("give the peer's script and the data folder, or --only scaling")
    results = [part(arguments) for name, part in parts.items() if arguments.only in (None, name)]
    sys.exit(0 if all(results) else 1)
