"""Cross-validation and a comparison of methods on a dask cluster, with simulated curves.

python tutorials/cluster_cv.py                                  # starts two workers on this machine
python tutorials/cluster_cv.py --scheduler tcp://127.0.0.1:8786 # uses a running cluster
python tutorials/cluster_cv.py --quick                          # less data and a quicker method
"""

import argparse
from contextlib import ExitStack

import dask
from distributed import Client, LocalCluster

import fdframe


def start_cluster(workers):
    """Return worker processes of one thread each, which only this machine can reach."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def evaluate(quick):
    """Nothing here mentions the cluster: fdframe uses whichever Client is active."""
    ds = fdframe.datasets.simulate(curves=60, functional=3, scalars=2) if quick else fdframe.datasets.simulate()
    method, folds, splits = ("classical", 3, 2) if quick else ("frame", 5, 10)

    # Each outer fold is tuned and fitted without its own curves, so this error is honest.
    result = ds.frame.cross_validate("y", method=method, folds=folds)
    print(f"Held-out MSE of {method}: {result['mse']:.4f}; of the mean curve: {result['baseline_mse']:.4f}")
    print(f"\nShare of folds that selected each predictor (the true ones are {ds.attrs['true_predictors']}):")
    print(result["selected"].to_series().to_string())

    # Methods times splits are independent fits, enough to keep many workers busy.
    comparison = ds.frame.compare("y", methods=[method, "pca-l", "mean"], splits=splits)
    print(f"\nOver {splits} random splits:")
    print(comparison[["overall_mse", "overall_mse_se"]].to_dataframe().round(4))

    with dask.config.set(scheduler="synchronous"):
        local = ds.frame.cross_validate("y", method=method, folds=folds)
    print(f"\nLargest difference from a serial run: {abs(local['prediction'] - result['prediction']).max():g}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="use a running cluster")
    parser.add_argument("--workers", type=int, default=2, help="local worker processes, without --scheduler")
    parser.add_argument("--quick", action="store_true")
    args = parser.parse_args()
    with ExitStack() as stack:
        stack.enter_context(Client(args.scheduler or stack.enter_context(start_cluster(args.workers))))
        evaluate(args.quick)


if __name__ == "__main__":  # worker processes import this file, and must not start clusters of their own
    main()
