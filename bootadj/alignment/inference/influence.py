"""Each row's influence on a weighted sum, allowing for the weights having been estimated.

With H the dual's Hessian, ``h = H⁻¹(a·y)`` is a smooth of y on the covariates. A moving row's
influence is ``p (y - h) / (1 - S)``, with S its leverage in that smooth, and a target row's is its
centred h over the target's size.
"""

from __future__ import annotations

import numpy as np

from bootadj.alignment.weights import compiled, dual
from bootadj.alignment.weights.weighting import Moved, Weighting


def influences(
    weighting: Weighting, scores: np.ndarray, hat: np.ndarray, clusters: np.ndarray | None
) -> np.ndarray:
    """Influences on ``weights @ scores``: a row for each data row, then each outside target row.

    `hat` is each row's leverage in the outcome model. Rows that do not move get the HC2
    correction from it, so that two unweighted means get Welch's standard error.
    """
    plan = weighting.plan
    codes, n = plan.codes, len(plan.codes)
    sizes = np.bincount(codes)
    correction = corrections(codes, hat, clusters)
    out = np.zeros((n + plan.n_outside, scores.shape[1]), order="F")
    np.multiply(scores, correction[:, None], out=out[:n])
    for moved in weighting.moved:
        if moved.solution.penalty == 0:
            continue  # already within the tolerance, so no weights were estimated
        move, rows = moved.move, moved.move.rows
        hessian = dual.Hessian(moved.problem, moved.solution.penalty, moved.solution.weights)
        own = None if clusters is None else clusters[rows]
        usual = correction[rows]
        inflation = np.maximum(leverage_inflation(hessian, own), usual)
        weights, side = weighting.weights[rows], codes[rows]
        for column, influence in zip(scores.T, out.T, strict=True):
            values = column[rows]
            direct, smooth = _residuals(moved, hessian, sizes[side] * values)
            direct *= weights / sizes[side]
            # A group's weights sum to its size, which a new row raises.
            shift = np.bincount(side, weights * values - direct, len(sizes)) / sizes
            # Added, since under a pooled target these rows are other moves' target rows too.
            influence[rows] += direct * inflation + shift[side] - values * usual
            if len(move.target_rows) and plan.target != "distribution":
                at_target = move.at_target(smooth)
                influence[move.target_rows] += (at_target - at_target.mean()) / len(at_target)
    return out


def corrections(codes: np.ndarray, hat: np.ndarray, clusters: np.ndarray | None) -> np.ndarray:
    """HC2's factors, from each row's leverage or, if larger, its cluster's share of its group."""
    if clusters is not None:
        shares = _sum_within(clusters, codes, np.ones(len(codes))) / np.bincount(codes)[codes]
        hat = np.maximum(hat, shares)
    return np.maximum(1 - hat, 1e-8) ** -0.5


def _residuals(moved: Moved, hessian: dual.Hessian, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``y - h`` at the moving rows, and the target's influence at the knots."""
    problem, solution = hessian.problem, moved.solution
    signs, pull = np.sign(problem.slopes), np.zeros(len(solution.f))
    if moved.holds_distance:
        # λ then shifts from sample to sample to keep T as it is, and takes the sum with it.
        drift, slope = dual.path_slope(hessian, solution)
        rate = problem.at_knots(signs * hessian.by_row * y) @ drift / slope
        pull = rate * solution.f / solution.penalty
        y = y + signs * problem.at_rows(pull)
    smooth = hessian.solve(problem.at_knots(signs * hessian.by_row * y))[0]
    return y - signs * problem.at_rows(smooth), smooth - pull


def leverage_inflation(hessian: dual.Hessian, clusters: np.ndarray | None = None) -> np.ndarray:
    """``1 / (1 - S)`` for each row: exact for one chain.

    For several, the odds ``S / (1 - S)`` of the chains are added, counting the constant that they
    share only once. Rows of one cluster at one knot are left out together.
    """
    problem, a = hessian.problem, hessian.by_row
    backwards = [np.roll(values[::-1], -1) for values in (hessian.resistances, problem.last)]
    from_right = compiled.eliminate(hessian.by_knot[::-1].copy(), *backwards)[::-1]
    curvature, total = hessian.by_knot + hessian.from_left + from_right, a.sum()

    def odds(own: np.ndarray, whole: np.ndarray | float) -> np.ndarray:
        return own / np.maximum(whole - own, 1e-12 * own + 1e-300)

    inflation = 1 + odds(a if clusters is None else np.bincount(clusters, a)[clusters], total)
    for knots in problem.positions.T:
        own = a if clusters is None else _sum_within(clusters, knots, a)
        inflation += np.maximum(odds(own, curvature[knots]) - odds(own, total), 0)
    return inflation


def _sum_within(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the sum of `values` over the rows that share both its codes."""
    cells = np.unique(first * (int(second.max()) + 1) + second, return_inverse=True)[1]
    return np.bincount(cells, values)[cells]
