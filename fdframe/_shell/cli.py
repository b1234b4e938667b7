"""The ``fdframe`` command: a thin shell over the Python functions."""

import io
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext

from fdframe._errors import InputError
from fdframe._labels.messages import printable
from fdframe._shell.arguments import make_parser, write_quietly
from fdframe._shell.hints import in_shell_words
from fdframe._version import __version__


def main(argv: Sequence[str] | None = None, starting: Callable[[], AbstractContextManager[None]] = nullcontext) -> int:
    """Run one command and return its exit status: 0, 1 for bad input, 3 for a stale model or 130 if interrupted.

    The slow imports happen in the context `starting`.
    """
    try:
        with starting():
            args = make_parser(__version__).parse_args(argv)
            from fdframe._shell.commands import run_command  # only now, so that --help is quick
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal can't show is no failure
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
            report, status = run_command(args)
        write_quietly(f"{report}\n", sys.stdout)
    except (InputError, OSError, MemoryError) as error:
        _tell("error", str(error) or "The machine has run out of memory.")
        return 1
    except KeyboardInterrupt:
        _tell("error", "Interrupted.")
        return 130
    return status


def _tell(kind: str, message: object) -> None:
    write_quietly(f"fdframe: {kind}: {printable(in_shell_words(' '.join(str(message).split())))}\n", sys.stderr)
