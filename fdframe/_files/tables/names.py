"""Comparing names and labels that people typed."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable

_TYPOGRAPHY = str.maketrans("‘’“”–—", "''\"\"--")


def tidy(text: str) -> str:
    """Return the text trimmed, with ordinary spaces, and with accents in one Unicode form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", text).replace("\u200b", ""))
    return text.strip().strip("\0")


def loose(name: object) -> str:
    """Return a name without its case and word breaks, so that 'Release ID' matches 'release_id'."""
    return re.sub(r"[\s_.-]+", "", unicodedata.normalize("NFKC", str(name))).casefold()


def as_asked(names: Collection[Hashable], asked: Iterable[Hashable]) -> dict[Hashable, Hashable]:
    """Return the renaming that gives the user's spelling to each name that alone matches it loosely."""
    matches = {wanted: [name for name in names if loose(name) == loose(wanted)] for wanted in asked}
    return {found[0]: wanted for wanted, found in matches.items() if len(found) == 1 and found[0] not in matches}


def respelled(label: str) -> str:
    """Return a label without its case, its typography and a final full stop."""
    plain = unicodedata.normalize("NFKC", label).translate(_TYPOGRAPHY)
    return " ".join(plain.casefold().split()).removesuffix(".")
