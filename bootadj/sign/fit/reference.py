"""The least-squares fit to the reference group, and its refits to resampled rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bootadj.errors import DataError
from bootadj.numerics import cholesky
from bootadj.numerics.basis import orthonormalise
from bootadj.sign import compiled

_EPSILON = float(np.finfo(float).eps)
# Above this many cross-products, each resample is multiplied out by itself to save memory.
_PACKED_CELLS = 8_000_000


@dataclass(frozen=True)
class Reference:
    """The fit, in residual SDs and on an orthonormal basis, so that no unit or coding matters.

    Attributes
    ----------
    basis : the reference rows' design, with orthonormal columns
    residuals : the reference rows' residuals, in SDs
    sd : the residual standard deviation, in the response's units
    tie : how near to a prediction, in SDs, counts as on it
    """

    basis: np.ndarray
    residuals: np.ndarray
    sd: float
    tie: float

    def __getstate__(self) -> dict[str, Any]:
        # What is cached is larger than the data, and quicker to make again than to send.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def size(self) -> int:
        return self.basis.shape[0]

    @property
    def n_terms(self) -> int:
        return self.basis.shape[1]

    @cached_property
    def _ordered(self) -> tuple[np.ndarray, np.ndarray]:
        ordered = np.sort(self.residuals)
        return ordered, compiled.grid_index(ordered)

    @cached_property
    def _products(self) -> np.ndarray:
        columns = np.vstack([self.basis.T, self.residuals])
        return np.vstack([columns[i] * columns[: i + 1] for i in range(len(columns))]).T

    def shares_below(self, cuts: np.ndarray) -> np.ndarray:
        """The share of residuals below each entry of the matrix `cuts`, ties left out."""
        return compiled.shares_below(*self._ordered, cuts, self.tie)

    def refit(self, counts: np.ndarray) -> tuple[np.ndarray, int]:
        """How each resample moves the coefficients, and how many could not estimate them all.

        Those take the solution that moves the fitted values least, which leaves a lost level's
        fit where it was, whichever level is the baseline.
        """
        p = self.n_terms
        lower = np.tril_indices(p + 1)
        if self.size * len(lower[0]) <= _PACKED_CELLS:
            sums = counts @ self._products
        else:
            columns = np.column_stack([self.basis, self.residuals])
            drawn = (columns[row > 0] * np.sqrt(row[row > 0, None]) for row in counts)
            sums = np.array([(rows.T @ rows)[lower] for rows in drawn])
        # The last row of the triangle holds the right-hand side, and then the residuals' square.
        edge = p * (p + 1) // 2
        moves, _, doubtful = cholesky.solve(sums[:, :edge], sums[:, edge:-1])
        return moves, 0 if doubtful is None else int(doubtful.null.any(axis=(1, 2)).sum())


@dataclass(frozen=True)
class ReferenceFit:
    """The reference model, and every row measured against it.

    Attributes
    ----------
    gaps : each row's response minus its prediction, in the order given; exactly 0 for a tie
    focal_basis : the focal rows' design, on the reference's basis
    """

    reference: Reference
    coefficients: np.ndarray
    gaps: np.ndarray
    focal_basis: np.ndarray


def fit_reference(
    design: np.ndarray, y: np.ndarray, is_focal: np.ndarray, name: str
) -> ReferenceFit:
    """Fit `y`, called `name`, to the rows that are not focal. `design` starts with an intercept."""
    rows = np.flatnonzero(~is_focal)
    centre = np.r_[0.0, design[rows, 1:].mean(axis=0)]
    design = design - centre
    magnitude = float(np.abs(y[rows]).max()) or 1.0
    # A power of two rescales without rounding, and keeps squares from overflowing.
    unit = 2.0 ** np.floor(np.log2(magnitude))
    level = (y[rows] / unit).mean()
    centred = y / unit - level

    inverse = orthonormalise(design[rows])[1]
    basis = design @ inverse
    effects = np.zeros(basis.shape[1])
    for _ in range(2):  # the second pass mends the basis' loss of orthogonality
        effects += (centred - basis @ effects)[rows] @ basis[rows]
    gaps = centred - basis @ effects
    coefficients = inverse @ effects

    sd = float(np.sqrt(gaps[rows] @ gaps[rows] / (len(rows) - basis.shape[1])))
    terms = (np.abs(design[rows]).max(axis=0) + np.abs(centre)) @ np.abs(coefficients)
    rounding = 8 * _EPSILON * float(magnitude / unit + terms)
    if sd <= 10 * rounding:
        raise DataError(
            f"The reference group's {name} is constant, or the model fits it exactly, so there "
            "is no variation to judge the focal group against. Check the response and the terms."
        )
    tie = 1e-10 + rounding / sd
    gaps[np.abs(gaps) <= tie * sd] = 0.0
    coefficients[0] += level - centre @ coefficients

    # In an order of their own, the rows give the same resamples however the table is sorted.
    rows = rows[np.lexsort((gaps[rows], y[rows]))]
    reference = Reference(basis[rows], gaps[rows] / sd, float(sd * unit), tie)
    return ReferenceFit(reference, coefficients * unit, gaps * unit, basis[is_focal])
