"""The manual's examples give the output that it shows, and its links lead somewhere."""

import re
from decimal import Decimal

import matplotlib.pyplot as plt
import pytest
from manual import EXAMPLE, NUMBER, PAGES, ROOT, run


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(text(page))], ids=lambda page: page.name)
def test_examples_give_the_output_shown(page, tmp_path, monkeypatch):
    """If the change is meant, `python tests/manual.py` rewrites it. Other libraries may move the last digits."""
    monkeypatch.chdir(tmp_path)
    for example, printed in run(page):
        assert plt.get_fignums() or not example["picture"]
        if example["output"] is None and not example["python"]:
            continue
        shown = example["output"] or ""
        assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
        for found, expected in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
            last_digit = 10.0 ** Decimal(expected).as_tuple().exponent
            assert float(found) == pytest.approx(float(expected), rel=0.02, abs=1.01 * last_digit)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", re.sub(r"(?s)```.*?```", "", text(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in text(PAGES[0])] == []


def test_every_picture_comes_from_an_example():
    made = {
        (page.parent / example["picture"]).resolve()
        for page in PAGES
        for example in EXAMPLE.finditer(text(page))
        if example["picture"]
    }
    assert made == set((ROOT / "docs" / "pictures").resolve().iterdir())
