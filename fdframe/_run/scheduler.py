"""Running plans on dask: on the active cluster, on the scheduler set in ``dask.config``, or here."""

import inspect
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

import dask
from dask.base import get_scheduler, named_schedulers
from dask.callbacks import Callback
from dask.local import get_sync
from dask.system import CPU_COUNT
from dask.threaded import get as get_threaded

from fdframe._core.data import Problem
from fdframe._run.blas import one_blas_thread
from fdframe._run.cluster import ClusterRun
from fdframe._run.jobs import Call, Collect, Flight, Job, execute, flights_that_fit, run_whole
from fdframe._run.plan import Plan
from fdframe._run.progress import Progress

T = TypeVar("T")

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
    nested = _inside_task()
    get = get_sync if nested else _chosen_scheduler()
    show = bool(progress) if nested else progress
    with one_blas_thread(), closing(Progress(show, label, len(jobs))) as bar:
        if hasattr(client := getattr(get, "__self__", None), "submit"):
            ClusterRun(client, problem, collect, bar).run(jobs, portable)
        elif get in (None, get_sync, get_threaded) or not portable:
            _in_step(*_local_scheduler(get, problem), jobs, problem, collect, bar)
        else:  # other processes, which are costly to start and to send data to: one graph of whole jobs
            values = _compute(get, [partial(run_whole, job) for job in jobs], problem, partial(bar.update, fits=1))
            for number, value in enumerate(values):
                collect(number, value)


def _local_scheduler(get: Any, problem: Problem) -> tuple[Callable[..., Any], int]:
    """Return the `get` function to use without a cluster, and how many plans to drive at once."""
    threads = dask.config.get("num_workers", None) or (CPU_COUNT if get else min(CPU_COUNT, MOST_THREADS))
    if get is get_threaded or (get is None and threads > 1 and problem.response.size >= THREADED_CELLS):
        return partial(get_threaded, num_workers=threads), min(threads, flights_that_fit(problem))
    return get or get_sync, 1


def _chosen_scheduler() -> Any:
    """Return the `get` function that the user set up, or None. Asking dask would import distributed, which is slow."""
    choice = dask.config.get("scheduler", None)
    if isinstance(choice, str) and choice in named_schedulers:
        return named_schedulers[choice]
    return get_scheduler() if choice or "distributed" in sys.modules else None


def _inside_task() -> bool:
    """Say whether a dask task is calling. It must not wait for others, which may need the thread that it holds."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") not in ("dask.local", "distributed.worker"):
        frame = frame.f_back
    return frame is not None


def _in_step(
    get: Callable[..., Any], width: int, jobs: Sequence[Job], problem: Problem, collect: Collect, bar: Progress
) -> None:
    """Drive `width` plans at a time on a local scheduler, with their current rounds as one graph."""
    waiting, flights = deque(enumerate(jobs)), list[Flight]()
    while waiting or flights:
        while waiting and len(flights) < width:
            flights.append(Flight(*waiting.popleft(), problem))
        calls = [call for flight in flights for call in flight.calls]
        bar.expect(len(calls))
        results = deque(_compute(get, calls, problem, partial(bar.update, tasks=1)))
        for flight in flights:
            if flight.calls:
                flight.advance([results.popleft() for _ in flight.calls])
            if not flight.calls:
                collect(flight.number, flight.value)
                bar.update(fits=1)
        flights = [flight for flight in flights if flight.calls]


def _compute(get: Callable[..., Any], calls: Sequence[Call], problem: Problem, tick: Callable[[], None]) -> list[Any]:
    graph = {("fdframe", k): (partial(execute, call, problem),) for k, call in enumerate(calls)}
    callbacks = [*Callback.active, (None, None, None, lambda *_: tick(), None)]
    return list(get(graph, list(graph), callbacks=callbacks, chunksize=1)) if graph else []
