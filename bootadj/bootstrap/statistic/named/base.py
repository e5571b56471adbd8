"""What the compiled paths share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator, batches, near
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.errors import DataError
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Scheme

# The variance of a variance is a fourth power.
LARGEST = 1e70


def check_magnitude(values: np.ndarray) -> None:
    if max(values.max(), -values.min()) > LARGEST:
        raise DataError(f"Values beyond {LARGEST:g} would overflow. Use larger units.")


def loops() -> Any:
    """The compiled ones, which load numba."""
    from bootadj.bootstrap.statistic.named import compiled

    return compiled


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
    """A named statistic of each column of `values`, or of pairs of columns."""

    def __init__(self, statistic: Named, values: np.ndarray, plan: Plan) -> None:
        check_magnitude(values)
        self.statistic, self.values, self.plan = statistic, values, plan
        self.estimate = self.plain(slice(None))

    def plain(self, rows: np.ndarray | slice) -> np.ndarray:
        """By the statistic's definition."""
        return plain(self.statistic, self.values[rows])

    def of_parts(
        self, scheme: Scheme, places: Sequence[np.ndarray], start: int, stop: int
    ) -> list[np.ndarray]:
        """The statistic of what the scheme puts at each set of `places`."""
        return [self(scheme.part(some), start, stop) for some in places]

    def left_out(self) -> np.ndarray | None:
        values = self.without_each(np.ones((1, self.plan.n_units)))
        return None if values is None else values[0]


class Counted(Compiled):
    """One that reads how often each unit was drawn."""

    @abstractmethod
    def of_counts(self, counts: np.ndarray, n_drawn: int) -> np.ndarray: ...

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        # Few replicates at a time, so that their counts are still in the cache when they are read.
        parts = batches(stop - start, max(1, 2**17 // self.plan.n_units))
        n = scheme.n_drawn
        return np.concatenate(
            [self.of_counts(scheme.counts(start + a, start + b), n) for a, b in parts]
        )


def plain(statistic: Named, values: np.ndarray) -> np.ndarray:
    if statistic.of_pairs:
        return np.array([statistic(values[:, pair]) for pair in statistic.pairs(values.shape[1])])
    return np.array([statistic(column) for column in values.T])
