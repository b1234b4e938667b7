"""The quick tutorials show what their text says. The site's build runs all of them."""

import runpy
from pathlib import Path

import pytest
from figures import close_figures  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::fdframe.DataWarning", "ignore:FigureCanvasAgg is non-interactive")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(Path(__file__).parents[2] / "tutorials" / f"{name}.py"))


def test_the_opening_week_sharpens_the_totals(run):
    found = run("film_gross")
    before, after = (abs(found[when].sel(quantile=0.5) / found["total"] - 1).median() for when in ("before", "after"))
    assert after < 0.6 * before
    assert found["model"].predict(found["new"]).min() > 0 and found["before"].sel(quantile=0.5).min() > 0


def test_shops_of_every_size_beat_last_year_within_their_bands(run):
    thirds = run("shops")["thirds"]
    assert (thirds["error"] < thirds["error of last year's sales"]).all()
    assert (abs(thirds["inside the 90% band"] - 0.9) < 0.06).all()


def test_the_contrast_of_airports_is_near_their_mean_difference_within_a_day(run):
    found = run("two_groups")
    delays = found["flights"].set_coords("airport").set_index(airport_day=["date", "airport"])["delay"].unstack()
    paired = (delays.sel(airport="EWR") - delays.sel(airport="JFK")).mean("date")
    assert (abs(found["difference"]["difference"] - paired) < 2 * found["difference"]["se"]).all()
