"""Seeded searches: what is written reads back the same, and what is damaged raises only InputError."""

import csv
import os
import warnings
from contextlib import suppress
from datetime import date
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from fdframe import DataWarning, InputError, from_dataframe

#: For a longer search, set FDFRAME_EXAMPLES, and FDFRAME_SEED for another.
EXAMPLES, SEED = int(os.environ.get("FDFRAME_EXAMPLES", 60)), int(os.environ.get("FDFRAME_SEED", 0))
pytestmark = pytest.mark.filterwarnings("ignore::fdframe.DataWarning")


def search(*strategies):
    rules = settings(max_examples=EXAMPLES, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    return lambda test: seed(SEED)(rules(given(*strategies)(test)))


def rising(elements, least=2):
    return st.lists(elements, min_size=least, max_size=6, unique=True).map(sorted)


LABELS = st.text("abé 7,;|\"'=#-\n", max_size=6).map(lambda text: f"k{text}z")
NUMBERS = st.floats(-1e12, 1e12).map(lambda x: float(f"{x:.12g}")).filter(
    lambda x: not 0 < abs(x) < 1e-200
) | st.integers(-9999, 9999)
DATES = st.dates(date(1900, 1, 1), date(2099, 1, 1)).map(pd.Timestamp)
MONTHS = DATES.map(lambda day: day.replace(day=1))
#: Each gives times in order, and the function that writes one.
AXES = st.one_of(
    st.tuples(rising(st.integers(-300, 3000)), st.just(str)),
    st.tuples(
        rising(st.integers(0, 10**6).map(lambda k: k / 100)),
        st.sampled_from(["{:.2f}".format, "{:.2f} nm".format]),
    ),
    st.tuples(rising(DATES), st.sampled_from(["{:%Y-%m-%d}".format, "{:%d %b %Y}".format, "{:%B %d, %Y}".format])),
    st.tuples(rising(MONTHS), st.sampled_from(["{:%Y-%m}".format, "{:%YM%m}".format, "{:%m/%Y}".format])),
    st.tuples(
        rising(DATES.map(lambda day: day.to_period("Q").start_time)), st.just(lambda day: str(day.to_period("Q")))
    ),
    st.tuples(
        rising(st.integers(0, 1439).map(lambda minutes: pd.Timedelta(minutes=minutes))),
        st.sampled_from(["%H:%M", "%I:%M %p"]).map(lambda form: lambda time: (pd.Timestamp(0) + time).strftime(form)),
    ),
)


@st.composite
def written_tables(draw):
    """Return a Dataset, a table of it as bytes, and the arguments that the table needs."""
    ids, (times, spell) = draw(rising(LABELS, 1) | rising(st.integers(0, 999), 1)), draw(AXES)
    size = len(ids) * len(times)
    y = np.reshape(draw(st.lists(NUMBERS | st.just(np.nan), min_size=size, max_size=size)), (len(ids), -1)) * 1.0
    y[:, 0] = 0.5
    kinds = draw(st.lists(LABELS, min_size=len(ids), max_size=len(ids)))
    ds = xr.Dataset({"y": (("id", "t"), y), "kind": ("id", kinds)}, {"id": ids, "t": times})
    separator = draw(st.sampled_from(",;\t|"))
    decimal = draw(st.sampled_from(".,"))
    if draw(st.booleans()):
        rows = [
            (name, spell(t), value, kind)
            for name, curve, kind in zip(ids, y, kinds, strict=True)
            for t, value in zip(times, curve, strict=True)
        ]
        table = pd.DataFrame(rows, columns=["id", "t", "y", "kind"])
    else:
        stem = "y_" if len(times) > 3 or "nm" not in spell(times[0]) else "y "
        table = pd.DataFrame(y, columns=[stem + spell(t) for t in times]).assign(id=ids, kind=kinds)
    text = table.to_csv(
        index=False,
        sep=separator,
        decimal=decimal,
        na_rep=draw(st.sampled_from(["", "NA", ".."])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n"])),
    )
    text = draw(st.sampled_from(["", "A title\n\n"])) + text + draw(st.sampled_from(["", "\n", "\nSource: a test\n"]))
    return (
        ds,
        text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))),
        {"sample": "id", "time": "t", "curves": ["y"]},
    )


@search(written_tables(), st.sampled_from([30, 2**20]))
def test_a_written_table_reads_back_the_same(read_text, case, block):
    ds, data, arguments = case
    with patch("fdframe._files.tables.delimited.BLOCK_BYTES", block):
        xr.testing.assert_allclose(read_text(data, **arguments), ds, rtol=1e-14, atol=0)


PIECES = st.sampled_from(
    [*',;\t"\n\r .-:/#%(e0\0', "NA", "Total", "inf", "1e999", "Jan", "Q1", "9" * 25, "+25:00", " nm", "é", "٣"]
)


@search(
    written_tables(),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), PIECES), min_size=1, max_size=5),
    st.integers(0, 3),
)
def test_a_damaged_table_is_read_or_refused_with_an_input_error(read_text, case, edits, keys):
    _, data, arguments = case
    for place, lost, piece in edits:
        at = int(place * len(data))
        data = data[:at] + piece.encode() + data[at + lost :]
    with suppress(InputError), warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert read_text(data, **[arguments, {}, {"sample": "id"}, {"time": "t"}][keys]).sizes


@search(AXES, st.sampled_from(["", "sales_", "net sales ", "x.y_"]), st.randoms(use_true_random=False))
def test_written_headings_give_back_their_times_in_any_order(axis, stem, random):
    times, spell = axis
    order = random.sample(range(len(times)), len(times))
    table, name = pd.DataFrame([order], columns=[stem + spell(times[k]) for k in order]), stem[:-1] or "value"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        ds = from_dataframe(table, curves=[name])
    if not any("wrap round" in str(each.message) for each in caught):
        assert ds[name].values.tolist() == [sorted(order)] and ds.indexes["time"].tolist() == times


WORDS = st.sampled_from(
    [*"_ .-/:[]XQMWx", "1", "02", "13", "2020", "0000", "9" * 20, "Jan", "May", "nm", "h", "pm", "week", "٣", "ſep"]
)


@search(
    st.lists(WORDS, max_size=4),
    st.lists(st.lists(WORDS, min_size=1, max_size=4), min_size=1, max_size=6),
    st.booleans(),
)
def test_any_headings_are_read_with_no_cell_lost_or_raise_an_input_error(stem, endings, as_column):
    labels = ["".join(stem + ending) for ending in endings]
    cells = list(range(100, 100 + len(labels)))
    with suppress(InputError), warnings.catch_warnings(action="error", category=RuntimeWarning):
        if as_column:
            ds = from_dataframe(pd.DataFrame({"id": "a", "t": labels, "y": cells}), sample="id", time="t", curves=["y"])
            assert set(ds["y"].values.ravel()) <= set(cells)
        else:
            ds = from_dataframe(pd.DataFrame([cells], columns=labels)).reset_coords()
            assert sorted(value for each in ds.values() for value in each.values.ravel() if value == value) == cells
