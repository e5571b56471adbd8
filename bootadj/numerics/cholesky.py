"""The solvers of normal equations: one system, or a batch in a basis where each is near I."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

_SMALL_PIVOT = 1e-5
_SINGULAR = 1e-10


@dataclass(frozen=True)
class PseudoInverses:
    """For each of several symmetric matrices.

    Attributes
    ----------
    null : unit columns along which the matrix says nothing, and zero columns for the rest
    largest : its largest eigenvalue
    """

    inverses: np.ndarray
    null: np.ndarray
    largest: np.ndarray

    @classmethod
    def of(cls, packed: np.ndarray) -> PseudoInverses:
        """Each row of `packed` is a lower triangle, row by row."""
        p = int((2 * packed.shape[1]) ** 0.5)
        squares = np.zeros((len(packed), p, p))
        squares[:, *np.tril_indices(p)] = packed
        values, vectors = np.linalg.eigh(squares)
        kept = values > _SINGULAR
        scales = np.divide(1, values, out=np.zeros_like(values), where=kept)
        inverses = vectors * scales[:, None] @ vectors.swapaxes(1, 2)
        return cls(inverses, vectors * ~kept[:, None], values[:, -1])


def solve(
    packed: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray, PseudoInverses | None]:
    """Each system's solution; then which systems were near singular, and their pseudo-inverses.

    Those take the solution of least norm. A system that is not finite gives NaN.
    """
    from bootadj.numerics.compiled import solve_packed

    solutions = solve_packed(
        np.ascontiguousarray(packed), np.ascontiguousarray(right), _SMALL_PIVOT
    )
    doubtful = np.flatnonzero(np.isnan(solutions[:, 0]))
    doubtful = doubtful[np.isfinite(packed[doubtful]).all(axis=1)]
    if not len(doubtful):
        return solutions, doubtful, None
    found = PseudoInverses.of(packed[doubtful])
    solutions[doubtful] = np.einsum("bij,bj->bi", found.inverses, right[doubtful])
    return solutions, doubtful, found


def factorise(matrix: np.ndarray) -> np.ndarray:
    """The lower factor, straight from LAPACK: scipy's checks would take longer than the work."""
    factor, failure = lapack.dpotrf(matrix, lower=True)
    if failure:
        raise np.linalg.LinAlgError
    return factor


def solve_with(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    return lapack.dpotrs(factor, right, lower=True)[0]


def inverse_of(factor: np.ndarray) -> np.ndarray:
    """That of the matrix whose `factor` this is."""
    root = lapack.dtrtri(factor, lower=True)[0]
    return root.T @ root
