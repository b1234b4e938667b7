"""Driving jobs on a dask.distributed cluster.

The data leave the caller once, in pieces that the scheduler keeps, so that they outlive any worker. A fit is a few
rounds of independent tasks. With many fits, each goes whole as one task while they can fill every worker, which saves
the rounds' messages, and the rest are split. No key is used twice, so `dask.cache` can't mix fits up.
"""

import pickle
import time
import uuid
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import inf
from queue import Empty, SimpleQueue
from typing import Any

from fdframe._core.data import Problem
from fdframe._run.active import require_our_version
from fdframe._run.jobs import Call, Collect, Flight, Job, blame, execute, flights_that_fit, run_whole
from fdframe._run.progress import Progress

MESSAGE_BYTES = 4_000_000  # two of these stay under dask's large-graph warning
#: An adaptive cluster sees only the work that it was sent, so whole jobs are sent ahead, up to these limits.
JOBS_AHEAD, BYTES_AHEAD = 2_000, 2**27

#: On a worker: the tokens of the latest runs that were cancelled.
_cancelled: deque[str] = deque(maxlen=100)


@dataclass(eq=False)
class _Round:
    """Tasks on the cluster whose results are needed together: a plan's round, or a whole job if `flight` is None."""

    flight: Flight | None
    names: list[str]
    futures: list[Any]
    unfinished: int
    size: int = 0  # in bytes, as sent


class ClusterRun:
    """Drives jobs on a cluster. Only this object waits, and it starts a plan's next round as soon as the last is in."""

    def __init__(self, client: Any, problem: Problem, collect: Collect, bar: Progress) -> None:
        self.client, self.problem, self.collect, self.bar = client, problem, collect, bar
        self.token, self.keys = uuid.uuid4().hex, count()
        self.rounds: dict[int, _Round] = {}  # by job
        self.finished: SimpleQueue[tuple[int, int]] = SimpleQueue()  # job, and place in its round
        self.pieces = self._ship()
        self.data: Any = None
        self.padding: list[Any] = []
        self.workers: set[str] = set()  # those whose version has been checked
        self.slots, self.counted_at = 0, -inf

    def run(self, jobs: Sequence[Job], portable: bool) -> None:
        """Run the jobs. An error or Ctrl-C cancels the data, and with them every task that is outstanding."""
        try:
            self._start()
            self._drive(jobs, portable)
        except BaseException:
            if self.client.status == "running":
                self._cancel()
            raise

    def _start(self) -> None:
        """Wait for a worker with our version. The pieces need no fdframe, and make an adaptive cluster start one."""
        self._count_slots()
        while not self.slots:
            time.sleep(0.1)
            self._count_slots()
        self.data = self.client.submit(_assemble, *self.pieces, key=f"fdframe-problem-{self.token}")
        self.pieces = []

    def _cancel(self) -> None:
        self.client.cancel([each for each in (self.data, *self.pieces, *self.padding) if each is not None])
        if any(each.flight is None for each in self.rounds.values()):
            with suppress(OSError):
                self.client.run(_note_cancelled, self.token, on_error="ignore")

    def _drive(self, jobs: Sequence[Job], portable: bool) -> None:
        """Send jobs whole, which costs least, while a kind's jobs can fill every slot; split the rest into tasks."""
        waiting, totals = deque(enumerate(jobs)), Counter(job.kind for job in jobs)
        left = totals.copy()
        while waiting or self.rounds:
            self._count_slots()
            while waiting:
                number, job = waiting[0]
                whole = portable and left[job.kind] > totals[job.kind] % max(self.slots, 1)
                if not self._has_room(whole):
                    break
                if whole:
                    self._submit(number, None, [job.name], [partial(_run_while_wanted, self.token, job)])
                else:
                    self._proceed(Flight(number, job, self.problem))
                waiting.popleft()
                left[job.kind] -= 1
            if self.rounds:
                self._wait()

    def _ship(self) -> list[Any]:
        """Send the problem as tasks, in small pieces. Unlike scattered data, these outlive any worker."""
        whole = pickle.dumps(self.problem, protocol=5)
        return [
            self.client.submit(bytes, whole[at : at + MESSAGE_BYTES], key=(f"fdframe-piece-{self.token}", at))
            for at in range(0, len(whole), MESSAGE_BYTES)
        ]

    def _count_slots(self) -> None:
        """Note the cluster's size, which may change, and check any new worker.

        dask hands tasks to whichever worker is free only if their group is over twice that size; it piles a smaller
        group on the worker that holds the data. So the group is padded with empty tasks.
        """
        if time.monotonic() > self.counted_at + 1:
            threads = self.client.nthreads()
            if threads.keys() - self.workers:
                require_our_version(self.client)
            self.workers, self.slots, self.counted_at = set(threads), sum(threads.values()), time.monotonic()
            if (missing := 2 * self.slots - len(self.padding)) > 0:
                self.padding += self.client.map(bool, range(missing), key=self._new_keys(missing))

    def _new_keys(self, size: int) -> list[tuple[str, int]]:
        return [(f"fdframe-task-{self.token}", next(self.keys)) for _ in range(size)]

    def _has_room(self, whole: bool) -> bool:
        backlog = sum(each.unfinished for each in self.rounds.values())
        if whole:
            ahead = backlog < JOBS_AHEAD and sum(each.size for each in self.rounds.values()) < BYTES_AHEAD
            return ahead or backlog < 4 * self.slots + 4
        flights = sum(each.flight is not None for each in self.rounds.values())
        return backlog < 4 * self.slots + 4 and flights < flights_that_fit(self.problem)

    def _proceed(self, flight: Flight) -> None:
        if flight.calls:
            self._submit(flight.number, flight, flight.names, flight.calls)
        else:
            self._record(flight.number, flight.value)

    def _record(self, number: int, value: Any) -> None:
        self.collect(number, value)
        self.bar.update(fits=1)

    def _submit(self, number: int, flight: Flight | None, names: list[str], calls: Sequence[Call]) -> None:
        futures: list[Any] = []
        self.rounds[number] = current = _Round(flight, names, futures, len(calls))
        self.bar.expect(len(calls))
        for batch in _pickled_batches(calls):
            keys, data = self._new_keys(len(batch)), [self.data] * len(batch)
            futures += self.client.map(_execute_pickled, batch, data, key=keys, priority=-number)
            current.size += sum(map(len, batch))
        for place, future in enumerate(futures):
            future.add_done_callback(partial(_report, self.finished, number, place))

    def _wait(self) -> None:
        """Handle the next task to finish, or return after a moment so that the bar and the slots stay current."""
        try:
            number, place = self.finished.get(timeout=0.25)
        except Empty:
            self.bar.update()
            return
        current = self.rounds[number]
        if (future := current.futures[place]).status in ("error", "cancelled"):
            _raise(future, current.names[place])
        current.unfinished -= 1
        self.bar.update(tasks=1)
        if current.unfinished:
            return
        results = [pickle.loads(result) for result in self.client.gather(current.futures)]
        del self.rounds[number]
        if current.flight is None:
            self._record(number, results[0])
        else:
            current.flight.advance(results)
            self._proceed(current.flight)


def _report(finished: SimpleQueue[tuple[int, int]], number: int, place: int, _future: Any) -> None:
    finished.put((number, place))


def _raise(future: Any, name: str) -> None:
    """Raise a task's error. One that dask made, as for a task that keeps killing its worker, is not yet named."""
    try:
        future.result()
    except Exception as error:
        with blame("" if name in "".join([str(error), *getattr(error, "__notes__", ())]) else name):
            raise


def _pickled_batches(calls: Sequence[Call]) -> Iterator[list[bytes]]:
    batch, size = list[bytes](), 0
    for call in calls:
        batch.append(pickle.dumps(call, protocol=5))
        size += len(batch[-1])
        if size > MESSAGE_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _assemble(*pieces: bytes) -> Problem:
    return pickle.loads(b"".join(pieces))


def _execute_pickled(call: bytes, problem: Problem) -> bytes:
    """Calls and results travel as bytes, which dask neither searches nor hashes."""
    return pickle.dumps(execute(pickle.loads(call), problem), protocol=5)


def _run_while_wanted(token: str, job: Job, problem: Problem) -> Any:
    """Run a whole job on a worker. dask can't stop a running task, so this one looks up whether it was cancelled."""
    return run_whole(job, problem, lambda: token not in _cancelled)


def _note_cancelled(token: str) -> None:
    _cancelled.append(token)
