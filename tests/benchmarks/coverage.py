"""How often 90% forecast bands hold new curves.

    python tests/benchmarks/coverage.py [DATA_FOLDER] [--runs 30] [--method frame] [--sets NAME ...]

The columns are the pointwise band, on all curves and on the thirds with the lowest and the highest forecasts; the
whole-curve band; the range of the draws' totals, on complete curves; and the pointwise band on the last two thirds of
each curve once its first third is seen. The simulations have errors that are correlated along s; every column should
be 87% to 94% on average. Each NetCDF file in DATA_FOLDER names its task in the attributes `response`, `predictors`,
`sample_dim` and, optionally, `group`, and is scored on five fixed folds.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from real_sets import fit_task, folds, load_sets

import fdframe

LEVEL, TARGET, TEST_CURVES = 0.9, (0.87, 0.94), 1000
SIMULATIONS = {"200 curves": (200, 0.0), "200 curves, a third cut short": (200, 1 / 3), "60 curves": (60, 0.0)}
COLUMNS = ("pointwise", "low third", "high third", "whole curve", "total", "updated")


def hits(train, test, method):
    """Return, for each of COLUMNS, whether each value that counts is inside."""
    model, dim, truth = fit_task(train, method=method), train.attrs["sample_dim"], test[train.attrs["response"]]
    (axis,) = set(truth.dims) - {dim}
    seen, early = truth.notnull().transpose(dim, axis).values, truth.sizes[axis] // 3

    def inside(band):
        return ((band["lower"] <= truth) & (truth <= band["upper"])).transpose(dim, axis).values

    band = model.predict_interval(test, LEVEL)
    pointwise, whole = inside(band), inside(model.predict_interval(test, LEVEL, simultaneous=True))
    updated = inside(model.predict_interval(test, LEVEL, observed=truth.isel({axis: slice(early)})))
    low, _, high = np.array_split(np.argsort(band["prediction"].mean(axis).values), 3)
    lower, upper = model.simulate(test, 400).sum(axis).quantile([(1 - LEVEL) / 2, (1 + LEVEL) / 2], "draw").values
    total = truth.sum(axis).values
    return [
        *(pointwise[rows][seen[rows]] for rows in (slice(None), low, high)),
        (whole | ~seen).all(axis=1),
        ((lower <= total) & (total <= upper))[seen.all(axis=1)],
        updated[:, early:][seen[:, early:]],
    ]


def shares(parts):
    """Return each column's share of hits, over several test sets. It is NaN if fewer than 20 values count."""
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    return np.array([column.mean() if len(column) >= 20 else np.nan for column in columns])


def simulation(seed, size, cut, method):
    ds = fdframe.datasets.simulate(seed, curves=size + TEST_CURVES, errors="smooth")
    train, test = ds.isel(sample=slice(size)), ds.isel(sample=slice(size, None))
    rng = np.random.default_rng(seed)
    ends = xr.DataArray(np.where(rng.uniform(size=size) < cut, rng.uniform(0.2, 1, size), 1), dims="sample")
    train = train.assign(y=train["y"].where(train["s"] <= ends))
    return hits(train, test, method)


def show(title, figures):
    print(f"| {title} | {' | '.join('' if np.isnan(each) else f'{100 * each:.1f}' for each in figures)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--runs", type=int, default=30, help="seeds of each simulation; 0 skips them")
    parser.add_argument("--method", default="frame")
    parser.add_argument("--sets", nargs="+", help="names of files in the data folder; the default is all")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fdframe.DataWarning)
    print(f"| data | {' | '.join(COLUMNS)} |\n|{' --- |' * (1 + len(COLUMNS))}")
    simulated = []
    for title, (size, cut) in SIMULATIONS.items() if arguments.runs else ():
        simulated.append(shares(simulation(seed, size, cut, arguments.method) for seed in range(arguments.runs)))
        show(f"simulated, {title}", simulated[-1])
    for name, ds in load_sets(arguments.data).items() if arguments.data else ():
        if arguments.sets is None or name in arguments.sets:
            show(name, shares(hits(train, test, arguments.method) for train, test in folds(ds)))
    if not all(TARGET[0] <= share <= TARGET[1] for share in np.ravel(simulated)):
        raise SystemExit("A simulation's coverage is outside 87% to 94%.")


if __name__ == "__main__":
    main()
