"""The time to read a table of 2 million rows, over that of pandas.read_csv followed by to_xarray.

    python tests/benchmarks/tables.py [--rows 2000000] [--only NAME ...]

Our file ends in a footnote, and pandas' does not. Each side takes the fastest of three runs, in turns. The script exits
with 1 if a ratio is over 2.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fdframe


def tables(rows):
    """Yield each simulated table's name, its cells, its keys and how it is written."""
    rng, n = np.random.default_rng(0), np.arange(rows)
    values = {name: rng.normal(size=rows).round(5) for name in "xyz"}
    plain, long = pd.DataFrame({"id": n // 100, "t": n % 100} | values), {"sample": "id", "time": "t"}
    labels = plain["id"].map("shop {}".format)
    yield "numbers", plain, long, {}
    yield "shuffled", plain.sample(frac=1, random_state=0), long, {}
    yield "counts", plain.assign(**{name: rng.poisson(2000, rows) for name in "xyz"}), long, {}
    yield "gaps", plain.assign(z=plain["z"].where(rng.random(rows) > 0.1)), long, {"na_rep": "NA"}
    yield (
        "labels and dates",
        plain.assign(id=labels, t=np.datetime64("2020-01-01") + n % 100, kind=labels.str[-1] + "k"),
        long,
        {},
    )
    yield "quoted", plain.assign(id=labels + ", Bonn"), long, {}
    yield "decimal commas", plain, long, {"sep": ";", "decimal": ","}
    yield "Windows", plain, long, {"lineterminator": "\r\n", "encoding": "utf-8-sig"}
    stamps = pd.date_range("2020", periods=rows, freq="min")
    yield "series", pd.DataFrame({"t": stamps} | values), {"time": "t"}, {}


def seconds(function, *args, **keywords):
    """Return the time on the clock, and that of all threads together."""
    start = np.array([time.perf_counter(), time.process_time()])
    function(*args, **keywords)
    return [time.perf_counter(), time.process_time()] - start


def with_pandas(path, keys, **keywords):
    return pd.read_csv(path, **keywords).set_index(list(keys.values())).to_xarray()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--rows", type=int, default=2_000_000)
    parser.add_argument("--only", nargs="+")
    arguments, worst = parser.parse_args(), 0
    warnings.filterwarnings("ignore", "The table ends with text")
    with tempfile.TemporaryDirectory() as folder:
        clean, noted = Path(folder, "clean.csv"), Path(folder, "noted.csv")
        for name, table, keys, writing in tables(arguments.rows):
            if arguments.only and name not in arguments.only:
                continue
            table.to_csv(clean, index=False, **writing)
            noted.write_bytes(clean.read_bytes() + b"\nSource: simulated, with seed 0\n")
            reading = {key: writing[key] for key in ("sep", "decimal") if key in writing}
            runs = [
                (seconds(fdframe.read_table, noted, **keys), seconds(with_pandas, clean, keys, **reading))
                for _ in range(3)
            ]
            ours, theirs = np.min(runs, axis=0)
            ratios = ours / theirs
            worst = max(worst, *ratios)
            print(f"{name:17} {ours[0]:.2f} s against {theirs[0]:.2f} s: {ratios[0]:.2f}; in CPU time {ratios[1]:.2f}")
    return worst > 2


if __name__ == "__main__":
    sys.exit(int(main()))
