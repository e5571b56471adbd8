"""How far the imbalance that the weights leave moves an estimate, by a quick outcome model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.alignment.inference.influence import distinct_columns
from bootadj.alignment.learning.ridge import fit_ridge
from bootadj.alignment.weights.weighting import Weighting

# A larger cell is learnt from this many rows, or from a quarter of them.
_ENOUGH_ROWS = 20_000
# In standard errors. A bias of this size takes a 95% interval's coverage to 92%.
_MATTERS = 0.5


@dataclass(frozen=True)
class Leftover:
    """For each term, what removing the imbalance would add to it, and that figure's error."""

    shifts: np.ndarray
    spreads: np.ndarray

    @classmethod
    def of(cls, weighting: Weighting, x: np.ndarray, scores: np.ndarray) -> Leftover:
        """`scores` are each row's unweighted effect on each term, and `x` its covariates.

        If `x` lacks an outside target's rows, the groups are compared with each other.
        """
        weights = weighting.weights
        shifts, spreads = np.zeros((2, scores.shape[1]))
        for one in weighting.stand_ins(in_data=len(x) == len(weights)):
            gaps = weighting.imbalance(one)[: len(x)] * weights[one.rows].sum()
            used = np.flatnonzero(gaps)
            needed = slice(None) if 2 * len(used) > len(x) or not len(used) else used
            taught, most = one.rows, max(_ENOUGH_ROWS, len(one.rows) // 4)
            if len(taught) > most:
                taught = taught[np.random.default_rng(0).random(len(taught)) < most / len(taught)]
            for values, multiples in distinct_columns(scores, taught):
                shift, spread = fit_ridge(x[taught], values).contrast(x[needed], gaps[needed])
                for term, multiple in multiples.items():
                    shifts[term] += multiple * shift
                    spreads[term] = np.hypot(spreads[term], multiple * spread)
        return cls(shifts, spreads)

    def worst(self, errors: np.ndarray) -> int | None:
        """The term that is moved most, if any is moved enough to matter."""
        sizes = np.abs(self.shifts)
        matters = (sizes > _MATTERS * errors) & (sizes > 2 * self.spreads) & (errors > 0)
        found = np.flatnonzero(matters)
        return int(found[np.argmax(sizes[found] / errors[found])]) if len(found) else None
