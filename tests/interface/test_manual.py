"""Every public name has an example, and a place in the site's API reference."""

import inspect
from pathlib import Path

import pytest
import xarray as xr

import fdframe.sklearn
from fdframe._plots.bootstrap import BootstrapPlots
from fdframe._plots.data import DataPlots
from fdframe._plots.model import ModelPlots

MODULES = fdframe, fdframe.datasets, fdframe.sklearn
CLASSES = fdframe.Model, xr.Dataset.frame, xr.DataArray.frame, ModelPlots, DataPlots, BootstrapPlots
PUBLIC = {f"{each.__name__}.{name}": getattr(each, name) for each in MODULES for name in each.__all__}
PUBLIC |= {
    f"{each.__name__}.{name}": member for each in CLASSES for name, member in vars(each).items() if name[0] != "_"
}
del PUBLIC["fdframe.datasets"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_and_is_in_the_reference(name):
    pages = "".join(page.read_text(encoding="utf-8") for page in (Path(__file__).parents[2] / "docs/api").iterdir())
    assert ">>>" in (inspect.getdoc(PUBLIC[name]) or "")
    if not name.startswith("Model.") and name != "DatasetAccessor.plot":  # these come with :members:, or on their page
        assert f":: {name}\n" in pages.replace("()", "")
