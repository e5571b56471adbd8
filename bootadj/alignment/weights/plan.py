"""Who is aligned to what, within which subgroups and from which survey weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bootadj.alignment.weights.calibration import Calibration
from bootadj.alignment.weights.moves import Move


@dataclass(frozen=True)
class MovePlan:
    """Rows are the data's, then an outside target's. A cell is one group within one subgroup.

    Attributes
    ----------
    codes : each data row's group
    target : "group", "pooled", "mutual", "sample", "distribution" or "margins"
    n_outside : how many rows, after the data's, stand for a sample or a distribution
    given : each row's survey weight, or None
    levels : each row's subgroup, or None; -1 for a target's row that serves every subgroup
    unexplained : each data row's log survey weight, less what the covariates predict; or None
    max_weight : the bound on a moving row's weight, or None
    is_probed : true only in results of earlier releases, whose leverage came from simulated noise
    """

    codes: np.ndarray
    target: str
    n_outside: int
    moves: tuple[Move | Calibration, ...]
    rho: float
    given: np.ndarray | None = None
    levels: np.ndarray | None = None
    unexplained: np.ndarray | None = None
    max_weight: float | None = None
    is_probed: bool = True

    @property
    def n_groups(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def cells(self) -> np.ndarray:
        """Each data row's, with the subgroup changing slowest."""
        if self.levels is None:
            return self.codes
        return self.levels[: len(self.codes)] * self.n_groups + self.codes

    @property
    def masses(self) -> np.ndarray:
        """Each row's weight before alignment."""
        if self.given is None:
            return np.broadcast_to(1.0, len(self.codes) + self.n_outside)
        return self.given

    def anchor(self) -> np.ndarray:
        """The rows whose subgroups' shares every group is given: the target's, where it has any."""
        assert self.levels is not None
        rows = np.unique(np.concatenate([np.arange(0), *(m.target_rows for m in self.moves)]))
        return rows if len(rows) and self.levels[rows[0]] >= 0 else np.arange(len(self.codes))

    def scaled(self, masses: np.ndarray) -> np.ndarray:
        """The data rows' `masses`, at mean 1 in each group and with the subgroups' right shares."""
        n, codes, cells = len(self.codes), self.codes, self.cells
        if self.given is None and self.levels is None:
            return masses[:n]
        totals = np.bincount(codes, masses[:n]) / np.bincount(codes, self.masses[:n])
        totals *= np.bincount(codes)
        if self.levels is not None:
            anchor = self.anchor()
            shares = np.bincount(self.levels[anchor], masses[anchor])
            totals = np.outer(shares / shares.sum(), totals).ravel()
        return masses[:n] * (totals / np.bincount(cells, masses[:n]))[cells]
