"""The arithmetic of t tests."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special


@dataclass(frozen=True)
class MeanContrast:
    """A mean, or a difference of two, with its standard error and degrees of freedom."""

    estimate: float
    std_error: float
    df: float

    def pvalue(self, statistic: float, alternative: str) -> float:
        if alternative == "two-sided":
            return float(2 * special.stdtr(self.df, -abs(statistic)))
        return float(special.stdtr(self.df, statistic if alternative == "less" else -statistic))

    def interval(self, alpha: float, alternative: str) -> tuple[float, float]:
        tail = alpha / 2 if alternative == "two-sided" else alpha
        margin = -float(special.stdtrit(self.df, tail)) * self.std_error
        lower = -math.inf if alternative == "less" else self.estimate - margin
        return lower, math.inf if alternative == "greater" else self.estimate + margin


def scatter(values: np.ndarray) -> float:
    """The root of the sum of squares about the mean. The norm neither overflows nor underflows."""
    deviations = values - values[0]
    return float(linalg.norm(deviations - deviations.mean(), check_finite=False))


def one_mean(values: np.ndarray) -> MeanContrast:
    n = len(values)
    return MeanContrast(float(values.mean()), scatter(values) / math.sqrt(n * (n - 1)), n - 1.0)


def two_means(x: np.ndarray, y: np.ndarray, equal_var: bool) -> MeanContrast:
    """With a pooled variance, or with Welch's standard error and degrees of freedom."""
    m, n = len(x), len(y)
    # Measured from one of the values, so that a large common offset costs no digits.
    difference = float((x - x[0]).mean() - (y - x[0]).mean())
    if equal_var:
        pooled = math.hypot(scatter(x), scatter(y)) / math.sqrt(m + n - 2)
        return MeanContrast(difference, pooled * math.sqrt(1 / m + 1 / n), m + n - 2.0)
    first, second = one_mean(x).std_error, one_mean(y).std_error
    error = math.hypot(first, second)
    share = (first / error) ** 2 if error else 0.5
    return MeanContrast(difference, error, 1 / (share**2 / (m - 1) + (1 - share) ** 2 / (n - 1)))
