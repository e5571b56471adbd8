"""The compiled loop of the medians, quantiles and trimmed means."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled


@compiled
def window_means(
    counts: np.ndarray, units: np.ndarray, ordered: np.ndarray, windows: np.ndarray
) -> np.ndarray:
    """Give sorted value j the width ``counts[r, units[j]]``, and average over window r."""
    out = np.full(len(counts), np.nan)
    for r in range(len(counts)):
        row, low, high = counts[r], windows[r, 0], windows[r, 1]
        j, reached = 0, 0.0
        # Four values a step, since each addition to `reached` waits for the last.
        while j + 4 < len(units):
            step = (row[units[j]] + row[units[j + 1]]) + (row[units[j + 2]] + row[units[j + 3]])
            if reached + step > low:
                break
            j, reached = j + 4, reached + step
        while j < len(units) and reached + row[units[j]] <= low:
            j, reached = j + 1, reached + row[units[j]]
        if j == len(units) or low < 0:
            continue
        # Gaps from the first value keep the digits of large values, and ties exact.
        first, total = ordered[j], 0.0
        reached += row[units[j]]
        while j + 1 < len(units) and reached < high:
            j += 1
            total += min(row[units[j]], high - reached) * (ordered[j] - first)
            reached += row[units[j]]
        out[r] = first + total / (high - low)
    return out
