"""Wording shared by errors and warnings, and names and attributes of results."""

import inspect
import re
import sys
import warnings
from collections.abc import Collection, Hashable, Iterable, Mapping
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np

from fdframe._errors import ConvergenceWarning, DataWarning, InputError


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the first line outside this package. From a cluster's worker, the warning also goes to the client."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fdframe."):
        frame, level = frame.f_back, level + 1
    getattr(sys.modules.get("distributed"), "warn", warnings.warn)(message, category, stacklevel=level)


def warn_of_unconverged(names: Collection[str]) -> None:
    """Warn of the named fits or folds, if there are any."""
    if names:
        warn(
            f"A solver has not converged: it reached its iteration limit in {some(names, 10)}. "
            "Raise Options.max_iterations or Options.tolerance.",
            ConvergenceWarning,
        )


def some(items: Iterable[Any], most: int = 5) -> str:
    """Return the first few items as text."""
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in islice(items, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most)) or "none"


def printable(text: object) -> str:
    """Return the text with any control characters spelled out, so that it can't drive a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def unknown(what: str, name: Any, known: Iterable[Hashable]) -> InputError:
    """Return the error for a name that is not among the `known`, suggesting the nearest."""
    names = list(known)
    return InputError(f"There is no {what} {name!r}.{suggestion(name, names)} Choose from: {some(names, 20)}.")


def suggestion(name: Any, known: Iterable[Hashable]) -> str:
    """Return a sentence with the nearest known name, after a space, or nothing if none is near."""
    spellings = {str(item).lower(): item for item in known}
    nearest = get_close_matches(str(name).lower(), spellings, n=1)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def free_name(name: str, taken: Collection[Hashable]) -> str:
    """Return `name`, with underscores added while the user's data already use it."""
    while name in taken:
        name += "_"
    return name


def netcdf_names(names: Iterable[Hashable], taken: Collection[Hashable]) -> dict[Hashable, str]:
    """Return a new name for each that NetCDF refuses, with underscores for the characters at fault."""
    renaming: dict[Hashable, str] = {}
    for name in names:
        legal = re.sub(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]| \Z|^\Z", "_", str(name))
        if legal != name:
            renaming[name] = free_name(legal, {*taken, *renaming.values()})
    return renaming


def text_attrs(attrs: Mapping[Any, Any], keys: Iterable[str] = ("long_name", "units")) -> dict[str, str]:
    """Return the attributes that stay true of a result: never packing, fill values or valid ranges."""
    kept = {key: str(attrs[key]) for key in keys if isinstance(attrs.get(key), str | int | float | np.number)}
    if "units" in kept:  # xarray would write "weeks since release", and then fail to open it as a date
        kept["units"] = kept["units"].replace("since", "after")
    return kept
