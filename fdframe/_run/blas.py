"""One BLAS thread while any fit or task runs, so that results don't depend on where they were computed."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (scipy's own BLAS must be loaded before the libraries are listed)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_shared = ExitStack()
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. Blocks may overlap in any order across threads; the last to end restores the limit.

    Some libraries keep one limit for the process and others one for each thread, so both are set.
    """
    global _holders
    with _lock:
        if not _holders:
            _shared.enter_context(_held_by_own_thread())
        _holders += 1
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _shared.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _held_by_own_thread() -> Iterator[None]:
    """threadpoolctl lets only the thread that set a process-wide limit lift it, and a caller's may end too soon."""
    libraries, limited, released = _libraries(), threading.Event(), threading.Event()

    def hold() -> None:
        try:
            with libraries.limit(limits=1):
                limited.set()
                released.wait()
        finally:
            limited.set()

    keeper = threading.Thread(target=hold, name="fdframe-blas", daemon=True)
    try:
        keeper.start()
        limited.wait()
        yield
    finally:
        released.set()
        keeper.join()
