"""The solver's sequential loops.

A covariate's knots form a chain, and its block of the Hessian is ``diag(a)`` plus a Laplacian
with conductance ``1 / r`` between neighbours. Elimination is written in the resistances r, and
carries each link's flow ``(x[k + 1] - x[k]) / r[k]`` beside x. Nothing is ever divided by r, so
near-ties cost no accuracy. All chains lie end to end in one array; `last` marks their ends.
"""

from __future__ import annotations

import numpy as np

from bootadj.numerics.compiling import compiled
from bootadj.resampling.draws import advance, below, seed, uniform


@compiled
def row_sums(positions: np.ndarray, x: np.ndarray) -> np.ndarray:
    """For each row, the sum of `x` over its knots."""
    out = np.empty(len(positions))
    for i in range(len(positions)):
        total = 0.0
        for j in range(positions.shape[1]):
            total += x[positions[i, j]]
        out[i] = total
    return out


@compiled
def net_mass(positions: np.ndarray, masses: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """At each knot, its rows' `masses`, plus the flow in, less the flow out."""
    out, previous = np.empty(len(flows)), 0.0
    for k in range(len(flows)):
        out[k] = previous - flows[k]
        previous = flows[k]
    for i in range(len(positions)):
        for j in range(positions.shape[1]):
            out[positions[i, j]] += masses[i]
    return out


@compiled
def eliminate(a: np.ndarray, r: np.ndarray, last: np.ndarray) -> np.ndarray:
    """For each knot, the curvature that reaches it from the knots on its left."""
    out, carried = np.empty(len(a)), 0.0
    for k in range(len(a)):
        out[k] = carried
        total = a[k] + carried
        carried = 0.0 if last[k] else total / (1.0 + r[k] * total)
    return out


@compiled
def solve_chains(
    pivots: np.ndarray, r: np.ndarray, last: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve each chain's own system; `pivots` is a plus what `eliminate` gave."""
    x, flows, carried = np.empty(len(b)), np.empty(len(b)), 0.0
    for k in range(len(b)):
        passed = 0.0 if last[k] else 1.0 / (1.0 + r[k] * pivots[k])
        x[k], flows[k] = b[k] + carried, passed
        carried = x[k] * passed
    right = 0.0
    for k in range(len(b) - 1, -1, -1):
        reduced, passed = x[k], flows[k]
        flows[k] = passed * (pivots[k] * right - reduced)
        right = reduced / pivots[k] if last[k] else passed * (right + r[k] * reduced)
        x[k] = right
    return x, flows


@compiled
def null_distances(
    key: np.uint64,
    start: int,
    stop: int,
    positions: np.ndarray,
    gaps: np.ndarray,
    cumulative: np.ndarray,
    sizes: np.ndarray,
    shares: np.ndarray,
    fixed: np.ndarray,
) -> np.ndarray:
    """T of ``fixed + shares[0] * F1 + shares[1] * F2``, for samples of `sizes` from one pool.

    `cumulative` holds the pool's cumulative probabilities, or nothing when they are equal.
    """
    out, drawn = np.empty(stop - start), np.empty(len(positions))
    for replicate in range(start, stop):
        state = seed(key, replicate)
        drawn[:] = 0.0
        for side in range(2):
            for _ in range(sizes[side]):
                state, word = advance(state)
                if len(cumulative):
                    row = np.searchsorted(cumulative, uniform(word))
                else:
                    row = np.int64(below(word, len(positions)))
                drawn[row] += shares[side] / sizes[side]
        masses = net_mass(positions, drawn, np.zeros(len(gaps)))
        total, difference = 0.0, 0.0
        for k in range(len(gaps)):
            difference += masses[k] + fixed[k]
            total += gaps[k] * difference * difference
        out[replicate - start] = total
    return out
