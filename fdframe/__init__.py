"""Forecast a curve from other curves. Importing this package adds ``.frame`` to xarray's Dataset and DataArray."""

import importlib as _importlib
import typing as _typing

from fdframe._errors import ConvergenceWarning, DataWarning, InputError
from fdframe._options import Options
from fdframe._shell import accessor as _accessor  # noqa: F401  (registers .frame)
from fdframe._version import __version__ as __version__

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "InputError",
    "Model",
    "Options",
    "bootstrap",
    "compare",
    "cross_validate",
    "datasets",
    "explain_errors",
    "fit",
    "from_dataframe",
    "local_cluster",
    "open_dataset",
    "open_model",
    "read_table",
]

#: The names that are imported on first use, since scipy and dask are slow to load.
_HOMES = {
    "Model": "_api.model",
    "bootstrap": "_api.bootstrap",
    "compare": "_evaluation.compare",
    "cross_validate": "_evaluation.cross_validate",
    "datasets": "datasets",
    "explain_errors": "_evaluation.explain",
    "fit": "_api.fit",
    "from_dataframe": "_files.tables.read",
    "local_cluster": "_run.clients",
    "open_dataset": "_files.netcdf.read",
    "open_model": "_api.open_model",
    "read_table": "_files.tables.read",
    "sklearn": "sklearn",  # not in __all__, since it needs an extra
}

if _typing.TYPE_CHECKING:
    from fdframe import datasets
    from fdframe import sklearn as sklearn
    from fdframe._api.bootstrap import bootstrap
    from fdframe._api.fit import fit
    from fdframe._api.model import Model
    from fdframe._api.open_model import open_model
    from fdframe._evaluation.compare import compare
    from fdframe._evaluation.cross_validate import cross_validate
    from fdframe._evaluation.explain import explain_errors
    from fdframe._files.netcdf.read import open_dataset
    from fdframe._files.tables.read import from_dataframe, read_table
    from fdframe._run.clients import local_cluster
else:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'fdframe' has no attribute {name!r}")
        module = _importlib.import_module(f"fdframe.{_HOMES[name]}")
        return module if _HOMES[name] == name else getattr(module, name)

    def __dir__():
        return sorted({*globals(), *__all__})
