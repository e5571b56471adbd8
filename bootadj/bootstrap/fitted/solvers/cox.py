"""Cox's proportional hazards, with strata, late entry and either treatment of ties."""

from __future__ import annotations

import copy

import numpy as np

from bootadj.bootstrap.fitted.solvers.base import Derivatives, Solved, Solver, maximise, unit_basis


class Cox(Solver):
    """As in statsmodels, a row is at risk from its entry to its time, both included."""

    def __init__(
        self,
        matrix: np.ndarray,
        times: np.ndarray,
        events: np.ndarray,
        *,
        entries: np.ndarray,
        strata: np.ndarray,
        offset: np.ndarray | float,
        efron: bool,
        params: np.ndarray,
    ) -> None:
        self.order = order = np.lexsort((-times, strata))
        self.columns, self.to_params = unit_basis((matrix - matrix.mean(axis=0))[order])
        self.offset = (offset + np.zeros(len(times)))[order]
        self.bounds = np.r_[0, np.cumsum(np.bincount(strata))]
        self.events, self.efron = events[order], efron
        by_entry = np.lexsort((-entries[order], strata[order]))
        x = np.c_[np.ones(len(times)), self.columns]
        self.rows = (x, times[order], self.events, entries[order], by_entry, self.bounds)
        self.copied = np.zeros(len(self.bounds) - 1, dtype=bool)
        self.start = np.linalg.solve(self.to_params, params)

    def clustered(self, clusters: np.ndarray) -> Cox:
        """A stratum within one cluster, such as a matched pair, is a new one each time drawn."""
        other, codes, starts = copy.copy(self), clusters[self.order], self.bounds[:-1]
        other.copied = np.minimum.reduceat(codes, starts) == np.maximum.reduceat(codes, starts)
        return other

    def _derivatives(self, theta: np.ndarray, counts: np.ndarray) -> Derivatives:
        from bootadj.bootstrap.fitted.solvers.compiled import cox_derivatives

        predictors, counts = theta @ self.columns.T + self.offset, np.ascontiguousarray(counts)
        return cox_derivatives(predictors, counts, *self.rows, self.copied, self.efron)

    def solve(self, counts: np.ndarray) -> Solved:
        counts = counts[:, self.order]
        theta, why = maximise(self._derivatives, self.start, counts)
        why[counts @ self.events == 0] = "no row has an event"
        return theta @ self.to_params.T, why
