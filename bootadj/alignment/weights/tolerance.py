"""Reaching a given distance t, and the paper's two rules for choosing one."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from bootadj.alignment.weights import compiled, dual
from bootadj.alignment.weights.dual import Problem, Solution
from bootadj.alignment.weights.moves import Move, chain_gaps, lay_out
from bootadj.errors import ConvergenceError
from bootadj.resampling.runner import Run, run_replicates

_LONGEST_STEP = np.log(30.0)
_ACCURACY = 1e-8
_ITERATIONS = 100


@dataclass(frozen=True)
class Unattainable:
    """No weights reach the tolerance. `least` is a distance that some do reach."""

    least: float


def reach(problem: Problem, t: float, start: Solution | None = None) -> Solution | Unattainable:
    """The least divergence with T ≤ t, by Newton's method on log(T - floor) against log λ."""
    uniform = dual.uniform_solution(problem)
    before = problem.distance(uniform.weights)
    if before <= t * (1 + 1e-12) or before < 1e-25 * problem.gaps.sum():
        return uniform
    # Exact balance needs an infinite λ, so t = 0 means T at the level of rounding.
    t = max(t, 1e-14 * before)
    wanted = (t - problem.floor) * (1 - 2 * _ACCURACY)
    if wanted <= 0 and problem.positions.shape[1] == 1:
        return Unattainable(problem.floor)

    penalty = start.penalty if start and start.penalty else 1 / problem.gaps.sum()
    low, high, distance = -np.inf, np.inf, before
    for _ in range(_ITERATIONS):
        try:
            start = dual.solve(problem, penalty, start)
        except ConvergenceError:
            if np.isinf(low) or np.isfinite(high):
                raise
            return Unattainable(distance)  # λ has outgrown floating point, with T still above t
        excess, here = float(problem.gaps @ start.flows**2), np.log(penalty)
        miss = np.log(excess / wanted) if wanted > 0 else np.inf
        if abs(miss) < _ACCURACY or high - low < 1e-12:
            return start
        distance = problem.floor + excess
        if miss > 0 and (least := _least_bound(problem, start, distance)) > max(t, 0.98 * distance):
            return Unattainable(distance if least < distance else least)
        low, high = (here, high) if miss > 0 else (low, here)
        slope = dual.path_slope(dual.Hessian(problem, penalty, start.weights), start)[1] / excess
        step = np.clip(miss / max(-slope, 1e-12), -_LONGEST_STEP, _LONGEST_STEP)
        penalty = float(np.exp(here + step if low < here + step < high else (low + high) / 2))
    raise ConvergenceError(f"No alignment with T = {t:g} was found. Use a larger tolerance.")


def _least_bound(problem: Problem, solution: Solution, distance: float) -> float:
    """A lower bound on T: it is convex, so it lies above its tangent plane at the solution."""
    descent = np.sign(problem.slopes) * problem.at_rows(solution.f) / solution.penalty
    masses = problem.masses * solution.weights
    for side in (problem.slopes > 0, problem.slopes < 0):
        if (rows := side & (problem.masses > 0)).any():
            best = descent[rows].max()
            if problem.ceilings is not None:  # the best rows are filled in turn
                order = np.flatnonzero(rows)[np.argsort(-descent[rows])]
                filled = np.minimum(np.cumsum((problem.masses * problem.ceilings)[order]), 1)
                best = np.diff(filled, prepend=0) @ descent[order]
            distance -= masses[rows] @ (best - descent[rows])
    return max(distance, problem.floor)


class NullDistance:
    """The upper 95% point of T between samples from one pool, by simulation."""

    def __init__(self, move: Move, target: str, run: Run) -> None:
        self._run, self._move = run, move
        n, m = len(move.rows), len(move.target_rows)
        self.has_moving_rows = target not in ("distribution", "pooled")
        pool = np.r_[move.rows, move.target_rows] if self.has_moving_rows else move.target_rows
        knots, self._positions = lay_out(move.axes, pool)
        self._gaps = chain_gaps(move.axes, knots)[0]
        self._fixed = np.zeros(len(self._gaps))
        sizes, share = (n, m), 1.0
        if target == "mutual":
            sizes = (int(np.sum(move.slopes > 0)), int(np.sum(move.slopes < 0)))
        elif target == "pooled":  # the group is part of its own target
            sizes, share = (n, m - n), 1 - n / m
        elif target == "distribution":
            sizes = (n, 0)
            self._fixed = compiled.net_mass(self._positions, np.full(m, -1 / m), self._fixed)
        self._sizes, self._shares = np.array(sizes), np.array([share, -share])

    def critical_point(self, weights: np.ndarray | None = None) -> float:
        """From the uniform pool, or with the moving rows under `weights` of mean 1."""
        cumulative = np.empty(0)
        if weights is not None:
            cumulative = np.cumsum(np.r_[weights, np.ones(len(self._move.target_rows))])
            cumulative /= cumulative[-1]
        arrays = (self._positions, self._gaps, cumulative, self._sizes, self._shares, self._fixed)
        task = functools.partial(_null_distances, self._run.streams.key, arrays)
        batch_size = max(1, 2_000_000 // self._positions.size)
        distances = run_replicates(task, self._run, width=1, batch_size=batch_size, threaded=True)
        return float(np.quantile(distances, 0.95))


def _null_distances(key: int, arrays: tuple[np.ndarray, ...], start: int, stop: int) -> np.ndarray:
    return compiled.null_distances(np.uint64(key), start, stop, *arrays)


def iterate(problem: Problem, null: NullDistance) -> float:
    """The paper's second rule. Each round halves what is left of the way, on the log scale.

    Every round reuses the same random numbers, so only the changing pool moves the point.
    """
    t = null.critical_point()
    solution = dual.uniform_solution(problem)
    distance = problem.distance(solution.weights)
    for _ in range(_ITERATIONS):
        if not null.has_moving_rows or distance <= 1.01 * t:
            break
        distance = float(np.sqrt(distance * t))
        moved = reach(problem, distance, solution)
        if isinstance(moved, Unattainable):
            break
        solution, t = moved, null.critical_point(moved.weights)
    return t
