"""Statistics of all pairs of rows, from counts on values that are ranked once."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.named.base import Counted, loops
from bootadj.resampling.plan import Plan


class RankedOnce(Counted):
    """Each of a column's values is known by its place among the distinct ones."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        super().__init__(statistic, values, plan)
        each = [np.unique(column, return_inverse=True) for column in values.T]
        self._distinct = [distinct for distinct, _ in each]
        self._places = [places.astype(np.uint32) for _, places in each]

    @abstractmethod
    def _term(self, j: int, counts: np.ndarray, without: np.ndarray) -> np.ndarray:
        """From the counts of the rows. It fills `without`, unless that is empty."""

    def of_counts(self, counts: np.ndarray, n_drawn: int) -> np.ndarray:
        by_row, nothing = self.plan.per_row(counts), np.empty((0, 0))
        return np.column_stack([self._term(j, by_row, nothing) for j in range(len(self.estimate))])

    def without_each(self, counts: np.ndarray) -> np.ndarray | None:
        if self.plan.clusters is not None:
            return None
        out = np.empty((len(self.estimate), *counts.shape))
        for j, values in enumerate(out):
            self._term(j, counts, values)
        return out.transpose(1, 2, 0)


class Gini(RankedOnce):
    def _term(self, j: int, counts: np.ndarray, without: np.ndarray) -> np.ndarray:
        return loops().gini(counts, self._places[j], self._distinct[j], without)


class AreaUnderCurve(RankedOnce):
    def _term(self, j: int, counts: np.ndarray, without: np.ndarray) -> np.ndarray:
        scores = (self._places[j + 1], len(self._distinct[j + 1]))
        return loops().area(counts, self._places[0], *scores, without)


class Spearman(RankedOnce):
    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        super().__init__(statistic, values, plan)
        self._pairs = statistic.pairs(values.shape[1])
        self._orders = [np.argsort(places) for places in self._places]

    def _term(self, j: int, counts: np.ndarray, without: np.ndarray) -> np.ndarray:
        a, b = self._pairs[j]
        return loops().spearman(counts, self._places[a], self._places[b], self._orders[a], without)
