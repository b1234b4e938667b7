"""The scales that are worth a trial. Where the samples are alike there are none, which a few means show."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from fdframe._core import policy
from fdframe._core.data import EXPOSURE, Array, Curve, Problem, Scalar
from fdframe._core.scaling.judging import spans_powers_of_ten
from fdframe._core.scaling.local import LocalScale, magnitudes, medians, repeated, rows_of
from fdframe._core.scaling.past import known_before, numeric, season_of
from fdframe._core.scaling.scaling import Scaling
from fdframe._methods.fitted import Settings

LINKED = "poisson", "gamma", "root"
#: A shorter past has no spread to speak of.
LEAST_PAST = 3

#: Predictors by position, each with a row of values for every sample.
Rows: TypeAlias = dict[int, Array]


class _Size(NamedTuple):
    ratio: LocalScale
    total: float  # the scatter of the response's log magnitudes
    left: float  # and what is left of it in their ratios to the amount


def candidates(problem: Problem, settings: Settings, start: Scaling) -> Iterator[Scaling]:
    """Yield scalings that add a local scale or a logarithm to `start`, which has only any exposure.

    A link takes only amounts, so its response is not centred. A kept predictor is read as the user gave it.
    """
    rates, may_bend = start.scaled(problem)[0], may_transform(settings)
    may_log = may_bend and np.nanmin(rates.response) > 0
    for proposed in _local_scales(rates, settings):
        if (local := proposed.with_unit(rates.inputs)) is None:
            continue
        linear = replace(start, local=local).learned(problem)
        has_spikes_drawn_in = may_bend and local.is_centred and local.size != "one" and settings.family != "student"
        yield _with_likelier_bend(linear, problem) if has_spikes_drawn_in else linear
        if may_log and not local.is_centred:
            yield _logarithmic(linear, problem)
    if may_log and (settings.options.local_scale is True or spans_powers_of_ten(rates.response)):
        yield _logarithmic(start, problem)


def may_transform(settings: Settings) -> bool:
    """Return whether the fit may leave the response's units, by a bend or a link.

    A link is there already. And the effect of a kept predictor is wanted as a difference in those units.
    """
    return settings.family not in LINKED and not settings.keep


def growing_with_exposure(problem: Problem, settings: Settings) -> tuple[int, ...]:
    """Return the amounts that grow with a sample's exposure, as its past counts do. The exposure's own copy is none."""
    if not isinstance(problem.exposure, Scalar):
        return ()
    exposure, offered = rows_of(problem.exposure), _offered(problem, settings)[0]
    offered = {j: rows for j, rows in offered.items() if _scatter(_log_magnitudes(rows / exposure)) > 1e-9}
    return tuple(j for j in _proportional(EXPOSURE, offered | {EXPOSURE: exposure}) if j != EXPOSURE)


def sizes_are_known(problem: Problem, settings: Settings) -> bool:
    """Return whether the samples differ in size, and an amount that is known beforehand tells most of that."""
    size = _size(problem.response, _offered(problem, settings)[1])
    return size is not None and size.total > policy.ALIKE and size.left < policy.UNFORESEEN * size.total


def _offered(problem: Problem, settings: Settings) -> tuple[Rows, Rows]:
    """Return the predictors that may be scaled, and those of them that may give a scale."""
    offered = {j: rows_of(problem.predictors[j]) for j in numeric(problem) if j not in settings.keep}
    known = {j: offered[j] for j in known_before(problem, settings.options) if j in offered}
    return offered, {j: rows for j, rows in known.items() if np.isnan(rows[:, -1]).mean() <= policy.MOST_UNMEASURED}


def _local_scales(problem: Problem, settings: Settings) -> Iterator[LocalScale]:
    """Yield the ratio to the amount that foretells the response's magnitude best, and the levels that its past gives.

    An amount gets none unless its magnitude is nearly known beforehand. That of a flood or an epidemic is not: a scale
    would then multiply the noise, and one forecast that overshoots would cost more than all the others gain.
    """
    offered, known = _offered(problem, settings)
    if size := _size(problem.response, known):
        if size.left > policy.UNFORESEEN * max(size.total, 1.0) and settings.options.local_scale is not True:
            return
        if size.total > policy.ALIKE and size.left < policy.ALIKE_SHARE * size.total:
            yield replace(size.ratio, proportional=_proportional(size.ratio.source, offered))
    needs_link = settings.family in LINKED or (settings.family == "auto" and _has_small_counts(problem.response))
    yield from (each for each in _centred(problem, known, offered) if not needs_link or each.size == "one")


def _size(response: Array, known: Rows) -> _Size | None:
    """Return the amount to which the response is nearest to being in proportion, if both are amounts."""
    if not _is_amount(response):
        return None
    target = _log_magnitudes(response)
    sizes = [_Size(ratio, _scatter(target), _scatter(target - logs)) for ratio, logs in _amounts(known)]
    return min(sizes, key=lambda size: size.left, default=None)


def _amounts(known: Rows) -> Iterator[tuple[LocalScale, Array]]:
    """Yield each way to take a size from an amount, with the logarithms of those sizes."""
    for j, rows in known.items():
        if _is_amount(rows):
            yield LocalScale(j, "zero", "last"), _log_magnitudes(rows[:, -1:])
            if rows.shape[1] > 1:
                yield LocalScale(j, "zero", "magnitude"), _log_magnitudes(rows)


def _centred(problem: Problem, known: Rows, offered: Rows) -> Iterator[LocalScale]:
    """Yield the median of the response's past, and each copy of its end that beats the response's median curve.

    Of the predictors in the response's units, the past is the one whose end is nearest to the response's start.
    """
    response, target = problem.response, medians(problem.response)
    levels = {j: medians(rows) for j, rows in known.items()}
    if not (pasts := [j for j in known if _in_same_units(levels[j], target)]):
        return
    source = min(pasts, key=lambda j: (known[j].shape[1] < LEAST_PAST, _mean_size(response[:, 0] - known[j][:, -1])))
    past, curve = known[source], problem.predictors[source]
    same = tuple(j for j in known if j == source or _in_same_units(levels[j], levels[source]))

    def misses(season: int) -> float:
        return _mean_size(response - repeated(past[:, -season:], 0, response.shape[1]))

    to_beat, whole = _mean_size(response - medians(response.T).T), past.shape[1]
    copies_whole = misses(whole) < min(to_beat, _mean_size(response - levels[source]))
    if problem.order is not None:
        yield LocalScale(source, "season", "one", whole if copies_whole and whole == len(problem.grid) else 1, same)
    seasons = [1, *filter(None, [season_of(past)])]
    if whole < LEAST_PAST or not any(_continues(past, response, each) for each in (*seasons, whole)):
        return
    grown = _proportional(source, offered) if _is_amount(past) else ()
    yield (by_median := LocalScale(source, "median", "deviation", 1, same, tuple(j for j in grown if j not in same)))
    for season in seasons:
        if misses(season) < to_beat:
            yield replace(by_median, level="season", size="change", season=season)
    if copies_whole and not (isinstance(curve, Curve) and curve.shared):  # a concurrent term copies a shared one
        yield replace(by_median, level="season", season=whole)


def _continues(past: Array, response: Array, season: int) -> bool:
    """Return whether the past's value one season earlier tells more of a response's start than the others' do."""
    starts = response[:, 0]
    return _scatter(starts - past[:, -season]) < _scatter(starts)


def _with_likelier_bend(linear: Scaling, problem: Problem) -> Scaling:
    """Return the scaling with a bend if the response is then nearer to normal, by Box and Cox's likelihood."""
    values = linear.to_fit(problem).response
    if not (sizes := np.abs(values[np.abs(values) > 0])).size:
        return linear
    bend = policy.BEND * float(np.median(sizes))
    plain, bent = (np.nanvar(each - medians(each.T).T) for each in (values, bend * np.arcsinh(values / bend)))
    jacobian = np.exp(np.nanmean(np.log1p((values / bend) ** 2)))
    return replace(linear, bend=bend).learned(problem) if bent * jacobian < plain else linear


def _logarithmic(linear: Scaling, problem: Problem) -> Scaling:
    """Return the scaling with a bend so far under the least value that it is a logarithm."""
    return replace(linear, bend=1e-6 * float(np.nanmin(linear.scaled(problem)[0].response)))


def _proportional(source: int, offered: Rows) -> tuple[int, ...]:
    """Return the amounts that differ much less between samples once they are divided by the source."""
    logs = {j: _log_magnitudes(rows) for j, rows in offered.items() if _is_amount(rows)}
    left = {j: _scatter(each - logs[source]) for j, each in logs.items()}
    return tuple(j for j in logs if j == source or left[j] < policy.ALIKE_SHARE * _scatter(logs[j]))


def _in_same_units(levels: Array, others: Array) -> bool:
    return _mean_size(levels - others) < policy.SAME_UNITS * min(_scatter(levels), _scatter(others))


def _has_small_counts(response: Array) -> bool:
    """Return whether the response is whole, and so small in some samples that a family of counts may suit it best."""
    are_counts = np.nanmin(response) >= 0 and not np.any(response % 1 > 0)
    return bool(are_counts and np.quantile(magnitudes(response), 0.05) < policy.SMALL_COUNT)


def _is_amount(values: Array) -> bool:
    """Return whether the values are positive, but for any that are below 0 by no more than smoothing makes them."""
    return bool(np.nanmin(values) >= -0.1 * np.nanmax(values) < 0)


def _log_magnitudes(values: Array) -> Array:
    """Return the logarithm of each row's magnitude. If any is 0, a small one is added to them all."""
    sizes = magnitudes(values)
    if (sizes == 0).any():
        sizes += np.quantile(sizes[sizes > 0], policy.FLAT) if (sizes > 0).any() else 1.0
    return np.log(sizes)


def _mean_size(values: Array) -> float:
    values = values[~np.isnan(values)]
    return float(np.abs(values).mean()) if len(values) else np.inf


def _scatter(values: Array) -> float:
    """Return the mean absolute deviation from the median."""
    values = values[~np.isnan(values)]
    return _mean_size(values - np.median(values)) if len(values) else np.inf
