import re
import runpy
import sys
from pathlib import Path

import matplotlib
import pytest

import fdframe

matplotlib.use("Agg")


@pytest.mark.parametrize(("name", "pictures"), [("movie_forecast", 6), ("flight_delays", 5)])
def test_the_tutorial_beats_the_mean_curve_and_saves_its_model(name, pictures, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, "--quick", "--output", str(tmp_path / "results")])
    runpy.run_path(str(Path(__file__).parents[2] / "tutorials" / f"{name}.py"), run_name="__main__")
    error, baseline = re.search(r"MAE ([\d.]+).* is ([\d.]+)\.", capsys.readouterr().out).groups()
    assert float(error) < 0.9 * float(baseline)
    assert fdframe.open_model(tmp_path / "results" / "model.nc").selected
    assert len(list((tmp_path / "results").glob("*.png"))) == pictures
