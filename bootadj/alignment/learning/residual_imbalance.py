"""How far the imbalance that the weights leave moves an estimate, by a quick outcome model."""

from __future__ import annotations

import numpy as np

from bootadj.alignment.inference.influence import distinct_columns
from bootadj.alignment.learning.ridge import fit_ridge
from bootadj.alignment.weights.weighting import Weighting

# A larger cell is learnt from this many rows, or from a quarter of them.
_ENOUGH_ROWS = 20_000
# In standard errors. A bias of this size takes a 95% interval's coverage to 92%.
_MATTERS = 0.5


def enough_of(rows: np.ndarray) -> np.ndarray:
    """Those that a check learns from."""
    most = max(_ENOUGH_ROWS, len(rows) // 4)
    return rows[np.random.default_rng(0).random(len(rows)) < most / len(rows)]


def worst_shift(
    weighting: Weighting, x: np.ndarray, scores: np.ndarray, errors: np.ndarray
) -> tuple[int, float] | None:
    """The term that is moved most, if enough to matter, and what removing the imbalance would add.

    `scores` are each row's unweighted effect on each term, and `x` its covariates. If `x` lacks an
    outside target's rows, the groups are compared with each other.
    """
    weights = weighting.weights
    shifts, spreads = np.zeros((2, scores.shape[1]))
    for one in weighting.stand_ins(in_data=len(x) == len(weights)):
        gaps = weighting.imbalance(one)[: len(x)] * weights[one.rows].sum()
        used = np.flatnonzero(gaps)
        needed = slice(None) if 2 * len(used) > len(x) or not len(used) else used
        taught = enough_of(one.rows)
        for values, multiples in distinct_columns(scores, taught):
            shift, spread = fit_ridge(x[taught], values).contrast(x[needed], gaps[needed])
            for term, multiple in multiples.items():
                shifts[term] += multiple * shift
                spreads[term] = np.hypot(spreads[term], multiple * spread)
    sizes = np.abs(shifts)
    found = np.flatnonzero((sizes > _MATTERS * errors) & (sizes > 2 * spreads) & (errors > 0))
    if not len(found):
        return None
    worst = int(found[np.argmax(sizes[found] / errors[found])])
    return worst, shifts[worst]
