"""Joint tests of several estimates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.errors import DataError


@dataclass(frozen=True)
class Hypothesis:
    """That ``matrix @ estimates`` has values from which it is `gaps` away."""

    matrix: np.ndarray
    gaps: np.ndarray
    text: str

    def statistic(self, covariance: np.ndarray) -> float:
        """Wald's, given the covariance of the gaps."""
        spread = np.sqrt(np.maximum(np.diag(covariance), 0))
        if spread.min() > 0:
            eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        if not spread.min() > 0 or eigenvalues[0] < 1e-12:
            raise DataError(
                f"The hypothesis {self.text} cannot be tested: its parts repeat each other or have "
                "no sampling variation. Test fewer coefficients."
            )
        return float(np.sum((vectors.T @ (self.gaps / spread)) ** 2 / eigenvalues))


@dataclass(frozen=True)
class JointTest:
    """Wald's statistic, with the error's degrees of freedom or a p-value from resampling."""

    statistic: float
    df: float = np.inf
    source: str = ""
    pvalue: float | None = None
    bounded: bool = False
