"""Cohen's d and Hedges' g, with limits from the noncentral t distribution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bootadj.classical.effects.result import Measure
from bootadj.classical.means import scatter
from bootadj.errors import listed, warn

# The trapezoid rule over a normal variable, which converges very fast for a smooth function.
_SCORES = np.linspace(-7.5, 7.5, 301)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
# With the true variance this many times the one assumed, or as many times less, a 95% interval
# covers under 92% of the time, or nearly 98%.
_TOLERATED = 1.25


@dataclass(frozen=True)
class StandardisedGap:
    """A t statistic, and the `unit` that turns it into d: the standard error over the SD."""

    t: float
    df: float
    unit: float

    @property
    def estimate(self) -> float:
        return self.t * self.unit

    @property
    def error(self) -> float:
        return self.unit * math.hypot(1, self.t / math.sqrt(2 * self.df))

    @property
    def pvalue(self) -> float:
        return float(2 * special.stdtr(self.df, -abs(self.t)))

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.sqrt(special.chdtri(self.df, special.ndtr(_SCORES)) / self.df)

    def _below(self, value: float) -> float:
        """P(|t| S + Z ≤ `value`) for S² = χ²/df: the chance that, with that noncentrality, T > |t|.

        The sum is over S, unless Z is so narrow beside it that the steps would not resolve it.
        """
        t = abs(self.t)
        if t < 10 * math.sqrt(2 * self.df):
            return float(_WEIGHTS @ special.ndtr(value - t * self._roots))
        roots = np.maximum(value - _SCORES, 0) / t
        return float(_WEIGHTS @ special.chdtr(self.df, self.df * roots**2))

    def limits(self, alpha: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        if math.isnan(self.t):
            return math.nan, math.nan
        tail, far = max(alpha / 2, 1e-12), abs(self.t) * 10 + 10
        lower, upper = (
            self.unit * brentq(lambda v, p=p: self._below(v) - p, -10, far)
            for p in (tail, 1 - tail)
        )
        return (lower, upper) if self.t >= 0 else (-upper, -lower)


def measures(gap: StandardisedGap) -> list[Measure]:
    """Hedges' factor removes the bias of d. On one degree of freedom d has no mean, and no g."""
    found = [Measure("cohens_d", gap)]
    if gap.df > 1 or math.isnan(gap.df):
        factor = special.poch((gap.df - 1) / 2, 0.5) / math.sqrt(gap.df / 2)
        found.append(Measure("hedges_g", gap, slope=float(factor)))
    return found


def own_sd(samples: Sequence[np.ndarray], pooled: bool) -> float:
    """The SD of one sample; of several, the pooled SD or the root of the mean variance."""
    scatters, df = np.array([scatter(one) for one in samples]), _sizes(samples) - 1
    if pooled:
        return math.hypot(*scatters) / math.sqrt(df.sum())
    return math.hypot(*scatters / np.sqrt(df * len(df)))


def _sizes(samples: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([len(one) for one in samples], dtype=float)


def pooling_misleads(samples: Sequence[np.ndarray], sd: float, df: float) -> bool:
    """Whether two samples' own variances, beyond chance, give another error than `sd` does."""
    sizes = _sizes(samples)
    if sizes.min() < 2:
        return False
    ratios = np.array([scatter(one) / sd for one in samples]) ** 2 / (sizes - 1)
    excess = (ratios / sizes).sum() / (1 / sizes).sum()
    # Each sample's share of the pooled sum of squares has a beta distribution.
    shares = np.minimum(ratios * (sizes - 1) / df, 1)
    below = special.betainc((sizes - 1) / 2, (df - sizes + 1) / 2, shares)
    return not 1 / _TOLERATED < excess < _TOLERATED and np.minimum(below, 1 - below).min() < 0.005


def shape_misleads(
    samples: Sequence[np.ndarray], d: float, sd: float, shares: Sequence[float]
) -> bool:
    """Whether skew or long tails give d a larger variance than normal values would.

    `shares` are the samples' weights in the square of `sd`. A value z SDs from its mean has the
    influence ±z − d · share · z² / 2.
    """
    found = normal = 0.0
    for sign, one, share in zip((1, -1), samples, shares, strict=False):
        z = (one - one.mean()) / sd
        found += np.var(sign * z - d * share * z**2 / 2) / len(z)
        normal += (z.var() + (d * share * z.var()) ** 2 / 2) / len(z)
    return bool(found > normal * (_TOLERATED + 2.5 / math.sqrt(_sizes(samples).min())))


def warn_of(unequal: list[str], misshapen: list[str], fix: str) -> None:
    """Each list has the comparisons concerned."""
    if unequal:
        warn(
            "unequal-variances",
            f"The groups' variances differ, so with a pooled SD the interval for {listed(unequal)} "
            f"does not have its level. Use {fix}.",
            term=unequal,
        )
    if misshapen:
        warn(
            "non-normal-effect",
            f"The values are skewed or long-tailed, so the interval for {listed(misshapen)}, which "
            "takes them to be normal, is too narrow. Transform them, bootstrap d with boot, or "
            "report the effect size of a rank test.",
            term=misshapen,
        )
