"""Weighted statistics that compare each later group with the first."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bootadj.errors import DataError

WeightedStatistic = Callable[[np.ndarray, np.ndarray], Any]


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> float:
    return float(weights @ values / weights.sum())


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Of sorted `values`. Where exactly half the weight lies below a gap, the gap's middle."""
    shares = np.cumsum(weights) / weights.sum()
    return float(values[np.searchsorted(shares, [0.5 - 1e-12, 0.5 + 1e-12])].mean())


class WeightedContrasts:
    """Called with every row's weight. `statistic` is None for the rank comparison."""

    def __init__(self, y: np.ndarray, codes: np.ndarray, statistic: WeightedStatistic | None):
        order = np.argsort(y, kind="stable")
        self._rows = [order[codes[order] == group] for group in range(codes.max() + 1)]
        self._values = [y[rows] for rows in self._rows]
        self._statistic = statistic

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        samples = []
        for rows, values in zip(self._rows, self._values, strict=True):
            present = weights[rows] > 0
            samples.append((values[present], weights[rows][present]))
        if self._statistic is None:
            return np.array([_superiority(*later, *samples[0]) for later in samples[1:]])
        try:
            first, *later = (float(self._statistic(*sample)) for sample in samples)
        except Exception as error:
            raise DataError(
                "The statistic must take one group's values and weights, as "
                f"statistic(values, weights), and return one number ({type(error).__name__}: "
                f"{error})."
            ) from error
        return np.array([first, *(value - first for value in later)])


def _superiority(
    values: np.ndarray, weights: np.ndarray, others: np.ndarray, other_weights: np.ndarray
) -> float:
    """P(value > other) + P(tie) / 2, for sorted samples."""
    below = np.r_[0.0, np.cumsum(other_weights)] / other_weights.sum()
    beaten = (
        below[np.searchsorted(others, values)] + below[np.searchsorted(others, values, "right")]
    )
    return weighted_mean(beaten / 2, weights)
