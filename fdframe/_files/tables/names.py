"""Comparing names and labels that people typed."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from fdframe._labels.numbers import looks_numeric

MISSING_LABELS = frozenset(["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>"])
#: Among numbers and dates, in any case.
MISSING_VALUES = frozenset([*map(str.lower, MISSING_LABELS), *"-–—.…:?", "--", "..", "...", "none", "nat", "\\n"])
#: A spreadsheet runs a cell that starts so, unless an apostrophe comes first.
FORMULA = r"'*\s*[=+\-@\t\r]"
_DATED = r"\d{1,8}[-/.:]\d[\d\-+/.: TZ]*(?:[AaPp][Mm])?|\d\d?[ -][A-Z][a-z]{2}[ -]\d\d(?:\d\d)?"
_TYPOGRAPHY = str.maketrans("‘’“”–—", "''\"\"--")


def tidy(text: str) -> str:
    """Return the text trimmed, with ordinary spaces, and with accents in one Unicode form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", text).replace("\u200b", ""))
    return text.strip().strip("\0")


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. A signed number is safe as it is."""
    return "'" + text if re.match(FORMULA, text) and not re.fullmatch(r"[-+]?\d+(\.\d+)?", text) else text


def as_text(cell: object, mark: str) -> str:
    """Return a cell as text. A number gets this decimal mark, in a form that can't pass for one with thousands."""
    if isinstance(cell, float | np.floating):
        text = re.sub(r"\.0$", "", str(cell))
        return (text + "0" * bool(re.search(r"\.\d{3}$", text))).replace(".", mark)
    return cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)


def is_missing(cell: object, spellings: Collection[str] = MISSING_VALUES) -> bool:
    return cell.strip().lower() in spellings if isinstance(cell, str) else pd.isna(cell) is True


def is_value(text: str) -> bool:
    """Say whether the text is a number, a date or a time, and so no word."""
    return looks_numeric(text) or bool(re.fullmatch(_DATED, text.strip()))


@lru_cache(maxsize=4096, typed=True)
def loose(name: Hashable) -> str:
    """Return a name without its case and word breaks, so that 'Release ID' matches 'release_id'."""
    return re.sub(r"^#(?=.)|[\s_.-]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def as_asked(names: Collection[Hashable], asked: Iterable[Hashable]) -> dict[Hashable, Hashable]:
    """Return the renaming that gives the user's spelling to each name that alone matches it loosely."""
    alike = defaultdict(list)
    for name in names:
        alike[loose(name)].append(name)
    matches = {wanted: alike[loose(wanted)] for wanted in asked}
    return {found[0]: wanted for wanted, found in matches.items() if len(found) == 1 and found[0] not in matches}


def respelled(label: str) -> str:
    """Return a label without its case, its typography and a final full stop."""
    plain = label if label.isascii() else unicodedata.normalize("NFKC", label).translate(_TYPOGRAPHY)
    return " ".join(plain.casefold().split()).removesuffix(".")
