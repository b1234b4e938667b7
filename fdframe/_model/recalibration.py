"""A model whose bands follow its errors on later samples."""

from dataclasses import replace

import numpy as np

from fdframe._labels.encode import Encoded
from fdframe._labels.identity import sample_identities
from fdframe._labels.messages import warn
from fdframe._labels.order import as_times
from fdframe._model.distribution.later_errors import tracked
from fdframe._model.state import State


def recalibrated(state: State, cases: Encoded) -> State:
    """Return the state after those of the cases' values that it has not yet learned from."""
    problem, ledger, keys = cases.problem, state.ledger, sample_identities(cases, state.selected)
    if not ledger.is_later(problem, keys).any():
        cause = (
            "were all in the model's training" if problem.order is None else "are no later than the model's training"
        )
        warn(f"The samples {cause}, so its bands stay as they are. Give it samples that came after that.")
    cells = ledger.uncounted(problem, keys)
    if not len(rows := np.flatnonzero(cells.any(axis=1))):
        return state
    tracking = tracked(state.forecaster, problem.take(rows), ledger.weight, ledger.overlap, cells[rows])
    return replace(state, tracking=tracking, ledger=ledger.with_counted(keys[rows], cells[rows]))


def carried_over(earlier: State, state: State, training: Encoded) -> State:
    """Return a refit's state, with what the earlier model had learned from recalibration."""
    ledger, time, end = state.ledger, earlier.schema.time, np.nan
    if len(earlier.ledger.counted):
        ledger = ledger.after(earlier.ledger, sample_identities(training, state.selected))
    if time is not None and training.times is not None:
        end = time.clock.numbers(as_times(training.times), "`order`").max()
    return replace(state, tracking=state.forecaster.following(earlier.forecaster, end).tracking, ledger=ledger)
