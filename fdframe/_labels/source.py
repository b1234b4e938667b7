"""Reading new predictors from a block of samples, and noting what is unlike the training data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdframe._core import policy
from fdframe._core.data import EXPOSURE, Array, Curve, Predictor
from fdframe._labels.axes import Clock
from fdframe._labels.blocks import Notes
from fdframe._labels.exposure import require_exposure
from fdframe._labels.schema import CategorySpec, CurveSpec, Spec
from fdframe._labels.spread import FAR, Spread


@dataclass(frozen=True, eq=False)
class Source:
    """How one predictor is read from a block."""

    position: int
    spec: Spec
    spread: Spread
    grid: Array | None = None  # a curve's times, unless they come as the next block
    reduced: bool = False  # the block already holds node values, last observations and longest gaps
    until: float = np.inf  # a causal curve is not read after this time
    known_gap: float = 0.0  # the user has been told that every curve has a gap this long
    bounded: bool = False  # its effect goes flat outside the training range

    def read(self, notes: Notes, blocks: Iterator[Array]) -> Predictor:
        spec, values = self.spec, next(blocks)
        if not isinstance(spec, CurveSpec):
            return spec.read(notes, values)
        if self.reduced:
            return spec.curve(notes, values[:, :-2], values[:, -2], values[:, -1])
        return spec.read(notes, values, next(blocks) if self.grid is None else self.grid, self.until)

    def note_surprises(self, notes: Notes, predictor: Predictor) -> None:
        """Note input that is unlike the training data, for which forecasts and bands can't be trusted."""
        spec, spread = self.spec, self.spread
        if isinstance(spec, CategorySpec):
            return
        if self.position == EXPOSURE:
            require_exposure(spec.name, predictor)
        if self.position < 0:
            return
        values = predictor.values[:, spec.read_nodes(self.until)] if isinstance(spec, CurveSpec) else predictor.values
        usual = (Clock() if isinstance(spec, CurveSpec) else spec.clock).show(spread.least, spread.greatest, digits=4)
        far = spread.beyond(values, FAR)
        notes.flag(
            spread.beyond(values, policy.REACH) & ~far & self.bounded,
            f"{spec.name!r} is so far outside its range in training, {usual}, that its effect has gone flat. "
            "If it drifts in time, fit again on recent samples too, and with `order`.",
        )
        notes.flag(
            far,
            f"{spec.name!r} is far outside its range in training, {usual}. Check its units, and mark codes for missing "
            "values as NaN.",
        )
        if isinstance(predictor, Curve) and predictor.gap is not None:
            notes.flag(
                predictor.gap > max(spread.long_gap, self.known_gap) + 1e-9,
                f"{spec.name!r} is missing over a longer stretch than was usual in training. It is bridged, or held "
                "flat at an end, and bands don't allow for that.",
            )


def read_block(sources: Sequence[Source], function: Callable[..., Any], notes: Notes, *blocks: Array) -> Any:
    notes.block, rest = blocks[0], iter(blocks[1:])
    inputs = {source.position: source.read(notes, rest) for source in sources}
    for source in sources:
        source.note_surprises(notes, inputs[source.position])
    return function(notes, inputs, len(blocks[0]), *rest)
