"""How much a row's own outcome pulls its fitted value, and the factors that undo it."""

from __future__ import annotations

import numpy as np

from bootadj.alignment.weights import compiled, dual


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


def calibrated(inflation: np.ndarray, residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`inflation`, with its odds scaled so that it undoes the shrinking of noise.

    Added odds understate the leverage of many unrelated covariates, and overstate that of related
    ones. `residuals` are what the smooth leaves of noise of variance 1, a row for each trial.
    """
    left, odds = weights**2 * np.mean(residuals**2, axis=0), inflation - 1
    a, b, c = left @ odds**2, left @ odds, weights @ weights - left.sum()
    return 1 + odds * max(c, 0) / (b + np.sqrt(b * b + a * max(c, 0))) if b > 0 else inflation


def _sum_within(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the sum of `values` over the rows that share both its codes."""
    cells = np.unique(first * (int(second.max()) + 1) + second, return_inverse=True)[1]
    return np.bincount(cells, values)[cells]
