"""Least divergence plus λ times distance, by Newton's method on the dual.

The unknown is a function f of each covariate, known at its knots. A row's weight is
``w(slope * sum of f at its knots)``, where w inverts the divergence's derivative, and f minimises

    sum(mass * conjugate(slope * F) / |slope|) - target · f + sum(diff(f)² / (4 λ gap)).

A slope is 1, or -1/α for the second of two groups that move towards each other. Under a ceiling
on a weight, the conjugate goes on as a straight line from where w reaches it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bootadj.alignment.weights import compiled
from bootadj.alignment.weights.condensed import Condensed
from bootadj.errors import ConvergenceError

_NEWTON_STEPS = 200
_GRADIENT_STEPS = 5000
# Newton's decrement is the mean squared relative change in the weights. The step that follows
# one this small leaves an error near rounding.
_SETTLED = 1e-14
# With this many knots on several chains, the last digits are not worth their time: weights are
# then good to about 1e-7, and influences to 1e-5.
_MANY_KNOTS = 200_000
# A row with less than this share of the mean curvature is left out of the Hessian.
_NEGLIGIBLE = 1e-9
# A weight at its ceiling has no curvature. This much keeps the Hessian invertible.
_AT_CEILING = 1e-10


@dataclass(frozen=True)
class Problem:
    """Rows on chains of knots.

    Attributes
    ----------
    positions : each row's knot on each chain
    gaps : the distance from each knot to the next; 0 at a chain's `last` knot
    slopes, masses : by row; the masses of one group sum to 1
    target : the mass that each knot should have
    floor : the part of T that no weights can remove, as it lies between or beyond the knots
    ceilings : the most that each row's mass may be multiplied by, or None
    """

    positions: np.ndarray
    gaps: np.ndarray
    last: np.ndarray
    slopes: np.ndarray
    masses: np.ndarray
    target: np.ndarray
    floor: float
    rho: float
    ceilings: np.ndarray | None = None

    @property
    def is_large(self) -> bool:
        return self.positions.shape[1] > 1 and len(self.gaps) > _MANY_KNOTS

    def is_free(self, weights: np.ndarray) -> np.ndarray | bool:
        """Whether each weight is below its ceiling."""
        return self.ceilings is None or weights < self.ceilings

    def at_knots(self, by_row: np.ndarray) -> np.ndarray:
        """Sum a value of each row at each of its knots."""
        return compiled.net_mass(self.positions, by_row, np.zeros(len(self.gaps)))

    def at_rows(self, by_knot: np.ndarray) -> np.ndarray:
        """Sum a value of each knot over each row's knots."""
        return compiled.row_sums(self.positions, by_knot)

    def distance(self, weights: np.ndarray) -> float:
        """T under `weights`. Each chain's excess sums to 0, so one running sum serves them all."""
        excess = self.at_knots(np.sign(self.slopes) * self.masses * weights) - self.target
        return self.floor + float(self.gaps @ np.cumsum(excess) ** 2)


@dataclass(frozen=True)
class Solution:
    """f at the knots, its slopes over 2λ (`flows`), and the weights, at λ = `penalty`."""

    penalty: float
    f: np.ndarray
    flows: np.ndarray
    weights: np.ndarray


def uniform_solution(problem: Problem) -> Solution:
    """The solution at λ = 0."""
    zeros = np.zeros(len(problem.gaps))
    return Solution(0.0, zeros, zeros, np.ones(len(problem.masses)))


class Hessian:
    """The dual's Hessian, solved by conjugate gradients with each chain's block as preconditioner.

    With one chain the preconditioner is the inverse, and the first step is the answer.
    """

    def __init__(self, problem: Problem, penalty: float, weights: np.ndarray) -> None:
        self.problem = problem
        self.by_row = problem.masses * np.abs(problem.slopes) * weights ** (2 - problem.rho)
        if problem.ceilings is not None:
            self.by_row[~problem.is_free(weights)] *= _AT_CEILING
        self.by_knot = problem.at_knots(self.by_row)
        self.resistances = 2 * penalty * problem.gaps
        self.from_left = compiled.eliminate(self.by_knot, self.resistances, problem.last)
        self._pivots = self.by_knot + self.from_left
        self._condensed = None
        if problem.positions.shape[1] > 1:
            rows = np.flatnonzero(self.by_row > _NEGLIGIBLE * self.by_row.mean())
            sides = np.ptp(problem.slopes[rows]) == np.ptp(problem.slopes) if len(rows) else False
            if 2 * len(rows) < len(weights) and sides:
                whole = (problem.positions, self.by_row, self.resistances, problem.last)
                self._condensed = Condensed(*whole, rows)

    def _consistent(self, b: np.ndarray) -> np.ndarray:
        """`b` with the same total on every covariate, as it has but for rounding.

        Each covariate's f holds a constant, so H is singular. Near the solution the rounding is
        much of `b`, and would send the steps far along those constants.
        """
        starts = np.r_[0, np.flatnonzero(self.problem.last) + 1][: self.problem.positions.shape[1]]
        totals = np.add.reduceat(b, starts)
        errors = (totals - totals.mean()) / self.by_row.sum()
        return b - self.by_knot * np.repeat(errors, np.diff(starts, append=len(b)))

    def solve(self, b: np.ndarray, accuracy: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """H⁻¹b and its flows."""
        problem = self.problem
        chains = (self._pivots, self.resistances, problem.last)
        if problem.positions.shape[1] == 1:
            return compiled.solve_chains(*chains, b)
        accuracy = accuracy or (1e-5 if problem.is_large else 1e-8)
        b = self._consistent(b)
        if (few := self._condensed) is None:
            return _iterated((problem.positions, self.by_row, *chains), b, accuracy)
        shared, carrying = few.right_side(b)
        system = (few.positions, few.by_row, few.pivots, few.resistances, few.last)
        return few.expanded(*_iterated(system, shared, accuracy), carrying)


def _iterated(
    system: tuple[np.ndarray, ...], b: np.ndarray, accuracy: float
) -> tuple[np.ndarray, np.ndarray]:
    how = (b, accuracy, _GRADIENT_STEPS, np.empty((4, len(b))))
    x, flows, settled = compiled.conjugate_gradients(*system, *how)
    if not settled:
        raise _not_converged()
    return x, flows


def path_slope(hessian: Hessian, solution: Solution) -> tuple[np.ndarray, float]:
    """The derivatives of f and of T with respect to log λ."""
    problem, flows = hessian.problem, solution.flows
    drift, drift_flows = hessian.solve(-np.diff(flows, prepend=0.0))
    return drift, float(2 * problem.gaps @ (flows * (drift_flows - flows)))


def solve(problem: Problem, penalty: float, start: Solution | None = None) -> Solution:
    """The weights at λ = `penalty`, from a `start` at any λ."""
    if problem.ceilings is not None and start is None and penalty * problem.gaps.sum() > 10:
        # Newton's method cannot see a ceiling coming, so it is led there by smaller λ.
        start = solve(problem, penalty / 4)
    current = uniform_solution(problem) if start is None else start
    current = replace(current, penalty=penalty, flows=current.flows * (current.penalty / penalty))
    value, weights = _objective(problem, penalty, current.f, current.flows)
    f, flows, decrement = current.f, current.flows, 1.0
    signed = np.sign(problem.slopes) * problem.masses
    for _ in range(_NEWTON_STEPS):
        shortfall = problem.target - compiled.net_mass(problem.positions, signed * weights, flows)
        accuracy = min(0.1, max(np.sqrt(decrement), 1e-3 if problem.is_large else 1e-4))
        step, step_flows = Hessian(problem, penalty, weights).solve(shortfall, accuracy)
        decrement = abs(step @ shortfall)
        rounding = 1e-13 * (1 + abs(value) + np.abs(problem.target) @ np.abs(f))
        length = 1.0
        while True:
            trial, trial_flows = f + length * step, flows + length * step_flows
            trial_value, trial_weights = _objective(problem, penalty, trial, trial_flows)
            if trial_value <= value - 0.1 * length * decrement + rounding:
                break
            length /= 2
            if length < 1e-30:
                raise _not_converged()
        f, flows, value, weights = trial, trial_flows, trial_value, trial_weights
        if decrement < (1e-8 if problem.is_large else _SETTLED):
            return Solution(penalty, f, flows, weights)
    raise _not_converged()


def _objective(
    problem: Problem, penalty: float, f: np.ndarray, flows: np.ndarray
) -> tuple[float, np.ndarray]:
    """The dual's value, which is not finite outside its domain, and the weights."""
    tilt = problem.slopes * problem.at_rows(f)
    tilt[problem.masses == 0] = 0.0
    conjugate, weights = tilted(tilt, problem.rho, problem.ceilings)
    with np.errstate(over="ignore", invalid="ignore"):
        value = problem.masses @ (conjugate / np.abs(problem.slopes)) - problem.target @ f
        return float(value + penalty * (problem.gaps @ flows**2)), weights


def tilted(
    tilt: np.ndarray, rho: float, ceilings: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The divergence's conjugate at each `tilt`, and its derivative, the weight."""
    if ceilings is not None:
        logs = np.log(ceilings)
        highest = logs if rho == 1 else np.expm1((rho - 1) * logs) / (rho - 1)
        conjugate, weights = tilted(np.minimum(tilt, highest), rho)
        beyond = np.maximum(tilt - highest, 0)
        return conjugate + ceilings * beyond, np.where(beyond > 0, ceilings, weights)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        log_weights = tilt if rho == 1 else np.log1p((rho - 1) * tilt) / (rho - 1)
        conjugate = log_weights if rho < 1e-20 else np.expm1(rho * log_weights) / rho
        return conjugate, np.exp(log_weights)


def _not_converged() -> ConvergenceError:
    return ConvergenceError(
        "The alignment did not converge, which happens when the groups barely overlap. Use "
        "support='trim', standardize=True, a larger tolerance or rho=1."
    )
