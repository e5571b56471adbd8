"""The one orthonormal basis of a model matrix.

There every resample's cross-product matrix is near the identity, so the normal equations lose no
digits, even to columns in the billions or nearly collinear ones.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import linalg

from bootadj.numerics import cholesky

# A larger table of products saves no time, since it is read from memory for each batch.
_MOST_PACKED = 2**24
_LOADING = 1e-5
# A median of this many evenly spaced rows centres as well as that of all.
_CENTRING_ROWS = 4096


def centre(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns less their medians if there is an intercept, and what undoes that on params.

    Subtracting one of a column's own values is exact, where the factorisation would round.
    """
    some = matrix[:: 1 + len(matrix) // _CENTRING_ROWS]
    undo = np.eye(matrix.shape[1])
    ones = [j for j in np.flatnonzero((some == 1).all(axis=0)) if (matrix[:, j] == 1).all()]
    if not ones:
        return matrix, undo
    shift = np.partition(some, len(some) // 2, axis=0)[len(some) // 2].copy()
    shift[ones[0]] = 0
    undo[ones[0]] -= shift
    return matrix - shift, undo


def orthonormalise(
    matrix: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Columns that are orthonormal under `weights`, and what takes their coefficients to params.

    `matrix` must have full rank. A row of weight 0 plays no part, but is expressed in the basis.
    """
    centred, undo = centre(matrix)
    scaled = centred if weights is None else centred * np.sqrt(weights)[:, None]
    triangle = np.linalg.qr(scaled, mode="r")
    del scaled
    columns = linalg.solve_triangular(triangle, centred.T, "T", check_finite=False).T
    to_params = linalg.solve_triangular(triangle, undo.T, "T", check_finite=False).T
    return np.ascontiguousarray(columns), to_params


def span(matrix: np.ndarray) -> np.ndarray:
    """Columns that are orthonormal to the last digit, and span a `matrix` of any rank."""
    centred = centre(matrix)[0]
    sizes = np.abs(centred).max(axis=0)
    scaled = centred / np.where(sizes > 0, sizes, 1)
    triangle, order = linalg.qr(scaled, mode="r", pivoting=True)
    independent = order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-11 * abs(triangle[0, 0]))]
    if not len(independent):
        return scaled[:, independent]
    # The second pass mends what nearly collinear columns cost the first.
    return orthonormalise(orthonormalise(scaled[:, independent])[0])[0]


def undetermined(to_params: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Which params change along the unit columns of `null`, of which the data say nothing."""
    scaled = to_params / np.abs(to_params).max(axis=1, keepdims=True)
    return np.linalg.norm(scaled @ null, axis=-1) > _LOADING


class Basis:
    """Coefficients on `columns` become the model's by ``to_params @ coefficients``."""

    def __init__(self, matrix: np.ndarray, weights: np.ndarray) -> None:
        self.columns, self.to_params = orthonormalise(matrix, weights)

    @cached_property
    def _lower(self) -> tuple[np.ndarray, np.ndarray]:
        return np.tril_indices(self.columns.shape[1])

    @cached_property
    def _products(self) -> np.ndarray:
        left, right = self._lower
        return self.columns.take(left, axis=1) * self.columns.take(right, axis=1)

    def __getstate__(self) -> dict[str, np.ndarray]:
        # What is cached is larger than the data, and quicker to make again than to send.
        return {"columns": self.columns, "to_params": self.to_params}

    def cross_products(self, weights: np.ndarray) -> np.ndarray:
        """The packed X'WX for each row of `weights`."""
        if len(weights) > 1 and len(self.columns) * len(self._lower[0]) <= _MOST_PACKED:
            return weights @ self._products
        out = np.empty((len(weights), len(self._lower[0])))
        for packed, row in zip(out, weights, strict=True):
            used = slice(None) if row.all() else np.flatnonzero(row)
            scaled = self.columns[used] * np.sqrt(row[used])[:, None]
            packed[:] = (scaled.T @ scaled)[self._lower]
        return out

    def solve(self, packed: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each system's solution, and which params it leaves undetermined."""
        steps, doubtful, found = cholesky.solve(packed, scores)
        lost = np.zeros(steps.shape, dtype=bool)
        if found is not None:
            lost[doubtful] = self._lost(found)
        return steps, lost

    def invert(self, packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One pseudo-inverse, and which params it leaves undetermined."""
        found = cholesky.PseudoInverses.of(packed[None])
        return found.inverses[0], self._lost(found)[0]

    def _lost(self, found: cholesky.PseudoInverses) -> np.ndarray:
        # With next to no information in any direction, the rest are on their way to being lost.
        return undetermined(self.to_params, found.null) | (found.largest < 1e-7)[:, None]


def standardised(values: np.ndarray, n_data: int | None = None) -> np.ndarray:
    """Columns of mean 0 and, unless constant, variance 1 in the first `n_data` rows."""
    centred = values - values[:n_data].mean(axis=0)
    reach = np.abs(centred[:n_data]).max(axis=0)  # so that squares cannot overflow
    varies = np.ptp(values[:n_data], axis=0) > 0
    centred /= np.where(varies, reach, 1)
    centred /= np.where(varies, centred[:n_data].std(axis=0), 1)
    return centred
