"""The rank-sum and signed-rank statistics, with what their null distributions depend on."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bootadj.classical.wilcoxon import nulls


@dataclass(frozen=True)
class Ranking:
    """A rank statistic.

    Attributes
    ----------
    statistic : W, the pairs in which the first is larger, ties counting half; or V, the sum of
        the ranks of the positive differences
    sizes : the two groups' sizes for W; the number of nonzero differences for V
    tie_sizes : the lengths of the runs of equal ranks, from the lowest
    """

    statistic: float
    sizes: tuple[int, ...]
    tie_sizes: np.ndarray

    @property
    def total(self) -> int:
        """The largest value that the statistic can take without ties."""
        n = self.sizes[0]
        return n * self.sizes[1] if len(self.sizes) == 2 else n * (n + 1) // 2

    @property
    def has_ties(self) -> bool:
        return len(self.tie_sizes) < sum(self.sizes)

    def normal(self, correction: float) -> nulls.Normal:
        n, runs = sum(self.sizes), self.tie_sizes.astype(float)
        if len(self.sizes) == 2:
            # n³ - Σ t³, in a form that does not cancel when nearly everything is tied.
            variance = self.total * float(runs * (n - runs) @ (n + runs)) / (12 * n * (n - 1))
        else:
            variance = n * (n + 1) * (2 * n + 1) / 24 - float(runs @ (runs * runs - 1)) / 48
        return nulls.Normal(self.total, math.sqrt(variance), correction)

    def exact(self) -> nulls.Exact:
        if len(self.sizes) == 2:
            return nulls.rank_sum(self.sizes[0], self.sizes[1], self.tie_sizes)
        return nulls.signed_rank(self.tie_sizes)


def rank_sum(x: np.ndarray, y: np.ndarray) -> Ranking:
    """W, from two sorted samples."""
    rank_total, tie_sizes = _sum_of_ranks(x, y)
    return Ranking((rank_total - len(x) * (len(x) + 1)) / 2, (len(x), len(y)), tie_sizes)


def signed_rank(differences: np.ndarray) -> Ranking:
    """V, from sorted differences. Zeros are left out."""
    positive = differences[np.searchsorted(differences, 0, side="right") :]
    negative = -differences[: np.searchsorted(differences, 0)][::-1]
    rank_total, tie_sizes = _sum_of_ranks(positive, negative)
    return Ranking(rank_total / 2, (len(positive) + len(negative),), tie_sizes)


def _sum_of_ranks(x: np.ndarray, y: np.ndarray) -> tuple[int, np.ndarray]:
    """Twice the sum of the midranks of `x` among both, and the runs of ties."""
    pooled = np.concatenate([x, y])
    # On two sorted halves, the stable sort is a single merge.
    order = np.argsort(pooled, kind="stable")
    tie_sizes = run_lengths(pooled[order])
    doubled = np.repeat(2 * np.cumsum(tie_sizes) - tie_sizes + 1, tie_sizes)
    return int(doubled @ (order < len(x))), tie_sizes


def run_lengths(ordered: np.ndarray) -> np.ndarray:
    """The lengths of the runs of equal values in a sorted array."""
    edges = np.ones(len(ordered) + 1, dtype=bool)
    edges[1:-1] = ordered[1:] != ordered[:-1]
    return np.diff(np.flatnonzero(edges))


def significant(values: np.ndarray, digits: int | None) -> np.ndarray:
    """`values` rounded to `digits` significant figures, halves to even, as by R's ``signif``."""
    if digits is None or digits > 17:
        return values
    rounded = values.copy()
    # Powers of ten overflow beyond this, and such values are left as they are.
    usable = (np.abs(values) > 1e-290) & (np.abs(values) < 1e308)
    places = digits - 1 - np.floor(np.log10(np.abs(values[usable])))
    up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
    rounded[usable] = np.rint(values[usable] * up / down) * down / up
    return rounded
