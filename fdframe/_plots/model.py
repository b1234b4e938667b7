"""``model.plot``: pictures of a fitted model."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import xarray as xr

from fdframe._checks import require_level
from fdframe._core.data import SUBJECTS
from fdframe._errors import InputError
from fdframe._labels.axes import Axis, rectangular
from fdframe._labels.new import New
from fdframe._labels.schema import CurveSpec, ScalarSpec
from fdframe._model.interactions import joint_effect, partners
from fdframe._model.raw import as_series, cutting_for, observed_curves, samples_of
from fdframe._model.state import State
from fdframe._model.tables import as_dataset
from fdframe._plots import canvas, diagnostics, distribution, effects, forecasts
from fdframe._plots.bands import draw_contrast
from fdframe._plots.lookup import entry
from fdframe._plots.samples import position, sample_count, sample_name, value_text
from fdframe._plots.series import MOST_PANELS, Bands, SeriesChart
from fdframe._plots.truths import later_samples, own_times, seen_curves, side_by_side

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS, MOST_PARTNERS = 20, 2


class Plotted(Protocol):
    """What the plots ask of a model. `Model` hands them out, so they can't import it."""

    _state: State

    @property
    def method(self) -> str: ...
    @property
    def intercept(self) -> xr.DataArray: ...
    @property
    def tuning(self) -> xr.Dataset: ...
    @property
    def _held_out(self) -> xr.Dataset: ...
    def predict(self, new: New) -> xr.DataArray: ...
    def predict_interval(self, new: New, level: float, simultaneous: bool, *, observed: Any = None) -> xr.Dataset: ...
    def predict_quantiles(self, new: New, q: Any, at: Any = None, observed: Any = None) -> xr.DataArray: ...
    def components(self, new: New) -> xr.DataArray: ...
    def effect(self, name: Hashable, level: float | None) -> xr.Dataset: ...
    def contrast(self, name: Hashable, a: Any, b: Any, level: float, simultaneous: bool) -> xr.Dataset: ...
    def dependence(self, name: Hashable, curves: Any, *, others: New | None) -> xr.Dataset: ...


class ModelPlots:
    """Plots of a model. Each returns its figure.

    `ax` is None for a new figure, a list with axes for each panel, or one Axes, whose place the panels then share.
    Further keywords are matplotlib's: `figsize` and `dpi`; `cmap`, `norm`, `vmin` and `vmax`; and those of lines.
    """

    def __init__(self, model: Plotted) -> None:
        self._model, self._response = model, model._state.schema.response
        self._time = None if self._response.axis is None else self._response.axis.result_dim
        self._caption = canvas.caption_of(self._response.name, self._response.attrs)

    def forecast(
        self, new: New, level: float | None = 0.9, simultaneous: bool = False, *, ax: Any = None, **style: Any
    ) -> "Figure":
        """Draw the forecasts of the first six samples in `new`, with their bands and, if `new` holds it, the truth.

        `level` and `simultaneous` are those of `predict_interval`; ``level=None`` draws no band. A scalar response
        gets one panel, with a row for each of the first 20 samples. A raw series is drawn along its real times: its
        recent history, and then the forecast of what comes next.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price"])
        >>> [ax.get_title() for ax in model.plot.forecast(ds.isel(movie=[0, 9])).axes]
        ['Film 001', 'Film 010']
        """
        model, axis, new = self._model, self._response.axis, self._read(new)
        series, new = new, self._coming(new)
        band = model.predict(new).to_dataset() if level is None else model.predict_interval(new, level, simultaneous)
        middle, band_name = entry(band, "prediction"), f"{100 * (level or 0):g}% {'whole-curve ' * simultaneous}band"
        if new is not series:
            edges = {} if level is None else {band_name: (entry(band, "lower"), entry(band, "upper"))}
            return self._draw_series(series, middle, edges, "forecast", ax, style)
        places = self._first_samples(middle, MOST_ROWS if axis is None else MOST_PANELS)
        bands = [band.isel(at).compute() for at in places]
        truths, names = [self._truth(new, middle, at) for at in places], [self._name(new, middle, at) for at in places]
        axes = canvas.panels(1 if axis is None else len(places), ax, style)
        if axis is None:
            handles = forecasts.draw_scalar_forecasts(axes[0], bands, truths, band_name)
            canvas.name_rows(axes[0], names)
            canvas.write(axes[0], x=self._caption)
        else:
            for panel, own, truth, name in zip(axes, bands, truths, names, strict=True):
                handles = forecasts.draw_forecast(panel, own, truth, axis, band_name)
                canvas.write(panel, title=name, y=self._caption)
        canvas.share_legend(axes, handles)
        return canvas.figure_of(axes[0])

    def fan(
        self, new: New, levels: Sequence[float] = (0.5, 0.8, 0.9), observed: Any = None, *, ax: Any = None, **style: Any
    ) -> "Figure":
        """Draw the median and nested bands of the first six samples in `new` and, if `new` holds it, the truth.

        `observed` is that of `predict`. A raw series is drawn as `forecast` draws it.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price"])
        >>> len(model.plot.fan(ds.isel(movie=0), levels=[0.5, 0.9]).axes[0].collections)
        2
        """
        series = self._read(new)
        new = self._coming(series)
        given = rectangular(levels, "`levels`").ravel().tolist()
        for level in given or [None]:
            require_level(level)
        given = sorted(set(given), reverse=True)
        observed = self._observed(observed, new)
        found = self._model.predict_quantiles(new, [0.5, *distribution.edge_probabilities(given)], observed=observed)
        if new is not series:
            edges = {f"{100 * each:g}% band": (found[1 + k], found[1 + len(given) + k]) for k, each in enumerate(given)}
            return self._draw_series(series, found[0], edges, "median", ax, style)
        axis, places = self._curve_axis("fan"), self._first_samples(found[0], MOST_PANELS)
        axes = canvas.panels(len(places), ax, style)
        for panel, at in zip(axes, places, strict=True):
            handles = distribution.draw_fan(panel, found.isel(at).compute(), given, self._truth(new, found, at), axis)
            canvas.write(panel, title=self._name(new, found, at), y=self._caption)
        canvas.share_legend(axes, handles)
        return canvas.figure_of(axes[0])

    def update(self, new: New, observed: Any, level: float = 0.9, *, ax: Any = None, **style: Any) -> "Figure":
        """Draw the forecasts and bands of the first six samples in `new`, before and after `observed` is known.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price"])
        >>> film = ds.sel(movie="Film 007")
        >>> model.plot.update(film, film["revenue"].sel(week=[1, 2])).axes[0].get_title()
        'Film 007'
        """
        axis, new = self._curve_axis("update"), self._coming(self._read(new))
        observed = self._observed(observed, new)
        bands = [self._model.predict_interval(new, level, False, observed=each) for each in (None, observed)]
        middle = entry(bands[0], "prediction")
        seen = seen_curves(self._model._state, new, observed)
        places = self._first_samples(middle, MOST_PANELS)
        axes, handles = canvas.panels(len(places), ax, style), dict[str, Any]()
        for panel, at in zip(axes, places, strict=True):
            own = [band.isel(at).compute() for band in bands]
            curves = seen.isel(at).compute(), self._truth(new, middle, at)
            handles |= distribution.draw_update(panel, own, *curves, axis)
            canvas.write(panel, title=self._name(new, middle, at), y=self._caption)
        canvas.share_legend(axes, handles)
        return canvas.figure_of(axes[0])

    def calibration(self, new: New, *, ax: Any = None, **style: Any) -> "Figure":
        """Draw how often bands hold the response in `new`: by level, for low to high forecasts, and by time.

        Use samples that the model was not fitted on. Of a raw series, those after the training count, if it has any.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.isel(movie=slice(200)).frame.fit("revenue", ["price"])
        >>> len(model.plot.calibration(ds.isel(movie=slice(200, None))).axes)
        2
        """
        new = self._read(new)
        if cutting_for(self._model._state, new):
            new = later_samples(self._model._state, new)
        truth, axis = new.get(self._response.name) if isinstance(new, Mapping) else None, self._response.axis
        if not isinstance(truth, xr.DataArray) or not truth.notnull().any():
            raise InputError(f"The new data hold no values of {self._response.name!r} to check the bands against.")
        truth, at = own_times(truth, axis)
        found = self._model.predict_quantiles(new, distribution.edge_probabilities(distribution.LEVELS), at)
        quantiles, values, times = side_by_side(found, truth, axis)
        held = distribution.hits(quantiles, values)
        axes = canvas.panels(1 if times is None else 2, ax, style)
        distribution.draw_coverage_by_level(axes[0], held, quantiles)
        if times is not None:
            distribution.draw_coverage_by_time(axes[1], held, times)
        return canvas.figure_of(axes[0])

    def effect(self, name: Hashable, level: float | None = 0.95, *, ax: Any = None, **style: Any) -> "Figure":
        """Draw each shape in ``model.effect(name)``: a curve's surface and link, a scalar's or category's effect, ...

        Under the default method, curves have their bands at this `level`, and surfaces are dotted where they differ
        from zero. The predictor's two strongest interactions follow, each as the joint effect where there are data.

        A scalar is drawn at five response times. An interaction is drawn at the time where it is largest, with a curve
        moved along the principal component that interacts most. A kernel or score effect is drawn at the middle time,
        beside its components. Of subjects, the three largest curves are named.

        Examples
        --------
        >>> import fdframe
        >>> model = fdframe.datasets.movies().frame.fit("revenue", ["price"])
        >>> model.plot.effect("price").axes[0].get_title()
        'price: surface'
        """
        state = self._model._state
        additive, schema = state.additive, state.linked
        j = SUBJECTS if schema.is_subjects(name) else schema.position(name)
        effect = self._model.effect(name, level if state.inference and j != SUBJECTS else None)
        spreads = (state.schema if j == state.size_predictor else schema).spreads
        shapes = effects.shapes_of(effect, None if j == SUBJECTS else spreads[j])
        joint = {k: joint_effect(additive, schema, j, k) for k in partners(additive, j)}
        strongest = sorted(joint, key=lambda k: -joint[k].size)[:MOST_PARTNERS]
        axes = canvas.panels(len(shapes) + len(strongest), ax, style)
        draw = effects.draw_subjects if j == SUBJECTS else effects.draw_shape
        for panel, shape in zip(axes, shapes, strict=False):
            draw(panel, shape, self._time, effects.effect_title(effect))
        for panel, k in zip(axes[len(shapes) :], strongest, strict=True):
            effects.draw_joint_effect(panel, joint[k], (schema.predictors[j], schema.predictors[k]), schema.response)
        return canvas.figure_of(axes[0])

    def contrast(
        self,
        name: Hashable,
        a: Any,
        b: Any,
        level: float = 0.95,
        simultaneous: bool = False,
        *,
        ax: Any = None,
        **style: Any,
    ) -> "Figure":
        """Draw the difference of ``model.contrast``, with its band and its p-value.

        Examples
        --------
        >>> import fdframe
        >>> model = fdframe.datasets.movies().frame.fit("revenue", ["budget", "sequel"], keep=["sequel"])
        >>> model.plot.contrast("sequel", True, False).axes[0].get_title()
        'sequel: True − False'
        """
        contrast = self._model.contrast(name, a, b, level, simultaneous)
        first, second = (value_text(each, word) for each, word in ((a, "a"), (b, "b")))
        (panel,) = canvas.panels(1, ax, style)
        draw_contrast(panel, contrast, f"{name}: {first} − {second}", simultaneous)
        return canvas.figure_of(panel)

    def components(self, new: New, *, ax: Any = None, **style: Any) -> "Figure":
        """Draw the forecast of the first sample in `new` beside the terms that part it from the mean curve.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.plot.components(ds.sel(movie="Film 007")).axes[0].get_title()
        'Film 007'
        """
        new = self._coming(self._read(new))
        parts = self._model.components(new)
        total = parts.sum(parts.dims[:1])
        (at,) = self._first_samples(total, 1)
        axes = canvas.panels(1 if self._time is None else 2, ax, style)
        forecasts.draw_components(axes, parts.isel(at).compute(), self._model.intercept, self._caption)
        canvas.write(axes[0], title=self._name(new, total, at))
        return canvas.figure_of(axes[0])

    def dependence(
        self, name: Hashable, curves: Any = None, *, others: New | None = None, ax: Any = None, **style: Any
    ) -> "Figure":
        """Draw the candidates of ``model.dependence`` beside their forecasts, with a row for each family.

        By default a curve moves along up to three main modes of variation, from the 5th to the 95th percentile, and a
        flag takes its two values. Candidates that are far from the training data are dashed, and the legend says so.

        Examples
        --------
        >>> import fdframe
        >>> model = fdframe.datasets.movies().frame.fit("revenue", ["price"])
        >>> len(model.plot.dependence("price", "growth").axes)
        2
        """
        schema = self._model._state.schema
        spec, spread = schema.predictors[schema.position(name)], schema.spreads[schema.position(name)]
        if curves is None and isinstance(spec, ScalarSpec) and spread.two_valued:
            curves = spec.clock.labels(np.array([spread.low, spread.high]))
        curves = "modes" if curves is None and isinstance(spec, CurveSpec) else curves
        result = self._model.dependence(name, curves, others=others)
        shown = [key for key in ("curve", "prediction") if key in [str(own).rstrip("_") for own in result.data_vars]]
        families = forecasts.split_families(result)
        axes = canvas.panels(len(families) * len(shown), ax, style, columns=2)
        for row, (family, candidates) in enumerate(families):
            for column, key in enumerate(shown):
                panel = axes[row * len(shown) + column]
                forecasts.draw_candidates(panel, candidates, key, key == shown[-1], family.startswith("mode"))
            canvas.write(axes[row * len(shown)], title=f"{name}: {family}" if len(shown) > 1 else str(name))
        canvas.share_labels(axes, "x")
        return canvas.figure_of(axes[0])

    def path(self, *, ax: Any = None, **style: Any) -> "Figure":
        """Draw the cross-validated error and each predictor's size against the penalty weight λ.

        Examples
        --------
        >>> import fdframe
        >>> model = fdframe.datasets.movies().frame.fit("revenue", ["price", "budget"])
        >>> model.plot.path().axes[0].get_xscale()
        'log'
        """
        if "cv_error" not in self._model._state.tuning or "term_norm" not in self._model._state.tuning:
            raise InputError(
                f"This fit, by the method {self._model.method!r}, has no penalty path to draw. "
                "See model.tuning for what it tuned."
            )
        error_ax, terms_ax = canvas.panels(2, ax, style)
        diagnostics.draw_path(error_ax, terms_ax, self._model.tuning)
        return canvas.figure_of(error_ax)

    def residuals(self, *, ax: Any = None, **style: Any) -> "Figure":
        """Draw the residuals of training samples in the tuning folds that left them out, by time and by forecast.

        The three most outlying samples are marked, and named.

        Examples
        --------
        >>> import fdframe
        >>> model = fdframe.datasets.movies().frame.fit("revenue", ["price"])
        >>> len(model.plot.residuals().axes)
        2
        """
        spread_ax, scatter_ax = canvas.panels(2, ax, style)
        state, names = self._model._state, []
        if state.outlying is not None:
            sizes = state.outlying.labelled(state.schema.sample_dims)
            places = [position(sizes, sizes.dims, number) for number in state.outlying.worst]
            names = [f"{sample_name(sizes, at)} ({float(sizes[at]):.1f} × usual)" for at in places]
        diagnostics.draw_residuals(spread_ax, scatter_ax, self._model._held_out, names)
        return canvas.figure_of(spread_ax)

    def _read(self, data: Any, response: bool = False) -> Any:
        """Return a table as variables, so that its truth and its labels can be drawn."""
        return as_dataset(self._model._state, data, response)

    def _coming(self, data: Any) -> Any:
        """Return the samples that come next in a raw series, and any other data as they are.

        If the series lacks what their forecast needs, such as tomorrow's weather, its latest samples stand in.
        """
        state = self._model._state
        if not (cutting := cutting_for(state, data)):
            return data
        with suppress(InputError):
            return samples_of(state, cutting, data, pending=True)
        return samples_of(state, cutting, data).isel({cutting.sample_dim: [-1]})

    def _observed(self, observed: Any, new: Any) -> Any:
        """Return the response so far, cut as the samples in `new` were if it is a series."""
        observed, cutting = self._read(observed, response=True), self._model._state.schema.cutting
        return observed_curves(cutting, observed, new) if cutting and isinstance(new, xr.Dataset) else observed

    def _draw_series(self, series: Any, middle: xr.DataArray, bands: Bands, name: str, ax: Any, style: Any) -> "Figure":
        cutting = self._model._state.schema.cutting
        assert cutting is not None
        actual = as_series(series, self._response.name).get(self._response.name)
        chart = SeriesChart.of(cutting, self._time, self._caption)
        return chart.draw(actual, cutting.stamped(middle), bands, ax, style, name)

    def _curve_axis(self, kind: str) -> Axis:
        if self._response.axis is None:
            raise InputError(
                f"plot.{kind} draws curves, but {self._response.name!r} is one number for each sample. "
                "Use plot.forecast."
            )
        return self._response.axis

    def _first_samples(self, forecast: xr.DataArray, most: int) -> list[dict[Hashable, int]]:
        dims = [dim for dim in forecast.dims if dim != self._time]
        return [position(forecast, dims, k) for k in range(min(most, sample_count(forecast, dims)))]

    def _name(self, new: New, forecast: xr.DataArray, at: dict[Hashable, int]) -> str:
        """Return a sample's label, also where selecting it has left only a scalar coordinate."""
        coords = getattr(new, "coords", {})
        chosen = [
            coords[dim] for dim in self._model._state.schema.sample_dims if dim in coords and not coords[dim].dims
        ]
        names = [sample_name(coord.expand_dims(coord.name), {coord.name: 0}) for coord in chosen]
        return ", ".join(filter(None, [*names, sample_name(forecast, at)]))

    def _truth(self, new: New, forecast: xr.DataArray, at: dict[Hashable, int]) -> xr.DataArray | None:
        truth = new.get(self._response.name) if isinstance(new, Mapping) else None
        if not isinstance(truth, xr.DataArray):
            return None
        for dim, k in at.items():
            relabel = dim in truth.indexes and dim in forecast.indexes and not isinstance(new, xr.Dataset)
            truth = (
                truth.sel({dim: forecast.indexes[dim][k]}) if relabel else truth.isel({dim: k}, missing_dims="ignore")
            )
        return truth.compute() if truth.ndim == (self._time is not None) else None
