"""The ``fdframe`` command's first step.

Importing anything from the package loads xarray, which takes long enough for a Ctrl-C to land in it. So the build also
installs this file on its own, as `_fdframe_launch`, where it runs before the package does.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    with leaving_on_interrupt():
        from fdframe._shell.cli import main as run
    return run(argv, leaving_on_interrupt)


@contextmanager
def leaving_on_interrupt() -> Iterator[None]:
    """Exit at once on Ctrl-C. During an import there is nothing to clean up, and libraries garble the exception."""

    def leave(*_: object) -> None:
        print("fdframe: error: Interrupted.", file=sys.stderr, flush=True)
        os._exit(INTERRUPTED)

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, leave)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
