"""How a table was read. That travels with its Dataset, as JSON in an attribute of a dim, and then with the model."""

import json
from dataclasses import asdict, dataclass, field

import xarray as xr

from fdframe._core.record import Record
from fdframe._labels.messages import warn

ATTRIBUTE = "fdframe_reading"


@dataclass(frozen=True, eq=False)
class Reading(Record):
    """The layout of a table, and the answers to what another like it may leave in doubt."""

    sample: tuple[str, ...] = ()
    time: str | None = None
    by_file: bool = False  # each file was a sample
    labels: tuple[str, ...] = ()  # the columns that stayed text
    decimals: dict[str, str] = field(default_factory=dict)  # each variable's decimal mark, where it had one
    guessed: tuple[str, ...] = ()  # the variables for which nothing showed that mark
    orders: dict[str, str] = field(default_factory=dict)  # and its order of day, month and year
    start: float | None = None  # the month, weekday or second of the day at which times that wrap around begin
    encoding: str | None = None  # these four only if the user gave them
    separator: str | None = None
    sheet: str | None = None
    header: int | None = None

    def as_attrs(self) -> dict[str, str]:
        return {ATTRIBUTE: json.dumps({name: value for name, value in asdict(self).items() if value or value == 0})}


def reading_of(data: xr.Dataset | xr.DataArray) -> Reading | None:
    """Return the reading that the data are marked with, if they came from a table."""
    for name, coord in data.coords.items():
        if ATTRIBUTE in coord.attrs:
            try:
                fields = json.loads(coord.attrs[ATTRIBUTE])
                fields |= {key: tuple(each) for key, each in fields.items() if isinstance(each, list)}
                return Reading(**fields)
            except (ValueError, TypeError, AttributeError):
                warn(f"The attribute {ATTRIBUTE!r} of {name!r} is damaged, so a model won't know how a table was read.")
    return None
