"""Plans that do no statistics, for testing the scheduler. Workers import this module, so it stands apart."""

import os
import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_info

from fdframe._core.data import Problem
from fdframe._run.jobs import Job
from fdframe._run.plan import Task
from fdframe._run.scheduler import run


def make_problem(size=20, width=3):
    response = np.random.default_rng(0).normal(size=(size, width))
    return Problem(response, np.arange(width, dtype=float), (), np.ones(size), np.arange(size))


def wait_for(condition, seconds=120):
    """Wait on an event, never for a time: the limit only turns a hang into a failure."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def rounds(function, problem, *, count=2, tasks=4):
    """Yield `count` rounds. Each task is given its number and the sum of the last round's results."""
    total = 0.0
    for _ in range(count):
        total = sum((yield [Task(f"tuning fold {k}", function, (k, total)) for k in range(tasks)]))
    return total


def row_sum(problem, row, carried):
    return float(problem.response[row].sum() + carried / 2)


def expected(problem, first_row=0):
    """Return what two `rounds` of four `row_sum` tasks give."""
    return 3 * problem.response[first_row : first_row + 4].sum()


def gated(folder, problem, row, carried):
    """Leave a mark with the process's id, and wait until the test opens the gate."""
    (folder / f"{os.getpid()}-{time.monotonic_ns()}.mark").touch()
    wait_for((folder / "open").exists)
    return row_sum(problem, row, carried)


def pids(folder):
    return [int(mark.name.split("-")[0]) for mark in folder.glob("*.mark")]


def failing(error, problem, row, carried):
    if row == 2:
        raise error
    return 0.0


def blas_threads(*_):
    return max(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")


def crash(*_):
    os._exit(1)


def process_id(*_):
    return os.getpid()


def from_row(row, problem):
    return problem.take(np.arange(row, problem.size))


def make_jobs(function, count):
    return [Job(f"outer fold {k}", partial(rounds, function), partial(from_row, k)) for k in range(count)]


def lone_fit(function=row_sum, problem=None, **keywords):
    problem = problem or make_problem()
    return run(rounds(function, problem), problem, **keywords)
