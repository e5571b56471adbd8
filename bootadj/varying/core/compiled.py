"""The compiled loop of the wild bootstrap."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled
from bootadj.resampling import draws


@compiled
def multipliers(key: np.uint64, start: int, stop: int, n: int, table: np.ndarray) -> np.ndarray:
    """`n` draws from `table`: one column for each replicate in the range."""
    out = np.empty((n, stop - start))
    states = np.empty(stop - start, dtype=np.uint64)
    for b in range(stop - start):
        states[b] = draws.seed(key, start + b)
    for i in range(n):
        for b in range(stop - start):
            states[b], word = draws.advance(states[b])
            out[i, b] = table[draws.below(word, len(table))]
    return out
