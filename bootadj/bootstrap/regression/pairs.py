"""Regression on resampled rows, as counts times cross-products: no resample is ever built."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator
from bootadj.numerics.basis import Basis, centre, undetermined
from bootadj.numerics.jackknife import by_size
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Scheme

_MOST_SUMS = 2**25


class Pairs(Estimator):
    """A fit to resampled rows or clusters, as a step from the estimate in `basis`."""

    basis: Basis

    @abstractmethod
    def steps(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The step to the fit under each row of `counts`, and which params it cannot determine."""

    @abstractmethod
    def working(self, counts: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's weight and score after each step, times its count."""

    def batch_size(self, n_resamples: int) -> int:
        n, p = self.basis.columns.shape
        return max(1, min(1024, max(32, 2**19 // n), 2**23 // n, 2**32 // (n * p * p)))

    def at_fit(self) -> tuple[np.ndarray, np.ndarray]:
        n, p = self.basis.columns.shape
        weights, scores = self.working(np.ones((1, n)), np.zeros((1, p)))
        return weights[0], scores[0]

    def working_model(self) -> tuple[np.ndarray, np.ndarray]:
        """The columns and residuals of the least squares that the fit is, to first order."""
        weights, scores = self.at_fit()
        if (weights == 1).all():
            return self.basis.columns, scores
        roots = np.sqrt(weights)
        residuals = np.divide(scores, roots, out=np.zeros_like(roots), where=roots > 0)
        return self.basis.columns * roots[:, None], residuals

    def left_out(self) -> np.ndarray | None:
        """One scoring step without each unit, which for least squares is exact."""
        plan, columns = self.plan, self.basis.columns
        weights, scores = self.at_fit()
        steps = -plan.per_unit(columns * scores[:, None])
        left = 1 - plan.per_unit(weights * np.einsum("ij,ij->i", columns, columns))
        # A unit of one row needs only its leverage, unless that is nearly 1.
        single = (plan.per_unit(np.ones(plan.n_rows)) == 1) & (left > 1e-5)
        steps[single] /= left[single, None]
        lost, lower = np.zeros(steps.shape, dtype=bool), np.tril_indices(columns.shape[1])
        whole = (columns.T * weights) @ columns
        for some in np.array_split(np.flatnonzero(~single), 1 + len(steps) * whole.size // 2**22):
            packed = np.empty((len(some), len(lower[0])))
            for i in range(len(some)):
                rows = plan.rows(some[i : i + 1])
                packed[i] = (whole - (columns[rows].T * weights[rows]) @ columns[rows])[lower]
            steps[some], lost[some] = self.basis.solve(packed, steps[some])
        return self._params(steps, lost)

    def _params(self, steps: np.ndarray, lost: np.ndarray) -> np.ndarray:
        return np.where(lost, np.nan, self.estimate + steps @ self.basis.to_params.T)

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        return self._params(*self.steps(self.plan.per_row(scheme.counts(start, stop))))

    def covariances(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        """The sandwich, by cluster and centred within strata."""
        plan, basis, counts = self.plan, self.basis, scheme.counts(start, stop)
        by_row = plan.per_row(counts)
        steps, _ = self.steps(by_row)
        weights, scores = self.working(by_row, steps)
        packed, out = basis.cross_products(weights), np.full((*steps.shape, steps.shape[1]), np.nan)
        for i in np.flatnonzero(np.isfinite(packed).all(axis=1)):
            totals = plan.per_unit(basis.columns * scores[i][:, None])
            totals = totals @ (basis.invert(packed[i])[0] @ basis.to_params.T)
            out[i] = totals.T / np.maximum(counts[i], 1) @ totals
            if len(plan.sizes) > 1:
                sums = plan.per_stratum(totals)
                out[i] -= sums.T / plan.sizes @ sums
        return out


class LeastSquares(Pairs):
    """Weighted least squares. Only of the data's `own_rows` can a far one be told from rounding."""

    def __init__(
        self,
        matrix: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        plan: Plan,
        own_rows: bool = True,
    ) -> None:
        self.plan, self.weights, self.basis = plan, weights, Basis(matrix, weights)
        self._weighted = bool((weights != 1).any())
        intercept = (matrix == 1).all(axis=0)
        level = np.partition(y, len(y) // 2)[len(y) // 2] * intercept.any()
        self.residuals, coefficients = y - level, np.zeros(matrix.shape[1])
        for _ in range(2):  # the second pass mends what rounding left of the first
            step = (weights * self.residuals) @ self.basis.columns
            coefficients += step
            self.residuals = self.residuals - self.basis.columns @ step
        if np.abs(self.residuals).max() <= 1e-14 * np.abs(y - level).max():
            self.residuals[:] = 0
        self.estimate = self.basis.to_params @ coefficients + level * intercept
        self._scores = self.basis.columns * (weights * self.residuals)[:, None]
        self._raw = (matrix, y) if own_rows and _has_far_rows(matrix, weights) else None

    @cached_property
    def _by_cluster(self) -> np.ndarray | None:
        """Each cluster's scores and packed cross-products, so that a resample reads no rows."""
        plan, p = self.plan, len(self.estimate)
        if plan.clusters is None or self._raw is not None or plan.n_units * p * p > _MOST_SUMS:
            return None
        table = np.empty((plan.n_units, p + p * (p + 1) // 2))
        for some, rows in by_size(plan.clusters, p):
            columns = self.basis.columns[rows]
            weighted = (columns * self.weights[rows][:, :, None]).swapaxes(1, 2)
            table[some, :p] = (weighted @ self.residuals[rows][:, :, None])[:, :, 0]
            table[some, p:] = (weighted @ columns)[:, *np.tril_indices(p)]
        return table

    def batch_size(self, n_resamples: int) -> int:
        if self._by_cluster is None:
            return super().batch_size(n_resamples)
        return int(np.clip(2**19 // sum(self._by_cluster.shape), 16, 1024))

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        if self._by_cluster is not None:
            sums, p = scheme.counts(start, stop) @ self._by_cluster, len(self.estimate)
            return self._params(*self.basis.solve(sums[:, p:], sums[:, :p]))
        if self._raw is None:
            return super().__call__(scheme, start, stop)
        weights = self.plan.per_row(scheme.counts(start, stop)) * self.weights
        return np.array([_refit(*self._raw, row) for row in weights])

    def steps(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        packed = self.basis.cross_products(counts * self.weights if self._weighted else counts)
        return self.basis.solve(packed, counts @ self._scores)

    def working(self, counts: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = counts * self.weights
        return weights, weights * (self.residuals - steps @ self.basis.columns.T)

    def left_out(self) -> np.ndarray | None:
        return super().left_out() if self._raw is None else None

    def why_failed(self, scheme: Scheme, replicate: int) -> str:
        return "the resample lost a rare level or value, so a coefficient cannot be estimated"


def _has_far_rows(matrix: np.ndarray, weights: np.ndarray) -> bool:
    """Whether a few rows so dwarf a column that, without them, the basis would lose digits."""
    for column in centre(matrix)[0].T:
        squares = weights * column**2
        squares = squares[squares > 0]
        if len(squares) > 20:
            squares.partition(len(squares) - 20)
        top = np.sort(squares[-20:])
        rest = squares[:-20].sum() or top[0]
        if top[-1] > 1e6 * rest:
            return True
    return False


def _refit(matrix: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Least squares from scratch, with NaN for what it cannot determine."""
    used = np.flatnonzero(weights)
    if not len(used):
        return np.full(matrix.shape[1], np.nan)
    centred, undo = centre(matrix[used])
    roots = np.sqrt(weights[used])
    scales = np.sqrt(weights[used] @ centred**2)
    scales[scales == 0] = 1
    scaled = np.c_[centred / scales, y[used]] * roots[:, None]
    triangle = np.asarray(np.linalg.qr(scaled, mode="r"))
    left, values, right = np.linalg.svd(triangle[:, :-1])
    rank = np.count_nonzero(values > 1e-12 * values[0])
    solution = right[:rank].T @ (left[:, :rank].T @ triangle[:, -1] / values[:rank])
    to_params = undo / scales
    return np.where(undetermined(to_params, right[rank:].T), np.nan, to_params @ solution)
