"""Compiled passes over the replicates of many terms at once. Each term is a row, NaN if failed."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled


@compiled(fastmath={"reassoc"})
def census(values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The rows of a `Census`."""
    out = np.empty((6, len(values)))
    for j in range(len(values)):
        row, centre = values[j], centres[j]
        known, below, above, total, raw = 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(len(row)):
            gap = row[i] - centre
            known += 1.0 if gap == gap else 0.0
            below += 1.0 if gap < 0 else 0.0
            above += 1.0 if gap > 0 else 0.0
            gap = gap if gap == gap else 0.0
            total, raw = total + gap, raw + gap * gap
        # Nine tenths of the gaps are under four times their root mean square.
        reach = max(2e-15 * abs(centre), 4e-12 * np.sqrt(raw / known))
        bias, squares, close = total / known, 0.0, 0.0
        for i in range(len(row)):
            gap = row[i] - centre
            squares += (gap - bias) ** 2 if gap == gap else 0.0
            close += 1.0 if abs(gap) <= reach else 0.0
        out[0, j], out[1, j], out[2, j], out[3, j] = known, below, above, close
        out[4, j], out[5, j] = bias, squares / (known - 1)
    return out


@compiled(fastmath={"reassoc"})
def skews(values: np.ndarray) -> np.ndarray:
    """Σ v³ / (Σ v²)^1.5 of each row; NaN if that is undefined, or near to overflowing."""
    out = np.empty(len(values))
    for j in range(len(values)):
        row, squares, cubes = values[j], 0.0, 0.0
        for i in range(len(row)):
            squares += row[i] * row[i]
            cubes += row[i] * row[i] * row[i]
        out[j] = cubes / squares**1.5 if 1e-150 < squares < 1e150 else np.nan
    return out


@compiled
def _select(values: np.ndarray, place: int) -> None:
    """Hoare's selection: no later value is then below the one at `place`, nor an earlier above."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[place], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < place else low, j if place < i else high


@compiled
def neighbours(values: np.ndarray, ranks: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    """For each row and each of its `ranks`, the values of that rank and of the next, from 1.

    They are first looked for between their two `guesses`, which only save time.
    """
    out, kept = np.empty((2, *ranks.shape)), np.empty(values.shape[1] + 1)
    # Few are marked, so the marks are read eight at a time.
    words = np.zeros(values.shape[1] // 8 + 1, np.uint64)
    marks = words.view(np.uint8)
    for j, side in np.ndindex(ranks.shape):
        row = values[j]
        for low, high in ((guesses[j, side, 0], guesses[j, side, 1]), (-np.inf, np.inf)):
            n_kept, n_below = 0, 0
            for i in range(len(row)):
                marks[i] = (row[i] >= low) & (row[i] <= high)
                n_below += row[i] < low
            for k in range(len(words)):
                for i in range(8 * k, min(8 * k + 8, len(row)) if words[k] else 0):
                    kept[n_kept] = row[i]
                    n_kept += marks[i]
            place = ranks[j, side] - 1 - n_below
            if place >= 0 and place + 1 < n_kept:
                break
        _select(kept[:n_kept], place)
        out[0, j, side], out[1, j, side] = kept[place], kept[place + 1 : n_kept].min()
    return out
