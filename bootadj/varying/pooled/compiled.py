"""Kalman's filter for a subject's errors, which costs the same for each row however many it has.

Two errors a time d apart have the correlation ``(1 - nugget) * exp(-rate * d)``. `gaps` holds each
row's time since the one before it, and is negative at a subject's first row.
"""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled


@compiled
def innovations(
    values: np.ndarray, gaps: np.ndarray, scales: np.ndarray, nugget: float, rate: float
) -> tuple[np.ndarray, float]:
    """Each column over `scales`, less what earlier rows predict of it, with unit variance; and the
    log determinant of the correlation matrix."""
    n, width = values.shape
    out, state = np.empty((n, width)), np.zeros(width)
    doubt, determinant = 0.0, 0.0
    for i in range(n):
        memory = 0.0 if gaps[i] < 0 else np.exp(-rate * gaps[i])
        doubt = memory**2 * doubt + (1 - memory**2) * (1 - nugget)
        variance = doubt + nugget
        gain, root, shrink = doubt / variance, 1 / np.sqrt(variance), 1 / scales[i]
        for j in range(width):
            surprise = values[i, j] * shrink - memory * state[j]
            out[i, j] = surprise * root
            state[j] = memory * state[j] + gain * surprise
        doubt *= 1 - gain
        determinant += np.log(variance)
    return out, determinant
