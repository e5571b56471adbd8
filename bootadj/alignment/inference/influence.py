"""Each row's influence on a weighted sum, allowing for the weights having been estimated.

With H the dual's Hessian, ``h = H⁻¹(a·y)`` is a smooth of y on the covariates. A moving row's
influence is ``p (y - h) / (1 - S)``, with S its leverage in that smooth, and a target row's is its
centred h over the target's size.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from bootadj.alignment.inference.leverage import calibrated, corrections, leverage_inflation
from bootadj.alignment.inference.probed import probed_inflation
from bootadj.alignment.weights import dual
from bootadj.alignment.weights.calibration import Calibrated
from bootadj.alignment.weights.plan import MovePlan
from bootadj.alignment.weights.weighting import Moved, Weighting

# From y at the moving rows, y - h there and h at the target's rows.
Smooth = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def influences(
    weighting: Weighting,
    scores: np.ndarray,
    hat: np.ndarray,
    clusters: np.ndarray | None,
    adjusted: bool = False,
) -> np.ndarray:
    """Influences on ``weights @ scores``: a row for each data row, then each outside target row.

    `hat` is each row's leverage in the outcome model. Rows that do not move get the HC2
    correction from it, so that two unweighted means get Welch's standard error. If `adjusted`,
    the smooth's own noise, which grows with the covariates, is not counted twice.
    """
    plan = weighting.plan
    cells, n, masses = plan.cells, len(plan.codes), plan.masses
    base = plan.scaled(masses)
    sizes = np.bincount(cells, base)
    correction = corrections(cells, hat, clusters)
    out = np.zeros((n + plan.n_outside, scores.shape[1]), order="F")
    np.multiply(scores, (correction * base)[:, None], out=out[:n])
    for moved in weighting.moved:
        if moved.is_idle:
            continue
        rows, aim = moved.move.rows, moved.move.target_rows
        own, usual = None if clusters is None else clusters[rows], correction[rows]
        weights, side = weighting.weights[rows], cells[rows]
        if isinstance(moved, Calibrated):
            curvatures = weights * moved.tilts ** (1 - plan.rho) * moved.move.is_free(moved.tilts)
            smooth, inflation = _regression(moved, curvatures, own)
        else:
            smooth, inflation = _smoother(moved, own, adjusted, plan)
        inflation = np.maximum(inflation, usual)
        for values, multiples in distinct_columns(scores, rows):
            direct, at_target = smooth(sizes[side] * values)
            direct *= weights / sizes[side]
            # A cell's weights sum to its size, which a new row raises.
            shift = np.bincount(side, weights * values - direct, len(sizes)) / sizes
            direct = direct * inflation + (shift[side] - values * usual) * base[rows]
            if len(aim):
                shares = masses[aim] / masses[aim].sum()
                at_target = (at_target - shares @ at_target) * shares
            for column, multiple in multiples.items():
                # Added, since under a pooled target these rows are other moves' target rows too.
                out[rows, column] += multiple * direct
                if len(aim) and plan.target != "distribution":
                    out[aim, column] += multiple * at_target
    if plan.levels is not None:
        _add_shares(weighting, scores, out)
    return out


def distinct_columns(
    scores: np.ndarray, rows: np.ndarray
) -> list[tuple[np.ndarray, dict[int, float]]]:
    """The columns in those `rows`, each with the columns that are multiples of it.

    In a comparison of means there is only one, which spares a solve for every other term.
    """
    found: list[tuple[np.ndarray, dict[int, float]]] = []
    for k, column in enumerate(scores.T):
        values = column[rows]
        if not (size := np.abs(values).max()):
            continue
        for known, multiples in found:
            multiple = values[(top := np.abs(known).argmax())] / known[top]
            if np.abs(values - multiple * known).max() <= 1e-11 * size:
                multiples[k] = multiple
                break
        else:
            found.append((values, {k: 1.0}))
    return found


def _add_shares(weighting: Weighting, scores: np.ndarray, out: np.ndarray) -> None:
    """What a row does by changing the cells' totals, which follow the subgroups' shares."""
    plan = weighting.plan
    assert plan.levels is not None
    cells, codes, anchor = plan.cells, plan.codes, plan.anchor()
    own, levels, anchored = plan.masses[: len(codes)], plan.levels[anchor], plan.masses[anchor]
    for column, influence in zip(scores.T, out.T, strict=True):
        sums = np.bincount(cells, weighting.weights * column)
        by_level, by_group = (sums.reshape(-1, plan.n_groups).sum(axis=k) for k in (1, 0))
        influence[: len(codes)] += own * (
            (by_group / np.bincount(codes, own))[codes] - (sums / np.bincount(cells, own))[cells]
        )
        influence[anchor] += anchored * (
            (by_level / np.bincount(levels, anchored))[levels] - sums.sum() / anchored.sum()
        )


def _regression(
    moved: Calibrated, weights: np.ndarray, clusters: np.ndarray | None
) -> tuple[Smooth, np.ndarray]:
    """Under margins, h is the regression on their columns."""
    columns = moved.move.columns
    loadings = columns @ moved.move.smoother(weights) * weights[:, None]
    leverage = np.einsum("ij,ij->i", loadings, columns)
    if clusters is not None:
        leverage = np.maximum(leverage, np.bincount(clusters, weights)[clusters] / weights.sum())

    def smooth(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y - columns @ (y @ loadings), np.empty(0)

    return smooth, 1 / np.maximum(1 - leverage, 1e-4)


def _smoother(
    moved: Moved, clusters: np.ndarray | None, adjusted: bool, plan: MovePlan
) -> tuple[Smooth, np.ndarray]:
    hessian = dual.Hessian(moved.problem, moved.solution.penalty, moved.solution.weights)
    adjusted = adjusted and len(moved.move.axes) > 1
    if adjusted and plan.is_probed:
        weights = moved.problem.masses * moved.solution.weights
        inflation = probed_inflation(hessian, weights, clusters)
    elif adjusted:
        masses = None if plan.target == "distribution" else plan.masses
        inflation = calibrated(moved, hessian, masses)
        if clusters is not None:
            # What the cluster adds to a row's leverage would count twice in the same way.
            inflation += (leverage_inflation(hessian, clusters) - leverage_inflation(hessian)) / 2
    else:
        inflation = leverage_inflation(hessian, clusters)
    return functools.partial(_residuals, moved, hessian), inflation


def _residuals(moved: Moved, hessian: dual.Hessian, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``y - h`` at the moving rows, and each target row's influence."""
    problem, solution = hessian.problem, moved.solution
    signs, pull = np.sign(problem.slopes), np.zeros(len(solution.f))
    if moved.holds_distance:
        # λ then shifts from sample to sample to keep T as it is, and takes the sum with it.
        drift, slope = dual.path_slope(hessian, solution)
        rate = problem.at_knots(signs * hessian.by_row * y) @ drift / slope
        pull = rate * solution.f / solution.penalty
        y = y + signs * problem.at_rows(pull)
    smooth = hessian.solve(problem.at_knots(signs * hessian.by_row * y))[0]
    return y - signs * problem.at_rows(smooth), moved.move.at_target(smooth - pull)
