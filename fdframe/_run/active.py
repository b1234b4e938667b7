"""The cluster that dask would compute on, and whether it can run our tasks."""

import sys
from typing import Any

from fdframe._errors import InputError
from fdframe._version import __version__


def active_client() -> Any:
    """Return the `distributed.Client` that the caller has set up, or None. A worker's own client doesn't count."""
    if "distributed" not in sys.modules or on_worker():  # there can be none without it, and it is slow to import
        return None
    import dask
    import distributed

    choice = dask.config.get("scheduler", None)
    if isinstance(client := getattr(choice, "__self__", choice), distributed.Client):  # or its method `get`
        return client
    if choice not in (None, "distributed", "dask.distributed"):
        return None
    try:
        return distributed.get_client()
    except ValueError:
        return None


def on_worker() -> bool:
    """Say whether a task on a cluster is calling."""
    try:
        sys.modules["distributed"].get_worker()
    except (KeyError, AttributeError, ValueError):
        return False
    return True


def require_our_version(client: Any) -> None:
    """Refuse a cluster on which a process lacks this fdframe. Our first task would kill it, and never come back."""
    if client is None or client.asynchronous:
        return

    def version_there() -> str | None:  # a local function travels as its code, and so needs no fdframe to arrive
        try:
            from fdframe._version import __version__ as version
        except Exception:
            return None
        return version

    found = {"The dask scheduler": client.run_on_scheduler(version_there)}
    found |= {f"The dask worker at {at}": each for at, each in client.run(version_there, on_error="ignore").items()}
    for process, version in found.items():
        if version != __version__:
            cause = "can't import fdframe" if version is None else f"has fdframe {version}"
            raise InputError(
                f"{process} {cause}, and this process has fdframe {__version__}. "
                "Install that version on the scheduler and on every worker, and start them again."
            )
