"""How alike two weighted samples of one covariate are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.alignment.weights.weighting import Weighting

MEASURES = ("mean", "target_mean", "smd", "variance_ratio", "ks")


@dataclass(frozen=True)
class Comparison:
    """A moving group beside what it moves to. Rows count on into an outside target's."""

    group: int
    rows: np.ndarray
    weights: np.ndarray
    target_rows: np.ndarray
    target_weights: np.ndarray


def comparisons(weighting: Weighting) -> list[Comparison]:
    """One for each move. When two groups move, the second stands as the first one's target."""
    found, weights = [], weighting.weights
    for move in weighting.plan.moves:
        rows, target = move.rows[move.slopes > 0], move.target_rows
        target_weights = np.ones(len(target))
        if move.is_mutual:
            target = move.rows[move.slopes < 0]
            target_weights = weights[target]
        found.append(Comparison(move.groups[0], rows, weights[rows], target, target_weights))
    return found


def measure_all(covariates: np.ndarray, weighting: Weighting) -> np.ndarray:
    """Indexed by move, covariate column, measure, and before or after."""
    pairs = comparisons(weighting)
    return np.array([[_measure(column, pair) for column in covariates.T] for pair in pairs])


def _measure(column: np.ndarray, comparison: Comparison) -> np.ndarray:
    """`MEASURES`, a row each, before and after.

    Both standardised differences divide by the same unweighted spread, so they can be compared.
    """
    own, target = column[comparison.rows], column[comparison.target_rows]
    both = np.r_[own, target]
    order = np.argsort(both)
    ends_tie = np.r_[np.diff(both[order]) > 0, True]
    centre, unit = own[0], np.ptp(both) or 1.0
    own, target = (own - centre) / unit, (target - centre) / unit
    spread = np.sqrt((own.var() + target.var()) / 2) or 1.0

    def stage(p: np.ndarray, q: np.ndarray) -> list[float]:
        p, q = p / p.sum(), q / q.sum()
        means = p @ own, q @ target
        variances = _variance(own, p), _variance(target, q)
        ratio = variances[0] / variances[1] if variances[1] else np.inf if variances[0] else 1.0
        ks = np.abs(np.cumsum(np.r_[p, -q][order])[ends_tie]).max()
        return [
            *(centre + unit * mean for mean in means),
            (means[0] - means[1]) / spread,
            ratio,
            ks,
        ]

    before = stage(np.ones(len(own)), np.ones(len(target)))
    return np.column_stack([before, stage(comparison.weights, comparison.target_weights)])


def _variance(values: np.ndarray, p: np.ndarray) -> float:
    """With the correction that gives the usual n - 1 under equal weights."""
    if np.ptp(values) == 0:
        return 0.0
    return float(p @ (values - p @ values) ** 2 / max(1 - p @ p, 1e-12))
