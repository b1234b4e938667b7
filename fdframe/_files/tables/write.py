"""Writing a table in the format that its name says. Text stays text."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from fdframe._errors import InputError
from fdframe._files.atomic import replacing
from fdframe._files.sources import needing
from fdframe._files.tables.names import guarded

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".tab": "\t"}
_PACKED = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz"}
#: Each suffix's extra, and the library that it brings.
_NEEDS = {".xlsx": ("excel", "openpyxl")} | dict.fromkeys(
    [".parquet", ".pq", ".feather", ".arrow"], ("parquet", "pyarrow")
)
_UNWRITTEN = ".xls .xlsm .xlsb .ods .json .jsonl .ndjson .orc .dta .sav .sas7bdat .rds .zarr".split()  # noqa: SIM905
_SHEET_ROWS = 2**20


def names_table(path: str) -> bool:
    """Say whether the name is a table's, and refuse that of a format which can't be written."""
    suffix, packing = _suffixes(path)
    if suffix in _UNWRITTEN or (packing and suffix in _NEEDS) or path.lower().endswith((".csv.zip", ".csv.zst")):
        raise InputError(
            f"Can't write {path!r} as its name says. End it in .nc, .csv, .tsv, .xlsx, .parquet or .feather."
        )
    if suffix in _NEEDS:
        extra, library = _NEEDS[suffix]
        with needing(extra, f"Writing {path!r}"):
            if find_spec(library) is None:  # told now, and not after the work
                raise ImportError(f"No module named {library!r}")
    return suffix in _SEPARATORS or suffix in _NEEDS


def write_table(table: pd.DataFrame, path: str) -> None:
    """Write the columns, and not the index."""
    suffix, packing = _suffixes(path)
    with replacing(path) as draft:
        if suffix in _SEPARATORS:
            safe = table.apply(_guarded).set_axis(_guarded(pd.Series(table.columns, dtype=object)), axis=1)
            safe.to_csv(draft, sep=_SEPARATORS[suffix], index=False, compression=packing)
        elif suffix == ".xlsx":
            _write_sheet(table, draft)
        else:
            typed = table.apply(lambda cells: cells.astype(str) if cells.dtype == object else cells)
            (typed.to_parquet if suffix in (".parquet", ".pq") else typed.to_feather)(draft)


def _suffixes(path: str) -> tuple[str, str | None]:
    name = Path(path.lower())
    packing = _PACKED.get(name.suffix)
    return Path(name.stem).suffix if packing else name.suffix, packing


def _guarded(cells: pd.Series) -> pd.Series:
    texts = [text for text in cells.unique() if isinstance(text, str)] if cells.dtype.kind in "OU" else []
    risky = {text: guarded(text) for text in texts if guarded(text) != text}
    return cells.mask(cells.isin(risky), cells.map(risky)) if risky else cells


def _write_sheet(table: pd.DataFrame, file: Path) -> None:
    from openpyxl.utils.exceptions import IllegalCharacterError

    if len(table) >= _SHEET_ROWS:
        raise InputError(
            f"The table has {len(table):,} rows, which is more than a sheet holds. Write .csv or .parquet."
        )
    # A sheet has no time zones, calendars or durations.
    table = table.apply(
        lambda cells: cells.astype(str) if cells.dtype.kind in "Om" or hasattr(cells.dtype, "tz") else cells
    )
    with open(file, "wb") as handle, pd.ExcelWriter(handle, engine="openpyxl") as book:
        try:
            table.to_excel(book, sheet_name="forecast", index=False)
        except IllegalCharacterError:
            raise InputError(
                "A label holds a control character, which a sheet can't. Write .csv or .parquet."
            ) from None
        for row in book.sheets["forecast"].iter_rows():
            for cell in row:
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # or =SUM(1) would be a formula, and #N/A an error
