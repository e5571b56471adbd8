"""Who moves towards whom, and each such move as a problem for the solver.

Rows are numbered as in the axes: the data's, then those of an outside target.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.alignment.weights import compiled
from bootadj.alignment.weights.axes import Axis
from bootadj.alignment.weights.dual import Problem


@dataclass(frozen=True)
class Move:
    """One group towards fixed rows, or two groups towards each other.

    Attributes
    ----------
    groups : the codes of the one or two groups that move
    rows, slopes : their rows, and the solver's slope for each
    target_rows : the fixed rows; none when two groups move
    knots : for each axis, which of its distinct values the moving rows have
    level : the subgroup that it is within
    ceilings : the most that each row's weight may be multiplied by, or None
    """

    groups: tuple[int, ...]
    rows: np.ndarray
    slopes: np.ndarray
    target_rows: np.ndarray
    axes: tuple[Axis, ...]
    knots: tuple[np.ndarray, ...]
    positions: np.ndarray
    level: int = 0
    ceilings: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        axes: tuple[Axis, ...],
        codes: np.ndarray,
        groups: tuple[int, ...],
        target_rows: np.ndarray,
        move_cost: float = 1.0,
        level: int = 0,
    ) -> Move:
        rows = np.flatnonzero(np.isin(codes, groups)).astype(np.int32)
        # In the first axis's order, the solver reads memory in sequence.
        rows = rows[np.argsort(axes[0].ranks[rows])]
        second = codes[rows] != groups[0]
        knots, positions = lay_out(axes, rows)
        if len(groups) == 2:
            # Two more knots, one for each group, keep each group's total mass at 1.
            totals = sum(map(len, knots)) + second
            positions = np.asfortranarray(np.c_[positions, totals.astype(np.int32)])
        slopes = np.where(second, -1 / move_cost, 1.0)
        return cls(groups, rows, slopes, target_rows, axes, knots, positions, level)

    @property
    def is_mutual(self) -> bool:
        return len(self.groups) == 2

    @property
    def auto_penalty(self) -> float:
        """λ = the moving group's size.

        For two groups, their sizes are combined by each one's share of the movement. That gives n
        when sizes and costs are equal, and the one-sided rule as either cost grows.
        """
        if not self.is_mutual:
            return float(len(self.rows))
        share = 1 / (1 - self.slopes.min())
        first = np.count_nonzero(self.slopes > 0)
        return float(share / (share**2 / first + (1 - share) ** 2 / (len(self.rows) - first)))

    def problem(self, rho: float, counts: np.ndarray | None = None) -> Problem:
        """The solver's problem, with rows of equal mass or of mass `counts`."""
        masses = np.ones(len(self.rows)) if counts is None else counts[self.rows]
        masses = self.normalised(masses)
        gaps, last = chain_gaps(self.axes, self.knots)
        if self.is_mutual:
            gaps, last = np.r_[gaps, 0.0, 0.0], np.r_[last, True, True]
            target, floor = np.r_[np.zeros(len(gaps) - 2), 1.0, -1.0], 0.0
        else:
            fixed = np.ones(len(self.target_rows)) if counts is None else counts[self.target_rows]
            target, floor = self._shared_out(fixed / fixed.sum())
        chains = (self.positions, gaps, last)
        return Problem(*chains, self.slopes, masses, target, floor, rho, self.ceilings)

    def normalised(self, masses: np.ndarray) -> np.ndarray:
        """The moving rows' `masses`, scaled to sum to 1 in each group."""
        if not self.is_mutual:
            return masses / masses.sum()
        side = (self.slopes < 0).astype(np.intp)
        return masses / np.bincount(side, masses)[side]

    def _shared_out(self, fixed: np.ndarray) -> tuple[np.ndarray, float]:
        """The target's mass, shared linearly between the knots on either side; and T of that."""
        rows = self.target_rows
        found = [
            compiled.shared_out(axis.u, knots, np.bincount(axis.ranks[rows], fixed, len(axis.u)))
            for axis, knots in zip(self.axes, self.knots, strict=True)
        ]
        return np.concatenate([shared for shared, _ in found]), sum(floor for _, floor in found)

    def at_target(self, by_knot: np.ndarray) -> np.ndarray:
        """An additive function of the knots, interpolated to each fixed row."""
        out, start = np.zeros(len(self.target_rows)), 0
        for axis, knots in zip(self.axes, self.knots, strict=True):
            values = np.interp(axis.u, axis.u[knots], by_knot[start : start + len(knots)])
            out += values[axis.ranks[self.target_rows]]
            start += len(knots)
        return out


def lay_out(axes: tuple[Axis, ...], rows: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The values that `rows` have on each axis, as chains end to end, and each row's places."""
    knots, positions, start = [], np.empty((len(rows), len(axes)), np.int32, "F"), 0
    for j, axis in enumerate(axes):
        ranks, present = axis.ranks[rows], np.zeros(len(axis.u), dtype=bool)
        present[ranks] = True
        positions[:, j] = start - 1 + np.cumsum(present, dtype=np.int32)[ranks]
        knots.append(np.flatnonzero(present))
        start += len(knots[-1])
    return tuple(knots), positions


def chain_gaps(
    axes: tuple[Axis, ...], knots: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The gap after each knot, and whether it ends its chain."""
    gaps = np.concatenate([np.r_[np.diff(a.u[k]), 0.0] for a, k in zip(axes, knots, strict=True)])
    last = np.zeros(len(gaps), dtype=bool)
    last[np.cumsum([len(k) for k in knots]) - 1] = True
    return gaps, last
