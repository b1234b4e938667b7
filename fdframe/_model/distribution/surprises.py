"""Seen values and forecasts that are unlike the training data, and the notes that tell the user of them."""

import numpy as np

from fdframe._core.data import Array
from fdframe._core.outliers import is_code
from fdframe._labels.request import Request
from fdframe._model.distribution.archive import WILD_SIZE, Archive
from fdframe._model.distribution.limits import Limits

KEPT = "It comes back as seen"


def sifted(request: Request, archive: Archive, residual: Array, limits: Limits, goes_on: bool) -> tuple[Array, Array]:
    """Return the (n, L) residuals of the seen values, with NaN for the wild ones, and each sample's `Archive.excess`.

    An amount may be any multiple of its forecast, so one that runs high throughout is a hit. It is brought in to the
    training range before its values are judged. Unless the update `goes_on` beyond that range, every excess is 1.
    """
    assert request.seen is not None
    values, excess = request.seen.values, np.ones(request.size)
    if goes_on:
        may_be_hit = (limits.low >= 0) & ~np.any(is_code(values) | (values < 0), axis=1)
        excess = np.where(may_be_hit, archive.excess(residual), 1.0)
    wild = archive.wild(residual / excess[:, None])
    residual = np.where(wild, np.nan, residual)
    excess = archive.excess(residual) if goes_on else excess
    request.notes.flag(
        np.any(wild, axis=1), f"`observed` has a value far beyond any error in training. {KEPT}, but updates nothing."
    )
    request.notes.flag(
        excess > WILD_SIZE,
        "`observed` is far beyond any error in training. It is taken as real, and the forecast follows it in "
        "proportion. Check its units.",
    )
    return residual, excess


def note_odd_values(request: Request, limits: Limits) -> None:
    assert request.seen is not None
    request.notes.flag(limits.outside(request.seen), f"`observed` has a value outside the bounds. {KEPT}.")
    request.notes.flag(limits.turning(request.seen), f"`observed` moves against Options.monotone. {KEPT}.")


def note_collapse(request: Request, limits: Limits, tops: Array) -> None:
    """Note the samples whose (n, L) upper edges, before any limits, pass under a floor that the user never set."""
    if limits.assumed is not None:
        request.notes.flag(
            np.any(limits.assumed & (tops < -1e-9 * np.abs(tops).max(axis=1, keepdims=True)), axis=1),
            "the forecast falls so far below 0 that its band has no width. It is held at 0, since the response was "
            "never negative in training. If it can be, fit with Options(bounds=None).",
        )
