"""The compiled paths of the named statistics, with their closed-form jackknives."""

from __future__ import annotations

from abc import abstractmethod
from itertools import combinations
from typing import Any

import numpy as np

from bootadj import limits
from bootadj.bootstrap.core.estimators import Estimator, batches, near
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.errors import DataError
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import LeaveOut, Scheme

# A sum of squares that loses more than this share to cancellation is worked out afresh.
_CANCELLATION = 1e-4
# The variance of a variance is a fourth power.
_LARGEST = 1e70


class Definable(Estimator):
    """A statistic whose plain definition rounds as R's does."""

    @abstractmethod
    def plain(self, rows: np.ndarray) -> np.ndarray: ...

    def settle_ties_as_r(self, scheme: Scheme, values: np.ndarray) -> None:
        """Work out by the definition each replicate that rounding could put on either side."""
        close = [near(*pair) for pair in zip(values.T, self.estimate, strict=True)]
        for i in np.flatnonzero(np.any(close, axis=0)).tolist():
            values[i] = self.plain(scheme.rows(i, i + 1)[0])


class Compiled(Definable):
    """A named statistic of each column of `values`, or of each pair of columns."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        if max(values.max(), -values.min()) > _LARGEST:
            raise DataError(f"Values beyond {_LARGEST:g} would overflow. Use larger units.")
        self.statistic, self.values, self.plan = statistic, values, plan
        self.estimate = self.plain(slice(None))

    def plain(self, rows: np.ndarray | slice) -> np.ndarray:
        """By the statistic's definition."""
        return plain(self.statistic, self.values[rows])


def plain(statistic: Named, values: np.ndarray) -> np.ndarray:
    if statistic.kind == "corr":
        pairs = combinations(range(values.shape[1]), 2)
        return np.array([statistic(values[:, pair]) for pair in pairs])
    return np.array([statistic(column) for column in values.T])


def compile_statistic(statistic: Named, values: np.ndarray, plan: Plan) -> Compiled:
    return (Ordered if statistic.is_ordered else Moments)(statistic, values, plan)


class Moments(Compiled):
    """Means, variances and correlations, from each resample's sums of powers."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        n, k = values.shape
        width = {"mean": k, "corr": k * (k + 3) // 2}.get(statistic.kind, 2 * k)
        limits.check_limit(
            "The table of products", n * width, limits.MATRIX_CELLS, "Use fewer columns."
        )
        super().__init__(statistic, values, plan)
        # One of the data's own values: whole numbers stay exact, and no outlier can shift it.
        self._centre = np.partition(values, n // 2, axis=0)[n // 2].copy()
        gaps = values - self._centre
        self._pairs = np.triu_indices(k if statistic.kind == "corr" else 0, 1)
        columns = [gaps] if statistic.kind == "mean" else [gaps, gaps * gaps]
        columns.append(gaps[:, self._pairs[0]] * gaps[:, self._pairs[1]])
        if plan.clusters is not None:
            columns.append(np.ones((n, 1)))
        self._table = plan.per_unit(np.hstack(columns))

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        totals, k = scheme.totals(self._table, start, stop), len(self._centre)
        n = scheme.n_drawn if self.plan.clusters is None else totals[:, -1:]
        means = totals[:, :k] / n
        if self.statistic.kind == "mean":
            return self._centre + means
        squares = totals[:, k : 2 * k] - n * means**2
        left, right = self._pairs
        products = totals[:, 2 * k : 2 * k + len(left)] - n * means[:, left] * means[:, right]
        for i in np.flatnonzero(
            (squares < _CANCELLATION * totals[:, k : 2 * k]).any(axis=1)
        ).tolist():
            counts = self.plan.per_row(scheme.counts(start + i, start + i + 1)[0])
            gaps = self.values - self.values[counts.argmax()]
            gaps -= counts @ gaps / counts.sum()
            squares[i], products[i] = counts @ gaps**2, counts @ (gaps[:, left] * gaps[:, right])
        return self._of_sums(squares, products, n)

    def _of_sums(self, squares: np.ndarray, products: np.ndarray, n: Any) -> np.ndarray:
        if self.statistic.kind == "corr":
            roots, (left, right) = np.sqrt(squares), self._pairs
            return np.clip(products / (roots[..., left] * roots[..., right]), -1, 1)
        return squares / (n - 1) if self.statistic.kind == "var" else np.sqrt(squares / (n - 1))

    def without_each(self, counts: np.ndarray) -> np.ndarray:
        """For each row of `counts`, the statistic with one copy less of each unit in turn."""
        totals, k = (counts @ self._table)[:, None] - self._table, len(self._centre)
        by_row = self.plan.clusters is None
        n = counts.sum(axis=1)[:, None, None] - 1 if by_row else totals[..., -1:]
        means = totals[..., :k] / n
        if self.statistic.kind == "mean":
            return self._centre + means
        squares, (left, right) = totals[..., k : 2 * k] - n * means**2, self._pairs
        squares[squares < 1e-12 * totals[..., k : 2 * k]] = 0
        products = totals[..., 2 * k : 2 * k + len(left)] - n * means[..., left] * means[..., right]
        return self._of_sums(squares, products, n)

    def left_out(self) -> np.ndarray:
        return self(LeaveOut(self.plan), 0, self.plan.n_units)


class Ordered(Compiled):
    """Medians, quantiles and trimmed means, from counts on values that are sorted once."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        super().__init__(statistic, values, plan)
        self._row_counts = plan.per_unit(np.ones(plan.n_rows))
        self._orders = [np.argsort(column) for column in values.T]
        units = plan.per_row(np.arange(plan.n_units, dtype=np.uint32))
        self._sorted = [
            (units[order], column[order])
            for order, column in zip(self._orders, values.T, strict=True)
        ]

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        # Few replicates at a time, so that their counts are still in the cache when they are read.
        parts = batches(stop - start, max(1, 2**17 // self.plan.n_units))
        return np.concatenate([self._some(scheme, start + a, start + b) for a, b in parts])

    def _some(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        from bootadj.bootstrap.statistic.compiled import window_means

        counts = scheme.counts(start, stop)
        if self.plan.clusters is None:
            windows = np.full((len(counts), 2), self.statistic.window(scheme.n_drawn), dtype=float)
        else:
            sizes = (counts @ self._row_counts).tolist()
            windows = np.array([self.statistic.window(n) for n in sizes], dtype=float)
        return np.column_stack([window_means(counts, *column, windows) for column in self._sorted])

    def left_out(self) -> np.ndarray | None:
        """Without the value of rank r, each later value takes the weight of the place before."""
        if self.plan.clusters is not None:
            return None
        n = self.plan.n_rows
        low, high = self.statistic.window(n - 1)
        places = np.arange(n - 1)
        weights = np.maximum(np.minimum(places + 1, high) - np.maximum(places, low), 0)
        out = np.empty(self.values.shape)
        for column, order, (_, ordered) in zip(out.T, self._orders, self._sorted, strict=True):
            first = ordered[int(low)]
            moves = np.cumsum(np.r_[weights @ (ordered[1:] - first), -weights * np.diff(ordered)])
            column[order] = first + moves / (high - low)
        return out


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
        return [self.pooled(scheme.part(places), start, stop) for places in self.places]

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

    def without_each(self, counts: np.ndarray) -> np.ndarray:
        assert isinstance(self.both, Moments)
        return _less(self.both.without_each(counts))


def _less(values: np.ndarray) -> np.ndarray:
    return np.subtract(*np.split(values, 2, axis=-1))
