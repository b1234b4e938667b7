"""Tables in other formats, in several files, and in time zones."""

import sys
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars
import pytest
import xarray as xr

from fdframe import DataWarning, InputError, from_dataframe, read_table

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")

KEYS = {"sample": "id", "time": "t"}
TABLE = pd.DataFrame(
    {
        "id": np.repeat(["01", "02", "A7", "B1"], 3),
        "t": np.tile(pd.date_range("2024-01-01", periods=3), 4),
        "y": 1.125 + np.arange(12) % 5 * 2,
        "zone": np.repeat(["01", "Y", "Y", "X"], 3),
        "open": np.repeat([True, False], 6),
    }
)
EXPECTED = from_dataframe(TABLE, **KEYS)


def saved(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder / "*.csv"


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize("writer", ["to_excel", "to_parquet", "to_feather"])
def test_a_format_is_known_by_its_bytes_and_its_numbers_need_no_mark(tmp_path, writer, decimal):
    getattr(TABLE.set_index("id") if writer != "to_feather" else TABLE, writer)(tmp_path / "table.xlsx")
    path = (tmp_path / "table.xlsx").rename(tmp_path / "table")
    xr.testing.assert_equal(read_table(path, decimal=decimal, **KEYS), EXPECTED)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="table: This can't be read as"):
        read_table(path)


def test_a_workbook_with_a_cover_and_a_title(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"About": ["simulated"], "By": ["a test"]}).to_excel(book, sheet_name="cover", index=False)
        TABLE.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
        book.sheets["data"]["A1"] = "Takings"
    with pytest.warns(DataWarning, match="other sheets than 'data'"):
        xr.testing.assert_equal(read_table(path, **KEYS), EXPECTED)
    assert list(read_table(path, sheet="cover")) == ["About", "By"]
    with pytest.raises(InputError, match="Did you mean 'data'"):
        read_table(path, sheet="dat")


def test_a_cell_far_from_the_table_is_refused_before_the_rest_is_filled_in(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx", engine="openpyxl") as book:
        TABLE.to_excel(book)
        book.sheets["Sheet1"]["XFD5000"] = 1
    with pytest.raises(InputError, match="81,920,000 cells.*far from the table"):
        read_table(path)


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    TABLE.to_excel(path := tmp_path / "table.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install 'fdframe\[excel\]'"):
        read_table(path)


def test_polars():
    frame = polars.from_pandas(TABLE)
    for each in (frame, frame.lazy(), frame.to_arrow()):
        xr.testing.assert_equal(from_dataframe(each, **KEYS), EXPECTED)


@pytest.mark.parametrize(
    "tables",
    [
        {"a": TABLE[:6], "b": TABLE[6:].rename(columns=str.upper).iloc[:, ::-1]},
        {"a": TABLE[TABLE["t"] < "2024-01-03"], "b": TABLE[TABLE["t"] >= "2024-01-03"]},
        {"a": TABLE[["id", "t", "y"]], "b": TABLE[["id", "zone", "open"]].drop_duplicates()[::-1]},
        {name: part.drop(columns="id") for name, part in TABLE.groupby("id")},
    ],
    ids=["by samples", "by times", "by variables", "a file for each sample"],
)
def test_several_tables_read_as_the_one_that_they_were_cut_from(tmp_path, tables):
    with pytest.warns(DataWarning, match="given each file's name") if "01" in tables else nullcontext():
        xr.testing.assert_equal(read_table(saved(tmp_path, **tables), **KEYS), EXPECTED)


def test_files_are_samples_if_they_share_their_times_and_else_one_series(tmp_path):
    parts = {name: part[["t", "y"]] for name, part in TABLE.groupby("id")}
    for sample in (None, "file"):
        ds = read_table(saved(tmp_path, **parts), sample=sample, time="t")
        xr.testing.assert_equal(ds["y"].rename(file="id"), EXPECTED["y"])
    later = {name: part.assign(t=part["t"] + pd.Timedelta(days=3 * k)) for k, (name, part) in enumerate(parts.items())}
    assert read_table(saved(tmp_path, **later), time="t")["y"].values.tolist() == TABLE["y"].tolist()


def test_tables_that_disagree(tmp_path):
    with pytest.raises(InputError, match="lines 2 of 'a.csv' and 2 of 'b.csv' are both for id '01'"):
        read_table(saved(tmp_path, a=TABLE, b=TABLE[:3]), **KEYS)
    with pytest.raises(InputError, match="different columns. Pass `sample`"):
        read_table(saved(tmp_path, a=TABLE[["y"]], b=TABLE[["open"]]))
    with pytest.raises(InputError, match="don't fit together"):
        read_table(saved(tmp_path, a=TABLE, b=TABLE[["id", "t", "y"]].assign(y=np.arange(12))), **KEYS)
    with pytest.warns(DataWarning, match="2 samples are not in all of the tables.*'B1'"):
        ds = read_table(saved(tmp_path, a=TABLE[["id", "t", "y"]], b=TABLE[["id", "zone"]][:6:3]), **KEYS)
    assert ds["zone"].values.tolist() == ["01", "Y", "", ""]


@pytest.mark.parametrize("form", ["typed", "objects", "ISO", "spelled"])
def test_zoned_dates_keep_their_days_and_can_be_saved(tmp_path, form):
    days = pd.Series(pd.date_range("2023-03-20", periods=14, tz="Europe/London").repeat(2))
    cells = {
        "typed": days,
        "objects": days.astype(object),
        "ISO": days.astype(str),
        "spelled": days.dt.strftime("%d %b %Y %H:%M %z"),
    }
    table = pd.DataFrame({"day": cells[form], "hour": [0, 1] * 14, "y": days.dt.day_of_week + [0, 0.5] * 14})
    from_dataframe(table, sample="day", time="hour").to_netcdf(tmp_path / "saved.nc")
    ds = xr.load_dataset(tmp_path / "saved.nc")
    forecast = ds.frame.fit("y", ["day.weekday"], method="pointwise").predict(ds)
    np.testing.assert_allclose(forecast, ds["y"], atol=0.05)


def test_a_long_table_of_zoned_series_is_cut_at_its_own_midnight():
    stamps = pd.date_range("2024-01-01", periods=48, freq="h", tz="Asia/Tokyo")
    table = pd.DataFrame({"site": np.repeat(["a", "b"], 48), "stamp": stamps.append(stamps), "y": np.arange(96) % 24})
    days = from_dataframe(table, sample="site", time="stamp").frame.cut("stamp", "1D")["y"]
    assert days.shape == (2, 2, 24) and (days == np.arange(24)).all()


def test_a_pivot_that_would_be_mostly_empty_is_refused_though_under_the_limit():
    size = 15_000
    table = pd.DataFrame({"id": np.r_[np.zeros(size), np.arange(size) + 1], "t": np.tile(np.arange(size), 2)})
    with pytest.raises(InputError, match="450,030,000 cells in memory, of which 60,000 hold a value"):
        from_dataframe(table.assign(y=np.arange(2 * size)), **KEYS)
