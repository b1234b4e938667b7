"""Many plans on one problem: each takes its own rows and predictors, and runs whole or a round at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from fdframe._core.data import Curve, Problem
from fdframe._run.blas import one_blas_thread
from fdframe._run.plan import Plan, Task

#: Something to compute from the whole problem, wherever that is held.
Call: TypeAlias = Callable[[Problem], Any]
#: Takes a finished job's number and value.
Collect: TypeAlias = Callable[[int, Any], None]

FLIGHT_BYTES = 2**30  # the caller's budget for the training sets of the plans that it drives at once


def _whole(problem: Problem) -> Problem:
    return problem


def _unchanged(problem: Problem, value: Any) -> Any:
    return value


@dataclass(frozen=True, eq=False)
class Job:
    """The value ``finish(problem, value of plan(cut(problem)))``. The functions are deterministic and picklable.

    `cut` is called again for each task, so that no copy of the data travels. `finish` makes the result small.
    """

    name: str  # for messages: "outer fold 2"
    plan: Callable[[Problem], Plan[Any]]
    cut: Callable[[Problem], Problem] = _whole
    finish: Callable[[Problem, Any], Any] = _unchanged
    kind: str = ""  # jobs of one kind take about the same time


class Flight:
    """A job under way in the caller. `calls` is its current round, and is empty once `value` is known."""

    def __init__(self, number: int, job: Job, problem: Problem) -> None:
        self.number, self._job, self._problem = number, job, problem
        self.calls: list[Call] = []
        self.names: list[str] = []
        self.value: Any = None
        with blame(job.name):
            self._plan = job.plan(job.cut(problem))
        self.advance(None)

    def advance(self, results: Any) -> None:
        """Take the results of `calls`, and move on to the next round."""
        job = self._job
        with blame(job.name):
            try:
                tasks = self._plan.send(results)
                while not tasks:
                    tasks = self._plan.send([])
            except StopIteration as finished:
                tasks, self.value = [], job.finish(self._problem, finished.value)
        self.names = [", ".join(filter(None, (job.name, task.name))) for task in tasks]
        self.calls = [partial(_run_task, name, job.cut, task) for name, task in zip(self.names, tasks, strict=True)]


def execute(call: Call, problem: Problem) -> Any:
    with one_blas_thread():
        return call(problem)


def run_whole(job: Job, problem: Problem, wanted: Callable[[], bool] = lambda: True) -> Any:
    """Run a job's tasks one after another, here. Give up, with None, once it is no longer `wanted`."""
    flight = Flight(0, job, problem)
    while flight.calls:
        results = []
        for call in flight.calls:
            if not wanted():
                return None
            results.append(call(problem))
        flight.advance(results)
    return flight.value


def _run_task(name: str, cut: Callable[[Problem], Problem], task: Task, problem: Problem) -> Any:
    with blame(name):
        return task.function(cut(problem), *task.args)


@contextmanager
def blame(name: str) -> Iterator[None]:
    """Put `name` in the message of any error, which keeps its type and traceback."""
    try:
        yield
    except Exception as error:
        if name and len(error.args) == 1 and error.args[0] == str(error):
            error.args = (f"In {name}: {error}",)
        if name and not str(error).startswith(f"In {name}: "):
            error.add_note(f"In {name}.")
        raise


def flights_that_fit(problem: Problem) -> int:
    """Return how many plans the caller may drive at once, each with a copy of the problem."""
    lasts = [predictor.last for predictor in problem.predictors if isinstance(predictor, Curve)]
    arrays = [problem.response, problem.weights, problem.groups, *(p.values for p in problem.predictors), *lasts]
    arrays += [] if problem.scattered is None else [problem.scattered.values, problem.scattered.times]
    return max(2, FLIGHT_BYTES // sum(array.nbytes for array in arrays))
