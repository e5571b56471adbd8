"""The Hodges–Lehmann estimate, and the interval of shifts that the rank test does not reject.

Between two neighbouring pairwise values the statistic is the number of them above the shift,
so each end of the interval is one of their order statistics and no root is sought.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bootadj import limits
from bootadj.classical.wilcoxon import nulls
from bootadj.classical.wilcoxon.pairwise import Pairwise
from bootadj.classical.wilcoxon.ranks import Ranking, run_lengths, significant

# In standard errors. A bias this large takes a 95% interval's coverage to 92%.
_TOLERATED_BIAS = 0.5


@dataclass(frozen=True)
class Bounds:
    """An interval and the `level` that it achieves; `short` if too few values allow no more."""

    lower: float
    upper: float
    level: float
    short: bool


@dataclass(frozen=True)
class Shift:
    """Pairwise values with their count's null distribution.

    `least` is the chance of the most extreme ranking, which bounds the level of any interval.
    """

    pairwise: Pairwise
    null: nulls.Exact | nulls.Normal
    least: float

    @cached_property
    def estimate(self) -> float:
        return self.pairwise.median()

    def bounds(self, alpha: float, alternative: str) -> Bounds:
        tail = alpha / 2 if alternative == "two-sided" else alpha
        lower, upper, missed, widest = -math.inf, math.inf, 0.0, False
        for is_lower in {"less": [False], "greater": [True]}.get(alternative, [True, False]):
            # A shift that is too low makes the statistic too high.
            count, chance = self.null.critical(tail, upper=is_lower)
            if count < 1:
                count, chance, widest = 1, self.least, True
            missed += chance
            if is_lower:
                lower = self.pairwise.at(count, math.floor)
            else:
                upper = self.pairwise.at(self.pairwise.total + 1 - count, math.ceil)
        return Bounds(lower, upper, max(0.0, 1 - missed), widest and missed > alpha * (1 + 1e-9))


def between_groups(
    x: np.ndarray, y: np.ndarray, exact: nulls.Exact | None, correction: float, digits: int | None
) -> Shift:
    """For two sorted samples. `exact` is the test's own distribution, if it was exact."""
    m, n = len(x), len(y)
    # At a shift that is not one of the differences, only ties within a group remain.
    runs = np.concatenate([run_lengths(significant(sample, digits)) for sample in (x, y)])
    least = math.exp(math.lgamma(m + 1) + math.lgamma(n + 1) - math.lgamma(m + n + 1))
    null = exact or Ranking(0, (m, n), runs).normal(correction)
    return Shift(Pairwise.differences(x, y), null, least)


def of_centre(
    values: np.ndarray, mu: float, exact: bool, correction: float, digits: int | None
) -> Shift:
    """For one sorted sample, or sorted differences."""
    null: nulls.Exact | nulls.Normal
    if exact and len(values) <= limits.EXACT_SIGNED_RANKS:
        null = nulls.signed_rank(run_lengths(np.sort(np.abs(significant(values - mu, digits)))))
    else:
        runs = run_lengths(significant(values, digits))
        null = Ranking(0, (len(values),), runs).normal(correction)
    return Shift(Pairwise.walsh_averages(values), null, 0.5 ** len(values))


def zeros_matter(values: np.ndarray, mu: float) -> bool:
    """Whether leaving out the sorted `values` that equal `mu`, as R does, biases the estimate.

    The bias is how far they would move the statistic at the estimate made without them.
    """
    rest = values[values != mu]
    n_zeros, estimate = len(values) - len(rest), Pairwise.walsh_averages(rest).median()
    if not math.isfinite(estimate):
        return True
    with_rest = n_zeros * np.sign(rest / 2 + mu / 2 - estimate).sum()
    among_themselves = n_zeros * (n_zeros + 1) / 2 * np.sign(mu - estimate)
    sd = Ranking(0, (len(values),), run_lengths(values)).normal(0).sd
    return bool(abs(with_rest + among_themselves) / 2 > _TOLERATED_BIAS * sd)
