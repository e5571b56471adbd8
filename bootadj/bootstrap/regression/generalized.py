"""Generalised linear models, refitted to a batch of resamples at once.

Each refit starts at the estimate, and a few scoring steps finish it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bootadj.bootstrap.regression.pairs import Pairs
from bootadj.errors import DataError, listed
from bootadj.numerics.basis import Basis
from bootadj.numerics.families import traits
from bootadj.numerics.scoring import fit_glm
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Scheme

# Up to this many units the jackknife refits. Beyond, one step from the estimate is as good.
_MOST_REFITTED = 500


class Generalized(Pairs):
    """Maximum likelihood, or quasi-likelihood, in a statsmodels `family`."""

    def __init__(
        self,
        matrix: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        plan: Plan,
        *,
        family: Any,
        offset: np.ndarray | float,
        terms: tuple[str, ...],
    ) -> None:
        mean = np.average(y, weights=weights)
        if traits(family).at_edge(mean):
            raise DataError(f"The response is {mean:g} in every row, so no finite estimate exists.")
        fit = fit_glm(matrix, y, weights, family, offset)
        if fit.lost.any():
            raise DataError(
                f"The data are separated: {listed(np.array(terms)[fit.lost].tolist())} can predict "
                "some responses perfectly, so no finite estimate exists. Merge rare levels, or "
                "leave such terms out."
            )
        self.plan, self.estimate = plan, fit.params
        self.basis = Basis(matrix, fit.scoring.start[0][0])
        self.scoring = replace(fit.scoring, basis=self.basis)

    def working(self, counts: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.scoring.working(counts, steps)

    def steps(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.scoring.steps(counts)

    def batch_size(self, n_resamples: int) -> int:
        return min(super().batch_size(n_resamples), max(16, 2**17 // self.plan.n_rows))

    def left_out(self) -> np.ndarray | None:
        return None if self.plan.n_units <= _MOST_REFITTED else super().left_out()

    def why_failed(self, scheme: Scheme, replicate: int) -> str:
        counts = self.plan.per_row(scheme.counts(replicate, replicate + 1))
        (packed,) = self.basis.cross_products(counts * self.scoring.start[0])
        if self.basis.invert(packed)[1].any():
            return "the resample lost a rare level or value, so a coefficient cannot be estimated"
        if self.steps(counts)[1].any():
            return "the resample is separated, so a coefficient is infinite"
        return "the fit did not converge"
