"""Epsilon squared and Kendall's W: the share of the ranks' variance that lies between groups.

Let sin²φ be that share, which steadies its variance, and s the standard error of φ, by the delta
method. The estimate of φ²/s² is taken as noncentral chi-squared, with the degrees of freedom
that give it the right bias. Unlike the usual F on ranks, this allows for ties and unequal spreads.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bootadj.classical.effects.result import Measure
from bootadj.errors import warn

# Beyond this, the root of a noncentral chi-squared is as good as normal.
_NORMAL = 1e4
_PRIOR_DF, _FEWEST_DISSENTING = 2, 3
NOTE = (
    "Chance alone gives about {chance}, so the estimate runs high in a small sample. The interval "
    "allows for that, and for ties and unequal spreads."
)


@dataclass(frozen=True)
class RankShare:
    """The share, and the test's p-value.

    Attributes
    ----------
    square, bias, step : the estimate of φ², its bias, and s
    df : the degrees of freedom of s
    """

    estimate: float
    error: float
    pvalue: float
    square: float
    bias: float
    step: float
    df: float

    def limits(self, alpha: float) -> tuple[float, float]:
        """The values of φ from which its estimate, less the bias, is not improbably far.

        Ordering by that distance, as Kent and Hainsworth do, holds the level down to a share of 0
        and never gives an empty interval.
        """
        from scipy.optimize import brentq

        df = max(self.bias / self.step**2, 1.0)
        seen = math.sqrt(max(self.square / self.step**2 - df + 1, 0))
        level = max(2 * special.ndtr(special.stdtrit(self.df, alpha / 2)), 1e-14)

        def below(root: float, true: float) -> float:
            if min(root, true) ** 2 > _NORMAL + 100 * df:
                return special.ndtr(root - true)
            return special.chndtr(root**2 + df - 1, df, true**2)

        def excess(true: float) -> float:
            near, far = sorted((seen, 2 * true - seen))
            above = 1 - below(far, true) if far > 0 else 1.0
            return above + (below(near, true) if near >= 0 else 0) - level

        reach = 12 + 4 * df**0.25
        start = max(seen - reach, 0)
        lower = brentq(excess, start, seen) if excess(start) < 0 else start
        upper = brentq(excess, seen, seen + reach)
        low, high = (math.sin(min(root * self.step, math.pi / 2)) ** 2 for root in (lower, upper))
        return min(low, self.estimate), max(high, self.estimate)


def of_groups(ranks: np.ndarray, sizes: np.ndarray, share: float, pvalue: float) -> list[Measure]:
    """Epsilon squared, from the pooled `ranks` of one group after another."""
    n, codes = len(ranks), np.repeat(np.arange(len(sizes)), sizes)
    scores, places = (ranks - (n + 1) / 2) / n, (2 * ranks).astype(np.intp)
    means = (np.bincount(codes, scores) / sizes)[codes]
    # A value moves its own group's mean rank, the ranks of all above it, and the ties.
    tied = np.bincount(places, means)
    influence = 2 * (means * scores + (tied / 2 - np.cumsum(tied))[places] / n)
    influence += share * (np.bincount(places)[places] / n) ** 2 / 4
    influence -= (np.bincount(codes, influence) / sizes)[codes]
    dfs = np.maximum(sizes - 1, 1)
    parts = np.bincount(codes, influence**2) * sizes / dfs / (n * scores.var()) ** 2
    varies = parts.sum() > 1e-12 / n**2
    df = parts.sum() ** 2 / (parts**2 / dfs).sum() if varies else n - len(sizes)
    squares = np.bincount(codes, (scores - means) ** 2)
    within = squares.sum() / (n - len(sizes))
    spreads = np.where(sizes > 1, squares / dfs / within, 1) if within else 1
    bias = float(np.sum((1 - sizes / n) * spreads)) / (n - len(sizes))
    # Where one small group sets the error, its ranks may well spread more widely than the rest.
    usual = (1 + 4 * max(1 - df / (n - len(sizes)), 0) ** 2) / (n - len(sizes))
    found = _rank_share(share, parts.sum(), df, bias, usual, pvalue)
    if share > 1e-12 and not varies:
        _warn_of_one_order()
    return [Measure("epsilon_squared", found)]


def of_subjects(ranks: np.ndarray, share: float, pvalue: float) -> list[Measure]:
    """Kendall's W, from a row of `ranks` for each subject."""
    n, k = ranks.shape
    scores = ranks - (k + 1) / 2
    squares = (scores**2).sum(axis=1)
    influence = (2 * scores @ scores.mean(axis=0) - share * squares) / squares.mean()
    variance = influence.var(ddof=1) / n
    dissent = max(1 - share, 1 / n)
    is_one_order = n * dissent < _FEWEST_DISSENTING and share > 0.5
    if is_one_order:  # so few swaps say nothing of how the visits go together
        _warn_of_one_order()
    free = (n - 1) * (k - 1 if is_one_order else _directions(scores))
    found = _rank_share(share, variance, n - 1, 1 / (n - 1), 1 / (free * dissent**0.5), pvalue)
    return [Measure("kendalls_w", replace(found, df=free))]


def _directions(scores: np.ndarray) -> float:
    """In how many ways a subject's ranks vary: k − 1 if its visits are independent, and 1 at worst.

    Huynh and Feldt's estimate runs high in just those samples that lack a subject who trends the
    other way, so any sign of dependence is taken far toward 1. The power was set by simulation.
    """
    (n, k), gaps = scores.shape, scores - scores.mean(axis=0)
    gram = gaps.T @ gaps if k <= n else gaps @ gaps.T
    plain = np.trace(gram) ** 2 / np.sum(gram**2) if gram.any() else 1.0
    found = np.clip((n * plain - 2) / max(n - 1 - plain, 1e-9), 1, k - 1)
    return float(1 + (k - 2) * ((found - 1) / max(k - 2, 1)) ** 6)


def _rank_share(
    share: float, variance: float, df: float, bias: float, usual: float, pvalue: float
) -> RankShare:
    """`bias` is the odds of the share that chance alone gives.

    A small sample may lack the rare ranks that are far out of place, and so seem steadier than it
    is. So s² is drawn a little toward its `usual` value.
    """
    unbiased = share - bias * (1 - share)
    square = bias + (math.asin(math.sqrt(unbiased)) ** 2 if unbiased > 0 else unbiased)
    own = variance / (4 * share * (1 - share)) if 1e-12 < share < 1 - 1e-12 else usual
    step = math.sqrt((df * own + _PRIOR_DF * usual) / (df + _PRIOR_DF))
    return RankShare(share, math.sqrt(variance), pvalue, square, bias, step, df)


def _warn_of_one_order() -> None:
    warn(
        "little-overlap",
        "The ranks follow one order almost without exception, so they cannot show their own error. "
        "The interval may be wider than it need be; or too narrow, if the sample lacks rare cases "
        "that follow another order.",
    )
