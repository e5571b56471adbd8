"""Means, moments and correlations, from each resample's sums of powers."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bootadj import limits
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.named.base import Compiled, loops
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import LeaveOut, Scheme

# The highest power in each, in the order in which the compiled loops number them.
ORDERS = {"var": 2, "std": 2, "cv": 2, "skew": 3, "kurtosis": 4}
# A sum of squares that loses more than this share to cancellation is worked out afresh.
_CANCELLATION = 1e-4


class Summed(Compiled):
    """A function of the column totals of a table, which has a row for each unit."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        n, k = values.shape
        width = k * (k + 3) // 2 if statistic.of_pairs else k * ORDERS.get(statistic.kind, 1)
        limits.check_limit(
            "The table of products", n * width, limits.MATRIX_CELLS, "Use fewer columns."
        )
        super().__init__(statistic, values, plan)
        # One of the data's own values: whole numbers stay exact, and no outlier can shift it.
        self._centre = np.partition(values, n // 2, axis=0)[n // 2].copy()
        columns = self._columns(values - self._centre)
        if plan.clusters is not None:
            columns.append(np.ones((n, 1)))
        self._table = plan.per_unit(np.hstack(columns))

    @abstractmethod
    def _columns(self, gaps: np.ndarray) -> list[np.ndarray]: ...

    @abstractmethod
    def _of_totals(self, totals: np.ndarray, scheme: Scheme, start: int) -> np.ndarray: ...

    def _n_rows(self, totals: np.ndarray, n_drawn: Any) -> Any:
        return n_drawn if self.plan.clusters is None else totals[..., -1:]

    def _totals_without(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals = (counts @ self._table)[:, None] - self._table
        return totals, self._n_rows(totals, counts.sum(axis=1)[:, None, None] - 1)

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        return self._of_totals(scheme.totals(self._table, start, stop), scheme, start)

    def of_parts(
        self, scheme: Scheme, places: Sequence[np.ndarray], start: int, stop: int
    ) -> list[np.ndarray]:
        each = zip(scheme.totals_by_part(self._table, places, start, stop), places, strict=True)
        return [self._of_totals(totals, scheme.part(some), start) for totals, some in each]


class Averages(Summed):
    def _columns(self, gaps: np.ndarray) -> list[np.ndarray]:
        return [gaps]

    def _of_totals(self, totals: np.ndarray, scheme: Scheme, start: int) -> np.ndarray:
        return self._centre + totals[:, : len(self._centre)] / self._n_rows(totals, scheme.n_drawn)

    def without_each(self, counts: np.ndarray) -> np.ndarray:
        totals, n = self._totals_without(counts)
        return self._centre + totals[..., : len(self._centre)] / n


class Moments(Summed):
    """Variances, standard deviations, coefficients of variation, skewness and kurtosis."""

    @cached_property
    def _form(self) -> tuple[int, int, int]:
        kind = self.statistic.kind
        return list(ORDERS).index(kind), ORDERS[kind], self.statistic.ddof

    def _columns(self, gaps: np.ndarray) -> list[np.ndarray]:
        squares = gaps * gaps
        higher = (squares * factor for factor in (gaps, squares)[: self._form[1] - 2])
        return [gaps, squares, *higher]

    @cached_property
    def _by_unit(self) -> list[np.ndarray]:
        """For each column: each unit's rows, their mean, and their sums of powers about it."""
        plan, found = self.plan, []
        sizes = plan.per_unit(np.ones(plan.n_rows))
        for gaps in (self.values - self._centre).T:
            means = plan.per_unit(gaps) / sizes
            within = self._columns(gaps - plan.per_row(means))[1:]
            found.append(np.array([sizes, means, *map(plan.per_unit, within)]))
        return found

    def _of_totals(self, totals: np.ndarray, scheme: Scheme, start: int) -> np.ndarray:
        k, order = len(self._centre), self._form[1]
        out, sums = np.empty((k, len(totals))), np.empty((order + 1, len(totals)))
        sums[0] = np.ravel(self._n_rows(totals, scheme.n_drawn))
        for j, centre in enumerate(self._centre):
            sums[1:] = totals[:, j : order * k : k].T
            loops().of_sums(*self._form, centre, sums, out[j])
            cancelled = sums[1] ** 2 > (1 - _CANCELLATION ** (2 / order)) * sums[0] * sums[2]
            for i in np.flatnonzero(cancelled).tolist():
                counts = scheme.counts(start + i, start + i + 1)[0]
                out[j, i] = loops().moment(*self._form, centre, counts, self._by_unit[j])
        return out.T

    def without_each(self, counts: np.ndarray) -> np.ndarray:
        out = np.empty((len(self._centre), *counts.shape))
        for centre, table, values in zip(self._centre, self._by_unit, out, strict=True):
            loops().moments_without(*self._form, centre, counts, table, values)
        return out.transpose(1, 2, 0)


class Correlations(Summed):
    def _columns(self, gaps: np.ndarray) -> list[np.ndarray]:
        self._pairs = left, right = np.triu_indices(gaps.shape[1], 1)
        return [gaps, gaps * gaps, gaps[:, left] * gaps[:, right]]

    def _centred(self, totals: np.ndarray, n: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sums of squares and of products about the means, and the first as they were."""
        k, (left, right) = len(self._centre), self._pairs
        means, raw = totals[..., :k] / n, totals[..., k : 2 * k]
        products = totals[..., 2 * k : 2 * k + len(left)] - n * means[..., left] * means[..., right]
        return raw - n * means**2, products, raw

    def _ratios(self, squares: np.ndarray, products: np.ndarray) -> np.ndarray:
        roots, (left, right) = np.sqrt(squares), self._pairs
        return np.clip(products / (roots[..., left] * roots[..., right]), -1, 1)

    def _of_totals(self, totals: np.ndarray, scheme: Scheme, start: int) -> np.ndarray:
        squares, products, raw = self._centred(totals, self._n_rows(totals, scheme.n_drawn))
        left, right = self._pairs
        for i in np.flatnonzero((squares < _CANCELLATION * raw).any(axis=1)).tolist():
            counts = self.plan.per_row(scheme.counts(start + i, start + i + 1)[0])
            gaps = self.values - self.values[counts.argmax()]
            gaps -= counts @ gaps / counts.sum()
            squares[i], products[i] = counts @ gaps**2, counts @ (gaps[:, left] * gaps[:, right])
        return self._ratios(squares, products)

    def without_each(self, counts: np.ndarray) -> np.ndarray:
        squares, products, raw = self._centred(*self._totals_without(counts))
        squares[squares < 1e-12 * raw] = 0
        return self._ratios(squares, products)

    def left_out(self) -> np.ndarray:
        return self(LeaveOut(self.plan), 0, self.plan.n_units)
