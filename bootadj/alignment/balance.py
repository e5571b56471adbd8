"""How alike two weighted samples of one covariate are."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bootadj.alignment.inputs.covariates import Covariates
from bootadj.alignment.weights.weighting import Weighting

MEASURES = ("mean", "target_mean", "smd", "variance_ratio", "ks")
# Each row's share of a moving group, and of its target.
Shares = tuple[np.ndarray, np.ndarray]


def _sides(weighting: Weighting) -> Iterator[tuple[np.ndarray, np.ndarray, list[Shares]]]:
    """Each move's rows, its target's, and their shares before and after.

    When two groups move, the second stands as the first one's target.
    """
    weights, plan, masses = weighting.weights, weighting.plan, weighting.plan.masses
    for move in plan.moves:
        rows, target = np.sort(move.rows), move.target_rows
        if move.is_mutual:
            rows, target = (rows[plan.codes[rows] == code] for code in move.groups)
        after = weights[rows], (weights if move.is_mutual else masses)[target]
        stages = [(masses[rows], masses[target]), after]
        yield rows, target, [(p / p.sum(), q / (q.sum() or 1)) for p, q in stages]


def measure_all(covariates: Covariates, weighting: Weighting) -> np.ndarray:
    """Indexed by move, covariate column, measure, and before or after.

    Margins give only the first three measures.
    """
    columns, found = covariates.values.T, []
    for rows, target, stages in _sides(weighting):
        if covariates.means is None:
            found.append([_measure(one[rows], one[target], stages) for one in columns])
        else:
            both = zip(columns, covariates.means, strict=True)
            found.append([_beside_mean(one[rows], mean, stages) for one, mean in both])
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
        smd = (means[0] - means[1]) / spread
        return [*(centre + unit * mean for mean in means), smd, ratio, ks]

    return np.transpose([stage(*shares) for shares in stages])


def _variance(values: np.ndarray, p: np.ndarray) -> float:
    """With the correction that gives the usual n - 1 under equal weights."""
    if np.ptp(values) == 0:
        return 0.0
    return float(p @ (values - p @ values) ** 2 / max(1 - p @ p, 1e-12))
