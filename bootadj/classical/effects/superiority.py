"""The chance that one value exceeds another, and the rank-biserial correlation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bootadj.classical.effects.result import Measure
from bootadj.errors import listed, warn

# With fewer values' worth of overlap than this, the estimate's own variance says little.
_LEAST_OVERLAP = 0.5
# n values that all place alike leave room for 3 in n that do not. If those lay half the range away,
# they would move the estimate by two standard errors of this over n.
_UNSEEN = 0.75


@dataclass(frozen=True)
class Chance:
    """An estimated probability, with an interval on the logit scale.

    Given a number of `trials`, the interval is instead Wilson's for a share of that many.
    """

    estimate: float
    error: float
    trials: float = 0.0

    @classmethod
    def of(cls, estimate: float, variance: float, fewest: float) -> Chance:
        """No such estimate varies more than a share of `fewest` trials does."""
        if variance > 0 and fewest * min(estimate, 1 - estimate) >= _LEAST_OVERLAP:
            return cls(estimate, math.sqrt(variance))
        return cls(estimate, math.sqrt(variance), trials=fewest)

    @property
    def _logit_error(self) -> float:
        return self.error / (self.estimate * (1 - self.estimate))

    @property
    def pvalue(self) -> float:
        if self.trials:
            return float(2 * special.ndtr(-abs(2 * self.estimate - 1) * math.sqrt(self.trials)))
        return float(2 * special.ndtr(-abs(special.logit(self.estimate)) / self._logit_error))

    def limits(self, alpha: float) -> tuple[float, float]:
        p = self.estimate
        if not self.trials:
            half = -special.ndtri(alpha / 2) * self._logit_error
            lower, upper = special.expit(special.logit(p) + np.array([-half, half]))
            return lower, upper
        pull = special.ndtri(alpha / 2) ** 2 / self.trials
        half = math.sqrt(pull * p * (1 - p) + pull**2 / 4)
        lower, upper = (p + pull / 2 + np.array([-half, half])) / (1 + pull)
        return float(np.clip(lower, 0, p)), float(np.clip(upper, p, 1))


def _below(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How many of the sorted `others` lie below each value, ties counting half."""
    return (np.searchsorted(others, values) + np.searchsorted(others, values, "right")) / 2


def of_groups(x: np.ndarray, y: np.ndarray) -> list[Measure]:
    """For two sorted samples."""
    return _of_placements(_below(x, y), _below(y, x), np.array([len(x)]), np.array([len(y)]))


def of_strata(y: np.ndarray, first: np.ndarray, codes: np.ndarray) -> list[Measure]:
    """Values are compared within strata alone."""
    m, n = (np.bincount(codes, side).astype(np.intp) for side in (first, ~first))
    both = (m > 0) & (n > 0)
    keys = codes * len(y) + np.unique(y, return_inverse=True)[1]
    one, other = (np.sort(keys[side & both[codes]]) for side in (first, ~first))
    m, n = m[both], n[both]
    return _of_placements(
        _below(one, other) - np.repeat(np.cumsum(n) - n, m),
        _below(other, one) - np.repeat(np.cumsum(m) - m, n),
        m,
        n,
    )


def _of_placements(x: np.ndarray, y: np.ndarray, m: np.ndarray, n: np.ndarray) -> list[Measure]:
    """Brunner and Munzel's variance, from how many of the other group lie below each value.

    The strata have `m` and `n` values, and van Elteren's weights. Where a group has a single
    value, the stratum's distance from the estimate stands for its error.
    """
    weights = m * n / (m + n + 1)
    weights /= weights.sum()
    chances = np.add.reduceat(x, np.cumsum(m) - m) / (m * n)
    estimate, single = float(np.clip(weights @ chances, 0, 1)), np.minimum(m, n) < 2
    variance = ((weights * (chances - estimate))[single] ** 2).sum() * len(m) / max(len(m) - 1, 1)
    for placed, own, other in ((x, m, n), (y, n, m)):
        starts = np.cumsum(own) - own
        gaps = placed - np.repeat(np.add.reduceat(placed, starts) / own, own)
        squares = np.add.reduceat(gaps**2, starts) * (weights / other) ** 2 / own
        part = (squares[~single] / (own[~single] - 1)).sum()
        variance += part if part > 1e-24 or single.all() else (_UNSEEN / own.sum()) ** 2
    chance = Chance.of(estimate, variance, float(1 / (weights**2 / np.minimum(m, n)).sum()))
    return [Measure("superiority", chance, null=0.5), _biserial(chance)]


def _biserial(chance: Chance) -> Measure:
    return Measure("rank_biserial", chance, slope=2.0, offset=-1.0)


def of_differences(ordered: np.ndarray) -> list[Measure]:
    """The share above zero, and the signed ranks' correlation, as the U-statistic that it is."""
    scores, n = (np.sign(ordered) + 1) / 2, len(ordered)
    share, variance = float(scores.mean()), float(scores.var())
    # Zeros steady the share as more trials would. Two more values, one of each sign, keep a
    # sample that is nearly all zeros from seeming certain.
    padded = np.r_[scores, 0, 1]
    trials = n * padded.mean() * (1 - padded.mean()) / padded.var()
    above = Chance(share, math.sqrt(variance / max(n - 1, 1)), trials=trials)

    rest = ordered[ordered != 0]
    if (m := len(rest)) == 0:
        signed = Chance(0.5, 0.0, trials=n)
    else:
        # The positive sums that each value is part of, with itself too. V counts each sum once.
        sums = m - _below(-rest, rest)
        estimate = (sums.sum() + (rest > 0).sum()) / (m * (m + 1))
        variance = 4 * (sums / m).var() / (m - 1) if m > 1 else 0.0
        signed = Chance.of(float(estimate), float(variance), m)
    return [Measure("superiority", above, null=0.5), _biserial(signed)]


def is_cautious(measures: list[Measure]) -> bool:
    base = measures[-1].base
    return isinstance(base, Chance) and bool(base.trials)


def warn_if_apart(comparisons: dict[str, list[Measure]]) -> None:
    if apart := [term for term, found in comparisons.items() if is_cautious(found)]:
        warn(
            "little-overlap",
            f"For {listed(apart)}, the ranks lie almost wholly on one side, or hardly vary, so "
            "they cannot show their own error. The interval allows for the most that it could be, "
            "and may be wider than it need be.",
            term=apart,
        )
