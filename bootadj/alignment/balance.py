"""How alike two weighted samples of one covariate are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.alignment.inputs.covariates import Covariates
from bootadj.alignment.weights.weighting import Weighting

MEASURES = ("mean", "target_mean", "smd", "variance_ratio", "ks")
# Each row's share of a moving group, and of its target.
Shares = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Comparison:
    """A moving group beside what it moves to. Rows count on into an outside target's."""

    rows: np.ndarray
    weights: np.ndarray
    target_rows: np.ndarray
    target_weights: np.ndarray


def comparisons(weighting: Weighting) -> list[Comparison]:
    """One for each move. When two groups move, the second stands as the first one's target."""
    found, weights, plan = [], weighting.weights, weighting.plan
    for move in plan.moves:
        rows, target = np.sort(move.rows), move.target_rows
        target_weights = plan.masses[target]
        if move.is_mutual:
            rows, target = (rows[plan.codes[rows] == code] for code in move.groups)
            target_weights = weights[target]
        found.append(Comparison(rows, weights[rows], target, target_weights))
    return found


def measure_all(covariates: Covariates, weighting: Weighting) -> np.ndarray:
    """Indexed by move, covariate column, measure, and before or after.

    Margins give only the first three measures.
    """
    masses, columns, found = weighting.plan.masses, covariates.values.T, []
    for pair in comparisons(weighting):
        sides = [(masses[pair.rows], masses[pair.target_rows]), (pair.weights, pair.target_weights)]
        stages = [(p / p.sum(), q / (q.sum() or 1)) for p, q in sides]
        if covariates.means is None:
            found.append(
                [_measure(one[pair.rows], one[pair.target_rows], stages) for one in columns]
            )
        else:
            both = zip(columns, covariates.means, strict=True)
            found.append([_beside_mean(one[pair.rows], mean, stages) for one, mean in both])
    return np.array(found)


def _beside_mean(own: np.ndarray, mean: float, stages: list[Shares]) -> np.ndarray:
    unit, before = np.ptp(own) or 1.0, stages[0][0]
    gaps = (own - mean) / unit
    spread = np.sqrt(before @ (gaps - before @ gaps) ** 2) if np.ptp(own) else 1.0
    return np.transpose([[p @ own, mean, p @ gaps / spread] for p, _ in stages])


def _measure(own: np.ndarray, target: np.ndarray, stages: list[Shares]) -> np.ndarray:
    """`MEASURES`, a row each, before and after.

    Both standardised differences divide by the spread before, so they can be compared.
    """
    both = np.r_[own, target]
    order = np.argsort(both)
    ends_tie = np.r_[np.diff(both[order]) > 0, True]
    centre, unit = own[0], both[order[-1]] - both[order[0]] or 1.0
    own, target = (own - centre) / unit, (target - centre) / unit
    squares = (
        p @ (x - p @ x) ** 2 * (np.ptp(x) > 0)
        for x, p in zip((own, target), stages[0], strict=True)
    )
    spread = np.sqrt(sum(squares) / 2) or 1.0

    def stage(p: np.ndarray, q: np.ndarray) -> list[float]:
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

    return np.transpose([stage(*shares) for shares in stages])


def _variance(values: np.ndarray, p: np.ndarray) -> float:
    """With the correction that gives the usual n - 1 under equal weights."""
    if np.ptp(values) == 0:
        return 0.0
    return float(p @ (values - p @ values) ** 2 / max(1 - p @ p, 1e-12))
