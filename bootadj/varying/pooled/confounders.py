"""The functions of the confounders that a distortion is built from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.varying.core.splines import Spline
from bootadj.varying.pooled.penalised import Penalty

_KNOTS = 8
# In widths of the middle 80%. Further out, distance counts by its log, or one wild value would
# leave all the others at a single knot.
_FAR = 3.0


@dataclass(frozen=True)
class Confounders:
    """A sum of one function for each confounder.

    Attributes
    ----------
    basis : row by column, each with mean 0
    owners : the confounder that each column belongs to
    simple : the columns that tests look at: the levels, the lines and the broadest bends
    """

    basis: np.ndarray
    owners: np.ndarray
    simple: np.ndarray
    penalty: Penalty

    @classmethod
    def of(cls, blocks: list[np.ndarray], smooth: list[bool], n: int) -> Confounders:
        """From each confounder's columns. A `smooth` one has one column, and gets a spline."""
        columns, owners, simple, penalty = [np.empty((n, 0))], [], [], Penalty.none(0)
        for owner, (block, curved) in enumerate(zip(blocks, smooth, strict=True)):
            if curved:
                u = _tamed(block[:, 0])
                spline = Spline.over(u, _KNOTS)
                shapes, roughness = spline.modes
                block = spline.basis(u) @ shapes[:, 1:]
            block = block - block.mean(axis=0)
            width = block.shape[1]
            penalty += Penalty.of(spline, roughness[1:], block) if curved else Penalty.none(width)
            columns.append(block if curved else block / block.std(axis=0))
            owners += [owner] * width
            simple += [not curved or column < 2 for column in range(width)]
        return cls(np.hstack(columns), np.array(owners, int), np.array(simple, bool), penalty)

    def parts(self, coefficients: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Each confounder's own function at `rows`."""
        owned = self.owners[:, None] == np.unique(self.owners)
        return self.basis[rows] @ (coefficients[:, None] * owned)


def _tamed(u: np.ndarray) -> np.ndarray:
    low, middle, high = np.quantile(u, [0.1, 0.5, 0.9])
    z = (u - middle) / (high - low or u.std())
    beyond = np.maximum(np.abs(z) - _FAR, 0)
    return np.where(beyond > 0, np.sign(z) * (_FAR + np.log1p(beyond)), z)
