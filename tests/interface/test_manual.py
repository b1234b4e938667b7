"""The public surface is what the manual says."""

import inspect
from pathlib import Path

import xarray as xr

import fdframe
from fdframe._plots.bootstrap import BootstrapPlots
from fdframe._plots.data import DataPlots
from fdframe._plots.model import ModelPlots


def public_objects():
    for owner in (fdframe, fdframe.datasets):
        yield from ((name, getattr(owner, name)) for name in owner.__all__ if name != "datasets")
    for owner in (fdframe.Model, xr.Dataset.frame, xr.DataArray.frame, ModelPlots, DataPlots, BootstrapPlots):
        yield from ((name, member) for name, member in vars(owner).items() if not name.startswith("_"))


def test_every_public_name_has_an_example_and_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    for name, member in public_objects():
        assert ">>>" in (inspect.getdoc(member) or ""), name
        assert name in manual, name
