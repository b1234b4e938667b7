"""Error and coverage forward in time, with `order` and without.

    python tests/benchmarks/forward.py DATA_FOLDER

It takes each NetCDF file whose attribute `order` names the samples' times, or whose sample dim holds dates. A fit on
the first 70% in time forecasts the rest. The peers' errors, where there are any, come from peers_forward.csv.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from real_sets import fit_task, load_sets


def measure(train, test, **settings):
    """Return the squared error over that of the training mean curve, the 90% band's coverage and the fit's time."""
    name, start = train.attrs["response"], time.process_time()
    model = fit_task(train, **settings)
    seconds = time.process_time() - start
    band, truth = model.predict_interval(test), test[name]
    squares = [
        ((each - truth) ** 2).sum() for each in (band["prediction"], train[name].mean(train.attrs["sample_dim"]))
    ]
    inside = ((band["lower"] <= truth) & (truth <= band["upper"])).sum() / truth.count()
    return float(squares[0] / squares[1]), float(inside), seconds


def main(folder):
    peers = pd.read_csv(folder / "peers_forward.csv").query("kind != 'ensemble'").sort_values("rel_mse")
    best = peers.drop_duplicates("dataset").set_index("dataset")
    print("| Set | Error | Without `order` | Best peer | Coverage | Without `order` | Time over that without |")
    for name, ds in load_sets(folder).items():
        dim = ds.attrs["sample_dim"]
        if not (order := ds.attrs.get("order", dim if ds[dim].dtype.kind == "M" else None)):
            continue
        early = ds[order].values < np.sort(ds[order].values)[int(0.7 * ds.sizes[dim])]
        train, test = ds.isel({dim: early}), ds.isel({dim: ~early})
        ours, plain = measure(train, test, order=order), measure(train, test)
        peer = f"{best.rel_mse[name]:.3f}, {best.peer[name]}" if name in best.index else ""
        figures = f"{ours[0]:.3f} | {plain[0]:.3f} | {peer} | {ours[1]:.0%} | {plain[1]:.0%} | {ours[2] / plain[2]:.1f}"
        print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
