"""The chance of rejecting when a constant is added to the focal group (Grier's Algorithm 4)."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bootadj.numerics.blas import one_blas_thread
from bootadj.sign import compiled
from bootadj.sign.nulls.chances import CountModel
from bootadj.sign.nulls.distribution import Null
from bootadj.sign.nulls.simulation import FocalDraws, Simulation

# From this variance of a count, its Edgeworth expansion is within 2e-4 of its distribution.
_SMOOTH_VARIANCE = 100.0
# In reference SDs. Past it every chance is 0 or 1, and sums of shifts still cannot overflow.
_FARTHEST = 1e100
_KEPT_CELLS = 2_000_000


@dataclass(frozen=True)
class Power(ABC):
    """A test that rejects counts of at most `low` (−1: none) and at least `high` (n + 1: none)."""

    model: CountModel | Simulation
    low: int
    high: int

    @staticmethod
    def of(model: CountModel | Simulation, null: Null, alternative: str, alpha: float) -> Power:
        at_most, at_least = null.tails()
        rejected = null.pvalues(alternative) <= alpha
        is_high = {"less": np.True_, "greater": np.False_}.get(alternative, at_least < at_most)
        low, high = int((rejected & ~is_high).sum()), int((rejected & is_high).sum())
        region = low - 1, model.n + 1 - high
        if isinstance(model, CountModel):
            return _Resampled(model, *region, null.refits)
        return _Simulated(model, *region, null.n_resamples)

    @abstractmethod
    def at(self, delta: float) -> float:
        """The power when `delta`, in the response's units, is added to each focal member."""

    def can_reject(self, direction: str) -> bool:
        """Whether any count would show that the focal group gets ``"less"``, or ``"greater"``."""
        return self.high <= self.model.n if direction == "less" else self.low >= 0

    def _share_rejected(self, masses: np.ndarray) -> float:
        return float(masses[: self.low + 1].sum() + masses[self.high :].sum())

    def detectable(self, power: float, direction: str) -> float:
        """The delta nearest to 0 that has `power`, in `direction`; infinite if there is none."""
        from scipy.optimize import brentq

        sign = -1.0 if direction == "less" else 1.0
        if not self.can_reject(direction):
            return sign * math.inf
        unit = sign * self.model.usual_gap

        @functools.cache
        def shortfall(size: float) -> float:
            return power - self.at(size * unit)

        near, far = 0.0, 1.0
        while shortfall(far) > 0:
            if far > _FARTHEST or far * self.model.usual_gap >= self.model.reach(direction):
                return sign * math.inf
            near, far = far, 2 * far if far < 64 else far**2
        if shortfall(near) <= 0:
            return 0.0
        size = float(brentq(shortfall, near, far, xtol=1e-4, maxiter=1000))
        # The power rises in steps, and the root may lie just short of one.
        return unit * (size if shortfall(size) <= 0 else size + 2e-4)


@dataclass(frozen=True)
class _Resampled(Power):
    model: CountModel
    refits: np.ndarray

    def at(self, delta: float) -> float:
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
        return total + self._share_rejected(masses)


@dataclass(frozen=True)
class _Simulated(Power):
    model: Simulation
    n_resamples: int

    @functools.cached_property
    def _drawn(self) -> list[FocalDraws]:
        """The test's own first replicates, drawn again since they are too large to store."""
        size = self.model.batch_size
        total = min(self.n_resamples, max(200, min(5_000, _KEPT_CELLS // self.model.n)))
        return [self.model.draw(at, min(at + size, total)) for at in range(0, total, size)]

    def at(self, delta: float) -> float:
        with one_blas_thread():
            powers = [self._rejected(*self.model.case(drawn, delta)) for drawn in self._drawn]
        return min(1.0, float(np.average(powers, weights=[len(d.shifts) for d in self._drawn])))

    def _rejected(self, chances: np.ndarray, shifts: np.ndarray) -> float:
        moments = compiled.cumulants(chances)
        if moments[1].min() <= _SMOOTH_VARIANCE:
            return self._share_rejected(compiled.shifted_mixture(chances, shifts, 0)[0])
        moments[0] += shifts
        high = (1 - _at_most(self.high - 1, moments)) * self.can_reject("less")
        return float(np.mean(high + _at_most(self.low, moments) * self.can_reject("greater")))


def _at_most(count: int, cumulants: np.ndarray) -> np.ndarray:
    mean, variance, third = cumulants
    z = (count + 0.5 - mean) / np.sqrt(variance)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.clip(ndtr(z) + third / variance**1.5 * (1 - z**2) * density / 6, 0.0, 1.0)
