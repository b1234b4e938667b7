"""The typed entry point for a fit."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from fdframe._api.model import Model
from fdframe._api.training import train
from fdframe._arguments.declaration import Arguments
from fdframe._arguments.settings import make_settings, read_task
from fdframe._labels.provenance import Provenance
from fdframe._options import Options


def fit(
    response: xr.DataArray,
    predictors: xr.Dataset | xr.DataArray | Mapping[Any, xr.DataArray],
    *,
    sample_dim: Hashable | Sequence[Hashable] | None = None,
    method: str = "frame",
    family: str = "gaussian",
    keep: Hashable | Sequence[Hashable] = (),
    groups: Any = None,
    subjects: Any = None,
    weights: Any = None,
    exposure: Any = None,
    order: Any = None,
    gap: Any = 0,
    folds: Any = None,
    penalty: str = "lasso",
    lam: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
    options: Options | None = None,
) -> Model:
    """Fit and tune a model that forecasts a curve from curves, scalars and categories.

    Tuning runs as dask tasks: on the active ``distributed.Client`` if there is one, else locally.

    Parameters
    ----------
    response
        (sample, time), with NaN in gaps, or (sample,) for one number each.
    predictors
        Curves (sample, their own time) and scalars or categories (sample,), matched to the response by label.
    sample_dim
        The dim, or dims, that run over the samples. None infers it where only one reading is sensible.
    method
        ``"frame"``, ``"paper"``, ``"mean"``, ``"classical"``, ``"pca-l"``, ``"pca-nl"``, ``"last-obs"``,
        ``"fpca-far"`` or ``"pointwise"``.
    family
        ``"gaussian"``; ``"student"``, which resists wild values; ``"poisson"``, for counts and other amounts that can
        be 0; ``"gamma"``, for positive amounts; ``"binomial"``, for outcomes of 0 or 1 and shares; or ``"auto"``, which
        chooses by held-out squared error. Forecasts are always means on the response's own scale. Amounts that span
        powers of ten get a multiplicative model by default too: see `Options.local_scale`.
    keep
        Names of predictors that are in the model whatever selection says, such as a trial's arm and its confounders.
        Their levels or straight effects are smoothed along the curve, and never shrunk. `Model.contrast` tests them.
    groups
        A label for each sample, or the name of a variable that has them. A group is held out whole. That keeps errors
        honest, and adds nothing to the mean. Draws for the samples of one group share a part of their error.
    subjects
        Labels as for `groups`, of units that are seen again. Each gets a shrunken curve of its own, which its later
        forecasts use. New data give them under the same name, or as "subject" if they had none.
    weights
        A weight of at least 0 for each sample, or the name of a variable that has them. They count in the bands too.
    exposure
        A variable, or its name, to which the mean is proportional, such as a population or the hours open. It has a
        value for each sample or for each of the response's cells, and new data give it under the same name. With
        ``family="binomial"`` it is the number of trials behind each share.
    order
        When each sample happened, as numbers or dates, or the name of a variable that has them. Ties are allowed.
        Tuning then tests on later samples than it trains on, and the default method follows drift.
    gap
        With `order`, how long before a tested sample its training must end: in the order's units, which for dates
        are days, or as a duration such as ``"36h"``. Overlapping `windows` get the gap that they need.
    folds
        The number of tuning folds, a label for each sample, (train, test) pairs of the samples' positions, or a
        scikit-learn splitter. None is the method's own number.
    penalty
        ``"lasso"``, ``"scad"`` or ``"mcp"``.
    lam
        The penalty's weight, in the response's units. None tunes it.
    seed
        Seeds the folds.
    progress
        Show progress. None shows a bar for long work, on a terminal or in a notebook, and writes nothing to a log.
    options
        Basis sizes, term choices and tolerances.

    Notes
    -----
    Samples
        Variables are matched by label, and by position only where one has no labels. Labels that differ or repeat are
        an error. A sample with no response, or with the weight 0, is left out. A dim is taken for the samples if it has
        text labels, a MultiIndex or a ``cf_role``, or if no other reading fits.
    Axes
        A variable's domain runs from its first to its last observed time. Dates and durations count in days, and a dim
        with no coordinate in positions. On a dim with no index, the times are the coordinate that the variable lists,
        on which its curves overlap, or that is marked as time or depth. A predictor is on the response's axis if it
        has the same dim or time coordinate, of the same kind and units.
    Predictor curves
        Each is reduced, on its own, to its values at nodes: see `Options.predictor_basis`. Gaps are bridged by a spline
        under tension and held flat at the ends; with ``historical=True`` a node takes the latest value before it. A
        curve with no value counts as the average one.
    The response
        Gaps are left out of the loss, and never imputed. If curves have their own times, and most miss most of their
        union, they are fitted at the nearest of 16 to 128 times, but scored at their own.
    Scalars and categories
        A missing value or an unseen label has the average effect. Labels are compared as text, without the blanks
        around them. A date's weekday, such as ``"start.dayofweek"``, is a category.
    Sizes
        A fit needs 5 samples, and 2 groups. It takes 5,000 labels in a category, and 500 million cells each of the
        response and of the predictors' nodes.

    Examples
    --------
    >>> import fdframe
    >>> ds = fdframe.datasets.movies()
    >>> model = fdframe.fit(ds["revenue"], ds[["price", "budget"]])
    >>> model.predict(ds).dims
    ('movie', 'week')
    """
    arguments = Arguments.among(locals())
    encoded = read_task(response, predictors, arguments)
    settings = make_settings(encoded, arguments)
    provenance = Provenance.of(encoded, arguments.per_sample)
    return Model(train(encoded, method, settings, provenance, progress, "fit"))
