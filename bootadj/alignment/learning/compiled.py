"""The ridge's hot loop."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled


@compiled
def interpolated(x: np.ndarray, knots: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """numpy's ``interp`` for a few knots, as a sum of ramps, which has no branch to mispredict."""
    out = np.full(len(x), levels[0])
    for k in range(len(knots) - 1):
        low, high = knots[k], knots[k + 1]
        slope = (levels[k + 1] - levels[k]) / (high - low)
        for i in range(len(x)):
            out[i] += slope * (min(max(x[i], low), high) - low)
    return out
