"""Null distributions of the rank statistics, which run from 0 to `total` with mean `total` / 2."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bootadj import limits

_USE_NORMAL = "Use exact=False; the normal approximation suits large samples."


def normal_pvalue(z: float, alternative: str) -> float:
    if alternative == "two-sided":
        return float(2 * special.ndtr(-abs(z)))
    return float(special.ndtr(z if alternative == "less" else -z))


@dataclass(frozen=True)
class Normal:
    """The normal approximation, with a continuity `correction` of 0.5 or 0."""

    total: int
    sd: float
    correction: float

    def zvalue(self, statistic: float, alternative: str) -> float:
        gap = statistic - self.total / 2
        side = {"less": -1, "greater": 1}.get(alternative, (gap > 0) - (gap < 0))
        return (gap - side * self.correction) / self.sd

    def pvalue(self, statistic: float, alternative: str) -> float:
        return normal_pvalue(self.zvalue(statistic, alternative), alternative)

    def critical(self, tail: float, upper: bool) -> tuple[int, float]:
        """How many whole values at one end a test at `tail` rejects, and their probability."""
        count = math.ceil(self.total / 2 - self.correction + special.ndtri(tail) * self.sd)
        count = min(count, self.total)
        return count, float(special.ndtr((count - 0.5 - self.total / 2) / self.sd))


@dataclass(frozen=True)
class Exact:
    """The `masses` of the statistic's values, `per_unit` to a whole number: 2 with midranks."""

    masses: np.ndarray
    per_unit: int

    def pvalue(self, statistic: float, alternative: str) -> float:
        """Two-sided, the chance of lying as far from the mean: ties can skew the distribution."""
        at, last = round(statistic * self.per_unit), len(self.masses) - 1
        if alternative == "two-sided":
            near = min(at, last - at)
            chance = self.masses[: near + 1].sum() + self.masses[last - near :].sum()
        else:
            chance = (self.masses[: at + 1] if alternative == "less" else self.masses[at:]).sum()
        return min(1.0, float(chance))

    def critical(self, tail: float, upper: bool) -> tuple[int, float]:
        """How many whole values at one end a test at `tail` rejects, and their probability."""
        chances = np.cumsum(self.masses[::-1] if upper else self.masses)[:: self.per_unit]
        # A chance that equals the tail but for rounding is not below it.
        count = int(np.searchsorted(chances[:-1], tail * (1 - 1e-12)))
        return count, float(chances[count - 1]) if count else 0.0


def rank_sum(m: int, n: int, tie_sizes: np.ndarray) -> Exact:
    """W for groups of `m` and `n`, given the sizes of the pooled sample's runs of equal values."""
    small = min(m, n)
    limits.check_limit("The exact test's pairs, m × n,", m * n, limits.EXACT_PAIRS, _USE_NORMAL)
    if len(tie_sizes) == m + n:
        what = "The exact test's work, m × n × min(m, n),"
        limits.check_limit(what, m * n * small, limits.EXACT_WORK, _USE_NORMAL)
        return _untied_rank_sum(small, m + n - small)
    what = "With ties, the exact test's work, m × n × min(m, n) × (m + n),"
    limits.check_limit(what, m * n * small * (m + n), limits.EXACT_TIED_WORK, _USE_NORMAL)
    masses = _tied_rank_sum(small, m + n - small, tie_sizes.tolist())
    return Exact(masses if m == small else masses[::-1], 2)


@functools.lru_cache(maxsize=16)
def _untied_rank_sum(m: int, n: int) -> Exact:
    """The coefficients of the product of (1 - q^(n + i)) / (1 - q^i) over i = 1, ..., m.

    In floating point the subtractions would cancel, so the counts are kept as integers.
    """
    ways, half = math.comb(m + n, m), m * n // 2 + 1
    counts = np.zeros(half + m, dtype=np.int64 if ways < 2**53 else object)
    counts[0] = 1
    for i in range(1, m + 1):
        live = counts[: -(-min(half, i * n + 1) // i) * i]
        live[n + i :] = live[n + i :] - live[: max(0, len(live) - n - i)]
        live[:] = live.reshape(-1, i).cumsum(axis=0).ravel()
    lower = (counts[:half] / ways).astype(float)
    return Exact(np.concatenate([lower, lower[: m * n + 1 - half][::-1]]), 1)


def _tied_rank_sum(m: int, n: int, tie_sizes: list[int]) -> np.ndarray:
    """Deal the runs out from the lowest. ``ways[k][u]`` counts deals with k firsts and 2W = u."""
    ways, seen = {0: np.ones(1)}, 0
    for size in tie_sizes:
        after = seen + size
        firsts = range(max(0, after - n), min(m, after) + 1)
        grown = {k: np.zeros(2 * k * (after - k) + 1) for k in firsts}
        for k, counts in ways.items():
            for taken in range(max(0, firsts[0] - k), min(size, m - k) + 1):
                # Each one taken beats the seconds below it, and ties with those in its run.
                gain = taken * (2 * (seen - k) + size - taken)
                choices = float(math.comb(size, taken))
                added = counts if choices == 1 else choices * counts
                grown[k + taken][gain : gain + len(counts)] += added
        ways, seen = grown, after
    return ways[m] / ways[m].sum()


def signed_rank(tie_sizes: np.ndarray) -> Exact:
    """V, given the sizes of the runs of equal absolute values, from the lowest."""
    n = int(tie_sizes.sum())
    limits.check_limit("The exact test's differences", n, limits.EXACT_SIGNED_RANKS, _USE_NORMAL)
    doubled = np.repeat(2 * np.cumsum(tie_sizes) - tie_sizes + 1, tie_sizes)
    per_unit = 2 if (doubled % 2).any() else 1
    scores = (doubled * per_unit // 2).tolist()
    masses, reach = np.zeros(sum(scores) + 1), 1
    masses[0] = 1
    for score in scores:
        halved = masses[:reach] / 2
        masses[:reach] = halved
        masses[score : score + reach] += halved
        reach += score
    return Exact(masses, per_unit)
