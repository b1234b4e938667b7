"""Running plans on dask: on the active cluster, on the scheduler set in ``dask.config``, or here."""

import threading
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from functools import partial
from typing import Any, TypeAlias, TypeVar

import dask
import dask.threaded
from dask.callbacks import Callback
from dask.system import CPU_COUNT

from fdframe._core.data import Problem
from fdframe._run.active import active_client, on_worker
from fdframe._run.blas import one_blas_thread
from fdframe._run.cluster import ClusterRun
from fdframe._run.jobs import Call, Collect, Flight, Job, execute, flights_that_fit, run_whole
from fdframe._run.plan import Plan
from fdframe._run.progress import Progress, make_progress, ticking

T = TypeVar("T")
#: Takes a graph of independent tasks and its keys, and returns their results.
Get: TypeAlias = Callable[[dict[Any, Any], list[Any]], Sequence[Any]]

THREADED_CELLS = 500_000  # cells of the response from which tasks spend most of their time outside the GIL
MOST_THREADS = 4  # by default: each thread adds a fold's working memory, and the GIL caps the gain


def run(plan: Plan[T], problem: Problem, *, progress: bool | None = None, label: str = "fit") -> T:
    """Run one plan's tasks on dask, and return its value."""
    values: dict[int, T] = {}
    _run([Job("", lambda _: plan)], problem, values.__setitem__, progress, label, portable=False)
    return values[0]


def run_jobs(
    jobs: Sequence[Job], problem: Problem, collect: Collect, *, progress: bool | None = None, label: str = "fit"
) -> None:
    """Run many plans on parts of one problem. `collect` gets each job's number and value, in any order."""
    _run(jobs, problem, collect, progress, label, portable=True)


def job_values(jobs: Sequence[Job], problem: Problem, *, progress: bool | None = None, label: str = "fit") -> list[Any]:
    """Run the jobs, and return their values in order."""
    values: list[Any] = [None] * len(jobs)
    run_jobs(jobs, problem, values.__setitem__, progress=progress, label=label)
    return values


def _run(
    jobs: Sequence[Job], problem: Problem, collect: Collect, progress: bool | None, label: str, *, portable: bool
) -> None:
    """`portable` says that a job can be pickled, and so may travel as one task."""
    aside = threading.current_thread() is not threading.main_thread()  # perhaps inside one of the user's own tasks
    with one_blas_thread(), closing(make_progress(bool(progress) if aside else progress, label, len(jobs))) as bar:
        if (client := active_client()) is not None:
            ClusterRun(client, problem, collect, bar).run(jobs, portable)
        elif threads := _threads(problem, aside):
            get = dask.get if threads == 1 else partial(dask.threaded.get, num_workers=threads, chunksize=1)
            _in_step(get, min(threads, flights_that_fit(problem)), jobs, problem, collect, bar)
        elif not portable:
            _in_step(_get_as_configured, 1, jobs, problem, collect, bar)
        else:  # other processes, which are costly to start and to send data to: one graph of whole jobs
            calls = [partial(run_whole, job) for job in jobs]
            for number, value in enumerate(_compute(_get_as_configured, calls, problem, bar, "fits")):
                collect(number, value)


def _threads(problem: Problem, aside: bool) -> int | None:
    """Return how many of this process's threads are to run the tasks, or None if dask is set to another scheduler.

    A caller that may itself be a task runs them alone: it could hold the very thread that they would wait for.
    """
    choice, workers = dask.config.get("scheduler", None), dask.config.get("num_workers", None)
    shared_pool = isinstance(choice, Executor) or dask.config.get("pool", None) is not None
    if on_worker() or (aside and (shared_pool or choice is None)):
        return 1
    if choice is None:
        return (workers or min(CPU_COUNT, MOST_THREADS)) if problem.response.size >= THREADED_CELLS else 1
    if choice in ("threads", "threading", dask.threaded.get):
        return workers or CPU_COUNT
    return 1 if choice in ("sync", "synchronous", "single-threaded", dask.get) else None


def _get_as_configured(graph: dict[Any, Any], keys: list[Any]) -> Sequence[Any]:
    tasks = [dask.delayed(graph[key][0], name=key[0], traverse=False)(dask_key_name=key) for key in keys]
    return dask.compute(*tasks, optimize_graph=False, chunksize=1)


def _in_step(get: Get, width: int, jobs: Sequence[Job], problem: Problem, collect: Collect, bar: Progress) -> None:
    """Drive `width` plans at a time on a local scheduler, with their current rounds as one graph."""
    waiting, flights = deque(enumerate(jobs)), list[Flight]()
    while waiting or flights:
        while waiting and len(flights) < width:
            flights.append(Flight(*waiting.popleft(), problem))
        calls = [call for flight in flights for call in flight.calls]
        bar.expect(len(calls))
        results = deque(_compute(get, calls, problem, bar, "tasks"))
        for flight in flights:
            if flight.calls:
                flight.advance([results.popleft() for _ in flight.calls])
            if not flight.calls:
                collect(flight.number, flight.value)
                bar.update(fits=1)
        flights = [flight for flight in flights if flight.calls]


def _compute(get: Get, calls: Sequence[Call], problem: Problem, bar: Progress, counted: str) -> Sequence[Any]:
    name = f"fdframe-{uuid.uuid4().hex}"  # to dask, and to its cache, a key names one result for ever
    graph = {(name, k): (partial(execute, call, problem),) for k, call in enumerate(calls)}
    counter = Callback(posttask=lambda key, *_: bar.update(**{counted: key in graph}))
    with counter if bar.shown else nullcontext(), ticking(bar) if bar.shown else nullcontext():
        return get(graph, list(graph)) if graph else []
