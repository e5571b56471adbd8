"""Weighted statistics that compare each later group with the first."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bootadj.arguments import check_choice
from bootadj.errors import DataError
from bootadj.numerics import weighted

WeightedStatistic = Callable[[np.ndarray, np.ndarray], Any]


def _deviation(values: np.ndarray, weights: np.ndarray) -> float:
    return weighted.variance(values, weights) ** 0.5


_NAMED = {
    "mean": weighted.mean,
    "median": weighted.quantile,
    "var": weighted.variance,
    "std": _deviation,
    "rank": None,
}
_WITH_SHARE = {"quantile": weighted.quantile, "trimmed_mean": weighted.trimmed_mean}


def read_statistic(statistic: Any) -> tuple[str, WeightedStatistic | None]:
    """Its name and its weighted form, from what `boot` takes by name or a function of both."""
    if (kind := getattr(statistic, "kind", None)) in tuple(_WITH_SHARE):
        return repr(statistic), partial(_WITH_SHARE[kind], share=statistic.share)
    if statistic is np.mean or statistic is np.median:  # their second argument is an axis
        statistic = statistic.__name__
    if callable(statistic):
        name = getattr(statistic, "__name__", "").replace("<lambda>", "")
        return name or "statistic", statistic
    name = "std" if isinstance(statistic, str) and statistic == "sd" else statistic
    try:
        return name, _NAMED[check_choice("statistic", name, _NAMED)]
    except DataError as error:
        raise DataError(
            f"{error} It may also be ba.quantile(q), ba.trimmed_mean(fraction), or a function of "
            "one group's values and weights."
        ) from None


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
    return weighted.mean(beaten / 2, weights)
