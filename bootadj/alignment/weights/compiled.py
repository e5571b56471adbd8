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
    out = np.zeros(len(positions))
    for j in range(positions.shape[1]):  # a chain at a time, which stays in the cache
        for i in range(len(positions)):
            out[i] += x[np.uint32(positions[i, j])]
    return out


@compiled
def _spread(positions: np.ndarray, masses: np.ndarray, out: np.ndarray) -> None:
    for j in range(positions.shape[1]):
        for i in range(len(positions)):
            out[np.uint32(positions[i, j])] += masses[i]


@compiled
def net_mass(positions: np.ndarray, masses: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """At each knot, its rows' `masses`, plus the flow in, less the flow out."""
    out, previous = np.empty(len(flows)), 0.0
    for k in range(len(flows)):
        out[k] = previous - flows[k]
        previous = flows[k]
    _spread(positions, masses, out)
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


@compiled(fastmath={"contract"})
def conjugate_gradients(
    positions: np.ndarray,
    by_row: np.ndarray,
    pivots: np.ndarray,
    r: np.ndarray,
    last: np.ndarray,
    residual: np.ndarray,
    accuracy: float,
    most_steps: int,
    work: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Solve the whole system, with `solve_chains` as preconditioner; and whether it settled.

    Each step's updates ride on that solve's two sweeps, as memory is what takes the time.
    `residual` starts as the right side, and is overwritten, as are the four rows of `work`.
    """
    n = len(residual)
    x, flows = np.zeros(n), np.zeros(n)
    direction, direction_flows, reduced, passed = work[0], work[1], work[2], work[3]
    for k in range(n):
        direction[k], direction_flows[k] = 0.0, 0.0
        passed[k] = 0.0 if last[k] else 1.0 / (1.0 + r[k] * pivots[k])
    length, previous, enough = 0.0, np.inf, 0.0
    for step in range(most_steps):
        size, carried, flow_in = 0.0, 0.0, 0.0
        for k in range(n):
            flow_out = length * direction_flows[k]
            x[k] += length * direction[k]
            flows[k] += flow_out
            residual[k] += flow_out - flow_in
            reduced[k] = here = residual[k] + (passed[k - 1] * carried if k else 0.0)
            size += here * here * (1.0 / pivots[k] if last[k] else passed[k] * r[k])
            carried, flow_in = here, flow_out
        if step == 0:
            enough = accuracy**2 * size
        if size <= enough:
            return x, flows, True
        kept, right, curvature = size / previous, 0.0, 0.0
        for k in range(n - 1, -1, -1):
            flow = passed[k] * (pivots[k] * right - reduced[k]) + kept * direction_flows[k]
            own = reduced[k] * (1.0 / pivots[k] if last[k] else passed[k] * r[k])
            right = passed[k] * right + own
            direction[k], direction_flows[k] = right + kept * direction[k], flow
            curvature += r[k] * flow * flow
        pulled = row_sums(positions, direction)
        for i in range(len(pulled)):
            curvature += by_row[i] * pulled[i] * pulled[i]
        if curvature <= 1e-13 * size:  # rounding error, among the chains' constants
            return x, flows, True
        length, previous = size / curvature, size
        for i in range(len(pulled)):
            pulled[i] *= -length * by_row[i]
        _spread(positions, pulled, residual)
    return x, flows, False


@compiled
def shared_out(u: np.ndarray, knots: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, float]:
    """The `masses` at `u`, shared linearly between the knots on either side; and T of that."""
    shared, k = np.zeros(len(knots)), 0
    for i in range(len(u)):
        k += k + 1 < len(knots) and knots[k + 1] == i
        right = 0.0
        if knots[k] < i and k + 1 < len(knots) and u[knots[k + 1]] > u[knots[k]]:
            right = masses[i] * (u[i] - u[knots[k]]) / (u[knots[k + 1]] - u[knots[k]])
            shared[k + 1] += right
        shared[k] += masses[i] - right
    distance, difference, k = 0.0, 0.0, 0
    for i in range(len(u) - 1):
        at_knot = k < len(knots) and knots[k] == i
        difference += masses[i] - (shared[k] if at_knot else 0.0)
        distance += (u[i + 1] - u[i]) * difference * difference
        k += at_knot
    return shared, distance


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
