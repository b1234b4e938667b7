"""The estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from inspect import signature
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags, check_array, check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from fdframe._api.fit import fit
from fdframe._api.model import Model
from fdframe._arguments.declaration import NAMES
from fdframe._core.data import Array
from fdframe._errors import InputError
from fdframe._files.tables.formats import as_pandas, is_frame
from fdframe._labels.axes import rectangular
from fdframe._labels.limits import MIN_SAMPLES
from fdframe._labels.matrix import SAMPLE
from fdframe._labels.messages import unknown
from fdframe._options import Options
from fdframe.sklearn._layout import layouts


class FrameRegressor(RegressorMixin, BaseEstimator):
    """Forecast a curve, or one number, from the curves, scalars and categories in the columns of X.

    X is an array or a data frame with a row for each sample. y is (n, L) or (n,). Both may have NaN in gaps.
    The fit tunes itself, so a search is needed only among the parameters below.

    Parameters
    ----------
    curves
        Each curve's name and columns: a slice or a list of positions or of headings, as in
        ``{"price": slice(0, 43)}``. Every other column is a scalar or, if it holds labels, a category.
    times
        For any of the curves, the time of each column. The others are evenly spaced.
    y_times
        The same for y. A curve with the same times as y is on its axis, so it may act concurrently, and
        ``Options(historical=True)`` holds for it.
    subjects
        The heading of a column of X that labels units which are seen again. In an array, column 3 is ``"x3"``.
    exposure
        The heading of a column of X, or the name of a curve on y's times, that is the exposure of `fdframe.fit`.
    keep
        Names of curves, or headings of other columns, that are in the model whatever selection says.
    method, family, gap, folds, penalty, lam, options
        As for `fdframe.fit`.
    random_state
        Seeds the tuning folds.

    Attributes
    ----------
    model_ : fdframe.Model
        The fitted model, for bands, draws, updates, effects and saving. Its forecasts take X as it is.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray
        Their headings, if X had them as text.

    Examples
    --------
    >>> import numpy as np, fdframe
    >>> from fdframe.sklearn import FrameRegressor
    >>> films = fdframe.datasets.movies()
    >>> X, y = np.column_stack([films["price"], films["budget"]]), films["revenue"].values
    >>> regressor = FrameRegressor(curves={"price": slice(0, 43)}).fit(X[:200], y[:200])
    >>> regressor.predict(X[200:]).shape
    (62, 10)
    >>> list(regressor.model_.predict_interval(X[200:]))
    ['prediction', 'lower', 'upper']
    """

    def __init__(
        self,
        curves: Mapping[str, Any] | None = None,
        *,
        times: Mapping[str, Any] | None = None,
        y_times: Any = None,
        subjects: str | None = None,
        exposure: str | None = None,
        keep: str | Sequence[str] = (),
        method: str = "frame",
        family: str = "gaussian",
        gap: Any = 0,
        folds: Any = None,
        penalty: str = "lasso",
        lam: float | None = None,
        options: Options | None = None,
        random_state: Any = 0,
    ) -> None:
        self.curves = curves
        self.times = times
        self.y_times = y_times
        self.subjects = subjects
        self.exposure = exposure
        self.keep = keep
        self.method = method
        self.family = family
        self.gap = gap
        self.folds = folds
        self.penalty = penalty
        self.lam = lam
        self.options = options
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, order: Any = None) -> Self:
        """Tune and fit. `sample_weight`, `groups` and `order` have a value for each row, as in `fdframe.fit`."""
        if y is None:
            raise InputError("FrameRegressor requires y to be passed, but the target y is None.")
        X, y = self._checked(X, fitting=True), _checked_response(y)
        check_consistent_length(X, y)
        of_x, of_y = layouts(X, y, self.curves, self.times, self.y_times)
        predictors = of_x.variables(X, labelled=False)
        (response,) = of_y.variables(y, labelled=False).values()
        settings = {name: getattr(self, name) for name in signature(FrameRegressor).parameters if name in NAMES}
        for role in ("subjects", "exposure"):
            if (name := settings[role]) is not None and name not in predictors:
                raise unknown(f"column, to serve as `{role}`, named", name, predictors)
            settings[role] = None if name is None else predictors.pop(name)
        settings["weights"] = _by_row(sample_weight, "`sample_weight`")
        settings |= {"groups": _by_row(groups, "`groups`"), "order": _by_row(order, "`order`")}
        model = fit(response, predictors, sample_dim=SAMPLE, seed=self._seed(), progress=False, **settings)
        schema = replace(model._state.schema, matrices=(of_x, of_y))
        self.model_ = Model(replace(model._state, schema=schema))
        return self

    def predict(self, X: Any) -> Array:
        """Return the mean forecasts, in y's shape. Columns at y's ends that were never observed are NaN."""
        check_is_fitted(self)
        forecast = self.model_.predict(self._checked(X, fitting=False))
        assert self.model_._state.schema.matrices is not None
        (span,) = self.model_._state.schema.matrices[1].spans
        if span.dim is None:
            return forecast.to_numpy()
        return forecast.reindex({span.dim: span.places if span.times is None else span.times}).to_numpy()

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², averaged over y's columns as scikit-learn does, but over the observed cells alone."""
        forecast, truth = self.predict(X), np.asarray(_checked_response(y), dtype=float)
        weights = _by_row(sample_weight, "`sample_weight`")
        check_consistent_length(forecast, truth, weights)
        forecast, truth = forecast.reshape(len(truth), -1), truth.reshape(len(truth), -1)
        if forecast.shape != truth.shape:
            raise InputError(f"y has {truth.shape[1]} columns, but it had {forecast.shape[1]} in training.")
        weights = np.ones(len(truth)) if weights is None else weights
        scored = np.isfinite(truth + forecast)
        scores = [
            r2_score(truth[rows, k], forecast[rows, k], sample_weight=weights[rows])
            for k, rows in enumerate(scored.T)
            if rows.sum() > 1  # one value has no variance to explain
        ]
        return float(np.mean(scores)) if scores else np.nan

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.multi_output = True
        return tags

    def _checked(self, X: Any, fitting: bool) -> Any:
        """Return a frame with each column's own type, and anything else as an array."""
        if is_frame(X):
            return validate_data(self, as_pandas(X), reset=fitting, skip_check_array=True)
        least = MIN_SAMPLES if fitting else 1
        if isinstance(X, list | tuple) and rectangular(X, "`X`").dtype.kind in "SU":
            X = np.array(X, dtype=object)
        return validate_data(self, X, reset=fitting, dtype=None, ensure_all_finite=False, ensure_min_samples=least)

    def _seed(self) -> int:
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31))


def _by_row(values: Any, subject: str) -> Array | None:
    return None if values is None else rectangular(values, subject)


def _checked_response(y: Any) -> pd.DataFrame | Array:
    y = rectangular(y, "`y`") if isinstance(y, list | tuple) else y
    values = check_array(y, dtype=float, ensure_2d=False, ensure_all_finite="allow-nan", input_name="y")
    return pd.DataFrame(values, columns=y.columns) if is_frame(y) else values
