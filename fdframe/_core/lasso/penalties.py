"""The penalties on a term's norm, each known by its slope, which is all that local linear approximation needs."""

import numpy as np

from fdframe._core.data import Array

PENALTIES = ("lasso", "scad", "mcp")
# A term past this many thresholds is not shrunk. Both are the customary values, and the defaults of R's ncvreg.
SCAD_REACH = 3.7
MCP_REACH = 3.0


def slopes(penalty: str, norms: Array, thresholds: Array) -> Array:
    """Return the penalty's slope at each norm: the paper's lambda * rho'(norm).

    `thresholds` is the slope at zero, lambda times the block's weight, and may be 0 or infinite.
    """
    if penalty == "lasso":
        return thresholds + np.zeros_like(norms)
    if penalty == "scad":
        return np.clip((SCAD_REACH * thresholds - norms) / (SCAD_REACH - 1), 0.0, thresholds)
    if penalty == "mcp":
        return np.maximum(thresholds - norms / MCP_REACH, 0.0)
    raise ValueError(f"unknown penalty {penalty!r}")
