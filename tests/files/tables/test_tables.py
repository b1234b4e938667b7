import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fdframe
from fdframe import DataWarning, InputError, from_dataframe, read_table

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning")

PLAIN = "film,week,gross,genre\nAmélie,1,1200.5,comedy\nAmélie,2,-900,comedy\nHeat,1,3100.25,crime\nHeat,3,7,crime\n"
EXPECTED = xr.Dataset(
    {
        "gross": (("film", "week"), [[1200.5, -900, np.nan], [3100.25, np.nan, 7]]),
        "genre": ("film", ["comedy", "crime"]),
    },
    coords={"film": ["Amélie", "Heat"], "week": [1, 2, 3]},
)
GERMAN = PLAIN.replace(",", ";").replace("1200.5", "1.200,5").replace("3100.25", "3.100,25")


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **{"sample": "film", "time": "week"} | settings)

    return read


def column(texts, **settings):
    return from_dataframe(pd.DataFrame({"x": texts}), **settings)["x"]


def times(texts, **settings):
    table = pd.DataFrame({"id": "a", "t": texts, "y": range(len(texts))})
    return from_dataframe(table, sample="id", time="t", **settings)["t"].values


SAME = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(PLAIN.encode()),
    "decomposed accent": PLAIN.replace("é", "e\u0301", 1),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", "   "),
    "german": GERMAN,
    "sep line": "sep=;\r\n" + GERMAN,
    "title": "Takings by film, week\nExported,2024-01-31\n\n" + PLAIN,
    "padded title": "Takings,,,\n,,,\n" + PLAIN + ",,,\n",
    "comments": "# film,week\n" + PLAIN.replace("Heat,1", "# checked\nHeat,1"),
    "empty rows": PLAIN.replace("\n", "\n \n"),
    "rules": PLAIN.replace("genre\n", "genre\n----,-,,===\n"),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "repeated header": PLAIN.replace("Heat,1", "film,week,gross,genre\nHeat,1"),
    "header spelling": PLAIN.replace("film,week", " Film , WEEK"),
    "money": PLAIN.replace("1200.5", '"$1,200.50"').replace("-900", "($900)").replace("3100.25", '"$3,100.25"'),
    "wide": "film,genre,gross_1,gross_2,gross_3\nHeat,crime,3100.25,,7\nAmélie,comedy,1200.5,-900,NA\n",
    "wide with axis": "film,gross week 3,gross week 2,gross week 1,genre\nHeat,7,,3100.25,crime\n"
    "Amélie,,-900,1200.5,comedy",
}
WARNED = {
    "Windows-1252": PLAIN.encode("cp1252"),
    "total": PLAIN + "Total,,3407.75,\n",
    "not a row": PLAIN + "Source: a made-up chart\n",
    "read as units": PLAIN.replace("genre\n", "genre\n,,USD,\n"),
    "fewer fields than the header.*: 5": PLAIN.replace("7,crime", "7"),
    "empty in line 6": PLAIN + "Heat,,5,crime\n",
}
REFUSED = {
    "lines 4 and 6 are both for film 'Heat' at week 1": PLAIN + "Heat,1,5,crime\n",
    "Line 2 has 5 fields": PLAIN.replace("1200.5", "1,200.5"),
    "Line 4 opens a quote": PLAIN.replace("Heat,1", '"Heat,1'),
    "Did you mean 'flim'": PLAIN.replace("film", "flim"),
    "no time column 'week'": PLAIN.replace("week", "day"),
    "empty in line 5": PLAIN.replace("Heat,3", ",3"),
    "Several columns are named 'gross'": PLAIN.replace("genre", "gross"),
    "no rows": "film,week,gross\n",
    "is empty": "\n",
    "Line 2 is not valid UTF-8": PLAIN.replace("Amélie", "Амели").encode("cp1251"),
    "Excel": b"PK\x03\x04 and so on",
    "cut short": gzip.compress(PLAIN.encode())[:-12],
    "Pass decimal": "film;week;gross\nHeat;1;1.200\nHeat;2;900\n",
    "Pass `date_order`": "film,week,gross\nHeat,01/02/2024,1\nHeat,03/02/2024,2\n",
    r"'soon' \(line 5\)": PLAIN.replace("Heat,3", "Heat,soon"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_table_saved_another_way_gives_the_same_dataset(read, name):
    xr.testing.assert_equal(read(SAME[name]), EXPECTED)


@pytest.mark.parametrize("message", WARNED)
def test_a_rule_that_could_be_wrong_is_announced(read, message):
    with pytest.warns(DataWarning, match=message):
        xr.testing.assert_equal(read(WARNED[message]), EXPECTED)


@pytest.mark.parametrize("message", REFUSED)
def test_a_table_that_cannot_be_read_says_why(read, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read(REFUSED[message])


def test_arguments_settle_what_a_file_leaves_open(read):
    assert read(REFUSED["Pass decimal"], decimal=",")["gross"].values.tolist() == [[1200, 900]]
    assert read(REFUSED["Pass decimal"], decimal=".")["gross"].values.tolist() == [[1.2, 900]]
    assert read(REFUSED["Pass `date_order`"], date_order="mdy")["week"].dt.month.values.tolist() == [1, 3]
    assert read(REFUSED["Line 2 is not valid UTF-8"], encoding="cp1251")["film"].values.tolist() == ["Heat", "Амели"]
    assert read("film;week;gross;share\nHeat;1;1.200;0,5\nHeat;2;900;1\n")["gross"].max() == 1200


@pytest.mark.parametrize(
    ("texts", "numbers", "units"),
    [
        (["$1,234", "-$5", "$-6", "-", "7"], [1234, -5, -6, np.nan, 7], "$"),
        (["1 234,5 €", "0,125 €"], [1234.5, 0.125], "€"),
        (["1'234.5", "1,23,456.5", "1e3", "−2", "3-", ".5", "１２"], [1234.5, 123456.5, 1000, -2, -3, 0.5, 12], None),
        (["1.234.567", "2.000"], [1234567, 2000], None),
        (["45%", "0", "7.5 %"], [45, 0, 7.5], "%"),
        (["3 kg", "4kg", "n/a"], [3, 4, np.nan], "kg"),
        (["$1.5M", "$300K", "$2bn", "$7"], [1.5e6, 3e5, 2e9, 7], "$"),
        (["inf", "1"], [np.inf, 1], None),
    ],
)
def test_numbers_as_people_write_them(texts, numbers, units):
    np.testing.assert_array_equal(column(texts), numbers)
    assert column(texts).attrs.get("units") == units


@pytest.mark.parametrize(
    "texts", [["2D", "3D"], ["02134", "10001"], ["NA", "EU"], ["2010_01", "2010_02"], ["None", "a"]]
)
def test_labels_that_resemble_numbers_or_gaps_stay_labels(texts):
    assert column(texts).values.tolist() == texts


@pytest.mark.parametrize("other", ["IT'S ON", "It’s on", "It's on.", "Ｉt's on"])
def test_labels_that_are_probably_one_are_pointed_out(other):
    with pytest.warns(DataWarning, match="differ only in case or punctuation"):
        assert from_dataframe(pd.DataFrame({"id": ["It's on", other]}), sample="id").sizes["id"] == 2


def test_a_stray_cell_is_a_gap_but_a_level_is_kept():
    with pytest.warns(DataWarning, match=r"'#DIV/0!' \(row 1\)"):
        np.testing.assert_array_equal(column(["1", "#DIV/0!", "3"]), [1, np.nan, 3])
    with pytest.warns(DataWarning, match="'5 lb'"):
        np.testing.assert_array_equal(column(["1 kg", "2 kg", "5 lb"]), [1, 2, np.nan])
    with pytest.warns(DataWarning, match="kept as text"):
        assert column(["1", "2", "3+"] * 2).values.tolist() == ["1", "2", "3+"] * 2


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%y", "%d/%m/%y", "%y/%m/%d", "%d.%m.%Y", "%d %b %Y"]
    + ["%d-%b-%y", "%B %d, %Y", "%A, %d %B %Y", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 05:30+0530", "%m/%d/%Y 12:00 AM"],
)
def test_date_spellings(spelling):
    dates = pd.date_range("2011-01-03", periods=40, freq="3D")
    np.testing.assert_array_equal(
        times(dates.strftime(spelling), date_order="ymd" if "%y/" in spelling else None), dates
    )


def test_year_first_dates_are_never_taken_for_day_first():
    with pytest.raises(InputError, match="two ways"):
        times(pd.date_range("2011-01-03", periods=40).strftime("%y/%m/%d"))


def test_other_kinds_of_time():
    assert times(["W1", "W10", "W2"]).tolist() == [1, 2, 10]
    np.testing.assert_array_equal(times(["201012", "201101"]), pd.to_datetime(["2010-12-01", "2011-01-01"]))
    np.testing.assert_array_equal(times(["-1 days +23:00:00", "1 days 01:00:00"]), pd.to_timedelta(["-1h", "25h"]))
    assert times(["Mar", "January"]).tolist() == [1, 3]
    np.testing.assert_array_equal(times(["1:30 pm", "09:00"]), pd.to_timedelta(["9h", "13.5h"]))
    np.testing.assert_array_equal(times(["2010Q2", "2010-Q1"]), pd.to_datetime(["2010-01-01", "2010-04-01"]))


@pytest.mark.parametrize("seed", range(5))
def test_long_and_wide_tables_in_any_order_give_back_the_dataset(seed, tmp_path):
    ds = fdframe.datasets.simulate(seed, curves=7, functional=0, scalars=2, links=())
    ds = ds.drop_vars("t").assign_coords(s=np.arange(-5, 15)).drop_attrs()
    long = ds.to_dataframe().reset_index().sample(frac=1, random_state=seed)
    wide = long.pivot(index=["sample", "z1", "z2"], columns="s", values=["y"]).sample(frac=1, axis=1, random_state=seed)
    long.to_csv(tmp_path / "long.csv", index=False, sep=";", decimal=",")
    xr.testing.assert_allclose(read_table(tmp_path / "long.csv", sample="sample", time="s"), ds, rtol=1e-12, atol=0)
    for table in (long, long.set_index(["sample", "s"]), wide):
        xr.testing.assert_equal(from_dataframe(table, sample="sample", time="s"), ds)


def test_wide_headings():
    table = pd.DataFrame([[1, 2, 3, 4, 5, 6]], columns=["week_1", "week_2", "x1", "x2", "price_-2", "price_-1"])
    ds = from_dataframe(table)
    assert {name: array.ndim for name, array in ds.items()} == {"x1": 1, "x2": 1, "week": 2, "price": 2}
    assert ds["price"].dropna("time").to_series().to_dict() == {(0, -2): 5, (0, -1): 6}
    assert set(from_dataframe(table, time="week", curves=["x"])) == {"value", "x", "price"}
    for headings in (["week_1_x1", "week 2 x1"], ["x1.1", "x1.2"], ["x1[1]", "x1[2]"], ["x1 Jan", "x1 Feb"]):
        ds = from_dataframe(pd.DataFrame([[5, 6, 7]], columns=[*headings, "2010"]), time="week")
        assert ds["x1"].to_series().to_dict() == {(0, 1): 5, (0, 2): 6} and ds["2010"].ndim == 1
    dated = from_dataframe(pd.DataFrame([[1, 2]], columns=pd.to_datetime(["2024-01-31", "2024-02-29"])))
    assert dated["value"].sel(time="2024-02-29").item() == 2
    with pytest.raises(InputError, match="rows 0 and 1 are both for x1 '3'"):
        from_dataframe(pd.concat([table, table]), sample="x1")


def test_pandas_types_survive_and_save(tmp_path):
    table = pd.DataFrame(
        {
            "site": ["a", "a", "b", "b"],
            "run": [1, 1, 1, 1],
            "when": pd.to_datetime(["2024-01-01", "2024-01-02"] * 2).tz_localize("Europe/Paris"),
            "count": pd.array([1, None, 3, 4], dtype="Int64"),
            "grade": pd.Categorical([3, 3, None, None]),
            "open": pd.array([True, None, False, False], dtype="boolean"),
            "flat": 5.0,
        }
    )
    ds = from_dataframe(table, sample=["site", "run"], time="when", curves=["flat"])
    assert ds["sample"].values.tolist() == ["a | 1", "b | 1"] and ds["when"][0] == np.datetime64("2023-12-31T23:00")
    np.testing.assert_array_equal(ds["count"], [[1, np.nan], [3, 4]])
    assert ds["grade"].values.tolist() == ["3", ""] and ds["open"].values.tolist() == ["True", "False"]
    assert ds["flat"].ndim == 2
    ds.to_netcdf(tmp_path / "saved.nc")


def test_curves_with_their_own_times_are_not_put_on_one_grid():
    own = np.random.default_rng(0).random((30, 4))
    table = pd.DataFrame({"id": np.repeat(np.arange(30), 4), "t": own.ravel(), "y": 2 * own.ravel()})
    ds = from_dataframe(table, sample="id", time="t")
    np.testing.assert_array_equal(ds["t"], np.sort(own))
    np.testing.assert_array_equal(ds["y"], 2 * np.sort(own))


def test_a_table_too_sparse_to_pad_is_refused_before_allocating():
    size = 30_000
    table = pd.DataFrame({"id": np.r_[np.zeros(size), np.arange(size) + 1], "t": np.tile(np.arange(size), 2)})
    with pytest.raises(InputError, match="30,001 samples by 30,000 times"):
        from_dataframe(table.assign(y=np.arange(2 * size)), sample="id", time="t")


def test_the_sample_dim_of_a_table_need_not_be_named_again(curves):
    table = curves[["y", "z"]].assign_coords(item=np.arange(60)).to_dataframe()
    with warnings.catch_warnings(action="error"):
        ds = from_dataframe(table, sample="item", time="s")
    assert ds.frame.fit("y", [], method="mean").predict(ds).dims == ("item", "s")


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    "late",
    [
        "z|1|2.5|1.234|x",
        'z|1|NA|1.234|"x|y"',
        "z|1|oops|1.234|x",
        "z|1|2.5",
        "z|1|2.5|1.234|x|y",
        "z|1|2.5|1.234|x|y\nzz|1|2.5|1.234",
        "||||",
        "",
        "film|week|gross|cost|genre",
        'z|1|2.5|1.234|"x',
        "f0|0|2.5|1.234|x",
    ],
)
def test_columns_that_pandas_types_read_as_their_text_does(read, monkeypatch, separator, late):
    values = np.random.default_rng(0).normal(size=400).round(8)
    lines = [f"f{k // 4}|{k % 4}|{value}|1.{k:03}|g{k // 100}" for k, value in enumerate(values)]
    text = "\r\n".join(["Title", "", "film|week|gross|cost|genre", *lines[:-1], late, lines[-1], ""])

    def outcome():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return read(text.replace("|", separator)), [str(each.message) for each in caught]
            except InputError as error:
                return xr.Dataset(), str(error)

    quick = outcome()
    monkeypatch.setattr("fdframe._files.tables.delimited._kinds", lambda *_: {})
    slow = outcome()
    xr.testing.assert_identical(quick[0], slow[0])
    assert quick[1] == slow[1]
