"""The fitted model that users hold."""

import os
from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fdframe._api.training import refit
from fdframe._errors import InputError
from fdframe._evaluation.score import score
from fdframe._files.atomic import PathLike
from fdframe._labels.forecast import at_default_times
from fdframe._labels.messages import warn
from fdframe._labels.new import New
from fdframe._labels.samples import Samples
from fdframe._model import forecasts, report
from fdframe._model.bands import Bands
from fdframe._model.cases import as_cases, read_later_cases
from fdframe._model.components import intercept
from fdframe._model.contrast import contrast
from fdframe._model.dependence import dependence
from fdframe._model.effect_errors import banded_effect
from fdframe._model.effects import label_description, label_effect, label_subjects
from fdframe._model.recalibration import recalibrated
from fdframe._model.scaled_schema import of_users
from fdframe._model.state import State
from fdframe._model.store.file import write_state
from fdframe._model.tables import as_dataset
from fdframe._model.through_scale import size_effect
from fdframe._plots.model import ModelPlots

Given: TypeAlias = New | PathLike | Sequence[PathLike] | pd.DataFrame | np.ndarray
Observed: TypeAlias = Given | None


class Model:
    """A fitted model: a mean curve plus named terms. `fdframe.fit` and `fdframe.open_model` make one.

    Examples
    --------
    >>> import fdframe
    >>> ds = fdframe.datasets.movies()
    >>> model = ds.frame.fit("revenue", ["price", "budget"])
    >>> model.predict(ds).dims
    ('movie', 'week')
    """

    def __init__(self, state: State) -> None:
        self._state = state

    @property
    def method(self) -> str:
        """The name of the method that was fitted.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.method
        'frame'
        """
        return self._state.method

    @property
    def selected(self) -> tuple[Hashable, ...]:
        """The names of the predictors that forecasts use, in input order.

        No other has any influence on `predict`. Bands use another only if errors plainly depend on it; see `summary`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> "price" in model.selected
        True
        """
        return tuple(self._state.schema.names[j] for j in self._state.selected)

    @property
    def converged(self) -> bool:
        """Whether every solver behind the forecasts stopped before its iteration limit.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.converged
        True
        """
        return not self._state.unconverged

    @property
    def intercept(self) -> xr.DataArray:
        """The mean curve, (time,): the forecast less its terms. Under a link, it is that of a sample whose terms are 0.

        With a local scale or an exposure, that sample has the typical level and size, and an exposure of 1.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.intercept.dims
        ('week',)
        """
        response, values = self._state.schema.response, intercept(self._state.forecaster)
        curve = at_default_times(response, values, Samples((), (), xr.Coordinates()))
        return curve.rename("intercept").assign_attrs(response.describe("mean of {}"))

    @property
    def outlyingness(self) -> xr.DataArray:
        """How far each training sample was from its held-out forecast, (sample,): 1 is usual, and 8 is far.

        It is the root mean square of the sample's errors, each in the scale that its band expected, over the median of
        that. It is NaN for a sample that no tuning fold tested.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> round(float(model.outlyingness.median("movie")), 6)
        1.0
        """
        self._state.require_calibration("outlyingness")
        assert self._state.outlying is not None
        return self._state.outlying.labelled(self._state.schema.sample_dims)

    @property
    def tuning(self) -> xr.Dataset:
        """What tuning tried and chose.

        Every method gives `importance` (predictor) and `held_out_mse`, both from the tuning folds. A method with a
        penalty path adds `cv_error` and `cv_error_se` (lam), `term_norm` (lam, predictor) and `chosen_lam`. With
        `order`, the default method adds `endless` (predictor), `half_life`, `level_half_life` and `level_share`.
        With ``family="auto"``, it adds `family_trial_error` and `family_error` (family); the attribute `family` has
        the choice.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.tuning["importance"].dims
        ('predictor',)
        """
        state, response = self._state, self._state.schema.response
        entries = {
            "predictor": (("predictor",), state.schema.labels),
            "importance": (("predictor",), state.importance),
            "held_out_mse": ((), np.array(state.error)),
        }
        squared, linked = response.units(squared=True), state.linked.response
        plain = linked.units()
        attrs = {
            "lam": {"long_name": "penalty weight λ"} | plain,
            "chosen_lam": {"long_name": "chosen penalty weight λ"} | plain,
            "lam_floor": {"long_name": "least penalty weight λ that noise allows"} | plain,
            "term_norm": {"long_name": "root mean square of the term"} | plain,
            "cv_error": {"long_name": "cross-validated mean squared error"} | linked.units(squared=True),
            "cv_error_se": {"long_name": "standard error of the cross-validated error"} | linked.units(squared=True),
            "importance": {"long_name": "rise in held-out mean squared error when shuffled"} | squared,
            "held_out_mse": {"long_name": "mean squared error in the tuning folds"} | squared,
            "endless": {"long_name": "whether a straight effect goes on without end outside the training range"},
            "half_life": {"long_name": "number of later samples that halve a sample's weight"},
            "level_half_life": {"long_name": "number of later samples that halve a residual's weight in the level"},
            "level_share": {"long_name": "share of the recent residuals' mean that the mean curve takes on"},
            "family_trial_error": {"long_name": "held-out mean squared error with main terms alone"} | squared,
            "family_error": {"long_name": "held-out mean squared error of a full fit, if one was made"} | squared,
        }
        tuning = label_description(of_users(state.tuning | entries, len(state.schema.names)), response, attrs, {})
        return tuning.assign_attrs(method=state.method, family=state.family.name)

    @property
    def plot(self) -> ModelPlots:
        """The model's plots, as ``model.plot.<kind>()``. They need matplotlib.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> callable(model.plot.dependence)
        True
        """
        return ModelPlots(self)

    def predict(self, new: Given, at: Any = None, observed: Observed = None) -> xr.DataArray:
        """Forecast the response of new samples. Chunked input gives a lazy result.

        Parameters
        ----------
        new
            The selected predictors and any exposure, for many samples or one. A curve may have gaps, another grid
            within its domain, or its own times. A model of curves from `cut` or `windows` also takes the raw series. A
            path or a data frame is read as the training table was. The model of a `FrameRegressor` takes its X.
        at
            Response times within the domain: one, a list, or a DataArray with the sample dims, which gives each
            sample its own. None is the response's times in training.
        observed
            The response so far, matched by label: it may be shorter or hold NaN, differently for each sample. The
            rest is forecast given it, with no refit, and seen values come back as they are.

        Returns
        -------
        DataArray
            (sample, time), with the dims in the response's order.

        Notes
        -----
        New data
            A forecast does not depend on the other samples in the call. A value beyond the training axis is an error,
            and units are not converted. Warnings name the samples that have a gap much longer than was usual in
            training, or a value far outside its range. With chunked input they come when the result is computed.
        Times
            `at` is interpolated on straight lines or, with ``historical=True``, takes the latest time before. After
            training on per-curve times, it may go a quarter of the domain further, where the forecast is flat.
            A period of a series has NaN at times that it lacks, such as 30 February, or at which it is closed.
        Observed values
            `observed` may hold other samples too, or lack some, but not both. With no sample dim it stands for all.
            A value updates nothing if it misses its forecast by 10 times the most that a held-out one did, or stands
            out from its curve 3 times as far as any did. But an amount that runs high throughout is taken as real,
            however high. With `Options.monotone`, later forecasts keep to the last value seen.
        Saving
            xarray writes no MultiIndex, time zone or dim with "/" in its name, so change those before ``to_netcdf``.
            If one of your dims has a name that a result needs, such as "term", the result's becomes ``"term_"``.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.predict(ds.isel(movie=[0, 1, 2]), at=[1, 2.5]).shape
        (3, 2)
        >>> opening = ds["revenue"].sel(week=[1])
        >>> bool((model.predict(ds, observed=opening).sel(week=[1]) == opening).all())
        True
        """
        return forecasts.mean(self._state, new, at, observed)

    def predict_interval(
        self, new: Given, level: float = 0.9, simultaneous: bool = False, at: Any = None, observed: Observed = None
    ) -> xr.Dataset:
        """Forecast with a conformal band, whose width and skew fit each sample as far as held-out curves tell.

        Parameters
        ----------
        new, at, observed
            As for `predict`.
        level
            The share of new values that the band should hold. It needs level / (1 - level) training curves. With
            fewer groups than that, it is approximate, with a warning.
        simultaneous
            Hold that share of whole curves instead.

        Returns
        -------
        Dataset
            `prediction`, `lower` and `upper`, each (sample, time).

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> band = model.predict_interval(ds, level=0.8)
        >>> bool((band["lower"] < band["upper"]).all())
        True
        """
        return forecasts.interval(self._state, new, level, simultaneous, at, observed)

    def predict_quantiles(
        self, new: Given, q: Any = (0.1, 0.5, 0.9), at: Any = None, observed: Observed = None
    ) -> xr.DataArray:
        """Forecast quantiles, such as P10 and P90. They never cross, and those at 0.05 and 0.95 are the 90% band.

        Parameters
        ----------
        new, at, observed
            As for `predict`.
        q
            One or more probabilities between 0 and 1.

        Returns
        -------
        DataArray
            (quantile, sample, time). Pick one with ``.sel(quantile=0.9)``.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.predict_quantiles(ds, q=[0.1, 0.9]).dims
        ('quantile', 'movie', 'week')
        """
        return forecasts.quantiles(self._state, new, q, at, observed)

    def simulate(
        self, new: Given, draws: int = 200, seed: int = 0, at: Any = None, observed: Observed = None
    ) -> xr.DataArray:
        """Draw whole curves from each sample's forecast distribution, for totals, peaks or chances.

        If the fit had `groups`, new samples with the same label share a part of their error, as held-out ones did, so
        that their total has an honest band. All others are drawn independently. A sample's draws follow from `seed`,
        its group, and its label or, if it has none, its predictors; the other samples in the call play no part. The
        first 100 of 500 draws are those of ``draws=100``. Chunked input gives a lazy result.

        Parameters
        ----------
        new, at, observed
            As for `predict`.
        draws
            The number of curves for each sample.
        seed
            Another seed gives other draws.

        Returns
        -------
        DataArray
            (draw, sample, time).

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.simulate(ds, draws=100).sum("week").quantile([0.05, 0.95], "draw").dims
        ('quantile', 'movie')
        """
        return forecasts.simulated(self._state, new, draws, seed, at, observed)

    def components(self, new: Given, at: Any = None, scale: str = "response") -> xr.DataArray:
        """Split forecasts into their terms, (term, sample, time). Their sum plus `intercept` is `predict`.

        A predictor's own terms are summed under its name, and an interaction is named "a × b". A model with bounds
        or a direction has a last term, "limits": the change that keeps the forecast within them. Subjects' curves
        are a term under their variable's name.

        With a local scale or an exposure, the term "scale" is what the sample's own level and size add, and the others
        are those of a sample of that size. The level or the size may have a term too, such as "size of premium".

        Under a link the terms multiply, so each gets the share of the change from `intercept` that it has of their sum.
        ``scale="link"`` gives the terms themselves, which add to the link of `intercept`.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> total = model.components(ds).sum("term") + model.intercept
        >>> bool(abs(total - model.predict(ds)).max() < 1e-9)
        True
        """
        return forecasts.components(self._state, new, at, scale)

    def effect(self, name: Hashable, level: float | None = None) -> xr.Dataset:
        """Return the shape of a predictor's effect. That of an unselected predictor is zero, with a warning.

        It is on the scale of the family's link. The name of the `subjects` gives their curves, as a category's are.
        With a local scale it is the effect on a sample of the typical size, and with an exposure that on one unit of
        it. A curve that gives the scale shows only what it adds beyond that; `dependence` shows all that it does.

        Parameters
        ----------
        name
            The predictor.
        level
            Add `*_se`, `*_lower` and `*_upper` for each estimated shape: pointwise bands that hold the true one with
            this chance. They allow for errors that are correlated along the curve and within groups or subjects, and
            for smoothing. They are conditional on the selection, and NaN for a term that was not selected.

        Returns
        -------
        Dataset
            For a scalar, `effect` (time, z), the paper's phi(s, z); for a category, `effect` (time, level). For a
            curve, `surface` (time, predictor's time), the paper's beta(s, t), `offset` (time) and `link` (u), its g:
            the term is link(offset + integral of surface * (X - mean curve)), less its training mean. Further terms
            add `second_surface`, `second_link`, `linear_surface` and `concurrent` (time, x). A smooth effect of
            scores is `score_effect` and `loading`, and one of the whole curve `kernel_effect` and `kernel_loading`.
            `persistence` (time) is 1 where the model forecasts the change from this predictor.
            The attribute `form` says what X is: the curve's "values", "derivative", "shape", "root" or "logarithm".
            `interaction` (partner) is the root mean square of the joint effect
            with each other predictor, over those parts of their usual ranges that have data. Where both axes are
            called "week", the predictor's becomes "predictor_week".

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.effect("price")["surface"].dims[0]
        'week'
        >>> list(ds.frame.fit("revenue", ["budget"]).effect("budget", level=0.95))
        ['effect', 'effect_se', 'effect_lower', 'effect_upper']
        """
        state = self._state
        if state.subjects is not None and state.schema.is_subjects(name):
            if level is not None:
                raise InputError(f"The curves of the subjects, {name!r}, have no bands. Leave `level` out.")
            return label_subjects(state.subjects, state.linked)
        if (j := state.linked.position(name)) == state.size_predictor:
            return size_effect(state, j, level)
        effect = (
            label_effect(state.additive, state.linked, name) if level is None else banded_effect(state, name, level)
        )
        self._warn_if_unselected(name)
        return effect

    def contrast(self, name: Hashable, a: Any, b: Any, level: float = 0.95, simultaneous: bool = False) -> xr.Dataset:
        """Return the difference that a predictor makes at `a` against at `b`, with a band and a test.

        It is that of the predictor's own terms, on the scale of the family's link: its average over any interactions.
        The p-value can be trusted only if the fit had the predictor in `keep`; otherwise there is a warning.

        Parameters
        ----------
        name
            The predictor.
        a, b
            Two levels of a category, two values of a scalar, or two curves as DataArrays.
        level
            The chance that the band holds the true difference at any one time.
        simultaneous
            Hold it at all times at once instead. That band leaves zero somewhere just if p is under 1 - level.

        Returns
        -------
        Dataset
            `difference` (a less b), `se`, `lower` and `upper`, each (time,), and `p`, for no difference at any time.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["budget", "sequel"], keep=["sequel"])
        >>> list(model.contrast("sequel", True, False))
        ['difference', 'se', 'lower', 'upper', 'p']
        """
        return contrast(self._state, name, a, b, level, simultaneous)

    def dependence(self, name: Hashable, curves: Any = None, *, others: New | None = None) -> xr.Dataset:
        """Forecast for candidate values of one predictor, with the others held fixed.

        Parameters
        ----------
        name
            The predictor to vary.
        curves
            "modes", which moves the mean curve along its own main modes of variation; a DataArray of candidates; or
            one of the paper's families, which span the predictor's 1st to 99th percentile: "growth", "converging",
            "diverging" or "s-shaped". None is those four. For a scalar or a category, a list of values.
        others
            One sample's predictors, such as ``ds.sel(movie=title)``. None is the mean curve, the median or the
            commonest level of each.

        Returns
        -------
        Dataset
            `curve` (candidate, predictor's time), `prediction` (candidate, time), `distance` (candidate) from the
            training data, `far` where that is above 1, and the coordinate `family`. For a scalar or a category, the
            values are the `candidate` labels. A distance of 1 is the end of a scalar's range, or the Mahalanobis
            distance that 99% of the training curves are within. It looks at this predictor alone.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> model.dependence("price", "growth")["candidate"].values.tolist()
        ['linear', 'logarithmic', 'exponential']
        """
        result = dependence(self._state.forecaster, self._state.schema, name, curves, as_dataset(self._state, others))
        self._warn_if_unselected(name)
        return result

    def refit(self, data: Given) -> "Model":
        """Return a new model with the same tuning, whose coefficients, bands and errors of effects come from `data`.

        The default method only solves again, which is much quicker than a fit. The other methods tune again, with the
        same settings. This model is not changed.

        Parameters
        ----------
        data
            Whatever `predict` takes, with the response in it, under its name and at the model's times. It needs the
            selected predictors or, for a method other than the default, all of them. The model of a `FrameRegressor`
            takes one data frame with the columns of X and of y.

        Notes
        -----
        Per-sample variables
            The data must hold the fit's groups, subjects, weights and order, under the names that they had. An array
            that had no name, or only inherited another variable's, goes by its argument's, such as "weights"; subjects
            go by "subject". Labels of folds may be absent: the method then cuts its usual folds, with a warning. So it
            does after a fit on (train, test) pairs or a splitter, unless the data have labels named "folds".
        What is learned
            The levels, the subjects and the predictors' ranges are those of `data` alone. To add to the training
            samples, pass the old and the new together. The stretch that `recalibrate` gave the bands stays, less as
            much as the new held-out errors have caught up with it.
        Transforms
            The model knows only names. If you fitted on the logarithm of a variable, pass its logarithm again.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.isel(movie=slice(200)).frame.fit("revenue", ["price", "budget"])
        >>> model.refit(ds).outlyingness.sizes["movie"]
        262
        """
        return Model(refit(self._state, data))

    def score(self, data: Given, baseline: Any = None, level: float = 0.9) -> xr.Dataset:
        """Return the model's errors on samples whose response has arrived, and whether it has gone stale.

        Parameters
        ----------
        data
            Whatever `predict` takes, with the response in it. A warning counts any samples that are no later than the
            training, since those flatter the errors.
        baseline
            What skill is measured against, as for `fdframe.cross_validate`. None is the training mean curve. Labels
            give each sample the mean curve of the other scored samples that have its label.
        level
            That of the band whose coverage is reported.

        Returns
        -------
        Dataset
            `prediction`, `lower`, `upper`, `residual` and `baseline` (sample, time); `mse`, `mae`, `mase`, `pinball`,
            `crps`, `coverage`, `baseline_mse`, `skill` and `skill_by_<dim>`, as `fdframe.cross_validate` gives them;
            and the flag `stale`. The MASE is NaN for a model from a file of format 2.

        Notes
        -----
        `stale` is true if the errors on the samples after the training are clearly over 1.2 times those of the
        held-out samples, or if misses are clearly over 1.5 times as common. With `order`, the latest times are also
        tested by themselves. `recalibrate` mends the bands of a stale model, but only a refit or a fit clears the
        flag.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.isel(movie=slice(200)).frame.fit("revenue", ["price", "budget"])
        >>> later = ds.isel(movie=slice(200, None))
        >>> bool(model.score(later)["stale"]), bool(model.score(later.assign(revenue=later["revenue"] + 3))["stale"])
        (False, True)
        """
        return score(self._state, data, baseline, level)

    def recalibrate(self, data: Given) -> "Model":
        """Return a new model with the same forecasts, whose bands, quantiles and draws follow its errors on `data`.

        Each side of the distribution widens when its 90% band misses more than 5% of the values, and narrows when it
        misses fewer. What was learned survives saving and `refit`. This model is not changed.

        Parameters
        ----------
        data
            Whatever `predict` takes, with the response in it, and with the `order` if the fit had one. It may be the
            whole history: a value counts only once, and only if it came after the training.

        Notes
        -----
        With `order`, samples are taken in the order of time, so many at once do the same as one time after another. A
        sample is known again by its labels and its time or, if it lacks either, by its values too. When the rest of a
        partly seen response arrives, that rest is counted.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.isel(movie=slice(200)).frame.fit("revenue", ["price", "budget"])
        >>> later = ds.isel(movie=slice(200, None))
        >>> hits = later.assign(revenue=later["revenue"] + 3)
        >>> bool(model.score(hits)["coverage"] < 0.5 < 0.85 < model.recalibrate(hits).score(hits)["coverage"])
        True
        """
        state = self._state
        state.require_calibration("a recalibration")
        return Model(recalibrated(state, read_later_cases(state, as_cases(state, data), required=["order"])))

    def summary(self) -> str:
        """Return a table of the selected predictors, with their terms, shares, importance and degrees of freedom.

        Each predictor in `keep` also has a p-value for no effect at any time.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> "importance" in model.summary()
        True
        """
        return report.summary(self._state)

    def to_netcdf(self, path: str | os.PathLike[str]) -> None:
        """Save the model as a plain NetCDF file for `fdframe.open_model`. A failed save leaves an old file whole.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> model = ds.frame.fit("revenue", ["price", "budget"])
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.to_netcdf(f"{folder}/model.nc")
        """
        write_state(self._state, path)

    def __repr__(self) -> str:
        return report.brief(self._state)

    def _repr_html_(self) -> str:
        return report.html(self._state)

    @property
    def _held_out(self) -> xr.Dataset:
        """`prediction` and `residual` (curve, time) of some samples, from the tuning folds that left them out.

        `worst_prediction` and `worst_residual` (worst, time) are those of the most outlying samples.
        """
        state, describe = self._state, self._state.unlinked.response.describe
        kept = state.calibration if isinstance(state.calibration, Bands) else state.forecaster.usual.archive
        entries = {"prediction": (("curve", "s"), kept.forecast), "residual": (("curve", "s"), kept.residual)}
        if worst := state.outlying:
            entries["worst_prediction"] = ("worst", "s"), worst.forecast
            entries["worst_residual"] = ("worst", "s"), worst.residual
        attrs = {"prediction": describe("held-out forecast of {}"), "residual": describe("held-out residual of {}")}
        return label_description(dict(entries), state.schema.response, attrs, {})

    def _warn_if_unselected(self, name: Hashable) -> None:
        state = self._state
        if state.linked.position(name) not in {*state.selected, *state.additive.selected}:
            warn(f"Predictor {name!r} was not selected, so it has no effect on any forecast.")
