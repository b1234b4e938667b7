"""The bootstrap's entry point, and its result."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import xarray as xr

from fdframe._arguments.declaration import Arguments
from fdframe._arguments.families import warn_of_response_outliers
from fdframe._arguments.settings import make_settings, read_task
from fdframe._checks import require_level, require_whole
from fdframe._core.scaling.scaling import Scaling
from fdframe._evaluation.alignment import Probe
from fdframe._evaluation.bootstrap import Replicate, replicate_jobs
from fdframe._evaluation.effect_bands import comparable, effect_bands, own_terms, percentiles
from fdframe._evaluation.results import Results
from fdframe._files.netcdf.write import portable, write_netcdf
from fdframe._labels.encode import Encoded
from fdframe._labels.messages import free_name, netcdf_names, warn, warn_of_unconverged
from fdframe._labels.spread import Spread
from fdframe._methods.scaling import scaled_settings, scaling_for
from fdframe._model.scaled_schema import scaled_schema
from fdframe._options import Options
from fdframe._plots.bootstrap import BootstrapPlots
from fdframe._run.scheduler import job_values, run

BLOCK_CELLS = 5_000_000  # of all the draws' contributions, held at once


class Bootstrap:
    """What `fdframe.bootstrap` returns: the fit on all samples, and one on each resample.

    Examples
    --------
    >>> import fdframe
    >>> ds = fdframe.datasets.movies()
    >>> result = fdframe.bootstrap(ds["revenue"], ds[["price"]], draws=3, folds=2)
    >>> result
    <fdframe bootstrap of 'revenue': 3 draws. Selected: 'price' 100%>
    """

    def __init__(self, encoded: Encoded, full: Replicate, draws: Sequence[Replicate], scaling: Scaling) -> None:
        problem, self._given = scaling.scaled(encoded.problem)[0], encoded.schema
        spreads = None if scaling.is_plain else tuple(map(Spread.of, problem.predictors))
        schema = scaled_schema(encoded.schema, scaling, spreads, full.family.link_name)
        self._encoded = replace(encoded, problem=problem, schema=schema)
        self._additive, self._draws = full.additive, [draw.additive for draw in draws]
        self._selected = np.mean([draw.selected for draw in draws], axis=0)[: len(self._given.names)]
        self._selected[list(scaling.sources)] = 1.0

    def __repr__(self) -> str:
        schema = self._given
        shares = ", ".join(f"{name!r} {share:.0%}" for name, share in zip(schema.names, self._selected, strict=True))
        return (
            f"<fdframe bootstrap of {schema.response.name!r}: {len(self._draws)} draws. Selected: {shares or 'none'}>"
        )

    @property
    def selected(self) -> xr.DataArray:
        """The share of draws that selected each predictor, (predictor,). See `fdframe.bootstrap` for an example."""
        coords = {"predictor": self._given.labels}
        attrs = {"long_name": "share of draws that selected the predictor"}
        return xr.DataArray(self._selected.copy(), coords, "predictor", "selected", attrs)

    def effect(self, name: Hashable, level: float = 0.9) -> xr.Dataset:
        """Return ``model.effect(name)`` with pointwise percentile bands: ``surface_lower``, ``link_upper`` and so on.

        Each draw's index is first given the sign, spread and mean of the full fit's. A draw without the predictor
        has no effect, and no say in the surface inside a link. ``kind_share`` (kind) shows which kinds of term the
        draws used; where they differ much, prefer `contribution`. The bands leave out the bias from shrinkage, and so
        cover too little unless the predictor is kept; those of `Model.effect` allow for it.

        Against a linear term, a draw's index counts as its surface times the link's mean slope. A draw that reads the
        curve in another form is left out, and the attribute ``draws`` counts the rest. A kernel has no band.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> result = fdframe.bootstrap(ds["revenue"], ds[["budget"]], draws=20, folds=2)
        >>> result.effect("budget")["effect_lower"].dims
        ('week', 'z')
        """
        return effect_bands(self._additive, self._draws, self._encoded, name, self._checked(level))

    def contribution(self, name: Hashable, level: float = 0.9) -> xr.Dataset:
        """Return what a predictor's own terms add to each training sample's forecast, whatever their kinds.

        ``contribution``, ``lower`` and ``upper`` are (sample, time), centred over the samples. Interactions are not
        counted.

        Examples
        --------
        >>> import fdframe
        >>> ds = fdframe.datasets.movies()
        >>> result = fdframe.bootstrap(ds["revenue"], ds[["budget"]], draws=20, folds=2)
        >>> result.contribution("budget")["upper"].dims
        ('movie', 'week')
        """
        return self._contribution(name, self._checked(level))

    def _contribution(self, name: Hashable, level: float) -> xr.Dataset:
        j, problem = self._encoded.schema.position(name), self._encoded.problem
        probe = Probe(j, problem.predictors[j], len(problem.grid))
        fits = [own_terms(additive, j) for additive in (self._additive, *self._draws)]
        centres = np.array([np.average(probe.total(terms), axis=0, weights=problem.weights) for terms in fits])
        values, step = np.empty((3, *problem.response.shape)), BLOCK_CELLS // centres.size + 1
        for rows in (slice(at, at + step) for at in range(0, problem.size, step)):
            parts = np.array([probe.total(terms, probe.data.take(rows)) for terms in fits]) - centres[:, None]
            values[0, rows], values[1:, rows] = parts[0], percentiles(parts[1:], level)
        results, describe = Results(self._encoded), self._encoded.schema.response.describe
        for word, cells in zip(("contribution", "lower", "upper"), values, strict=True):
            bound = "" if word == "contribution" else f"{word} bound of "
            results.add(word, ("sample", "time"), cells, describe(bound + "contribution to {}"))
        return results.dataset(predictor=str(name), level=level, draws=len(self._draws))

    @property
    def plot(self) -> BootstrapPlots:
        """The result's plots, ``plot.effect(name)`` and ``plot.selected()``. They need matplotlib.

        Examples
        --------
        >>> import fdframe
        >>> result = fdframe.datasets.movies().frame.bootstrap("revenue", ["budget"], draws=3)
        >>> callable(result.plot.effect)
        True
        """
        return BootstrapPlots(self)

    def to_netcdf(self, path: str | os.PathLike[str], level: float = 0.9) -> None:
        """Save `selected`, and a group for each predictor with its `effect` and `contribution` at this level.

        ``xarray.open_datatree`` reads the file. A failed save leaves an old file whole.

        Examples
        --------
        >>> import fdframe, tempfile, xarray as xr
        >>> result = fdframe.datasets.movies().frame.bootstrap("revenue", ["budget"], draws=20)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.to_netcdf(f"{folder}/draws.nc")
        ...     xr.load_dataset(f"{folder}/draws.nc", group="budget/effect")["effect_upper"].dims
        ('week', 'z')
        """
        level, schema = self._checked(level), self._given
        groups = {"/": self.selected.to_dataset().assign_attrs(draws=len(self._draws), level=level)}
        taken = {"predictor", "selected"}
        for j, name in enumerate(schema.names):
            group = free_name(netcdf_names([str(name)], taken).get(str(name), str(name)), taken)
            taken.add(group)
            if comparable(self._additive, self._draws, j):
                groups[f"{group}/effect"] = effect_bands(self._additive, self._draws, self._encoded, name, level)
            groups[f"{group}/contribution"] = self._contribution(name, level).drop_encoding()
        write_netcdf(xr.DataTree.from_dict({key: portable(each) for key, each in groups.items()}), path)

    def _checked(self, level: Any) -> float:
        require_level(level)
        if len(self._draws) < (needed := ceil(2 / (1 - float(level)) - 1e-9)):
            warn(f"{len(self._draws)} draws are too few for level {level}, so the band is too narrow. Use {needed}.")
        return float(level)


def bootstrap(
    response: xr.DataArray,
    predictors: xr.Dataset | xr.DataArray | Mapping[Any, xr.DataArray],
    *,
    draws: int = 100,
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
) -> Bootstrap:
    """Tune and fit again on `draws` resamples of the curves, or of the `groups`, as dask tasks.

    The other arguments are those of `fdframe.fit`. A curve drawn k times gets k times its weight. With `order`, blocks
    of neighbouring samples are drawn; with `subjects` and no order, whole subjects. Effects are on the scale of the
    family's link, and with ``family="auto"`` every draw takes the family that all the samples choose. Every draw
    takes their local scale too, and its effects are what the terms add to that scale, for a sample of the typical size.

    Returns
    -------
    Bootstrap
        With ``selected`` (predictor), and bands from ``effect(name)`` and ``contribution(name)``. It has ``plot`` and
        ``to_netcdf``.

    Examples
    --------
    >>> import fdframe
    >>> ds = fdframe.datasets.movies()
    >>> result = fdframe.bootstrap(ds["revenue"], ds[["price", "budget"]], draws=3, folds=2)
    >>> float(result.selected.sel(predictor="price"))
    1.0
    """
    arguments = Arguments.among(locals())
    require_whole(2, draws=draws)
    encoded = read_task(response, predictors, arguments)
    settings = make_settings(encoded, arguments)
    scaling = run(scaling_for(method, encoded.problem, settings), encoded.problem, progress=progress, label="scale")
    problem, settings = scaling.to_fit(encoded.problem), scaled_settings(settings, scaling)
    warn_of_response_outliers(encoded, [family], problem)
    replicates: list[Replicate] = []
    if settings.family == "auto":  # effects on different links can't be compared, so all draws take one choice
        replicates = job_values(replicate_jobs(problem, method, settings, 0), problem, progress=progress, label="fit")
        settings = replace(settings, family=replicates[0].family.name)
    jobs = replicate_jobs(problem, method, settings, draws)[len(replicates) :]
    replicates += job_values(jobs, problem, progress=progress, label="bootstrap")
    warn_of_unconverged([name for replicate in replicates for name in replicate.unconverged])
    return Bootstrap(encoded, replicates[0], replicates[1:], scaling)
