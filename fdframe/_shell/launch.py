"""The ``fdframe`` command's first step.

Importing anything from the package loads xarray, which is too slow for --help, and long enough for a Ctrl-C to land in
it. So the build also installs this file on its own, as `_fdframe_launch`, where it runs before the package does.
"""

import os
import runpy
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from importlib.util import find_spec

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    with leaving_on_interrupt():
        answer_at_once(argv)
        from fdframe._shell.cli import main as run
    return run(argv, leaving_on_interrupt)


def answer_at_once(argv: Sequence[str] | None) -> None:
    """Exit with the help, the version or a mistake in the command, if that is the answer, and import no package."""
    package = find_spec("fdframe")
    assert package is not None and package.origin is not None
    arguments = runpy.run_path(os.path.join(os.path.dirname(package.origin), "_shell", "arguments.py"))
    arguments["make_parser"](version("fdframe")).parse_args(argv)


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
