"""The compiled loop of a mean and its variance."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled


@compiled
def mean_and_variance(
    means: np.ndarray, sizes: np.ndarray, units: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """For each row of `units`: the mean, its variance, and that variance's degrees of freedom.

    The sample is at the places from the first of `bounds` to the last, and the others part its
    strata. Each unit has a mean of `sizes` values, or of one if `sizes` is empty.
    """
    out = np.empty((len(units), 3))
    for r in range(len(units)):
        row = units[r]
        # Measured from one of the values, so that a constant sample has no variance at all.
        origin = means[row[bounds[0]]]
        total = n = n_squared = count = free = plain = mixed = weights = 0.0
        for cell in range(len(bounds) - 1):
            d = dd = ds = s = ss = m = 0.0
            if len(sizes):
                for unit in row[bounds[cell] : bounds[cell + 1]]:
                    size = sizes[unit]
                    gap = size * (means[unit] - origin)
                    d, dd, ds = d + gap, dd + gap * gap, ds + gap * size
                    s, ss, m = s + size, ss + size * size, m + (size > 0)
            else:
                for unit in row[bounds[cell] : bounds[cell + 1]]:
                    gap = means[unit] - origin
                    d, dd = d + gap, dd + gap * gap
                s = ss = m = float(bounds[cell + 1] - bounds[cell])
                ds = d
            total, n, n_squared, count = total + d, n + s, n_squared + ss, count + m
            if m > 1:
                free += m - 1
                plain += (m * dd - d * d) / (m - 1)
                mixed += (m * ds - d * s) / (m - 1)
                weights += (m * ss - s * s) / (m - 1)
        shift = total / n
        squares = plain - 2 * shift * mixed + shift * shift * weights
        out[r, 0] = origin + shift
        out[r, 1] = squares / (n * n) if squares > 1e-12 * total * shift else 0.0
        out[r, 2] = max(n * n / n_squared * free / count, 1.0)
    return out
