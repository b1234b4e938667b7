"""The ``.frame`` accessors, which resolve names and forward to the typed functions. They keep no state.

Each method imports what it calls, or ``import fdframe`` would load scipy and dask.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from fdframe._api.bootstrap import Bootstrap
    from fdframe._api.model import Model
    from fdframe._plots.data import DataPlots


@xr.register_dataset_accessor("frame")
class DatasetAccessor:
    """``ds.frame``: fit and evaluate models of one variable on others, all given by name.

    ``predictors=None`` is every other data variable on the sample dim, less bounds, groups, subjects, weights,
    exposure, folds and order.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def fit(self, response: Hashable, predictors: Sequence[Hashable] | None = None, **settings: Any) -> "Model":
        """Fit `response` (sample, time) on `predictors`. The settings are those of `fdframe.fit`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> ds.frame.fit("revenue", ["price", "budget"]).predict(ds).dims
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
        >>> ds.frame.cross_validate("revenue", ["budget"], folds=3)["prediction"].dims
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
        >>> ds.frame.compare("revenue", ["budget"], methods=["mean", "frame"], splits=2)["mae"].dims
        ('method', 'week')
        """
        from fdframe._evaluation.compare import compare

        return compare(**self._pick(response, predictors, settings))

    def bootstrap(
        self, response: Hashable, predictors: Sequence[Hashable] | None = None, **settings: Any
    ) -> "Bootstrap":
        """Fit on resampled curves, for selection shares (predictor,) and bands on effects. See `fdframe.bootstrap`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> ds.frame.bootstrap("revenue", ["budget"], draws=3, folds=2).selected.dims
        ('predictor',)
        """
        from fdframe._api.bootstrap import bootstrap

        return bootstrap(**self._pick(response, predictors, settings))

    def cut(self, dim: Hashable, period: Any, lags: Sequence[int] | int = ()) -> xr.Dataset:
        """Cut a series into curves, one for each period: days × hours, years × months and the like.

        Values are placed by label, so a missing time gives NaN. Dates in a zone follow its clocks. A repeated hour is
        averaged, and so is 29 February with the 28th in periods longer than a month; both warn. Other dims are kept,
        and chunked data stay lazy. A model of the result remembers the cutting, and also takes the raw series.

        Parameters
        ----------
        dim
            The dim of the times: numbers, dates, durations or cftime dates.
        period
            A number or, for dates, a length such as ``"1D"``, ``"6h"``, ``"1W"``, ``"1M"`` or ``"1Y"``. Years and
            quarters may name their first month, as pandas does: ``"YS-OCT"`` gives water years, and ``"QS-DEC"``
            seasons.
        lags
            For each, ``name_lag<k>`` holds each variable's curve from k periods before.

        Returns
        -------
        Dataset
            With the dims `start` and `offset` in place of `dim`. A period of one step has no `offset`.

        Notes
        -----
        The series' step is the commonest distance between its times. Periods start at multiples of their length, from
        0 or 1 January 1970; weeks start on Monday, and months, quarters and years follow the calendar. A time between
        two steps goes to the nearest or, where steps drift through the period, to the one before. Of several values
        in one step, numbers are averaged and the first label is kept. Cell bounds are dropped.

        A series is closed at the times of the week for which it has plainly never had a row, such as nights or
        weekends. A lag that falls on a closed period holds the last open one, so Monday's first lag is Friday.
        Forecasts are NaN at closed times, and on days that a month lacks.

        Examples
        --------
        >>> import numpy as np, xarray as xr, fdframe
        >>> hours = xr.date_range("2024-03-01", periods=72, freq="h")
        >>> days = xr.Dataset({"load": ("time", np.arange(72))}, {"time": hours}).frame.cut("time", "1D", lags=[1])
        >>> dict(days.sizes), days["load_lag1"][:, 0].values.tolist()
        ({'start': 3, 'offset': 24}, [nan, 0.0, 24.0])
        """
        from fdframe._labels.series.periods import Periods
        from fdframe._labels.series.recipe import cut_with

        return cut_with(Periods.of(self._ds, dim, period, lags), self._ds)

    def windows(self, dim: Hashable, past: Any, ahead: Any, step: Any = 1) -> xr.Dataset:
        """Cut a series into pairs of a past and the future that follows it.

        The first origin has a whole past. The last is the series' last time, whose future is unknown: the one to
        forecast. Steps shorter than a day count elapsed time, whatever the clocks do. Times at which the series
        is closed don't count as steps. Otherwise as `cut`.

        If a model's origins all fell at one place in a cycle, such as midnight, it keeps to that place in a raw series.

        Parameters
        ----------
        dim
            The dim of the times.
        past, ahead, step
            The length of the past, that of the future, and the distance between origins: numbers of the series'
            steps, or durations such as ``"7D"``.

        Returns
        -------
        Dataset
            For each variable, `name_past` (origin, past), which ends at the origin, and `name` (origin, ahead).

        Examples
        --------
        >>> import numpy as np, xarray as xr, fdframe
        >>> series = xr.Dataset({"load": ("day", np.arange(10))}, {"day": np.arange(10)})
        >>> pair = series.frame.windows("day", past=3, ahead=2).sel(origin=4)
        >>> pair["load_past"].values.tolist(), pair["load"].values.tolist()
        ([2.0, 3.0, 4.0], [5.0, 6.0])
        """
        from fdframe._labels.series.recipe import cut_with
        from fdframe._labels.series.windows import Windows

        return cut_with(Windows.of(self._ds, dim, past, ahead, step), self._ds)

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
        from fdframe._arguments.by_name import pick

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
        >>> ds["revenue"].frame.fit(ds[["price", "budget"]]).predict(ds).dims
        ('movie', 'week')
        """
        from fdframe._api.fit import fit

        return fit(self._response, predictors, **settings)
