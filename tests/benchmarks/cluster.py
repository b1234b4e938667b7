"""Speed on dask, as ratios within one run. It needs two idle cores.

    python tests/benchmarks/cluster.py [--curves 1000] [--method frame] [--repeats 3] [--only workers|default|overhead]

workers   cross_validate and compare on two worker processes against one (target: at least 1.7 times faster)
default   a fit with no set-up, and on threads, against serial, at sizes on both sides of where threads take over
overhead  what an empty task and an empty round cost, locally and on a cluster
"""

import argparse
import time
from functools import partial

import dask
import numpy as np
import xarray as xr

import fdframe
from fdframe._labels.encode import encode
from fdframe._run.clients import local_cluster
from fdframe._run.plan import Task
from fdframe._run.scheduler import THREADED_CELLS, run

TARGET = 1.7


def simulated(curves):
    ds = fdframe.datasets.simulate(curves=curves)
    return ds["y"], ds.drop_vars("y")


def timed(work):
    """Return the wall time, this process's CPU time, and the value."""
    start, cpu = time.perf_counter(), time.process_time()
    value = work()
    return time.perf_counter() - start, time.process_time() - cpu, value


def workers(args):
    data = simulated(args.curves)
    methods = list(dict.fromkeys([args.method, "mean", "classical", "pca-l"]))
    works = {
        "cross_validate": partial(fdframe.cross_validate, *data, method=args.method, progress=False),
        "compare": partial(fdframe.compare, *data, methods=methods, splits=6, progress=False),
    }
    for name, work in works.items():
        # One worker and two take turns, so that a drift in the machine's speed falls on both.
        pairs = [[on_workers(count, work, methods) for count in (1, 2)] for _ in range(args.repeats)]
        for one, two in pairs:
            xr.testing.assert_identical(one[-1], two[-1])
        ones, twos = np.array([[one[0], two[0]] for one, two in pairs]).T
        print(
            f"{name}: {ones.mean():.1f} s on one worker, {twos.mean():.1f} s on two, "
            f"{ones.sum() / twos.sum():.2f} times faster (target {TARGET}); same result"
        )
        for one, two in pairs:
            print(f"  {one[0] / two[0]:.2f} times; CPU s: one worker {one[2]}; two {two[2]}; caller {two[1]:.2f}")


def on_workers(count, work, methods):
    """Return the wall time, the CPU time of the caller and scheduler, that of each worker as text, and the value."""
    with local_cluster(count) as client:
        fdframe.compare(*simulated(40), methods=methods, splits=2, progress=False)  # the workers' imports
        before = client.run(time.process_time)
        wall, cpu, value = timed(work)
        used = [now - before[worker] for worker, now in client.run(time.process_time).items()]
    return wall, cpu, " + ".join(f"{seconds:.1f}" for seconds in used), value


def default(args):
    fdframe.fit(*simulated(40), method=args.method, progress=False)
    large = THREADED_CELLS // simulated(40)[0].shape[1]
    for curves in (200, large // 4, large):
        work = partial(fdframe.fit, *simulated(curves), method=args.method, progress=False)
        times = {"synchronous": [], None: [], "threads": []}
        for _ in range(args.repeats):
            for scheduler, seen in times.items():
                with dask.config.set(scheduler=scheduler):
                    seen.append(timed(work)[0])
        serial, plain, threads = map(min, times.values())
        print(
            f"{curves} curves: serial {serial:.2f} s; no set-up {plain / serial:.2f} of that (target: at most 1), "
            f"threads {threads / serial:.2f}"
        )


def overhead(args):
    def empty(rounds, tasks):
        for _ in range(rounds):
            yield [Task("empty", id)] * tasks

    def report(where):
        seconds = [
            min(timed(lambda shape=shape: run(empty(*shape), problem, progress=False))[0] for _ in range(args.repeats))
            for shape in ((1, 500), (50, 1))
        ]
        print(f"{where}: {1e3 * seconds[0] / 500:.2f} ms a task, {1e3 * seconds[1] / 50:.2f} ms a round")

    problem = encode(*simulated(40)).problem
    report("no set-up")
    with local_cluster(2):
        run(empty(1, 20), problem, progress=False)
        report("two workers")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (workers, default, overhead)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--curves", type=int, default=1000, help="simulated curves, for `workers`")
    parser.add_argument("--method", default="frame")
    parser.add_argument("--repeats", type=int, default=3, help="pairs for `workers`; elsewhere the fastest run counts")
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    for name in [args.only] if args.only else parts:
        parts[name](args)
