"""Welch's statistic and the pairs' t statistics, in the data and under the null hypothesis.

Statistics with different degrees of freedom are compared on the chi-squared scale. That keeps the
level when a small group has the large spread, and gives each pair an equal say in the largest t.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from bootadj.bootstrap.hypothesis.several.layouts import pairs_of


def to_chi_squared(f: Any, rank: int, df: Any) -> Any:
    """Bartlett's approximation to the value as extreme as `f`, which is F(`rank`, `df`)."""
    return (df + rank / 2 - 1) * np.log1p(rank * f / df)


def from_chi_squared(value: Any, rank: int, df: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.expm1(value / (df + rank / 2 - 1)) * df / rank


def share_beyond(scores: np.ndarray, observed: float) -> float:
    """The observed statistic counts as one of the resamples, and rounding breaks no tie."""
    beyond = int(np.count_nonzero(scores >= observed - 1e-9 * (1 + observed)))
    return (1 + beyond) / (1 + len(scores))


@dataclass(frozen=True)
class Pivots:
    """A row for the data, and then one for each resample under the null hypothesis.

    The columns are the groups or, if `paired`, the pairs of visits.
    """

    gaps: np.ndarray
    variances: np.ndarray
    df: np.ndarray
    paired: bool

    @property
    def pairs(self) -> list[tuple[int, ...]]:
        """The columns behind each comparison."""
        count = self.gaps.shape[1]
        return [(i,) for i in range(count)] if self.paired else list(pairs_of(count))

    def of_data(self) -> Pivots:
        return Pivots(self.gaps[:1], self.variances[:1], self.df[:1], self.paired)

    def contrast(self, pair: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gaps, their standard errors, and Satterthwaite's degrees of freedom."""
        gaps, variances, df = (one[:, pair] for one in (self.gaps, self.variances, self.df))
        total = variances.sum(axis=1)
        shares = variances / total[:, None]
        return (
            gaps[:, 0] - gaps[:, 1:].sum(axis=1),
            np.sqrt(total),
            1 / (shares**2 / df).sum(axis=1),
        )

    def scores(self, pair: tuple[int, ...]) -> np.ndarray:
        gaps, errors, df = self.contrast(pair)
        return to_chi_squared((gaps / errors) ** 2, 1, df)

    def largest(self) -> np.ndarray:
        """Of the pairs' scores."""
        found = np.zeros(len(self.gaps))
        for pair in self.pairs:
            np.maximum(found, self.scores(pair), out=found)
        return found

    def pvalue_of_largest(self) -> float:
        scores = self.largest()
        return share_beyond(scores[1:], scores[0])

    def overall(self) -> tuple[float, np.ndarray, float]:
        """Welch's F, or for visits the most extreme |t|; its null distribution; and the p-value."""
        if self.paired:
            rank, scores = 1, self.largest()
            df = self.df[0, np.argmax([self.scores(pair)[0] for pair in self.pairs])]
        else:
            k, weights = self.gaps.shape[1], 1 / self.variances
            shares = weights / weights.sum(axis=1, keepdims=True)
            gaps = self.gaps - self.gaps[:, :1]
            gaps -= (shares * gaps).sum(axis=1, keepdims=True)
            noise = ((1 - shares) ** 2 / self.df).sum(axis=1) / (k * k - 1)
            f = (weights * gaps**2).sum(axis=1) / (k - 1) / (1 + 2 * (k - 2) * noise)
            rank, scores, df = k - 1, to_chi_squared(f, k - 1, 1 / (3 * noise)), 1 / (3 * noise[0])
        values = from_chi_squared(scores, rank, df) ** (0.5 if self.paired else 1)
        return float(values[0]), values[1:], share_beyond(scores[1:], scores[0])

    def step_down(self, least: float) -> np.ndarray:
        """Each pair's t, its own p-value, and Westfall and Young's step-down adjustment of it."""
        pairs, first = self.pairs, self.of_data()
        order = np.argsort([first.scores(pair)[0] for pair in pairs], kind="stable")
        found, largest = np.empty((len(pairs), 3)), np.zeros(len(self.gaps) - 1)
        for i in order:
            scores, (gap, error, _) = self.scores(pairs[i]), first.contrast(pairs[i])
            np.maximum(largest, scores[1:], out=largest)
            own, adjusted = (share_beyond(null, scores[0]) for null in (scores[1:], largest))
            found[i] = gap[0] / error[0], own, adjusted
        found[order[::-1], 2] = np.maximum.accumulate(found[order[::-1], 2]).clip(least)
        return found
