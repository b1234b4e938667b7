"""Algorithm 1 for many small, separate problems on one design, swept together."""

import numpy as np

from fdframe._core.data import Array
from fdframe._core.grouping import spans
from fdframe._core.lasso.blocks import Blocks
from fdframe._core.lasso.penalties import slopes
from fdframe._options import Options

MOST_SWEEPS = 50  # a problem that needs more is close to interpolating its samples, or has near copies of a block


def descend_each(blocks: Blocks, moments: Array, lams: Array, penalty: str, options: Options) -> tuple[Array, Array]:
    """Return the coefficients, (P, B), and block norms, (J, B), of the B problems with these moments and lambdas.

    Each has the objective of `Descent`. One sweep applies its block update to all the problems at once, first with the
    lasso's thresholds and then, for SCAD or MCP, with the penalty's slopes at the last sweep's norms.

    `moments`, (P, B), and the coefficients are in the original columns. This screens a grid, so a problem that runs
    out of sweeps is left as it stands: solve the chosen one with `Descent`, which is accelerated and reports that.

    Reference: Algorithm 1 and the appendix of Fan, Foutz, James and Jank (2014).
    """
    moments = blocks.back.T @ moments
    coefficients, norms = np.zeros(moments.shape), np.zeros((len(blocks.sizes), len(lams)))
    for stage in dict.fromkeys(("lasso", penalty)):
        _sweep_until_still(blocks, moments, lams, stage, options, coefficients, norms)
    return blocks.back @ coefficients, norms


def _sweep_until_still(
    blocks: Blocks, moments: Array, lams: Array, penalty: str, options: Options, coefficients: Array, norms: Array
) -> None:
    """Improve `coefficients` and `norms` in place, setting each problem aside once a sweep hardly moves it."""
    others, places = np.eye(len(moments)) - blocks.gram, spans(blocks.sizes)
    largest = np.max([np.zeros(len(lams)), *(np.sum(moments[place] ** 2, axis=0) for place in places)], axis=0)
    accuracy = options.tolerance**2 * largest
    moving = np.arange(len(lams))
    for _ in range(min(options.max_iterations, MOST_SWEEPS)):
        values, at_zero, lengths = (part.take(moving, axis=1) for part in (coefficients, moments, norms))
        before, thresholds = values.copy(), slopes(penalty, lengths, lams[moving])
        for place, threshold, kept in zip(places, thresholds, lengths, strict=True):
            target = others[place] @ values + at_zero[place]
            length = np.sqrt(np.einsum("pb,pb->b", target, target))
            np.maximum(length - threshold, 0.0, out=kept)
            np.multiply(target, kept / np.maximum(length, 1e-300), out=values[place])
        coefficients[:, moving], norms[:, moving] = values, lengths
        moving = moving[np.sum((values - before) ** 2, axis=0) > accuracy[moving]]
        if not len(moving):
            return
