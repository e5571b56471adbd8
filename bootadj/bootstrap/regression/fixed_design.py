"""The residual and the wild bootstrap, which keep the design and make new errors.

Each replicate is linear in its errors, so it is one product with the basis.
"""

from __future__ import annotations

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.regression.pairs import LeastSquares
from bootadj.numerics.jackknife import by_size
from bootadj.resampling.schemes import Observed, Scheme

_FULL_LEVERAGE = 1 - 1e-9


class FixedDesign(Estimator):
    """With `modified`, residuals are scaled up by what their leverage took from them.

    That starts from the `errors`, where the leverage on effects that were swept out is undone.
    """

    def __init__(
        self, fit: LeastSquares, *, wild: bool, modified: bool, errors: np.ndarray | None = None
    ) -> None:
        self.fit, self.plan, self.estimate, self._wild = fit, fit.plan, fit.estimate, wild
        roots = np.sqrt(fit.weights)
        self._columns = fit.basis.columns * roots[:, None]
        self._residuals = fit.residuals * roots
        corrected = self._corrected(self._residuals if errors is None else errors)
        self._errors = corrected if modified else self._residuals
        if modified and not wild:
            self._errors = self.plan.centred(corrected)
        self._scores = self.plan.per_unit(self._columns * self._errors[:, None])

    def _corrected(self, residuals: np.ndarray) -> np.ndarray:
        """(I − H)^(−1/2) e, with H the hat matrix's block for each unit: HC2, or CR2."""
        if self.plan.clusters is None:
            leverages = np.einsum("ij,ij->i", self._columns, self._columns)
            return residuals * _inflation(leverages)
        corrected = residuals.copy()
        for _, rows in by_size(self.plan.clusters, self._columns.shape[1]):
            vectors, values, _ = np.linalg.svd(self._columns[rows], full_matrices=False)
            along = (_inflation(values**2) - 1) * np.einsum("gi,gij->gj", corrected[rows], vectors)
            corrected[rows] += np.einsum("gij,gj->gi", vectors, along)
        return corrected

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        if self._wild:
            steps = scheme.counts(start, stop) @ self._scores
        else:
            steps = self._new_errors(scheme, start, stop) @ self._columns
        return self.estimate + steps @ self.fit.basis.to_params.T

    def _new_errors(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        if isinstance(scheme, Observed):
            return self._residuals[None]
        if self._wild:
            return self.plan.per_row(scheme.counts(start, stop)) * self._errors
        return self._errors[scheme.units(start, stop)]

    def covariances(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        """The sandwich or, where the errors are exchangeable, the classical variance."""
        errors = self._new_errors(scheme, start, stop)
        errors = errors - (errors @ self._columns) @ self._columns.T
        loadings = self._columns @ self.fit.basis.to_params.T
        if self.plan.clusters is not None:
            totals = (self.plan.per_unit(loadings * row[:, None]) for row in errors)
            return np.array([total.T @ total for total in totals])
        if self._wild or len(self.plan.sizes) > 1:
            return np.array([loadings.T * row**2 @ loadings for row in errors])
        n, p = loadings.shape
        return np.multiply.outer((errors**2).sum(axis=1) / (n - p), loadings.T @ loadings)

    def batch_size(self, n_resamples: int) -> int:
        if self._wild:
            return int(np.clip(2**19 // self.plan.n_units, 8, 1024))
        return self.fit.batch_size(n_resamples)

    def left_out(self) -> np.ndarray | None:
        return self.fit.left_out()


def _inflation(leverages: np.ndarray) -> np.ndarray:
    return (leverages <= _FULL_LEVERAGE) / np.sqrt(1 - np.minimum(leverages, _FULL_LEVERAGE))
