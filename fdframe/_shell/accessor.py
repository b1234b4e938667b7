"""The ``.frame`` accessors, which resolve names and forward to the typed functions. They keep no state.

Each method imports what it calls, or ``import fdframe`` would load scipy and dask.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from fdframe._api.model import Model
    from fdframe._evaluation.bootstrap import Bootstrap
    from fdframe._plots.data import DataPlots


@xr.register_dataset_accessor("frame")
class DatasetAccessor:
    """``ds.frame``: fit and evaluate models of one variable on others, all given by name.

    ``predictors=None`` is every other data variable on the sample dim, less bounds, groups, weights and folds.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def fit(self, response: Hashable, predictors: Sequence[Hashable] | None = None, **settings: Any) -> "Model":
        """Fit `response` (sample, time) on `predictors`. The settings are those of `fdframe.fit`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> ds.frame.fit("revenue", ["price", "budget"], method="classical").predict(ds).dims
        ('movie', 'week')
        """
        from fdframe._api.fit import fit

        return fit(**self._pick(response, predictors, settings))

    def cross_validate(
        self, response: Hashable, predictors: Sequence[Hashable] | None = None, **settings: Any
    ) -> xr.Dataset:
        """Return held-out forecasts (sample, time) and their error. See `fdframe.cross_validate`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> ds.frame.cross_validate("revenue", ["budget"], folds=3, method="classical")["prediction"].dims
        ('movie', 'week')
        """
        from fdframe._evaluation.cross_validate import cross_validate

        return cross_validate(**self._pick(response, predictors, settings))

    def compare(self, response: Hashable, predictors: Sequence[Hashable] | None = None, **settings: Any) -> xr.Dataset:
        """Return the held-out errors (method, time) of several methods on the same splits. See `fdframe.compare`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> ds.frame.compare("revenue", ["budget"], methods=["mean", "classical"], splits=2)["mae"].dims
        ('method', 'week')
        """
        from fdframe._evaluation.compare import compare

        return compare(**self._pick(response, predictors, settings))

    def bootstrap(
        self, response: Hashable, predictors: Sequence[Hashable] | None = None, **settings: Any
    ) -> "Bootstrap":
        """Refit on resampled curves, for selection shares (predictor,) and bands on effects. See `fdframe.bootstrap`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> ds.frame.bootstrap("revenue", ["budget"], draws=3, method="classical", folds=2).selected.dims
        ('predictor',)
        """
        from fdframe._evaluation.bootstrap import bootstrap

        return bootstrap(**self._pick(response, predictors, settings))

    @property
    def plot(self) -> "DataPlots":
        """Plots of the data, as ``ds.frame.plot.<kind>()``. They need matplotlib.

        Examples
        --------
        >>> import fdframe
        >>> callable(fdframe.datasets.movies().frame.plot.curves)
        True
        """
        from fdframe._plots.data import DataPlots

        return DataPlots(self._ds)

    def _pick(self, response: Hashable, predictors: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
        from fdframe._labels.pick import pick

        return pick(self._ds, response, predictors, **settings)


@xr.register_dataarray_accessor("frame")
class DataArrayAccessor:
    """``response.frame``: fit a model of this array."""

    def __init__(self, response: xr.DataArray) -> None:
        self._response = response

    def fit(self, predictors: xr.Dataset | xr.DataArray | Mapping[Any, xr.DataArray], **settings: Any) -> "Model":
        """Fit this array, (sample, time), on `predictors`. The settings are those of `fdframe.fit`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> ds["revenue"].frame.fit(ds[["price", "budget"]], method="classical").predict(ds).dims
        ('movie', 'week')
        """
        from fdframe._api.fit import fit

        return fit(self._response, predictors, **settings)
