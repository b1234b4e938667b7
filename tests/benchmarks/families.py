"""Families and subjects on one thread: against mgcv, and against the fit without them.

    python tests/benchmarks/families.py [DATA_FOLDER] [--only mgcv|families|subjects]

The first part needs Rscript and mgcv. Real sets join the second if a folder is given. Each of our times is the least
CPU time of two or more fits. The exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import dask
import numpy as np
from real_sets import fit_task, folds, load_sets
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

from known_means import S, T, error, fit, simulated, split  # noqa: E402

import fdframe  # noqa: E402

LINEAR = fdframe.Options(indices=0, nonlinear_scalars=False, interactions=False, concurrent=False)
#: The model of refund's pffr: a smooth intercept, a surface, a varying slope and, with subjects, a curve for each.
DRIVER = """
args <- commandArgs(TRUE); suppressMessages(library(mgcv)); setwd(args[1]); train <- as.integer(args[3])
read <- function(name) unname(as.matrix(read.table(name)))
Y <- read("y"); X <- read("x"); z <- c(read("z")); s <- c(read("s")); t <- c(read("t")); who <- factor(c(read("who")))
long <- function(rows) {
  i <- rep(rows, each = length(s)); times <- rep(s, length(rows))
  list(y = c(t(Y[rows, ])), s = times, z = z[i], who = who[i], X = X[i, ] / length(t),
       sm = matrix(times, length(i), length(t)), tm = matrix(t, length(i), length(t), byrow = TRUE))
}
model <- y ~ s(s, k = 10) + te(sm, tm, by = X, k = c(7, 7)) + s(s, by = z, k = 8)
if (nlevels(who) > 1) model <- update(model, ~ . + s(s, who, bs = "fs", k = 6))
family <- switch(args[2], poisson = poisson(), binomial = binomial(), gamma = Gamma("log"), gaussian())
seconds <- system.time(m <- bam(model, family, long(1:train), method = "fREML"))[["user.self"]]
cat(seconds, predict(m, long((train + 1):nrow(Y)), type = "response"))
"""


def timed(action):
    """Return the least CPU time of two calls, or of as many as fill a second, and the result."""
    seconds = []
    while len(seconds) < 2 or sum(seconds) < 1:
        start = time.process_time()
        result = action()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def mgcv(ds, family, train):
    who = np.unique(ds["who"], return_inverse=True)[1] if "who" in ds else np.zeros(ds.sizes["i"])
    with tempfile.TemporaryDirectory() as folder:
        for name, array in {"y": ds["y"], "x": ds["x"], "z": ds["z"], "s": S, "t": T, "who": who}.items():
            np.savetxt(Path(folder, name), array)
        Path(folder, "driver.R").write_text(DRIVER)
        command = ["Rscript", Path(folder, "driver.R"), folder, family, str(train)]
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        seconds, *values = map(float, subprocess.check_output(command, env=one_thread).split())
    return seconds, np.reshape(values, (-1, len(S)))


def against_mgcv(runs=5, train=300):
    """The truth is linear, so mgcv has the right model. Our default has to find that out."""
    print("| task | error: linear | default | mgcv | time over mgcv's: linear | default |")
    tasks = [(family, False) for family in ("poisson", "binomial", "gamma")] + [("gaussian", True), ("poisson", True)]
    for family, repeated in tasks:
        rows = []
        for seed in range(runs):
            ds = simulated(family, train + 600, seed, subjects=np.arange(train + 600) % 75 if repeated else None)
            (first, test), settings = split(ds, train), {"family": family, "subjects": "who" if repeated else None}
            ours = [timed(partial(fit, first, options=options, **settings)) for options in (LINEAR, None)]
            seconds, theirs = mgcv(ds, family, train)
            errors = [error(each, test) for each in (*(model.predict(test) for _, model in ours), theirs)]
            rows.append([*errors, *(own / seconds for own, _ in ours)])
        figures = " | ".join(f"{value:.3g}" for value in np.mean(rows, axis=0))
        print(f"| {family}{', 75 subjects' * repeated} | {figures} |", flush=True)
    return True


def suitable(values):
    values = values[~np.isnan(values)]
    allowed = {"student": True, "poisson": values.min() >= 0, "gamma": values.min() > 0, "auto": True}
    return [family for family in allowed if allowed[family]]


def against_gaussian(folder):
    ratios = {}

    def measure(name, fitting, families):
        plain = timed(fitting)[0]
        own = {family: timed(partial(fitting, family=family))[0] / plain for family in families}
        print(f"{name}: " + ", ".join(f"{family} {ratio:.1f}" for family, ratio in own.items()), flush=True)
        for family, ratio in own.items():
            ratios.setdefault(family, []).append(ratio)

    for family in ("student", "poisson", "gamma", "binomial"):
        for kind, size in (("linear", 200), ("linear", 3000), ("index", 400), ("concurrent", 400), ("product", 400)):
            data = simulated(family, size, 0, kind)
            measure(f"{family} {kind} {size}", partial(fit, data, "xwz"), [family, "auto"])
    for name, ds in load_sets(folder).items() if folder else ():
        measure(name, partial(fit_task, next(folds(ds))[0]), suitable(ds[ds.attrs["response"]].values))
    print("| family | fits | time over a Gaussian fit's: geometric mean | most | target |")
    targets = {family: 4 if family == "auto" else 3 for family in ratios}
    for family, own in ratios.items():
        print(f"| {family} | {len(own)} | {geometric_mean(own):.2f} | {max(own):.2f} | {targets[family]} |")
    return all(max(own) <= targets[family] for family, own in ratios.items())


def against_no_subjects(count=10_000):
    print("| family | samples each | without subjects, s | with them, over that |")
    ratios = []
    for family, visits in (("gaussian", 2), ("gaussian", 4), ("student", 2), ("poisson", 2), ("binomial", 2)):
        ds = simulated(family, count * visits, 0, subjects=np.arange(count * visits) % count)
        plain, full = (timed(partial(fit, ds, family=family, subjects=each))[0] for each in (None, "who"))
        ratios.append(full / plain)
        print(f"| {family} | {visits} | {plain:.1f} | {ratios[-1]:.2f} |", flush=True)
    return max(ratios) <= 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=["mgcv", "families", "subjects"])
    args = parser.parse_args()
    parts = {"mgcv": against_mgcv, "families": partial(against_gaussian, args.folder), "subjects": against_no_subjects}
    warnings.simplefilter("ignore")
    with dask.config.set(scheduler="synchronous"), threadpool_limits(1):
        met = [part() for name, part in parts.items() if args.only in (None, name)]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
