"""A regression's fit by rows or clusters, for the methods that do not use its replicates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bootadj.numerics.blas import one_blas_thread
from bootadj.numerics.jackknife import Deletions, Spread, two_way
from bootadj.resampling.restricted import Multipliers, RestrictedTests, restricted_tests


@dataclass(frozen=True)
class Linear:
    """Estimates that are, to first order, the `contrasts` of a fit's params.

    Attributes
    ----------
    ways : the fit by its units; or, clustered in two ways, by each way and by their cells
    multipliers : those of the restricted wild bootstrap, where there is one
    unit : "row" or "cluster"
    floor : for events or counts, a square root of the params' covariance under the model
    """

    ways: tuple[Deletions, ...]
    contrasts: np.ndarray
    multipliers: Multipliers | None
    unit: str
    floor: np.ndarray | None = None

    @cached_property
    def spread(self) -> Spread:
        with one_blas_thread():
            each = [way.spread(self.contrasts) for way in self.ways]
        return each[0] if len(each) == 1 else two_way(*each)

    @cached_property
    def errors(self) -> np.ndarray:
        """Never below the rounding, which would otherwise make an exact 0 significant."""
        return np.maximum(np.sqrt(self.spread.adjusted), self.ways[0].rounding(self.contrasts))

    @cached_property
    def floored_errors(self) -> np.ndarray:
        return np.maximum(self.errors, np.linalg.norm(self.contrasts @ self.floor, axis=1))

    def covariance(self) -> np.ndarray:
        """The plain sum of squares: HC3, or CR3. Two ways are added, less their cells."""
        each = [(found := way.differences(self.contrasts)).T @ found for way in self.ways]
        return each[0] if len(each) == 1 else each[0] + each[1] - each[2]

    def adjusted_covariance(self) -> np.ndarray:
        """With `errors` on its diagonal, and no negative eigenvalue."""
        plain = self.covariance()
        scales = np.sqrt(np.abs(np.diag(plain)))
        scales[scales == 0] = 1
        values, vectors = np.linalg.eigh(plain / np.outer(scales, scales))
        mended = vectors * np.abs(values) @ vectors.T
        roots = np.sqrt(np.diag(mended))
        scales = np.divide(self.errors, roots, out=np.zeros_like(roots), where=roots > 0)
        return mended * np.outer(scales, scales)

    @property
    def needs_one_unit(self) -> np.ndarray:
        """Which estimates there would not be without some one unit."""
        return self.ways[0].needs_one_unit(self.contrasts)

    @cached_property
    def restricted(self) -> list[RestrictedTests | None]:
        assert self.multipliers is not None
        with one_blas_thread():
            return restricted_tests(self.ways[0], self.contrasts, self.multipliers)
