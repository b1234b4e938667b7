"""The curves of the subjects that a fit has seen."""

from dataclasses import dataclass

import numpy as np

from fdframe._core.data import SUBJECTS, Array, Inputs
from fdframe._core.record import Record


@dataclass(frozen=True, eq=False)
class Subjects(Record):
    """Each is a mix of a few shapes, on the link scale."""

    scores: Array  # (G, R), by the subjects' codes
    shapes: Array  # (L, R)
    widths: Array  # (G,), the size of a forecast's error, over that with the subject's true curve; 0 if never seen
    spread: Array  # (L,), the variance that a new subject's mean is averaged over
    between: float  # the mean variance of a cell that is due to its subject
    within: float  # and that of the rest of its error

    def codes(self, inputs: Inputs, size: int) -> Array:
        """Return each sample's subject, or -1 for a new one. All are new if the inputs name none."""
        if SUBJECTS not in inputs:
            return np.full(size, -1)
        codes = inputs[SUBJECTS].values
        return np.where((codes < len(self.widths)) & (self.widths.take(codes, mode="clip") > 0), codes, -1)

    def curves(self, codes: Array) -> Array:
        """Return the subjects' curves, (n, L), with zeros for new ones."""
        return (codes >= 0)[:, None] * self.scores[codes] @ self.shapes.T
