"""A statistic and its variance, on any draw of the units of one sample."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bootadj.bootstrap.statistic.definitions import Named
from bootadj.bootstrap.statistic.functions import flat_values
from bootadj.resampling.plan import Plan
from bootadj.resampling.streams import Streams

_QUICK_TO_SORT = 500


def is_mean(statistic: Any) -> bool:
    return isinstance(statistic, Named) and statistic.kind == "mean"


def works_on_rows(statistic: Any) -> bool:
    """Whether it can be found for many samples at once."""
    return isinstance(statistic, Named) and not is_mean(statistic)


def _of_rows(statistic: Named, values: np.ndarray) -> np.ndarray:
    """`values` is overwritten."""
    n, kind = values.shape[1], statistic.kind
    if statistic.is_ordered:
        return _window_means(statistic, values)
    if kind == "iqr":
        return np.subtract(*(_window_means(Named("quantile", q), values) for q in (0.75, 0.25)))
    if kind == "mad":
        medians = _window_means(Named("median"), values)
        return _window_means(Named("median"), np.abs(values - medians[:, None]))
    if kind == "gini":
        values.sort()
        below, totals = np.arange(1.0, n), values.sum(axis=1)
        return np.diff(values) @ (below * (n - below)) / np.where(totals > 0, n * totals, np.nan)
    origins = values[:, 0].copy()
    values -= origins[:, None]
    means = values.mean(axis=1)
    values -= means[:, None]
    squares = values * values
    second = squares.mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        if kind == "skew":
            return (squares * values).mean(axis=1) / second**1.5
        if kind == "kurtosis":
            return (squares * squares).mean(axis=1) / second**2 - 3
        spreads = (second * np.divide(n, n - 1)) ** (1 if kind == "var" else 0.5)
        return spreads / (origins + means) if kind == "cv" else spreads


def _window_means(statistic: Named, values: np.ndarray) -> np.ndarray:
    """`values` is reordered."""
    n = values.shape[1]
    low, high = statistic.window(n)
    start, stop = int(low), min(int(np.ceil(high)), n)
    places = np.arange(start, stop)
    widths = np.minimum(places + 1, high) - np.maximum(places, low)
    if stop - start > 2 or n < _QUICK_TO_SORT:
        values.sort()
    else:
        values.partition(start)
        values[:, stop - 1] = values[:, stop - 1 :].min(axis=1)
    first = values[:, start]
    return first + (values[:, start:stop] - first[:, None]) @ widths / (high - low)


def slope_under_shift(statistic: Any, y: np.ndarray) -> int | None:
    """1 if it moves with the values, as a location does; 0 if it stays, as a spread does."""
    some = np.quantile(y[~np.isnan(y)], np.linspace(0, 1, 41))
    step = np.ptp(some)
    trials = UnitValues(np.concatenate([some - step, some, some + step]), Plan.simple(123))
    with np.errstate(all="ignore"):
        low, middle, high = trials.statistic(statistic, np.arange(123).reshape(3, -1))
        moves = np.array([middle - low, high - middle])
        if (np.abs(moves - step) < 1e-6 * step).all():
            return 1
        return 0 if (np.abs(moves) <= 1e-6 * abs(middle)).all() else None


@dataclass(frozen=True)
class UnitValues:
    """A value for each row of `plan`, which is NaN where a subject lacks it."""

    y: np.ndarray
    plan: Plan

    @cached_property
    def is_ragged(self) -> bool:
        """Whether draws of as many units may differ in their number of values."""
        return self.plan.clusters is not None or bool(np.isnan(self.y).any())

    @cached_property
    def means_and_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.is_ragged:
            return self.y, np.empty(0)
        known = ~np.isnan(self.y)
        origin, sizes = self.y[known.argmax()], self.plan.per_unit(known.astype(float))
        totals = self.plan.per_unit(np.where(known, self.y - origin, 0))
        return origin + totals / np.maximum(sizes, 1), sizes

    @cached_property
    def _ranking(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.means_and_sizes[0])
        return order, np.argsort(order)

    def in_order(self, units: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """Each row of `units`, sorted by their means within the strata that `bounds` part."""
        order, ranks = self._ranking
        offsets = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds)) * len(order)
        return order[np.sort(ranks[units] + offsets) - offsets]

    def statistic(self, statistic: Any, units: np.ndarray) -> np.ndarray:
        """Of each row of `units`; NaN where it fails."""
        if not works_on_rows(statistic):
            return np.array([self._of_one(statistic, row) for row in units])
        if not self.is_ragged:
            return _of_rows(statistic, self.y.take(units))
        values = self.y[self.plan.rows(units.ravel())]
        values = values[~np.isnan(values)]
        sizes = self.means_and_sizes[1][units].sum(axis=1).astype(np.intp)
        found, starts = np.full(len(units), np.nan), np.cumsum(sizes) - sizes
        for n in np.unique(sizes[sizes > 0]):
            alike = sizes == n
            found[alike] = _of_rows(statistic, values[starts[alike, None] + np.arange(n)])
        return found

    def _of_one(self, statistic: Any, units: np.ndarray) -> float:
        values = self.y[self.plan.rows(units)]
        try:
            value = statistic(values[~np.isnan(values)] if self.is_ragged else values)
            return value if isinstance(value, float) else flat_values(value).item()
        except MemoryError:
            raise
        except Exception:  # counted afterwards
            return np.nan


@dataclass(frozen=True)
class Gauge:
    """Measures the sample at the places from the first of `bounds` to the last.

    A mean has a formula for its variance. Any other statistic's comes from `n_inner` resamples.
    These take the same ranks from every sample, so that their own noise is much the same in the
    data and in each resample, and cancels from the test.
    """

    statistic: Any
    bounds: np.ndarray
    n_inner: int
    streams: Streams
    number: int

    @property
    def n_units(self) -> int:
        return int(self.bounds[-1] - self.bounds[0])

    @property
    def inflation(self) -> float:
        """What makes up for the variance that resampling m units loses, which is 1 / m of it."""
        return self.n_units / max(self.n_units - len(self.bounds) + 1, 1)

    @cached_property
    def ranks(self) -> np.ndarray:
        sizes = np.diff(self.bounds)
        starts = np.repeat(self.bounds[:-1] - self.bounds[0], sizes)
        spans, generator = np.repeat(sizes, sizes), self.streams.generator(self.number)
        draws = [starts + generator.integers(spans) for _ in range(self.n_inner)]
        return np.array(draws, dtype=np.int32)

    def __call__(self, values: UnitValues, units: np.ndarray, nested: bool) -> np.ndarray:
        """For each row of `units`: the statistic, its variance, and the degrees of freedom."""
        from bootadj.bootstrap.hypothesis.several.compiled import mean_and_variance

        found = mean_and_variance(
            *values.means_and_sizes, units.astype(np.uint32, copy=False), self.bounds
        )
        if is_mean(self.statistic):
            return found
        units = units[:, self.bounds[0] : self.bounds[-1]]
        found[:, 0], found[:, 1] = values.statistic(self.statistic, units), np.nan
        if nested:
            ordered, step = (
                values.in_order(units, self.bounds),
                max(1, 2**20 * values.plan.n_units // (units.size * values.plan.n_rows)),
            )
            parts = (ordered[:, self.ranks[i : i + step]] for i in range(0, self.n_inner, step))
            inner = np.hstack(
                [
                    values.statistic(self.statistic, one.reshape(-1, self.n_units)).reshape(
                        len(units), -1
                    )
                    for one in parts
                ]
            )
            found[:, 1] = variances(inner.T) * self.inflation
        return found


def variances(values: np.ndarray) -> np.ndarray:
    """Of each column's finite values. A constant column has none, whatever its rounding."""
    known = np.isfinite(values)
    count, origin = known.sum(axis=0), values[known.argmax(axis=0), np.arange(values.shape[1])]
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.where(known, values - origin, 0)
        found = ((gaps - known * gaps.sum(axis=0) / count) ** 2).sum(axis=0) / (count - 1)
        return np.where(found < (1e-14 * origin) ** 2, 0.0, found)
