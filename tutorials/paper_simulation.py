"""Rebuild Table 1 and Figure 4 of Fan, Foutz, James and Jank (2014): seven methods on simulated curves.

    python tutorials/paper_simulation.py --output study     # 100 runs
    python tutorials/paper_simulation.py --quick            # 2 small runs, to see what comes out

The published estimator is the column "paper". This package's default, "frame", is an extra column.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

import fdframe

METHODS = ["mean", "classical", "pca-l", "pca-nl", "last-obs", "fpca-far", "paper", "frame"]
NOT_SELECTING = ["mean", "classical"]
TRAINING, TEST = 200, 1000


def one_run(seed, methods, quick, **settings):
    """Fit each method to one simulated data set, and return its error at each s and its selection mistakes."""
    smaller = {"functional": 3, "scalars": 2, "response_points": 8} if quick else {}
    options = fdframe.Options(link_basis=6, response_basis=5, tolerance=0.02) if quick else None
    ds = fdframe.datasets.simulate(seed, curves=TRAINING + TEST, **smaller)
    result = ds.frame.compare(
        "y", methods=methods, splits=1, test_size=TEST, options=options, seed=seed, progress=False, **settings
    )
    # "last-obs" selects at each time, and `selected` then holds the share of the times.
    chosen, names = result["selected"], result["predictor"].values
    real = np.isin(names, ds.attrs["true_predictors"].split())
    curve = np.array([ds[name].ndim == 2 for name in names])
    scores = {}
    for kind, members in (("functional", curve), ("scalar", ~curve)):
        scores[f"{kind} FP"] = chosen.isel(predictor=members & ~real).mean("predictor")
        scores[f"{kind} FN"] = 1 - chosen.isel(predictor=members & real).mean("predictor")
    rates = xr.Dataset(scores).where(~chosen["method"].isin(NOT_SELECTING))
    return rates.assign(PE=result["overall_mse"], mse=result["mse"])


def table_1(means, errors):
    """Return each rate and the prediction error, with its standard error over the runs in brackets."""
    mean, error = (each.drop_vars(["mse", "s"]).to_dataframe().T for each in (means, errors))
    return (mean.map("{:.4f}".format) + error.map(" ({:.4f})".format)).where(mean.notna(), "-")


def figure_4(means, errors):
    ax = xr.Dataset({"mse": means["mse"], "mse_se": errors["mse"]}).frame.plot.comparison("mse")
    ax.set(yscale="log", ylabel="mean squared prediction error", title="Simulated curves; the noise alone gives 0.01")
    ax.get_legend().set(loc="upper left", bbox_to_anchor=(1, 1))
    return ax.figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path("paper_simulation"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="fewer predictors, times and candidate sizes")
    parser.add_argument("--runs", type=int, help="number of data sets (100, or 2 with --quick)")
    parser.add_argument("--penalty", choices=["lasso", "scad", "mcp"], default="lasso")
    parser.add_argument("--lam", type=float, help="one lambda for every method, in place of cross-validation")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    args = parser.parse_args(arguments)
    count = args.runs if args.runs is not None else 2 if args.quick else 100
    if count < 2:
        parser.error("--runs must be at least 2, for the standard errors")
    args.output.mkdir(parents=True, exist_ok=True)

    seeds = tqdm(range(count), desc="runs", disable=None)
    runs = xr.concat(
        [one_run(seed, args.methods, args.quick, penalty=args.penalty, lam=args.lam) for seed in seeds],
        pd.RangeIndex(count, name="run"),
    )
    runs.to_netcdf(args.output / "runs.nc")

    means, errors = runs.mean("run"), runs.std("run", ddof=1, skipna=False) / np.sqrt(count)
    table = table_1(means, errors)
    print(f"Table 1. False positive and negative rates and prediction error over {count} runs\n{table.to_string()}")
    table.to_csv(args.output / "table_1.csv")
    figure_4(means, errors).savefig(args.output / "figure_4.png", dpi=130)


if __name__ == "__main__":
    main()
