"""The quick way to split a table with nothing odd in it: pandas' parser."""

import io
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from fdframe._files.tables.columns import MISSING_LABELS
from fdframe._labels.numbers import read_numbers


def clean_cells(
    body: str, separator: str, surveyed: Sequence[Sequence[str]], texts: Collection[int]
) -> pd.DataFrame | None:
    """Return the cells, or None unless every line is one row, as wide as the first rows, which are `surveyed`.

    A column comes as floats if those rows show it to hold plain decimals and its position is not among `texts`.
    """
    body, width = body.rstrip("\n"), len(surveyed[0])
    if separator == " " or width < 2 or "\0" in body or any(len(fields) != width for fields in surveyed):
        return None
    floats = [k for k, cells in enumerate(zip(*surveyed, strict=True)) if k not in texts and _holds_decimals(cells)]
    try:
        table = pd.read_csv(
            io.BytesIO(body.encode()),
            sep=separator,
            header=None,
            dtype={k: float if k in floats else object for k in range(width)},
            na_values=dict.fromkeys(floats, MISSING_LABELS),
            keep_default_na=False,
            skipinitialspace=True,
            engine="c",
        )
    except ValueError:
        return None
    quoted = sum("".join(table[k].tolist()).count(separator) for k in table if k not in floats) if '"' in body else 0
    whole = len(table) == body.count("\n") + 1 and body.count(separator) - quoted == len(table) * (width - 1)
    return table if whole else None


def _holds_decimals(cells: Sequence[str]) -> bool:
    """Return whether the cells are bare numbers, not all whole, whose point can only be a decimal point."""
    known = [cell for cell in cells if cell not in MISSING_LABELS]
    try:
        values = np.array(known, dtype=float)
    except ValueError:
        return False
    return bool((values != values.round()).any()) and read_numbers(known).marks() == {"."}
