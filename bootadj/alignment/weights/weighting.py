"""All the moves of one alignment, solved: for the data, and again for each resample."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bootadj.alignment.weights import dual
from bootadj.alignment.weights.axes import Axis
from bootadj.alignment.weights.dual import Solution
from bootadj.alignment.weights.moves import Move
from bootadj.alignment.weights.tolerance import NullDistance, Unattainable, iterate, reach
from bootadj.resampling.runner import Run


@dataclass(frozen=True)
class MovePlan:
    """What is to be aligned.

    Attributes
    ----------
    codes : each data row's group
    target : "group", "pooled", "mutual", "sample" or "distribution"
    n_outside : how many rows, after the data's, stand for a sample or a distribution
    """

    codes: np.ndarray
    target: str
    n_outside: int
    moves: tuple[Move, ...]
    rho: float

    @classmethod
    def of(
        cls,
        axes: tuple[Axis, ...],
        codes: np.ndarray,
        target: str,
        rho: float,
        toward: int | None = None,
        move_cost: float = 1.0,
    ) -> MovePlan:
        n, n_all = len(codes), len(axes[0].ranks)
        if target == "mutual":
            moves = [Move.of(axes, codes, (0, 1), np.arange(0), move_cost)]
        else:
            fixed = np.arange(n) if target == "pooled" else np.arange(n, n_all)
            if target == "group":
                fixed = np.flatnonzero(codes == toward)
            moving = [group for group in range(codes.max() + 1) if group != toward]
            moves = [Move.of(axes, codes, (group,), fixed) for group in moving]
        return cls(codes, target, n_all - n, tuple(moves), rho)


@dataclass(frozen=True)
class Moved:
    """One move, solved.

    Attributes
    ----------
    tolerance : the t that was asked for, or None when λ was
    least : the least attainable T, when t is below it; the solution is then the automatic one
    excess : T less its floor, which is what a resample must reach under a tolerance
    """

    move: Move
    problem: dual.Problem
    solution: Solution
    before: float
    after: float
    excess: float
    tolerance: float | None
    least: float | None

    @property
    def holds_distance(self) -> bool:
        """Whether another sample would be aligned to the same T, rather than at the same λ."""
        return self.tolerance is not None and self.least is None and self.solution.penalty > 0


@dataclass(frozen=True)
class Weighting:
    """The weights, of mean 1 in each group, and how they came about."""

    plan: MovePlan
    moved: tuple[Moved, ...]
    weights: np.ndarray

    def realigned(self, counts: np.ndarray) -> np.ndarray:
        """Each data row's total weight, when a resample takes every row `counts` times."""
        weights = counts[: len(self.weights)].copy()
        for moved in self.moved:
            problem, solution = moved.move.problem(self.plan.rho, counts), None
            if moved.holds_distance:
                solution = reach(problem, problem.floor + moved.excess, moved.solution)
            elif moved.solution.penalty == 0:
                continue
            if not isinstance(solution, Solution):
                solution = dual.solve(problem, moved.solution.penalty, moved.solution)
            weights[moved.move.rows] *= solution.weights
        return weights


def solve_plan(
    plan: MovePlan, tolerance: str | float, run: Run, strength: float = 1.0
) -> Weighting:
    """Align by a rule or to a given t. `strength` multiplies the automatic λ."""
    weights, solved = np.ones(len(plan.codes)), []
    for number, move in enumerate(plan.moves):
        problem = move.problem(plan.rho)
        t = None if isinstance(tolerance, str) else tolerance
        if tolerance in ("bootstrap", "iterative"):
            own = replace(run, streams=run.streams.child(number))
            null = NullDistance(move, plan.target, own)
            t = null.critical_point() if tolerance == "bootstrap" else iterate(problem, null)
        solution = None if t is None else reach(problem, t)
        least = solution.least if isinstance(solution, Unattainable) else None
        if not isinstance(solution, Solution):
            solution = dual.solve(problem, strength * move.auto_penalty)
        weights[move.rows] = move.normalised(solution.weights) / problem.masses
        before, after = (
            problem.distance(np.ones(len(move.rows))),
            problem.distance(weights[move.rows]),
        )
        solved.append(
            Moved(move, problem, solution, before, after, after - problem.floor, t, least)
        )
    return Weighting(plan, tuple(solved), weights)


def effective_sizes(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Kish's (Σw)² / Σw², for each group."""
    return np.bincount(codes, weights) ** 2 / np.bincount(codes, weights**2)
