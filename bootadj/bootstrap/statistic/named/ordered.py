"""Quantiles and what is made of them, from counts on values that are sorted once."""

from __future__ import annotations

import numpy as np

from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.named.base import Counted, loops
from bootadj.resampling.plan import Plan

_MEDIAN, _QUARTILES = Named("median"), (Named("quantile", 0.75), Named("quantile", 0.25))


class Ordered(Counted):
    """Medians, quantiles and trimmed means."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        super().__init__(statistic, values, plan)
        self._row_counts = plan.per_unit(np.ones(plan.n_rows))
        self._orders = [np.argsort(column) for column in values.T]
        units = plan.per_row(np.arange(plan.n_units, dtype=np.uint32))
        self._sorted = [
            (units[order], column[order])
            for order, column in zip(self._orders, values.T, strict=True)
        ]

    def _windows(self, statistic: Named, counts: np.ndarray, n_drawn: int) -> np.ndarray:
        if self.plan.clusters is None:
            return np.full((len(counts), 2), statistic.window(n_drawn), dtype=float)
        sizes = (counts @ self._row_counts).tolist()
        return np.array([statistic.window(n) for n in sizes], dtype=float)

    def _means(self, counts: np.ndarray, windows: np.ndarray) -> np.ndarray:
        each = [loops().window_means(counts, *column, windows) for column in self._sorted]
        return np.column_stack(each)

    def of_counts(self, counts: np.ndarray, n_drawn: int) -> np.ndarray:
        return self._means(counts, self._windows(self.statistic, counts, n_drawn))

    def _without(self, ordered: np.ndarray) -> np.ndarray:
        return _without_each(self.statistic, ordered)

    def left_out(self) -> np.ndarray | None:
        if self.plan.clusters is not None:
            return None
        out = np.empty(self.values.shape)
        for column, order, (_, ordered) in zip(out.T, self._orders, self._sorted, strict=True):
            column[order] = self._without(ordered)
        return out


class InterquartileRange(Ordered):
    def of_counts(self, counts: np.ndarray, n_drawn: int) -> np.ndarray:
        each = (self._means(counts, self._windows(one, counts, n_drawn)) for one in _QUARTILES)
        return np.subtract(*each)

    def _without(self, ordered: np.ndarray) -> np.ndarray:
        return np.subtract(*(_without_each(one, ordered) for one in _QUARTILES))


class MedianDeviation(Ordered):
    def of_counts(self, counts: np.ndarray, n_drawn: int) -> np.ndarray:
        windows = self._windows(_MEDIAN, counts, n_drawn)
        each = zip(self._sorted, self._means(counts, windows).T.copy(), strict=True)
        found = [loops().window_distances(counts, *column, windows, at) for column, at in each]
        return np.column_stack(found)

    def _without(self, ordered: np.ndarray) -> np.ndarray:
        """Leaving one value out gives one of at most three medians."""
        medians, out = _without_each(_MEDIAN, ordered), np.empty(len(ordered))
        for median in np.unique(medians):
            order = np.argsort(distances := np.abs(ordered - median))
            own = medians[order] == median
            out[order[own]] = _without_each(_MEDIAN, distances[order])[own]
        return out


def _without_each(statistic: Named, ordered: np.ndarray) -> np.ndarray:
    """Without the value of rank r, each later value takes the weight of the place before."""
    low, high = statistic.window(len(ordered) - 1)
    places, first = np.arange(len(ordered) - 1), ordered[int(low)]
    weights = np.maximum(np.minimum(places + 1, high) - np.maximum(places, low), 0)
    moves = np.cumsum(np.r_[weights @ (ordered[1:] - first), -weights * np.diff(ordered)])
    return first + moves / (high - low)
