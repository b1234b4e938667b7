"""Memory and time on large input (Linux).

    python tests/benchmarks/out_of_core.py [--cap-mib 1024] [--method frame] [--only files|memory|forecast]

files     fits on NetCDF files that hold twice the cap, split by samples and then by time, in a process whose
          resident memory is watched
memory    gives the peak memory of a fit on 20,000 simulated curves, data included
forecast  times forecasts of 100,000 curves against reading them and projecting them on a basis, on one thread
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import fdframe

MIB = 2**20
SAMPLES, FILES = 4000, 80


def in_new_process(function, *args):
    """Return the function's value and its process's peak resident memory in MiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, function, *args).result()


def measured(function, *args):
    return function(*args), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def write_files(folder, size, along):
    """Write simulated curves of `size` bytes in all, a file at a time, and return the response."""
    rng = np.random.default_rng(0)
    scores, s = rng.normal(size=(SAMPLES, 3)), np.linspace(0, 1, 20)
    coords = {"item": np.arange(SAMPLES), "t": np.linspace(0, 1, size // (8 * SAMPLES) + 1)}
    for number, part in enumerate(np.array_split(coords[along], FILES)):
        item, t = (coords | {along: part}).values()
        x = scores[item] @ [np.ones_like(t), np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)]
        xr.DataArray(x, [("item", item), ("t", t)], name="x").to_netcdf(folder / f"{number:03}.nc")
    y = np.outer(scores[:, 0], s) + np.outer(scores[:, 1], 1 - s) + 0.1 * rng.normal(size=(SAMPLES, 20))
    return xr.DataArray(y, [("item", coords["item"]), ("s", s)], name="y")


def fit_files(folder, response, method):
    with dask.config.set(num_workers=2), xr.open_mfdataset(sorted(folder.glob("*.nc"))) as ds:
        model = fdframe.fit(response, ds, method=method, progress=False)
        return float(((model.predict(ds) - response) ** 2).mean())


def files(arguments):
    for along in ("item", "t"):
        with tempfile.TemporaryDirectory() as name:
            response = write_files(Path(name), 2 * arguments.cap_mib * MIB, along)
            size = sum(path.stat().st_size for path in Path(name).iterdir()) / MIB
            error, peak = in_new_process(fit_files, Path(name), response, arguments.method)
        print(
            f"{FILES} files along {along!r}, {size:.0f} MiB: peak {peak:.0f} MiB, cap {arguments.cap_mib}; "
            f"training MSE {error:.4f}, noise 0.0100"
        )
        yield peak <= arguments.cap_mib


def fit_simulation(size, method):
    return fdframe.datasets.simulate(curves=size).frame.fit("y", method=method, progress=False)


def memory(arguments):
    _, peak = in_new_process(fit_simulation, 20_000, arguments.method)
    print(f"20,000 simulated curves: peak {peak:.0f} MiB, limit 1536")
    yield peak <= 1536


def best_time(function):
    times = []
    for _ in range(5):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def forecast(arguments):
    model = fit_simulation(200, arguments.method)
    few = fdframe.datasets.simulate(seed=1, curves=1000)[list(model.selected)].drop_vars("sample")
    basis = np.ones((few.sizes["t"], 48))

    def project(ds):
        return [array.values @ basis if array.ndim == 2 else array.values for array in ds.values()]

    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        path = Path(name) / "new.nc"
        few.isel(sample=np.arange(100_000) % 1000).to_netcdf(path)
        peer = best_time(lambda: project(xr.load_dataset(path)))
        ours = best_time(lambda: model.predict(xr.load_dataset(path)))
    print(
        f"100,000 curves of {', '.join(model.selected)}: reading and forecasting {ours:.2f} s, "
        f"reading and projecting {peer:.2f} s, ratio {ours / peer:.2f}"
    )
    yield ours <= 2 * peer


def main():
    parts = {part.__name__: part for part in (files, memory, forecast)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cap-mib", type=int, default=1024)
    parser.add_argument("--method", default="frame")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    met = [ok for name, part in parts.items() if arguments.only in (None, name) for ok in part(arguments)]
    raise SystemExit(0 if all(met) else "A target was missed.")


if __name__ == "__main__":
    main()
