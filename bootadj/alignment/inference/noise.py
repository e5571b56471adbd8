"""What the weights' additive smooth does to independent noise of variance 1.

Read the dual's Hessian as a posterior precision: each covariate's function is a Brownian motion.
Gaussian belief propagation then gives the variances in linear time: each chain sees a row's
precision lessened by what the other chains leave unknown at that row. That is exact for one chain,
and close for several unless they are alike, when it counts their freedom more than once. Then the
rows' dense system is solved: whole if they are few, and else for some, to correct the propagation.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from bootadj.alignment.weights import dual
from bootadj.alignment.weights.condensed import Condensed
from bootadj.alignment.weights.weighting import Moved
from bootadj.numerics.compiling import compiled

# A correlation of ranks.
_ALIKE = 0.6
_DENSE_ROWS = 600
# The lightest rows, with this share of the weight among them, need not be in the dense system.
_LIGHT = 1e-3
# The standard deviation of a residual, under which its row has nearly all the leverage.
_SELF_SET = 0.3
_MOST_SWEEPS = 60
_SETTLED = 0.01
_STEP = 1e-4


@dataclass(frozen=True)
class Noise:
    """For each moving row, the standard deviation of its residual and that residual's covariance
    with the smooth. `at_target` is the variance of the smooth's mean over the target, as the
    target's own rows would estimate it."""

    spread: np.ndarray
    covariance: np.ndarray
    at_target: float


def noise_of(moved: Moved, hessian: dual.Hessian, aim: np.ndarray) -> Noise:
    """`aim` has each target row's share."""
    positions, a = hessian.problem.positions, hessian.by_row
    if not _are_alike(positions[:, : len(moved.move.axes)], a):
        return _propagated(moved, hessian, aim, 1.0)
    p = moved.problem.masses * moved.solution.weights
    ordered = np.sort(p)
    rows = np.flatnonzero(p >= ordered[np.searchsorted(np.cumsum(ordered), _LIGHT)] * 0.999999)
    if len(rows) <= _DENSE_ROWS:
        return _dense(moved, hessian, aim, rows)
    found = _propagated(moved, hessian, aim, _discount(moved, hessian))
    # Propagation fails for a row that all but sets its own fit. Light rows hardly move that.
    rows = np.flatnonzero(a > np.partition(a, -_DENSE_ROWS - 1)[-_DENSE_ROWS - 1])
    has_each_side = len(rows) > 1 and np.ptp(moved.move.slopes[rows]) == np.ptp(moved.move.slopes)
    if has_each_side and found.spread.min() < _SELF_SET:
        alone = _dense(moved, hessian, aim[:0], rows)
        rows = rows[np.minimum(alone.spread, found.spread)[rows] < _SELF_SET]
        found.spread[rows], found.covariance[rows] = alone.spread[rows], alone.covariance[rows]
    return found


def _are_alike(positions: np.ndarray, a: np.ndarray) -> bool:
    """Whether two chains order the rows much alike."""
    total, means = a.sum(), np.array([a @ column for column in positions.T]) / a.sum()
    cross = np.zeros((len(means), len(means)))
    for start in range(0, len(a), 2**15):
        block = positions[start : start + 2**15] - means
        cross += block.T * a[start : start + 2**15] @ block / total
    spreads = np.sqrt(np.diag(cross)) + 1e-6
    return bool((np.abs(np.triu(cross, 1)) > _ALIKE * np.outer(spreads, spreads)).any())


def _places(moved: Moved, rows: np.ndarray) -> np.ndarray:
    """Coordinates in which the functions' covariance is minus the city-block distance."""
    return moved.solution.penalty * np.transpose([a.u[a.ranks[rows]] for a in moved.move.axes])


def _evenly(moved: Moved, rows: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Places among `rows`, at even steps of their `masses`, whatever order they came in."""
    key = sum(np.sqrt(2 + j) * a.u[a.ranks[rows]] for j, a in enumerate(moved.move.axes))
    order, steps = np.argsort(key), (np.arange(_DENSE_ROWS) + 0.499) / _DENSE_ROWS * masses.sum()
    return order[np.searchsorted(np.cumsum(masses[order]), steps)]


def _inverse(moved: Moved, rows: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """One less the smoother's matrix, made symmetric by the `roots` of those rows' precisions."""
    own, slopes = _places(moved, moved.move.rows[rows]), moved.move.slopes[rows]
    constants = (slopes == np.unique(slopes)[:, None]) * roots
    kernel = np.eye(len(rows)) - cdist(own, own, "cityblock") * np.outer(roots, roots)
    system = np.block([[kernel, constants.T], [constants, np.zeros((len(constants),) * 2)]])
    return np.linalg.inv(system)[: len(rows), : len(rows)]


def _discount(moved: Moved, hessian: dual.Hessian) -> float:
    """The factor for the resistances at which propagation gives some rows their true leverage."""
    problem, a = hessian.problem, hessian.by_row
    rows, counts = np.unique(_evenly(moved, moved.move.rows, a), return_counts=True)
    a = counts * a.sum() / _DENSE_ROWS
    wanted = len(rows) - np.trace(_inverse(moved, rows, np.sqrt(a)))
    few = Condensed(problem.positions, hessian.by_row, hessian.resistances, problem.last, rows)

    def excess(log: float) -> float:
        chains = (few.positions, np.exp(log) * few.resistances, few.last)
        odds = a * _variances(a, *chains, _MOST_SWEEPS, _SETTLED / 10)[0]
        return float(np.sum(odds / (1 + odds)) - wanted)

    if excess(0) <= 0 or excess(-12) >= 0:
        return 1.0
    return float(np.exp(optimize.brentq(excess, -12, 0, xtol=1e-3)))


def _dense(moved: Moved, hessian: dual.Hessian, aim: np.ndarray, rows: np.ndarray) -> Noise:
    move, roots = moved.move, np.sqrt(hessian.by_row[rows])
    inverse = _inverse(moved, rows, roots) * roots
    residuals = inverse / roots[:, None]
    variances = np.einsum("ij,ij->i", residuals, residuals)
    spread, covariance, at_target = np.ones(len(move.rows)), np.zeros(len(move.rows)), 0.0
    spread[rows], covariance[rows] = np.sqrt(variances), np.diag(residuals) - variances
    if len(aim):
        theirs, shares, squares = move.target_rows, aim, aim**2
        if len(aim) > _DENSE_ROWS:
            taken = _evenly(moved, theirs, squares)
            theirs, shares = theirs[taken], 1 / aim[taken]
            squares = np.full(_DENSE_ROWS, squares.sum() / _DENSE_ROWS)
        apart = cdist(_places(moved, theirs), _places(moved, move.rows[rows]), "cityblock")
        smooth = apart * roots @ inverse
        smooth -= shares @ smooth / shares.sum()
        at_target = float(squares @ np.einsum("ij,ij->i", smooth, smooth))
    return Noise(spread, covariance, at_target)


def _propagated(moved: Moved, hessian: dual.Hessian, aim: np.ndarray, discount: float) -> Noise:
    """The smooth's variance is minus the posterior variance's derivative, as a goes to a + εa²."""
    a, problem = hessian.by_row, hessian.problem
    chains = (problem.positions, discount * hessian.resistances, problem.last)
    rows, knots, sweeps = _variances(a, *chains, _MOST_SWEEPS, _SETTLED)
    step = _STEP / a.max()
    nudged_rows, nudged_knots, _ = _variances(a + step * a**2, *chains, sweeps, -1.0)
    kept = 1 / (1 + a * rows)  # one less the leverage
    variances = kept**2 * (1 + np.maximum(rows - nudged_rows, 0) / step)
    at_knots = np.maximum(knots - nudged_knots, 0) / step
    at_target = float(aim**2 @ moved.move.at_target(at_knots)) if len(aim) else 0.0
    return Noise(np.sqrt(variances), kept - variances, at_target)


@compiled
def _variances(
    a: np.ndarray,
    positions: np.ndarray,
    r: np.ndarray,
    last: np.ndarray,
    most_sweeps: int,
    settled: float,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The posterior variance at each row without that row, and at each knot; and the sweeps."""
    n, count = positions.shape
    parts, sums, seen = np.zeros((count, n)), np.zeros(n), np.empty(n)
    own, curvature, sweeps = np.empty(len(r)), np.empty(len(r)), 0
    mass = a.sum()
    while sweeps < most_sweeps:
        sweeps += 1
        change = 0.0
        for j in range(count):
            start, stop, total = positions[:, j].min(), positions[:, j].max() + 1, 0.0
            own[start:stop] = 0.0
            for i in range(n):
                sums[i] = max(sums[i] - parts[j, i], 0.0)
                seen[i] = a[i] / (1.0 + a[i] * sums[i])
                own[positions[i, j]] += seen[i]
                total += seen[i]
            carried = 0.0
            for k in range(start, stop):
                curvature[k] = here = own[k] + carried
                carried = 0.0 if last[k] else here / (1.0 + r[k] * here)
            here = 0.0
            for k in range(stop - 1, start - 1, -1):
                carried = 0.0 if last[k] else here / (1.0 + r[k] * here)
                curvature[k] += carried
                here = own[k] + carried
            for i in range(n):
                # The constant, which the chains share, is left out here and counted once below.
                least = 1e-12 * total
                part = 1.0 / max(curvature[positions[i, j]] - seen[i], least)
                part = max(part - 1.0 / max(total - seen[i], least), 0.0)
                sums[i] += part
                change += a[i] * a[i] * abs(part - parts[j, i]) / (1.0 + a[i] * sums[i])
                parts[j, i] = part
            for k in range(start, stop):
                curvature[k] = 1.0 / max(curvature[k], 1e-12 * total) - 1.0 / total
        # After one sweep, the error is about the square of the leverage that it found.
        if change <= settled * mass or (sweeps == 1 and change**2 <= settled * mass**2):
            break
    seen = a / (1.0 + a * sums)
    total = seen.sum()
    return sums + 1.0 / np.maximum(total - seen, 1e-12 * total), curvature, sweeps
