"""The Hessian's system on the rows that carry weight, where those are few.

A knot without such a row only passes flow along its chain. So it can be taken out exactly: its
links' resistances add, and its right side is shared linearly between the knots on either side.
"""

from __future__ import annotations

import numpy as np

from bootadj.alignment.weights import compiled as loops
from bootadj.numerics.compiling import compiled


class Condensed:
    """`rows` are those kept. The arrays are as in the whole system, on the knots of those rows."""

    def __init__(
        self,
        positions: np.ndarray,
        by_row: np.ndarray,
        resistances: np.ndarray,
        last: np.ndarray,
        rows: np.ndarray,
    ) -> None:
        own, kept = positions[rows], np.zeros(len(last), dtype=bool)
        kept[own] = True
        knots = np.flatnonzero(kept)
        self._whole = (knots, resistances, last)
        self.positions = np.asfortranarray((np.cumsum(kept, dtype=np.int32) - 1)[own])
        self.by_row = by_row[rows]
        self.last = np.logical_or.reduceat(last, knots)
        self.resistances = np.add.reduceat(resistances, knots) * ~self.last
        by_knot = loops.net_mass(self.positions, self.by_row, np.zeros(len(knots)))
        self.pivots = by_knot + loops.eliminate(by_knot, self.resistances, self.last)

    def right_side(self, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the flows that carry `b` to the knots kept, which `expanded` needs."""
        return _shared(*self._whole, self.resistances, b)

    def expanded(
        self, x: np.ndarray, flows: np.ndarray, carrying: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The solution at every knot."""
        return _expanded(*self._whole, x, flows, carrying)


@compiled
def _shared(
    knots: np.ndarray, r: np.ndarray, last: np.ndarray, spans: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    shared, flows, k = np.zeros(len(knots)), np.zeros(len(b)), 0
    for j in range(len(knots)):
        carried = 0.0
        while k < knots[j]:  # before a chain's first kept knot
            carried += b[k]
            flows[k] = -carried
            k += 1
        shared[j] += carried + b[k]
        stop = knots[j + 1] if j + 1 < len(knots) else len(b)
        start, along, carried, right = k, 0.0, 0.0, 0.0
        while k + 1 < stop and not last[k]:
            along += r[k]
            k += 1
            carried += b[k]
            right += b[k] * along / spans[j] if spans[j] > 0 else 0.0
        shared[j] += carried - right
        if not last[k]:
            shared[j + 1] += right
        flow = carried - right
        for i in range(start, k + 1):
            flow -= b[i] if i > start else 0.0
            flows[i] = 0.0 if last[i] else flow
        k += 1
    return shared, flows


@compiled
def _expanded(
    knots: np.ndarray,
    r: np.ndarray,
    last: np.ndarray,
    kept_x: np.ndarray,
    kept_flows: np.ndarray,
    carrying: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    x, flows, done = np.empty(len(r)), carrying.copy(), 0
    for j in range(len(knots)):
        k = knots[j]
        x[k] = kept_x[j]
        for i in range(k - 1, done - 1, -1):
            x[i] = x[i + 1] - r[i] * flows[i]
        stop = knots[j + 1] if j + 1 < len(knots) else len(r)
        flows[k] += kept_flows[j]
        while k + 1 < stop and not last[k]:
            x[k + 1] = x[k] + r[k] * flows[k]
            k += 1
            flows[k] += kept_flows[j]
        done = k + 1
    return x, flows
