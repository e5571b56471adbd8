"""A model matrix in a basis that is orthonormal under the fit's weights.

There every resample's cross-product matrix is near the identity, so the normal equations lose no
digits, even to columns in the billions or nearly collinear ones.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

# A larger table of products saves no time, since it is read from memory for each batch.
_MOST_PACKED = 2**24
_SMALL_PIVOT = 1e-5
_SINGULAR = 1e-10
_LOADING = 1e-5


def centre(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns less their medians if there is an intercept, and what undoes that on params."""
    undo, ones = np.eye(matrix.shape[1]), np.flatnonzero((matrix == 1).all(axis=0))
    if not len(ones):
        return matrix, undo
    shift = np.partition(matrix, len(matrix) // 2, axis=0)[len(matrix) // 2].copy()
    shift[ones[0]] = 0
    undo[ones[0]] -= shift
    return matrix - shift, undo


def undetermined(to_params: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Which params change along the unit columns of `null`, of which the data say nothing."""
    scaled = to_params / np.abs(to_params).max(axis=1, keepdims=True)
    return np.linalg.norm(scaled @ null, axis=-1) > _LOADING


class Basis:
    """Coefficients on `columns` become the model's by ``to_params @ coefficients``."""

    def __init__(self, matrix: np.ndarray, weights: np.ndarray) -> None:
        centred, undo = centre(matrix)
        triangle = np.linalg.qr(centred * np.sqrt(weights)[:, None], mode="r")
        self.columns = np.ascontiguousarray(linalg.solve_triangular(triangle, centred.T, "T").T)
        self.to_params = linalg.solve_triangular(triangle, undo.T, "T").T
        self._lower = np.tril_indices(matrix.shape[1])

    @cached_property
    def _products(self) -> np.ndarray | None:
        left, right = self._lower
        if len(self.columns) * len(left) > _MOST_PACKED:
            return None
        return self.columns.take(left, axis=1) * self.columns.take(right, axis=1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_products"}

    def cross_products(self, weights: np.ndarray) -> np.ndarray:
        """The packed X'WX for each row of `weights`."""
        if self._products is not None:
            return weights @ self._products
        out = np.empty((len(weights), len(self._lower[0])))
        for packed, row in zip(out, weights, strict=True):
            used = np.flatnonzero(row)
            scaled = self.columns[used] * np.sqrt(row[used])[:, None]
            packed[:] = (scaled.T @ scaled)[self._lower]
        return out

    def solve(self, packed: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each system's solution, and which params it leaves undetermined."""
        from bootadj.bootstrap.cholesky import solve_packed

        steps = solve_packed(packed, scores, _SMALL_PIVOT)
        lost = np.zeros(steps.shape, dtype=bool)
        for i in np.flatnonzero(np.isnan(steps[:, 0]) & np.isfinite(packed).all(axis=1)):
            inverse, lost[i] = self.invert(packed[i])
            steps[i] = inverse @ scores[i]
        return steps, lost

    def invert(self, packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One pseudo-inverse, and which params it leaves undetermined."""
        square = np.zeros(self.to_params.shape)
        square[self._lower] = packed
        values, vectors = np.linalg.eigh(square)
        kept = values > _SINGULAR
        inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
        # With next to no information in any direction, the rest are on their way to being lost.
        return inverse, undetermined(self.to_params, vectors[:, ~kept]) | (values[-1] < 1e-7)
