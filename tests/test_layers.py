"""Imports point one way, and the public surface is what the manual says."""

import ast
import inspect
from pathlib import Path

import pytest

import fdframe

PACKAGE = Path(fdframe.__file__).parent
LAYERS = [
    ["_errors", "_checks", "_options"],
    ["_core"],
    ["_run"],
    ["_methods"],
    ["_labels"],
    ["_model", "_evaluation", "_files", "datasets"],
    ["_plots", "_shell", "__init__", "__main__"],
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
UPWARD = {("_model/model.py", "fdframe._plots.model")}  # `model.plot`, imported on use
MODULES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))


def imports(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"fdframe.{a.name}" for a in node.names) if node.module == "fdframe" else [node.module]


@pytest.mark.parametrize("module", MODULES)
def test_imports_point_down(module):
    rank = RANK[module.split("/")[0].removesuffix(".py")]
    for name in imports(module):
        library, _, rest = name.partition(".")
        if library == "fdframe" and (module, name) not in UPWARD:
            assert RANK.get(rest.split(".")[0], RANK["__init__"]) <= rank, name
        elif library in ("xarray", "pandas", "netCDF4"):
            assert rank >= RANK["_labels"], name
        elif library in ("dask", "distributed"):
            assert rank >= RANK["_labels"] or module.startswith("_run/"), name
        elif library == "matplotlib":
            assert module.startswith("_plots/"), name


def public_objects():
    import xarray as xr

    from fdframe._plots.data import DataPlots
    from fdframe._plots.model import ModelPlots

    for owner in (fdframe, fdframe.datasets):
        yield from ((name, getattr(owner, name)) for name in owner.__all__ if name != "datasets")
    for owner in (fdframe.Model, xr.Dataset.frame, xr.DataArray.frame, ModelPlots, DataPlots):
        yield from ((name, member) for name, member in vars(owner).items() if not name.startswith("_"))


def test_every_public_name_has_an_example_and_is_in_the_manual():
    manual = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    for name, member in public_objects():
        assert ">>>" in (inspect.getdoc(member) or ""), name
        assert name in manual, name
