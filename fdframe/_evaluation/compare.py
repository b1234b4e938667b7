"""Several methods on the same held-out samples."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fdframe._arguments.declaration import Arguments
from fdframe._arguments.families import warn_of_response_outliers
from fdframe._arguments.settings import read_task
from fdframe._core.data import Array, Problem
from fdframe._core.folds import Fold
from fdframe._evaluation.entrants import make_entrant, read_methods
from fdframe._evaluation.results import LOSSES, MEASURES, Results
from fdframe._evaluation.scoring import Trial
from fdframe._evaluation.splitting import forward_splits, origins, outer_folds, random_splits
from fdframe._evaluation.tally import Tally, group_totals, mase_units, mean_and_error, ratio, times_held
from fdframe._evaluation.trials import Entrant, trial_job
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import warn_of_unconverged
from fdframe._methods.registry import METHODS
from fdframe._options import Options
from fdframe._run.scheduler import run_jobs

QUICK = ("classical", "pointwise", "mean")  # these run last, where they fill the gaps between longer fits


def compare(
    response: xr.DataArray,
    predictors: xr.Dataset | xr.DataArray | Mapping[Any, xr.DataArray],
    *,
    methods: Sequence[str] | Mapping[str, str | Mapping[str, Any]] | None = None,
    splits: int = 20,
    test_size: float = 0.3,
    folds: Any = None,
    sample_dim: Hashable | Sequence[Hashable] | None = None,
    family: str = "gaussian",
    keep: Hashable | Sequence[Hashable] = (),
    groups: Any = None,
    subjects: Any = None,
    weights: Any = None,
    exposure: Any = None,
    order: Any = None,
    gap: Any = 0,
    penalty: str = "lasso",
    lam: float | None = None,
    seed: int = 0,
    progress: bool | None = None,
    options: Options | None = None,
) -> xr.Dataset:
    """Tune, fit and score several methods on the same splits, as dask tasks.

    Arguments not listed here are those of `fdframe.fit`. `family`, `subjects` and `keep` go to the methods that can
    take them, and the others compete as they are.

    Parameters
    ----------
    methods
        Names, or a mapping from your label to a name or to settings, which may be ``method``, ``predictors`` (some
        of `predictors`, by name), ``family``, ``subjects`` (False leaves them out), ``keep``, ``penalty``, ``lam``
        and ``options``. None is ``"frame"`` and the paper's six competitors.
    splits
        The number of random splits into training and test samples. Groups stay whole. With `order`, the most rolling
        origins of a backtest.
    test_size
        The share of the samples, or their number, that a split holds out. With `order`, that all origins together do.
    folds
        Use these outer folds in place of the splits, given as for `fdframe.cross_validate`.

    Returns
    -------
    xarray.Dataset
        ``mae``, ``mse``, ``mase``, ``crps`` and ``coverage`` of the 90% band (method, time); ``mae_difference``,
        ``mse_difference`` and ``crps_difference`` (method, other_method, time); all these as ``overall_*``, without
        time; and a standard error ``*_se`` for each, taken over samples or groups, or with `order` blocks of time.
        With `order`, each measure also comes as ``*_by_split`` (method, split), labelled by the origins' times.
        ``selected`` (method, predictor) is the share of splits that selected a predictor, or NaN if the method was
        not offered it. ``prediction`` (method, sample, time), ``curve_mae``, ``curve_mse``, ``curve_crps`` and
        ``curve_mape`` (method, sample) are means over the splits that held a sample out, which ``held_out``
        (split, sample) marks.
        ``converged`` (method). Pick a method with ``.sel({"method": "frame"})``: xarray reads ``.sel(method=...)`` as
        its own keyword.

    Notes
    -----
    Splits of one data set overlap, so their spread says little. Each sample's errors are summed over the splits, and a
    standard error is that of a mean over samples or groups. Differences are paired. With few groups, or with related
    samples and no `groups` or `order`, it is too small. ``curve_mape`` is a fraction, and leaves out responses of 0.

    Examples
    --------
    >>> import fdframe
    >>> ds = fdframe.datasets.movies()
    >>> methods = {"mean": "mean", "budget alone": {"method": "frame", "predictors": ["budget"]}}
    >>> result = fdframe.compare(ds["revenue"], ds[["price", "budget"]], methods=methods, splits=3)
    >>> result["mae"].dims, str(result["overall_mae"].idxmin().values)
    (('method', 'week'), 'budget alone')
    """
    arguments = Arguments.among(locals())
    entries = read_methods(methods, arguments)
    encoded = read_task(response, predictors, arguments)
    entrants = {label: make_entrant(label, *entry, encoded) for label, entry in entries.items()}
    warn_of_response_outliers(encoded, [entrant.settings.family for entrant in entrants.values()])
    if folds is not None:
        outer, fold_labels = outer_folds(encoded, folds, int(seed))
    elif order is not None:
        outer = forward_splits(encoded.problem, splits, test_size)
    else:
        outer = random_splits(encoded.problem.groups, splits, test_size, int(seed))
        fold_labels = np.arange(len(outer))
    if order is not None:
        fold_labels = origins(encoded, outer)
    tallies = _run_trials(entrants, outer, encoded, progress)
    warn_of_unconverged([name for tally in tallies for name in tally.unconverged])
    return _results(encoded, entrants, outer, fold_labels, tallies).dataset()


def _run_trials(
    entrants: Mapping[str, Entrant], folds: list[Fold], encoded: Encoded, progress: bool | None
) -> list[Tally]:
    problem, units = encoded.problem, mase_units(encoded, folds)
    tallies = {label: Tally(problem, folds, units) for label in entrants}
    order = sorted(entrants, key=lambda label: (entrants[label].method in QUICK, METHODS.index(entrants[label].method)))
    jobs = [trial_job(f"{label}, {fold.name}", entrants[label], fold, label) for label in order for fold in folds]

    def collect(number: int, trial: Trial) -> None:
        tallies[order[number // len(folds)]].add(number % len(folds), trial)

    run_jobs(jobs, problem, collect, progress=progress, label="compare")
    return list(tallies.values())


def _results(
    encoded: Encoded, entrants: Mapping[str, Entrant], folds: list[Fold], fold_labels: Array, tallies: list[Tally]
) -> Results:
    problem, labels = encoded.problem, list(entrants)
    held = np.zeros((len(folds), problem.size), dtype=bool)
    for row, fold in zip(held, folds, strict=True):
        row[fold.test] = True
    repeats = times_held(problem, folds)
    counts = repeats * encoded.schema.response.timeline.counts(problem.visits)
    results = Results(encoded, method=labels, other_method=labels, predictor=encoded.schema.labels, split=fold_labels)
    for loss in MEASURES:
        sums = np.array([group_totals(tally.measures[loss], problem) for tally in tallies])
        totals = group_totals(counts, problem)
        _add_means(results, loss, "", sums, totals)
        _add_means(results, loss, "overall_", sums.sum(axis=2), totals.sum(axis=1))
        if problem.order is not None:
            by_split = [tally.by_fold[loss] for tally in tallies]
            results.add(f"{loss}_by_split", ("method", "split"), by_split, results.loss_attrs(loss))
    selected = np.full((len(labels), len(problem.predictors)), np.nan)
    for row, entrant, tally in zip(selected, entrants.values(), tallies, strict=True):
        row[list(entrant.predictors)] = np.mean(tally.selected, axis=0)
    results.add("selected", ("method", "predictor"), selected, {"long_name": "share of splits that selected it"})
    _add_curve_errors(results, problem, tallies, counts)
    forecasts = [ratio(tally.layers[:, 0], repeats) for tally in tallies]
    attrs = encoded.schema.response.describe("mean held-out forecast of {}")
    results.add("prediction", ("method", "sample", "time"), forecasts, attrs)
    results.add("held_out", ("split", "sample"), held, {"long_name": "whether the split held the sample out"})
    converged = [not tally.unconverged for tally in tallies]
    results.add("converged", ("method",), converged, {"long_name": "whether every split's fit converged"})
    return results


def _add_means(results: Results, loss: str, prefix: str, sums: Array, counts: Array) -> None:
    """Add a measure, and a loss's paired differences. `sums` is (methods, groups), `counts` (groups,), then times."""
    time = ("time",) * (counts.ndim - 1)
    own = np.array([mean_and_error(each, counts) for each in sums])
    entries = [(f"{prefix}{loss}", ("method", *time), "{}", np.moveaxis(own, 1, 0))]
    if loss in LOSSES:
        paired = np.array([[mean_and_error(each - other, counts) for other in sums] for each in sums])
        pairs = ("method", "other_method", *time)
        entries.append((f"{prefix}{loss}_difference", pairs, "excess in {}", np.moveaxis(paired, 2, 0)))
    for name, dims, template, (mean, error) in entries:
        results.add(name, dims, mean, results.loss_attrs(loss, template))
        results.add(f"{name}_se", dims, error, results.loss_attrs(loss, f"standard error of {template}"))


def _add_curve_errors(results: Results, problem: Problem, tallies: list[Tally], counts: Array) -> None:
    for loss in LOSSES:
        errors = [ratio(tally.measures[loss].sum(axis=1), counts.sum(axis=1)) for tally in tallies]
        results.add(f"curve_{loss}", ("method", "sample"), errors, results.loss_attrs(loss, "each sample's {}"))
    size = np.abs(problem.response)
    shares = [np.sum(ratio(tally.measures["mae"], size), axis=1, where=size > 0) for tally in tallies]
    attrs = {"long_name": "held-out mean absolute error relative to the response, where that is not 0", "units": "1"}
    mape = ratio(np.array(shares), np.sum(counts, axis=1, where=size > 0))
    results.add("curve_mape", ("method", "sample"), mape, attrs)
