"""What stands around a table's data: headers, notes, totals and row numbers."""

import warnings

import numpy as np
import pandas as pd
import pytest

from fdframe import DataWarning, InputError, from_dataframe

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")

ROWS = "".join(f"{day},{hour},{hour}.5\n" for day in (1, 2) for hour in range(3))
TABLE = "day,hour,y\n" + ROWS
VALUES = [0.5, 1.5, 2.5] * 2


@pytest.mark.parametrize(
    "text",
    [
        "# day,hour,y\n" + ROWS,
        "#day,hour,y\n" + ROWS,
        ("# made up\n# day,hour,y\n" + ROWS).replace(",", " "),
        "Site,North,East,Zone,Height\nDemo,10.5,20.5,1,300\n" + TABLE,
        "Site,North,East,Zone,Height\nDemo,10.5,20.5,1,300\n" + TABLE.replace("\n", ",,\n"),
        "Height (m): 10\nSlope: 35\n" + TABLE,
    ],
)
def test_the_header_is_found_with_or_without_the_keys(read_text, text):
    assert read_text(text)["y"].values.tolist() == VALUES
    assert read_text(text, sample="day", time="hour")["y"].values.ravel().tolist() == VALUES


def test_a_row_of_units_is_not_taken_for_the_header(read_text):
    with pytest.warns(DataWarning, match="read as units"):
        assert read_text("day,hour,y\nd,h,m/s\n" + ROWS)["y"].attrs == {"units": "m/s"}


@pytest.mark.parametrize(
    "notes",
    ["Source: simulated\n", "\ny: warmth (0 is cold, 9 is hot)\n\nMade up, 2019\n", "Note,,\n", "\na, b, c, d, e, f\n"],
)
def test_notes_at_the_end_are_left_out(read_text, notes):
    with pytest.warns(DataWarning, match="not a row, from line [89]"):
        assert read_text(TABLE + notes)["y"].values.tolist() == VALUES


def test_a_last_sample_with_no_values_is_no_note(read_text):
    assert read_text("id,y_1,y_2\na,1,2\nb,3,4\nLeap Year,,\n", sample="id").sizes["id"] == 3
    assert read_text("id,y_1,y_2\nRocky: one,1,2\nRocky: two,,\n", sample="id").sizes["id"] == 2


@pytest.mark.parametrize(
    "text", ["1\t-0.5\t0.7\n2\t0.3\t0.4\n1\t0.2\t0.8\n", "a,3.5,1.5,2\nb,2,4,1\nc,1,5,0\n", "7\n3\n5\n"]
)
def test_a_table_with_no_header_keeps_its_first_row(read_text, text):
    with pytest.warns(DataWarning, match="has no header.*header=1"):
        assert read_text(text).sizes == {"sample": 3}
    assert read_text(text, header=0).sizes == {"sample": 3}
    with warnings.catch_warnings(action="ignore"):
        assert read_text(text, header=1).sizes["sample"] == 2


def test_a_header_of_times_is_told_only_if_it_could_be_data(read_text):
    assert read_text("900,902,904,906\n1,3,2,4\n2,1,1,3\n")["value"].shape == (2, 4)
    with pytest.warns(DataWarning, match="could be data.*header=0"):
        read_text("1,4,5,11\n2,3,7,9\n1,2,6,12\n")
    assert read_text("1,4,5,11\n2,3,7,9\n1,2,6,12\n", header=0, curves=["column"])["column"].shape == (3, 4)
    with pytest.raises(InputError, match="no row starts on that line"):
        read_text(TABLE, header=40)


@pytest.mark.parametrize("heading", ["", "Unnamed: 0", "...1", "rownames"])
def test_a_saved_index_is_no_variable(read_text, heading):
    def numbered(text):
        header, *rows = text.splitlines()
        return f"{heading},{header}\n" + "".join(f"{7 * k % 10},{row}\n" for k, row in enumerate(rows))

    assert list(read_text(numbered(TABLE))) == ["day", "hour", "y"]
    assert list(read_text(numbered(TABLE), sample="day", time="hour")) == ["y"]


def test_a_column_that_counts_the_rows_is_a_predictor_only_if_named():
    y = np.sort(np.random.default_rng(0).normal(size=20))
    ds = from_dataframe(pd.DataFrame({"No": range(1, 21), "y": y}))
    with pytest.warns(DataWarning, match="'No', which only counts"):
        assert ds.frame.fit("y", method="classical").selected == ()
    assert ds.frame.fit("y", ["No"], method="classical").selected == ("No",)


def with_sum(label, extra=0):
    values = np.random.default_rng(0).integers(1, 99, (5, 4))
    table = pd.DataFrame(np.vstack([values.sum(axis=0) + extra, values]), pd.Index([label, *"abcde"], name="id"))
    return table.rename_axis(columns="t")


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("table", "size", "said"),
    [
        (with_sum("Total"), 5, "Left out as a total"),
        (with_sum("Total", extra=-150), 6, "not the sum of the others"),
        (with_sum("All regions"), 5, "Left out as a total"),
        (with_sum("World"), 6, "'World' is the sum of all the other"),
    ],
)
def test_a_total_is_left_out_if_its_name_and_its_values_say_so(layout, table, size, said):
    with pytest.warns(DataWarning, match=said):
        ds = from_dataframe(table if layout == "wide" else table.stack().to_frame("y"), sample="id", time="t")
    assert ds.sizes["id"] == size


@pytest.mark.parametrize("sample", ["id", None])
@pytest.mark.parametrize("rows", ["Total,4,6\n{}", "{}Total,4,6\nAverage,1.3,2\n"])
def test_totals_above_or_below_a_wide_table(read_text, sample, rows):
    with pytest.warns(DataWarning, match="Left out as a total"):
        ds = read_text("id,y_1,y_2\n" + rows.format("a,1,2\nb,2,3\nc,1,1\n"), sample=sample)
    assert ds["id"].values.tolist() == ["a", "b", "c"]


def test_subtotals_and_blank_parts_of_a_key(read_text):
    text = "land,part,y_1,y_2\nA,north,1,2\nA,south,3,4\nA,Total,4,6\nB,,5,6\n"
    with pytest.warns(DataWarning) as caught:
        ds = read_text(text, sample=["land", "part"])
    assert ds["sample"].values.tolist() == ["A | north", "A | south", "B | "]
    assert "'part' is empty in line 5" in str(caught[0].message) and "'A | Total'" in str(caught[1].message)


def test_a_spreadsheets_serial_dates_are_pointed_out(read_text):
    with pytest.warns(DataWarning, match="45302 would be 2024-01-11"):
        read_text("day,y\n45302,1\n45303,2\n45304,4\n", time="day")


@pytest.mark.parametrize("ending", [b"\r", b"\r\n", b"\n"])
def test_a_bad_byte_is_found_on_its_line(read_text, ending):
    with pytest.raises(InputError, match="Line 3 is not valid"):
        read_text(ending.join([b"id,y", b"a,1", b"c\x89\xdb\xaad,3", b""]))
