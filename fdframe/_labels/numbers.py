"""Numbers as people write them: $1,234, 1.234,5, (12), 45% or 3 kg."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fdframe._core.data import Array

CURRENCIES = "$€£¥₹₩₽¢"
_MONEY = rf"(?:[A-Z]{{0,2}}[{CURRENCIES}]|(?:USD|EUR|GBP|CHF|JPY|CAD|AUD))"
_ATTACHED_UNIT = r"[%‰]|°[CF]?|[kmc]?m|[km]?g|lbs?|min|ms|ml|km/h|m/s|mph|kWh?|hPa"
_CELL = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+]?) ?(?P<before>{_MONEY})? ?(?P<inner>[-+(]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?))(?P<minus>-?)"
    r"(?(before)(?P<size>[kKmMB]|bn)?)"
    rf"(?: ?(?P<after>{_MONEY}|{_ATTACHED_UNIT})| (?P<word>[^\W\d][\w/]{{0,11}}))?(?P<close>\))?"
)
_DIGITS = {
    point: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{group}' ])(?:\d\d(?P=gap))*\d{{3}}(?:(?P=gap)\d{{3}})*)"
        rf"(?:[{point}]\d*)?(?:e[-+]?\d+)?|inf(?:inity)?",
        re.IGNORECASE,
    )
    for point, group in (".,", ",.")
}
_SIZES = {"k": 1e3, "m": 1e6, "b": 1e9, "bn": 1e9, "": 1}  # as in $1.2M
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_NOT_PLAIN = re.compile(r"[^\d.eE+\-]")


class Readings(NamedTuple):
    """Some texts read as numbers under each decimal mark, with NaN where one is not a number."""

    point: Array
    comma: Array
    units: Array  # the text around each number, or ""

    @property
    def valid(self) -> Array:
        return ~(np.isnan(self.point) & np.isnan(self.comma))

    def marks(self) -> set[str]:
        """Return the decimal marks that some of the texts can't be read without."""
        needs = {".": np.isnan(self.comma), ",": np.isnan(self.point)}
        return {mark for mark, needed in needs.items() if (needed & self.valid).any()}


def read_numbers(texts: Sequence[str]) -> Readings:
    return _plain_numbers(texts) or _any_numbers(texts)


def looks_numeric(text: str) -> bool:
    return bool(_any_numbers([text.strip()]).valid[0])


def _plain_numbers(texts: Sequence[str]) -> Readings | None:
    """The quick path, for whole numbers and for numbers of which one shows that the point is a decimal point."""
    joined = "".join(texts)
    if _NOT_PLAIN.search(joined):
        return None
    try:
        values = np.array([float(text) for text in texts])
    except ValueError:
        return None
    units = np.full(len(texts), "", dtype=object)
    if "." not in joined:
        return Readings(values, values, units)
    if all(_DIGITS[","].fullmatch(text.lstrip("+-")) for text in texts):
        return None
    return Readings(values, np.full(len(texts), np.nan), units)


def _any_numbers(texts: Sequence[str]) -> Readings:
    values, units = np.full((2, len(texts)), np.nan), np.full(len(texts), "", dtype=object)
    for k, text in enumerate(texts):
        cell = _CELL.fullmatch(unicodedata.normalize("NFKC", text).translate(_SIGNS))
        if cell is None or bool(cell["close"]) != (bool(cell["open"]) or cell["inner"] == "("):
            continue
        negative = cell["close"] or "-" in (cell["sign"], cell["inner"], cell["minus"])
        factor = (-1 if negative else 1) * _SIZES[(cell["size"] or "").lower()]
        units[k] = " ".join(filter(None, (cell["before"], cell["after"], cell["word"])))
        for row, (point, pattern) in enumerate(_DIGITS.items()):
            if digits := pattern.fullmatch(cell["digits"]):
                values[row, k] = factor * float(cell["digits"].replace(digits["gap"] or "_", "").replace(point, "."))
    return Readings(values[0], values[1], units)
