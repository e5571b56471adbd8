"""Efron's bias-corrected intervals: BC, BCa, and BCa widened for a small sample.

Their limits are the percentiles at Φ(w + (w + z) / (1 − a(w + z))), where Φ(w) is the share of the
replicates below the estimate, and a is the acceleration.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from bootadj.inference.evidence import Concern, Estimate, Evidence
from bootadj.inference.methods.base import NoInterval, ReplicateMethod
from bootadj.inference.quantiles import Limits, limits_at, tails_at
from bootadj.inference.thresholds import HEAVY_TIES


class BC(ReplicateMethod):
    label = "BC"

    def acceleration(self, estimate: Estimate) -> float:
        return 0.0

    def at(self, estimate: Estimate, levels: np.ndarray) -> Limits:
        below = _share_below(estimate)
        w = ndtri(below)
        moved, shrink = _moved(w, self.acceleration(estimate), levels)
        reached = ndtr(moved)
        # The share below the estimate is itself random, and moves the level by this much.
        slope = np.exp((w**2 - moved**2) / 2) * (1 + shrink**-2)
        shared = np.minimum(reached, below) - reached * below
        variances = reached * (1 - reached) + slope**2 * below * (1 - below) - 2 * slope * shared
        return limits_at(estimate.ordered, reached, variances)

    def accelerations(self, evidence: Evidence) -> np.ndarray:
        """NaN for a term that needs a closer look."""
        return np.zeros(len(evidence.errors))

    def percentiles(self, evidence: Evidence, levels: np.ndarray) -> np.ndarray:
        known, below, above, *_ = evidence.distribution.census
        w = ndtri(np.where(below + above == known, below / known, np.nan))
        with np.errstate(invalid="ignore"):
            return ndtr(_moved(w[:, None], self.accelerations(evidence)[:, None], levels)[0])

    def tails(self, estimate: Estimate, value: float) -> tuple[float, float, bool]:
        lower, upper, beyond = tails_at(estimate.ordered, value)
        w = ndtri(_share_below(estimate))
        moved = np.clip(ndtri([lower, 1 - upper]), -40, 40) - w
        levels = ndtr(moved / np.maximum(1 + self.acceleration(estimate) * moved, 1e-12) - w)
        return levels[0], 1 - levels[1], beyond


def _moved(w: Any, acceleration: Any, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The percentiles' normal scores, with their divisor."""
    z = w + ndtri(levels)
    # Past the pole the limit lies beyond every replicate, on the side of z.
    shrink = np.maximum(1 - acceleration * z, 1e-12)
    return w + z / shrink, shrink


def _share_below(estimate: Estimate) -> float:
    """Ties count half, so that negating the data mirrors the interval. R counts none."""
    distribution = estimate.distribution
    below, above = distribution.shares(estimate.place)
    tied = 1 - below - above
    is_one_sided = below in (0, 1) or (above == 0 and not distribution.as_r)
    if is_one_sided and not (tied > 0 and distribution.terms[estimate.place] in distribution.tied):
        why = "its bias correction needs replicates on both sides of the estimate"
        raise NoInterval(why, "one-sided-replicates")
    if not distribution.as_r and (distribution.halves_ties or tied > HEAVY_TIES):
        return below + tied / 2
    if tied <= HEAVY_TIES:
        return below
    text = (
        f"{tied:.0%} of the replicates equal the estimate. As in R, BC and BCa count them as above "
        "it, which moves the interval down. Prefer method='percentile'."
    )
    estimate.concerns.append(Concern("tied-replicates", text, tied))
    return below


class BCa(BC):
    label = "BCa"
    needs = (
        "The {scheme} scheme has no BCa interval, since its acceleration assumes independent rows. "
        "Use method='percentile' or 'basic'."
    )

    def applies(self, evidence: Evidence) -> bool:
        return evidence.distribution.influence is not None

    def acceleration(self, estimate: Estimate) -> float:
        """Σ L³ / (6 (Σ L²)^1.5) of the influence values L, or 0 if no unit has any influence."""
        assert estimate.distribution.influence is not None
        influence = estimate.distribution.influence.get()
        if influence.values is None:
            raise NoInterval(influence.source)
        values = influence.values[:, estimate.place]
        unknown = np.isnan(values)
        if unknown.mean() > 0.5:
            raise NoInterval("its acceleration needs the jackknife, on which the statistic fails")
        if lost := int(unknown.sum()):
            text = (
                f"{lost:,} of the {len(values):,} jackknife samples failed, and BCa's acceleration "
                "comes from the rest."
            )
            estimate.concerns.append(Concern("failed-jackknife", text, lost))
        if (largest := np.abs(values[~unknown]).max()) == 0:
            return 0.0
        scaled = values[~unknown] / largest
        squares = scaled * scaled
        return float((squares * scaled).sum() / (6 * squares.sum() ** 1.5))

    def accelerations(self, evidence: Evidence) -> np.ndarray:
        from bootadj.numerics.compiled_columns import skews

        assert evidence.distribution.influence is not None
        if (values := evidence.distribution.influence.get().values) is None:
            return np.full(len(evidence.errors), np.nan)
        return skews(np.ascontiguousarray(values.T)) / 6

    def describe(self, evidence: Evidence) -> str:
        influence = evidence.distribution.influence
        if influence is None or influence.get().values is None:
            return self.label
        return f"{self.label}, with its acceleration from {influence.get().source}"


class WidenedBCa(BCa):
    """BCa with Student's t, times what resampling takes from the error, in place of z."""

    label, allows_for_few = "widened BCa", True
    needs = (
        "The widened interval is for boot and boot_test, on independent rows or clusters. For a "
        "regression, use method='jackknife'."
    )

    def applies(self, evidence: Evidence) -> bool:
        return evidence.distribution.df is not None

    def at(self, estimate: Estimate, levels: np.ndarray) -> Limits:
        found = super().at(estimate, _widened(*_widening(estimate), levels))
        # In a small sample a widened limit rightly lies as far out as any resample can.
        return replace(found, extreme=found.extreme and super().at(estimate, levels).extreme)

    def percentiles(self, evidence: Evidence, levels: np.ndarray) -> np.ndarray:
        df, inflation = evidence.distribution.df, evidence.distribution.inflation
        assert df is not None
        return super().percentiles(evidence, _widened(df[:, None], inflation, levels))

    def tails(self, estimate: Estimate, value: float) -> tuple[float, float, bool]:
        (df, inflation), (*tails, beyond) = _widening(estimate), super().tails(estimate, value)
        lower, upper = stdtr(df, ndtri(tails) / inflation)
        return lower, upper, beyond

    def describe(self, evidence: Evidence) -> str:
        return self.label


def _widened(df: Any, inflation: float, levels: np.ndarray) -> np.ndarray:
    return ndtr(np.clip(inflation * stdtrit(df, levels), -8, 8))


def _widening(estimate: Estimate) -> tuple[float, float]:
    assert estimate.distribution.df is not None
    return estimate.distribution.df[estimate.place], estimate.distribution.inflation
