"""How much a row's own outcome pulls its fitted value, and the factors that undo it."""

from __future__ import annotations

import numpy as np

from bootadj.alignment.inference.noise import noise_of
from bootadj.alignment.weights import compiled, dual
from bootadj.alignment.weights.weighting import Moved


def corrections(codes: np.ndarray, hat: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """HC2's factors, from each row's leverage or, if larger, its cluster's share of its group."""
    if clusters is not None:
        shares = _sum_within(clusters, codes, np.ones(len(codes))) / np.bincount(codes)[codes]
        hat = np.maximum(hat, shares)
    return np.maximum(1 - hat, 1e-8) ** -0.5


def _odds(own: np.ndarray, whole: np.ndarray | float) -> np.ndarray:
    return own / np.maximum(whole - own, 1e-12 * own + 1e-300)


def leverage_inflation(hessian: dual.Hessian, clusters: np.ndarray | None = None) -> np.ndarray:
    """``1 / (1 - S)`` for each row: exact for one chain.

    For several, the odds ``S / (1 - S)`` of the chains are added, counting the constant that they
    share only once. Rows of one cluster at one knot are left out together.
    """
    a = hessian.by_row
    backwards = [
        np.roll(values[::-1], -1) for values in (hessian.resistances, hessian.problem.last)
    ]
    from_right = compiled.eliminate(hessian.by_knot[::-1].copy(), *backwards)[::-1]
    curvature, total = hessian.by_knot + hessian.from_left + from_right, a.sum()
    inflation = 1 + _odds(a if clusters is None else np.bincount(clusters, a)[clusters], total)
    for knots in hessian.problem.positions.T:
        own = a if clusters is None else _sum_within(clusters, knots, a)
        inflation += np.maximum(_odds(own, curvature[knots]) - _odds(own, total), 0)
    return inflation


def calibrated(moved: Moved, hessian: dual.Hessian, masses: np.ndarray | None) -> np.ndarray:
    """Factors for the residuals, under which noise adds to the variance just what it should.

    That is ``σ² Σ p²``. But a left-out residual holds the smooth's noise beside its own, and the
    target's rows bring the smooth's noise in again, so ``1 / (1 - S)`` counts too much. Each
    residual is scaled to variance σ², and then all alike to make room for the target's part.
    `masses` are every row's, or None if the target has no sampling error.
    """
    move, p = moved.move, moved.problem.masses * moved.solution.weights
    if masses is None or not len(move.target_rows):
        return 1 / noise_of(moved, hessian, np.empty(0)).spread
    shares = np.zeros(len(masses))
    shares[move.target_rows] = aim = masses[move.target_rows] / masses[move.target_rows].sum()
    noise = noise_of(moved, hessian, aim)
    room = max(1 - noise.at_target / (p @ p), 0)
    # A row of a pooled target has both parts, and they go together.
    cross = p * shares[move.rows] @ (noise.covariance / noise.spread) / (p @ p)
    return (np.sqrt(cross**2 + room) - cross) / noise.spread


def _sum_within(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the sum of `values` over the rows that share both its codes."""
    cells = np.unique(first * (int(second.max()) + 1) + second, return_inverse=True)[1]
    return np.bincount(cells, values)[cells]
