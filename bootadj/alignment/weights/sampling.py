"""Keeping alignment from undoing the survey weights.

A heavy row pulls the fitted function towards itself, so close alignment takes weight from heavy
rows and gives it to light ones. If the sampling weights tell of the outcome, that is a bias as
large as the standard error. So each group's mean of z, the part of its log weights that the
covariates do not explain, is held where a loose alignment leaves it. Nothing is compared between
groups, so sampling may depend on the group, or on the outcome.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bootadj.alignment.weights import dual
from bootadj.alignment.weights.dual import Problem, Solution

# Of λ. The loose alignment has a thirtieth of the freedom to follow single rows.
_LOOSE = 0.001
# What a squared gap in z's mean costs. It does not grow with the rows, as λ does, so where z is
# a function of the covariates after all, their balance comes first.
_STIFFNESS = 30.0
_STEPS = 30


def restoring(problem: Problem, solution: Solution, z: np.ndarray) -> np.ndarray:
    """The factors exp(θz) for the rows' masses that do so, with a θ for each moving group."""
    signs, penalty = np.sign(problem.slopes), solution.penalty
    loose = problem.masses * dual.solve(problem, _LOOSE * penalty).weights
    sides = np.array([signs == sign for sign in np.unique(signs)])
    columns = sides * (z - (sides @ (loose * z))[:, None])
    theta = np.zeros(len(columns))
    for _ in range(_STEPS):
        current = leaning(problem, np.exp(theta @ columns))
        solution = dual.solve(current, penalty, solution)
        shares, hessian = (
            current.masses * solution.weights,
            dual.Hessian(current, penalty, solution.weights),
        )
        moves = columns * shares * current.is_free(solution.weights)
        for move in moves:
            pull = current.at_rows(hessian.solve(current.at_knots(signs * move))[0])
            move -= signs * hessian.by_row * pull
        slopes = np.eye(len(theta)) + 2 * _STIFFNESS * columns @ moves.T
        step = np.linalg.solve(slopes, theta + 2 * _STIFFNESS * columns @ shares)
        size = np.abs(step @ columns).max()
        theta -= step / max(size, 1)
        if size < 1e-6:
            break
    return np.exp(theta @ columns)


def leaning(problem: Problem, factors: np.ndarray) -> Problem:
    """With each mass multiplied by its factor, and the same bounds on the final weights."""
    side = (problem.slopes < 0).astype(np.intp)
    factors = factors / np.bincount(side, problem.masses * factors)[side]
    ceilings = None if problem.ceilings is None else problem.ceilings / factors
    return replace(problem, masses=problem.masses * factors, ceilings=ceilings)
