"""The chance of rejecting when a constant is added to the focal group (Grier's Algorithm 4)."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bootadj.numerics.blas import one_blas_thread
from bootadj.sign import compiled
from bootadj.sign.chances import CountModel
from bootadj.sign.null import Null

# From this variance of a count, its Edgeworth expansion is within 2e-4 of its distribution.
_SMOOTH_VARIANCE = 100.0
# In reference SDs. Past it every chance is 0 or 1, and sums of shifts still cannot overflow.
_FARTHEST = 1e100


@dataclass(frozen=True)
class Power:
    """A test that rejects counts of at most `low` (−1: none) and at least `high` (n + 1: none)."""

    model: CountModel
    refits: np.ndarray
    low: int
    high: int

    @classmethod
    def of(cls, model: CountModel, null: Null, alternative: str, alpha: float) -> Power:
        at_most, at_least = null.tails()
        rejected = null.pvalues(alternative) <= alpha
        is_high = {"less": np.True_, "greater": np.False_}.get(alternative, at_least < at_most)
        low, high = int((rejected & ~is_high).sum()), int((rejected & is_high).sum())
        return cls(model, null.refits, low - 1, model.n + 1 - high)

    def can_reject(self, direction: str) -> bool:
        """Whether any count would show that the focal group gets ``"less"``, or ``"greater"``."""
        return self.high <= self.model.n if direction == "less" else self.low >= 0

    def at(self, delta: float) -> float:
        """The power when `delta`, in the response's units, is added to each focal member."""
        shift = min(max(delta / self.model.reference.sd, -_FARTHEST), _FARTHEST)
        with one_blas_thread():
            cases = self.model.cases(self.refits, shift)
            return min(1.0, sum(self._rejected(*case) for case in cases))

    def _rejected(self, chances: np.ndarray, weights: np.ndarray) -> float:
        moments = compiled.cumulants(chances)
        smooth = moments[1] > _SMOOTH_VARIANCE
        total = 0.0
        if smooth.any():
            moments = moments[:, smooth]
            outside = 1 - _at_most(self.high - 1, moments) + _at_most(self.low, moments)
            total = float(weights[smooth] @ outside)
            chances, weights = chances[~smooth], weights[~smooth]
        masses, _ = compiled.mixture(chances, weights, self.model.n, 0)
        return total + float(masses[: self.low + 1].sum() + masses[self.high :].sum())

    def detectable(self, power: float, direction: str) -> float:
        """The delta nearest to 0 that has `power`, in `direction`; infinite if there is none."""
        from scipy.optimize import brentq

        sign, model = -1.0 if direction == "less" else 1.0, self.model
        if not self.can_reject(direction):
            return sign * math.inf
        # About the gap that 80% power needs, so that the root is near 1.
        guess = 3 * math.sqrt(model.spread**2 / model.n + 1 / model.reference.size)
        unit = sign * guess * model.reference.sd

        @functools.cache
        def shortfall(size: float) -> float:
            return power - self.at(size * unit)

        near, far = 0.0, 1.0
        while shortfall(far) > 0:
            if far > _FARTHEST:
                return sign * math.inf
            near, far = far, 2 * far if far < 64 else far**2
        if shortfall(near) <= 0:
            return 0.0
        size = float(brentq(shortfall, near, far, xtol=1e-4, maxiter=1000))
        # The power rises in steps, and the root may lie just short of one.
        return unit * (size if shortfall(size) <= 0 else size + 2e-4)


def _at_most(count: int, cumulants: np.ndarray) -> np.ndarray:
    mean, variance, third = cumulants
    z = (count + 0.5 - mean) / np.sqrt(variance)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.clip(ndtr(z) + third / variance**1.5 * (1 - z**2) * density / 6, 0.0, 1.0)
