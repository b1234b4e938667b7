"""A table with one timestamp column."""

import numpy as np
import pandas as pd
import pytest

import fdframe
from fdframe import DataWarning, InputError

STAMPS = pd.date_range("2022-10-28", "2022-11-01", freq="h", tz="Europe/Berlin", inclusive="left")


def written(tmp_path, stamps):
    (path := tmp_path / "meter.csv").write_text("stamp,load\n" + "".join(f"{s},{k}\n" for k, s in enumerate(stamps)))
    return fdframe.read_table(path, time="stamp")


@pytest.mark.filterwarnings("ignore:.*(merged|repeat)")
@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%S%z", "%m/%d/%Y %I:%M %p"])
def test_days_start_at_the_tables_own_midnight(tmp_path, spelling):
    series = written(tmp_path, STAMPS.strftime(spelling))
    assert series["load"].values.tolist() == list(range(97))
    days = series.frame.cut("stamp", "1D")["load"]
    assert days[:, 0].values.tolist() == [0, 24, 48, 73] and days[2, 2] == 50.5


def test_offsets_give_a_zone_in_which_no_hour_is_lost(tmp_path):
    assert (written(tmp_path, STAMPS).indexes["stamp"] == STAMPS).all()
    fixed = written(tmp_path, STAMPS.tz_convert("Asia/Kolkata")).indexes["stamp"]
    assert fixed[0].isoformat() == "2022-10-28T03:30:00+05:30"
    with pytest.warns(DataWarning, match="no one time zone"):
        mixed = written(tmp_path, ["2022-01-01T00:00+01:00", "2022-01-02T00:00+07:00", "2022-01-03T00:00-04:00"])
    assert mixed.indexes["stamp"][1] == pd.Timestamp("2022-01-01 17:00")


def test_a_dataframe_keeps_its_zone_and_is_sorted():
    table = pd.DataFrame({"load": np.arange(97)}, STAMPS.rename("stamp"))[::-1]
    series = fdframe.from_dataframe(table, time="stamp")
    assert series.indexes["stamp"].equals(STAMPS) and series["load"].values.tolist() == list(range(97))


def test_repeats_and_blanks_are_told(tmp_path):
    with pytest.warns(DataWarning, match="1 times in 'stamp' repeat.*lines 52 and 53"):
        written(tmp_path, STAMPS.tz_localize(None))
    with pytest.warns(DataWarning, match="'stamp' is empty in line 3"):
        assert written(tmp_path, [1, "", 3]).sizes == {"stamp": 2}
    with pytest.raises(InputError, match="repeat: lines 2 and 4 .*Pass `sample`"):
        written(tmp_path, [1, 2, 1, 2])
