"""All the moves of one alignment, solved: for the data, and again for each resample."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bootadj.alignment.weights import dual
from bootadj.alignment.weights.calibration import Calibrated, Calibration
from bootadj.alignment.weights.dual import Solution
from bootadj.alignment.weights.moves import Move
from bootadj.alignment.weights.plan import MovePlan
from bootadj.alignment.weights.sampling import leaning, restoring
from bootadj.alignment.weights.tolerance import NullDistance, Unattainable, iterate, reach
from bootadj.resampling.runner import Run


@dataclass(frozen=True)
class Moved:
    """One move, solved.

    Attributes
    ----------
    tolerance : the t that was asked for, or None when λ was
    least : the least attainable T, when t is below it; the solution is then the automatic one
    excess : T less its floor, which is what a resample must reach under a tolerance
    factors : what the survey weights were multiplied by, so that alignment does not undo them
    """

    move: Move
    problem: dual.Problem
    solution: Solution
    before: float
    after: float
    excess: float
    tolerance: float | None
    least: float | None
    factors: np.ndarray | None = None

    @property
    def holds_distance(self) -> bool:
        """Whether another sample would be aligned to the same T, rather than at the same λ."""
        return self.tolerance is not None and self.least is None and self.solution.penalty > 0

    @property
    def is_idle(self) -> bool:
        """Whether the rows were within the tolerance already, so that no weights were estimated."""
        return self.solution.penalty == 0

    def tilts_at(self, masses: np.ndarray, rho: float) -> np.ndarray | float:
        """What the moving rows' `masses` are multiplied by, when they are aligned alike."""
        if self.is_idle:
            return 1.0
        problem, solution = self.move.problem(rho, masses), None
        if self.factors is not None:
            problem = leaning(problem, self.factors)
        if self.holds_distance:
            solution = reach(problem, problem.floor + self.excess, self.solution)
        if not isinstance(solution, Solution):
            solution = dual.solve(problem, self.solution.penalty, self.solution)
        if self.factors is None:
            return solution.weights
        own = self.move.normalised(masses[self.move.rows])
        return solution.weights * problem.masses / np.where(own > 0, own, 1)


@dataclass(frozen=True)
class StandIn:
    """A moving cell's `rows`, and those that it stands in for.

    If the target `is_aligned`, it is the weighted groups themselves, each counting equally.
    """

    cell: int
    rows: np.ndarray
    target_rows: np.ndarray
    is_aligned: bool

    def target_shares(self, plan: MovePlan, weights: np.ndarray, masses: np.ndarray) -> np.ndarray:
        found = (weights if self.is_aligned else masses)[self.target_rows]
        if self.is_aligned:
            codes = plan.codes[self.target_rows]
            found = found / np.bincount(codes, found)[codes]
        return found / found.sum()


@dataclass(frozen=True)
class Weighting:
    """The weights, of mean 1 in each group, and how they came about."""

    plan: MovePlan
    moved: tuple[Moved | Calibrated, ...]
    weights: np.ndarray

    def realigned(self, counts: np.ndarray) -> np.ndarray:
        """Each data row's total weight, when a resample takes every row `counts` times."""
        masses = counts * self.plan.masses
        weights = self.plan.scaled(masses).copy()
        for moved in self.moved:
            weights[moved.move.rows] *= moved.tilts_at(masses, self.plan.rho)
        return weights

    def unaligned(self) -> Weighting:
        """With the survey weights alone."""
        plan = replace(self.plan, moves=(), levels=None)
        return Weighting(plan, (), np.array(plan.scaled(plan.masses)))

    def imbalance(self, one: StandIn) -> np.ndarray:
        """Each row's share of the target, less its share of the cell that stands in for it."""
        gaps = np.zeros(len(self.plan.masses))
        gaps[one.target_rows] = one.target_shares(self.plan, self.weights, self.plan.masses)
        gaps[one.rows] -= self.weights[one.rows] / self.weights[one.rows].sum()
        return gaps

    def stand_ins(self, in_data: bool = False) -> list[StandIn]:
        """One for each moving cell. With `in_data`, no target has rows outside the data."""
        plan, found = self.plan, []
        cells, k = plan.cells, plan.n_groups
        for move in plan.moves:
            aim = move.target_rows
            is_aligned = not len(aim) or (in_data and plan.n_outside > 0)
            aim = np.flatnonzero(cells // k == move.level) if is_aligned else aim
            for cell in (move.level * k + group for group in move.groups):
                found.append(StandIn(cell, np.flatnonzero(cells == cell), aim, is_aligned))
        return found


def solve_plan(
    plan: MovePlan, tolerance: str | float, run: Run, strength: float = 1.0
) -> Weighting:
    """Align by a rule or to a given t. `strength` multiplies the automatic λ."""
    weights, solved = np.array(plan.scaled(plan.masses)), list[Moved | Calibrated]()
    for number, move in enumerate(plan.moves):
        if isinstance(move, Calibration):
            solved.append(calibrated := Calibrated.of(move, plan.masses, plan.rho))
            weights[move.rows] *= calibrated.tilts
            continue
        problem = move.problem(plan.rho, plan.given)
        t = None if isinstance(tolerance, str) else tolerance
        if tolerance in ("bootstrap", "iterative"):
            own = replace(run, streams=run.streams.child(number))
            null = NullDistance(move, plan.target, own)
            t = null.critical_point() if tolerance == "bootstrap" else iterate(problem, null)
        solution = None if t is None else reach(problem, t)
        least = solution.least if isinstance(solution, Unattainable) else None
        if not isinstance(solution, Solution):
            solution = dual.solve(problem, strength * move.auto_penalty)
        final, factors = problem, None
        if plan.unexplained is not None and plan.unexplained[move.rows].any():
            factors = restoring(problem, solution, plan.unexplained[move.rows])
            final = leaning(problem, factors)
            solution = dual.solve(final, solution.penalty, solution)
        tilts = move.normalised(final.masses * solution.weights) / problem.masses
        weights[move.rows] *= tilts if solution.penalty else 1
        before, after = problem.distance(np.ones(len(move.rows))), problem.distance(tilts)
        solved.append(
            Moved(move, final, solution, before, after, after - problem.floor, t, least, factors)
        )
    for one in solved if plan.max_weight else ():
        if not one.is_idle:  # rounding may leave a weight a hair above its bound
            weights[one.move.rows] = np.minimum(weights[one.move.rows], plan.max_weight or np.inf)
    return Weighting(plan, tuple(solved), weights)


def effective_sizes(codes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Kish's (Σw)² / Σw², for each group."""
    return np.bincount(codes, weights) ** 2 / np.bincount(codes, weights**2)
