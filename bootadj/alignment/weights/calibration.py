"""Least divergence with given means, met exactly. With rho = 1 and shares, that is raking."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bootadj.alignment.weights.dual import tilted
from bootadj.errors import ConvergenceError

_NEWTON_STEPS = 200


@dataclass(frozen=True)
class Calibration:
    """A group's rows, and their `columns`: 1, then each covariate less its target, over its SD.

    `ceilings` are the most that each row's weight may be multiplied by.
    """

    groups: tuple[int, ...]
    rows: np.ndarray
    columns: np.ndarray
    level: int
    ceilings: np.ndarray | None = None

    is_mutual: ClassVar[bool] = False
    target_rows: ClassVar[np.ndarray] = np.arange(0)

    def distance(self, masses: np.ndarray) -> float:
        """The sum of the squared standardised differences from the target."""
        return float(np.sum((masses @ self.columns[:, 1:] / masses.sum()) ** 2))

    def smoother(self, weights: np.ndarray) -> np.ndarray:
        """The inverse of the columns' cross-products. A factor's shares make them singular."""
        return np.linalg.pinv(self.columns.T * weights @ self.columns, 1e-13, hermitian=True)

    def is_free(self, tilts: np.ndarray) -> np.ndarray | bool:
        """Whether each row is below its ceiling."""
        return self.ceilings is None or tilts < self.ceilings

    def solve(self, masses: np.ndarray, rho: float) -> np.ndarray:
        """What each row's mass is multiplied by."""
        masses, f = masses / masses.sum(), np.zeros(self.columns.shape[1])
        conjugate, weights = tilted(np.zeros(len(masses)), rho, self.ceilings)
        value = masses @ conjugate
        for _ in range(_NEWTON_STEPS):
            shortfall = np.eye(len(f))[0] - masses * weights @ self.columns
            if np.abs(shortfall).max() < 1e-10:
                return weights
            curvatures = masses * weights ** (2 - rho) * np.where(self.is_free(weights), 1, 1e-6)
            step = self.smoother(curvatures) @ shortfall
            for length in 0.5 ** np.arange(60):
                trial = f + length * step
                tilts = np.where(masses > 0, self.columns @ trial, 0)
                conjugate, found = tilted(tilts, rho, self.ceilings)
                trial_value = masses @ conjugate - trial[0]
                if trial_value <= value - 0.1 * length * (step @ shortfall) + 1e-14:
                    f, value, weights = trial, trial_value, found
                    break
            else:
                break
        raise ConvergenceError(
            "No weights meet all the margins at once: they contradict each other, or ask for "
            "combinations that the rows lack. Merge levels, or give fewer margins."
            + " Or max_weight is too low to meet them: raise it."
            * (self.ceilings is not None)
        )


@dataclass(frozen=True)
class Calibrated:
    """A calibration, solved, with the distances before and after."""

    move: Calibration
    tilts: np.ndarray
    before: float
    after: float

    tolerance: ClassVar[None] = None
    least: ClassVar[None] = None
    is_idle: ClassVar[bool] = False

    @classmethod
    def of(cls, move: Calibration, masses: np.ndarray, rho: float) -> Calibrated:
        own = masses[move.rows]
        tilts = move.solve(own, rho)
        return cls(move, tilts, move.distance(own), move.distance(own * tilts))

    def tilts_at(self, masses: np.ndarray, rho: float) -> np.ndarray:
        return self.move.solve(masses[self.move.rows], rho)
