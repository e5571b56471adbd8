"""Quantile and robust regression, by the reweighted least squares that statsmodels uses.

Neither is started at the estimate. A quantile's solution need not be unique, and a redescending
norm has several, so the path decides which one is found.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from bootadj.bootstrap.fitted.solvers.base import (
    UNCONVERGED,
    Solved,
    Solver,
    reasons,
    unit_basis,
)
from bootadj.numerics.basis import Basis

# statsmodels' least residual in a quantile fit, and the step at which it stops.
FLOOR = 1e-6
_MOST_STEPS = 1000
_NO_SCALE = "most rows are fitted exactly, so the residuals have no scale"

# The scale of each row of residuals, under each row of counts.
Scale = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Quantile(Solver):
    """`spread` is the usual size of a residual."""

    def __init__(self, matrix: np.ndarray, y: np.ndarray, q: float, spread: float) -> None:
        self.matrix, self.y, self.q = matrix, y, q
        self.columns, self.to_params = unit_basis(matrix)
        # Weights that differ by more than this ratio would leave the equations no digits.
        self.floor = max(FLOOR, 1e-11 * spread)
        self.tied = min(10 * self.floor, 1e-4 * spread)
        self.resolution = self.tied * np.linalg.norm(self.to_params, axis=1)

    def solve(self, counts: np.ndarray) -> Solved:
        from bootadj.bootstrap.fitted.solvers.compiled import quantile_fits

        to_params = np.ascontiguousarray(self.to_params)
        params = quantile_fits(self.columns, self.y, to_params, counts, self.q, self.floor)
        return params, reasons(np.isnan(params[:, 0]), UNCONVERGED)

    def influence(self, params: np.ndarray) -> np.ndarray:
        """From the estimating equation, with one density for all rows, which then cancels."""
        residuals = self.y - self.matrix @ params
        scores = (self.q - (residuals < 0)) * (np.abs(residuals) > self.tied)
        return scores[:, None] * self.columns @ self.to_params.T

    def is_as_good(self, params: np.ndarray, best: np.ndarray) -> bool:
        residuals = self.y - np.array([params, best]) @ self.matrix.T
        losses = (residuals * (self.q - (residuals < 0))).mean(axis=1)
        return bool(losses[0] <= losses[1] * (1 + 1e-3 / len(self.y)))


def median_deviation(residuals: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """About zero, and scaled to be a normal's standard deviation."""
    sizes, each = np.abs(residuals), np.arange(len(counts))
    order = np.argsort(sizes, axis=1)
    reached = counts[each[:, None], order].cumsum(axis=1)
    half = reached[:, -1:] / 2
    low, high = (order[each, past.argmax(axis=1)] for past in (reached >= half, reached > half))
    return (sizes[each, low] + sizes[each, high]) / (2 * ndtri(0.75))


class Robust(Solver):
    """An M-estimate under a statsmodels `norm`, found as a step from the fit's `params`.

    Attributes
    ----------
    start, start_scale : where each fit begins; by default at least squares, and its scale
    updates : whether the scale is estimated again at each step
    """

    def __init__(
        self,
        matrix: np.ndarray,
        y: np.ndarray,
        norm: Any,
        scale: Scale,
        params: np.ndarray,
        *,
        start: np.ndarray | None,
        start_scale: float | None,
        updates: bool,
    ) -> None:
        self.basis, self.norm, self.scale = Basis(matrix, np.ones(len(y))), norm, scale
        self.start_scale, self.updates = start_scale, updates
        self.origin, self.residuals = params, y - matrix @ params
        self.start = None if start is None else (matrix @ (start - params)) @ self.basis.columns
        self.threaded = scale is median_deviation

    def _step(self, weights: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        basis = self.basis
        step, lost = basis.solve(basis.cross_products(weights), weights * residuals @ basis.columns)
        return np.where(lost.any(axis=1, keepdims=True), np.nan, step)

    def solve(self, counts: np.ndarray) -> Solved:
        columns, active = self.basis.columns, np.arange(len(counts))
        if self.start is None:
            at = self._step(counts, self.residuals)
        else:
            at = np.tile(self.start, (len(counts), 1))
        residuals = self.residuals - at @ columns.T
        scales = np.full(len(at), self.start_scale or self.scale(residuals, counts))
        why = np.full(len(at), UNCONVERGED, dtype=object)
        least = 1e-7 * np.median(np.abs(self.residuals))
        for _ in range(_MOST_STEPS):
            standard = residuals / scales[:, None]
            weights = np.reshape(self.norm.weights(standard.ravel()), standard.shape)
            step = self._step(counts * weights, residuals)
            at[active] += step
            residuals = self.residuals - at[active] @ columns.T
            size, vanished = np.abs(step).max(axis=1), scales <= least
            why[active[size <= 1e-8 * scales]] = ""
            why[active[vanished]] = _NO_SCALE
            going = (size > 1e-8 * scales) & ~vanished
            active, counts, residuals, scales = (
                one[going] for one in (active, counts, residuals, scales)
            )
            if not len(active):
                break
            if self.updates:
                scales = self.scale(residuals, counts)
        return self.origin + at @ self.basis.to_params.T, why
