"""Bringing an older file's contents up to the current format, one version at a time.

A migration finds its records with `stored_records`, and edits their "fields". The codec's `rebuild` reads an array, and
its `flatten` stores one and returns its entry.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from fdframe._core.data import Array

#: Changes a file's JSON tree and its arrays, in place, from one format to the next. It deals in wire names and builds
#: no record, so it keeps working when the classes change.
Migration: TypeAlias = Callable[[Any, dict[str, Array]], None]


def _to_format_2(tree: Any, arrays: dict[str, Array]) -> None:
    _list_pairs(tree, arrays)
    for state in stored_records(tree, "State"):
        _gather_bands(state["fields"])
    for schema in stored_records(tree, "Schema"):
        _widen_spreads(schema["fields"])


def _gather_bands(state: dict[str, Any]) -> None:
    """The held-out curves move in with the bands, which stand in for a calibration."""
    state["calibration"] = state.pop("bands")
    state["calibration"]["fields"] |= {"forecast": state.pop("held_out"), "residual": state.pop("residual")}


def _widen_spreads(schema: dict[str, Any]) -> None:
    """The usual range stands in for the whole one. Curves on their own times are taken to have had any gap."""
    for spec, spread in zip(schema["predictors"], schema["spreads"], strict=True):
        own_times = "axis" in spec["fields"] and spec["fields"]["axis"]["fields"]["per_curve"]
        known = spread["fields"]
        known |= {"least": known["low"], "greatest": known["high"], "gap": float(own_times)}


def _list_pairs(tree: Any, arrays: dict[str, Array]) -> None:
    """Format 1 multiplied every column of one member by every column of the other. Format 2 lists the pairs."""
    for number, record in enumerate(stored_records(tree, "Products")):
        widths = [arrays[each["array"]].shape[1] for each in record["fields"]["maps"]]
        arrays[f"pairs_{number}"] = np.indices(widths).reshape(2, -1)
        record["fields"]["pairs"] = {"array": f"pairs_{number}", "dtype": "int64"}


def _to_format_3(tree: Any, arrays: dict[str, Array]) -> None:
    """An older model kept neither its tuning nor the names of its per-sample variables, so it can't be refitted."""
    for state in stored_records(tree, "State"):
        state["fields"] |= {"spec": None, "provenance": None, "refitted": False, "scaling": None}


#: The first takes format 1 to 2, the second 2 to 3, and so on. Once one is released, leave it as it is.
MIGRATIONS: tuple[Migration, ...] = (_to_format_2, _to_format_3)

FORMAT_VERSION = 1 + len(MIGRATIONS)


def upgrade(tree: Any, arrays: dict[str, Array], version: int) -> None:
    """Change the contents of a file of format `version`, in place, to those of `FORMAT_VERSION`."""
    for migration in MIGRATIONS[version - 1 :]:
        migration(tree, arrays)


def stored_records(tree: Any, name: str | None = None) -> list[dict[str, Any]]:
    """Return each ``{"record": name, "fields": {...}}`` in a tree, inner ones first, for a migration to change.

    Without a name, return them all.
    """
    match tree:
        case list(items):
            return [record for item in items for record in stored_records(item, name)]
        case {"dict": dict(items)}:
            return stored_records(list(items.values()), name)
        case {"record": str(found), "fields": dict(items)}:
            inner = stored_records(list(items.values()), name)
            return [*inner, tree] if name in (None, found) else inner
    return []
