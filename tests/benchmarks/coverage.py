"""How often 90% forecast bands hold new curves.

    python tests/benchmarks/coverage.py [DATA_FOLDER] [--runs 30] [--method frame] [--sets NAME ...]

The simulations have errors that are correlated along s; both kinds of band should cover 87% to 94% on average. Each
NetCDF file in DATA_FOLDER names its task in the attributes `response`, `predictors`, `sample_dim` and, optionally,
`group`, and is scored on five fixed folds. Width is the band's mean width over the response's standard deviation
about its mean curve: 3.29 is what a pointwise band around that curve would need for normal data.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from real_sets import fit_task, folds, load_sets

import fdframe

LEVEL, TARGET, TEST_CURVES = 0.9, (0.87, 0.94), 1000
SIMULATIONS = {"200 curves": (200, 0.0), "200 curves, a third cut short": (200, 1 / 3), "60 curves": (60, 0.0)}


def bands(train, test, method):
    """Return the pointwise and the whole-curve band of the test curves."""
    model = fit_task(train, method=method)
    return [model.predict_interval(test, LEVEL, simultaneous=whole) for whole in (False, True)]


def score(truth, pointwise, whole, dim):
    """Return the share of observed cells in one band and its width, then the share of curves in the other and its."""
    (axis,) = set(truth.dims) - {dim}
    spread = np.sqrt(((truth - truth.mean(dim)) ** 2).mean())
    missed = [(truth < band["lower"]) | (truth > band["upper"]) for band in (pointwise, whole)]
    widths = [(band["upper"] - band["lower"]).mean() / spread for band in (pointwise, whole)]
    return np.array([1 - missed[0].sum() / truth.count(), widths[0], 1 - missed[1].any(axis).mean(), widths[1]])


def simulation(seed, size, cut, method):
    ds = fdframe.datasets.simulate(seed, curves=size + TEST_CURVES, errors="smooth")
    train, test = ds.isel(sample=slice(size)), ds.isel(sample=slice(size, None))
    rng = np.random.default_rng(seed)
    ends = xr.DataArray(np.where(rng.uniform(size=size) < cut, rng.uniform(0.2, 1, size), 1), dims="sample")
    train = train.assign(y=train["y"].where(train["s"] <= ends))
    return score(test["y"], *bands(train, test, method), "sample")


def real_set(ds, method):
    name, dim = ds.attrs["response"], ds.attrs["sample_dim"]
    parts = [bands(train, test, method) for train, test in folds(ds)]
    return score(ds[name], *(xr.concat(kind, dim) for kind in zip(*parts, strict=True)), dim)


def show(title, figures, errors=("", "")):
    cells = [f"{figures[2 * k]:.1%}{errors[k]} | {figures[2 * k + 1]:.2f}" for k in range(2)]
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--runs", type=int, default=30, help="seeds of each simulation; 0 skips them")
    parser.add_argument("--method", default="frame")
    parser.add_argument("--sets", nargs="+", help="names of files in the data folder; the default is all")
    arguments = parser.parse_args()
    print("| data | pointwise coverage | width | whole-curve coverage | width |\n| --- | --- | --- | --- | --- |")
    shares = []
    for title, (size, cut) in SIMULATIONS.items() if arguments.runs else ():
        runs = np.array([simulation(seed, size, cut, arguments.method) for seed in range(arguments.runs)])
        errors = runs[:, ::2].std(axis=0, ddof=1) / np.sqrt(len(runs))
        show(f"simulated, {title}", runs.mean(axis=0), [f" ± {100 * error:.1f}" for error in errors])
        shares.extend(runs[:, ::2].mean(axis=0))
    for name, ds in load_sets(arguments.data).items() if arguments.data else ():
        if arguments.sets is None or name in arguments.sets:
            show(name, real_set(ds, arguments.method))
    if not all(TARGET[0] <= share <= TARGET[1] for share in shares):
        raise SystemExit("A simulation's coverage is outside 87% to 94%.")


if __name__ == "__main__":
    main()
