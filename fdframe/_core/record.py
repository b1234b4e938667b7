"""The base of everything that is saved in a model file."""

from dataclasses import fields, replace
from typing import Any

import numpy as np


class Record:
    """A frozen dataclass of arrays, numbers, text, None, and tuples or text-keyed dicts of these and of records.

    A model file holds a record under the names that `_model/store/names.py` gives to its class and to each field.
    """


def row_major(value: Any) -> Any:
    """Return `value` with every array in it laid out as a model file gives it back.

    BLAS rounds differently for each layout, so a model would otherwise differ from its saved copy in the last bits.
    """
    if isinstance(value, np.ndarray):
        return np.asarray(value, order="C")
    if isinstance(value, dict):
        return {key: row_major(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(row_major(item) for item in value)
    if isinstance(value, Record):
        record: Any = value
        return replace(record, **{each.name: row_major(getattr(record, each.name)) for each in fields(record)})
    return value
