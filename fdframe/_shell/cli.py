"""The ``fdframe`` command: a thin shell over the Python functions."""

import io
import re
import sys
import warnings
from collections.abc import Sequence

from fdframe._errors import InputError
from fdframe._labels.messages import printable
from fdframe._shell.arguments import make_parser
from fdframe._version import __version__

_ARGUMENT = re.compile(r"(?<![\w'])(?:(sample_dim|concat_dim|date_order|test_size)\b=?|(decimal|encoding|time|order)=)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status: 0, 1 for bad input, or 130 for an interruption."""
    args = make_parser(__version__).parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal can't show is no failure
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _tell("warning", message)
        try:
            from fdframe._shell.commands import run_command  # only now, so that --help is quick

            print(run_command(args), flush=True)
        except (InputError, OSError, MemoryError) as error:
            _tell("error", str(error) or "The machine has run out of memory.")
            return 1
        except KeyboardInterrupt:
            _tell("error", "Interrupted.")
            return 130
    return 0


def _tell(kind: str, message: object) -> None:
    """Print one line, with the Python arguments that it names written as options."""

    def as_option(match: re.Match[str]) -> str:
        return f"--{(match[1] or match[2]).replace('_', '-')}" + " " * match[0].endswith("=")

    text = _ARGUMENT.sub(as_option, " ".join(str(message).split()))
    print(f"fdframe: {kind}: {printable(text)}", file=sys.stderr)
