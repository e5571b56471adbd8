"""A named statistic of one sample, less that of another."""

from __future__ import annotations

import numpy as np

from bootadj.bootstrap.core.estimators import batches
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.named.base import Definable
from bootadj.bootstrap.statistic.named.paths import compile_statistic
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import LeaveOut, Scheme


class Difference(Definable):
    """A named statistic of the units marked `first`, less the same of the others."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan, first: np.ndarray) -> None:
        self.plan, self.pooled = plan, compile_statistic(statistic, values, plan)
        self.places = (np.flatnonzero(first), np.flatnonzero(~first))
        self._first_rows = plan.per_row(first)
        self.estimate = self.plain(np.arange(plan.n_rows))

    def plain(self, rows: np.ndarray) -> np.ndarray:
        first = self._first_rows[rows]
        return self.pooled.plain(rows[first]) - self.pooled.plain(rows[~first])

    def each(self, scheme: Scheme, start: int, stop: int) -> list[np.ndarray]:
        """The statistic of either sample."""
        return self.pooled.of_parts(scheme, self.places, start, stop)

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        return np.subtract(*self.each(scheme, start, stop))

    def left_out(self) -> np.ndarray:
        out = np.empty((self.plan.n_units, len(self.estimate)))
        for sign, places in zip((1, -1), self.places, strict=True):
            rows, clusters = self.plan.rows(places), self.plan.clusters
            codes = None if clusters is None else np.searchsorted(places, clusters[rows])
            plan = Plan(np.zeros(len(places), np.intp), codes)
            sample = compile_statistic(self.pooled.statistic, self.pooled.values[rows], plan)
            values = sample.left_out() if len(places) > 1 else sample.estimate
            if values is None:
                parts = batches(len(places), sample.batch_size(len(places)))
                values = np.concatenate([sample(LeaveOut(plan), *part) for part in parts])
            out[places] = self.estimate + sign * (values - sample.estimate)
        return out


class PairedDifference(Definable):
    """A named statistic of the first half of the columns, less the same of the second."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        self.plan, self.both = plan, compile_statistic(statistic, values, plan)
        self.estimate = _less(self.both.estimate)

    def plain(self, rows: np.ndarray) -> np.ndarray:
        return _less(self.both.plain(rows))

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        return _less(self.both(scheme, start, stop))

    def left_out(self) -> np.ndarray | None:
        values = self.both.left_out()
        return None if values is None else _less(values)

    def without_each(self, counts: np.ndarray) -> np.ndarray | None:
        values = self.both.without_each(counts)
        return None if values is None else _less(values)


def _less(values: np.ndarray) -> np.ndarray:
    return np.subtract(*np.split(values, 2, axis=-1))
