"""A fit as a plan: a generator that yields rounds of independent tasks and is sent their results.

Only the driver waits, so many fits can share a cluster without a task ever waiting for another. Heavy work belongs
in tasks; the code between two yields runs in the caller and should only choose among small results.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Task:
    """The call ``function(problem, *args)``, with `problem` the one that the plan was made for.

    `function` is importable and deterministic, changes none of its arguments and warns of nothing. `args` are small.
    """

    name: str  # for messages: "tuning fold 3"
    function: Callable[..., Any]
    args: tuple[Any, ...] = ()


Plan: TypeAlias = Generator[list[Task], list[Any], T]
