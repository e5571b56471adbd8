"""The compiled loops: a mean with its variance, and the draws."""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled
from bootadj.resampling.draws import advance, below, seed


@compiled(fastmath={"reassoc"})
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


@compiled
def redrawn(key: np.uint64, start: int, stop: int, bounds: np.ndarray) -> np.ndarray:
    out = np.empty((stop - start, bounds[-1]), np.uint32)
    for r in range(stop - start):
        state = seed(key, start + r)
        for cell in range(len(bounds) - 1):
            first, part = np.uint64(bounds[cell]), out[r, bounds[cell] : bounds[cell + 1]]
            for i in range(len(part)):
                state, word = advance(state)
                part[i] = first + below(word, len(part))
    return out


@compiled
def dealt(
    key: np.uint64, start: int, stop: int, labels: np.ndarray, order: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """`order` has the units stratum by stratum, and within each, group by group.

    `labels` are their groups. The units of one group in one stratum must be consecutive.
    """
    out = np.empty((stop - start, len(order)), np.uint32)
    places, partners = np.empty(256, np.uint32), np.empty(256, np.uint32)
    for r in range(stop - start):
        state, row, shuffled = seed(key, start + r), out[r], labels.copy()
        for stratum in range(len(bounds) - 1):
            low, high = bounds[stratum], bounds[stratum + 1]
            own, part = shuffled[low:high], order[low:high]
            # Fisher and Yates, with the draws made apart so that the swaps can overlap.
            for first in range(0, len(own), len(partners)):
                block = own[first : first + len(partners)]
                for i in range(len(block)):
                    state, word = advance(state)
                    partners[i] = below(word, first + i + 1)
                for i in range(len(block)):
                    block[i], own[partners[i]] = own[partners[i]], block[i]
            at = low
            while at < high:
                places[labels[at]] = order[at]
                at += np.searchsorted(labels[at:high], labels[at], side="right")
            for i in range(len(own)):
                place = places[own[i]]
                row[place], places[own[i]] = part[i], place + 1
    return out
