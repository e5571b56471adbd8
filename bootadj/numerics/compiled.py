"""Many small positive definite systems, solved in one compiled loop."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled


@compiled(fastmath={"reassoc"})
def solve_packed(packed: np.ndarray, right: np.ndarray, least_pivot: float) -> np.ndarray:
    """Each row of `packed` is a lower triangle, row by row. Too small a pivot gives NaN."""
    n, p = right.shape
    out, factor = np.full((n, p), np.nan), np.empty((p, p))
    for r in range(n):
        at, usable = 0, True
        for i in range(p):
            for j in range(i + 1):
                value = packed[r, at + j]
                for k in range(j):
                    value -= factor[i, k] * factor[j, k]
                factor[i, j] = value / factor[j, j] if j < i else np.sqrt(value)
            usable = factor[i, i] ** 2 > least_pivot
            at += i + 1
            if not usable:
                break
        if not usable:
            continue
        x = out[r]
        for i in range(p):
            value = right[r, i]
            for k in range(i):
                value -= factor[i, k] * x[k]
            x[i] = value / factor[i, i]
        for i in range(p - 1, -1, -1):
            x[i] /= factor[i, i]
            for k in range(i):
                x[k] -= factor[i, k] * x[i]
    return out
