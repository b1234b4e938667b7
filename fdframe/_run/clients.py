"""Joining a running cluster, or starting one on this machine."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

import dask

from fdframe._errors import InputError

LOOPBACK = "127.0.0.1"

#: A local cluster shares its cores with dask's own upkeep, most of which only feeds a dashboard that it doesn't have.
LEAN_CLUSTER = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,  # it drops a worker's copy of the data between rounds
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,  # it makes every temporary array page-fault
}


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Run the block's fits on the cluster whose scheduler is at `address`."""
    from distributed import Client

    # Made in two steps, so that one that fails to connect can be closed. Left open, it stays dask's default client.
    client = Client.__new__(Client)
    try:
        Client.__init__(client, address)
    except (OSError, ValueError) as error:
        client.close()
        raise InputError(
            f"No dask scheduler answers at {address!r} ({error}). Give the address that `dask scheduler` printed."
        ) from error
    with client:
        yield client


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """Run the block's fits on new worker processes of one thread each, which listen on loopback only.

    It gives the ``distributed.Client``, and stops the workers when the block ends. Each of them imports your script,
    so a script must start them under ``if __name__ == "__main__":``.

    Examples
    --------
    >>> import fdframe
    >>> with fdframe.local_cluster(1):
    ...     model = fdframe.datasets.movies().frame.fit("revenue", ["budget"])
    >>> model.selected
    ('budget',)
    """
    if not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"The number of workers is {workers!r}; it must be at least 1, and whole.")
    from distributed import Client, LocalCluster

    start = partial(
        LocalCluster,
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host=LOOPBACK,
        protocol="tcp://",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        silence_logs=logging.ERROR,
    )
    with dask.config.set(LEAN_CLUSTER), start() as cluster, Client(cluster) as client:
        yield client
