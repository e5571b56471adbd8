"""The percentile interval, and the basic one, which is its reflection about the estimate."""

from __future__ import annotations

import numpy as np

from bootadj.inference.evidence import Estimate, Evidence
from bootadj.inference.methods.base import ReplicateMethod
from bootadj.inference.quantiles import Limits, limits_at, tails_at


class Percentile(ReplicateMethod):
    label, needs_no_estimate = "percentile", True

    def at(self, estimate: Estimate, levels: np.ndarray) -> Limits:
        return limits_at(estimate.ordered, levels)

    def percentiles(self, evidence: Evidence, levels: np.ndarray) -> np.ndarray:
        return np.tile(levels, (len(evidence.errors), 1))

    def tails(self, estimate: Estimate, value: float) -> tuple[float, float, bool]:
        return tails_at(estimate.ordered, value)


class Basic(ReplicateMethod):
    label = "basic"

    def at(self, estimate: Estimate, levels: np.ndarray) -> Limits:
        mirrored = limits_at(estimate.ordered, 1 - levels)
        return Limits(2 * estimate.value - mirrored.values, mirrored.mc_errors, mirrored.extreme)

    def tails(self, estimate: Estimate, value: float) -> tuple[float, float, bool]:
        upper, lower, beyond = tails_at(estimate.ordered, 2 * estimate.value - value)
        return lower, upper, beyond
