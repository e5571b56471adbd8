"""The replicates of an estimate, with what else their intervals need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy import special

T = TypeVar("T")


class Scale(NamedTuple):
    """One on which a statistic between `low` and `high` has no bounds."""

    label: str
    forth: Callable[[Any], Any]
    back: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    low: float = -np.inf
    high: float = np.inf


SCALES = {
    "identity": Scale("", np.asarray, np.asarray, np.ones_like),
    "log": Scale("log", np.log, np.exp, lambda x: 1 / x, 0),
    "logit": Scale("logit", special.logit, special.expit, lambda x: 1 / (x * (1 - x)), 0, 1),
    "fisher": Scale("Fisher's z", np.arctanh, np.tanh, lambda x: 1 / (1 - x * x), -1, 1),
}


class Deferred(Generic[T]):
    """A costly value, worked out when it is first needed.

    With `settle`, pickling works it out first, so that the pickle does not hold `compute`.
    """

    def __init__(self, compute: Callable[[], T], settle: bool = False) -> None:
        self._state: tuple[Callable[[], T] | None, Any] = (compute, None)
        self._settle = settle

    @classmethod
    def of(cls, value: T) -> Deferred[T]:
        return cls(lambda: value, settle=True)

    def get(self) -> T:
        compute, value = self._state
        if compute is not None:
            value = compute()
            self._state = (None, value)
        return value

    def __getstate__(self) -> dict[str, Any]:
        if self._settle:
            self.get()
        return vars(self)


@dataclass(frozen=True)
class Influence:
    """A row for each unit and a column for each term, NaN where the statistic failed.

    Without `values`, `source` says why there are none.
    """

    values: np.ndarray | None
    source: str


@dataclass(frozen=True)
class Variances:
    """What studentizes the estimate and each replicate, on a `scale`.

    Those `guessed` are used only on request. Those found `by_jackknife` may be for only the first
    replicates.
    """

    estimate: np.ndarray
    replicates: np.ndarray
    guessed: bool = False
    by_jackknife: bool = False
    scale: str = "identity"


@dataclass(frozen=True)
class OrderStatistics:
    """The sorted values behind each term, as columns, and which quantile the terms are."""

    values: np.ndarray
    share: float


@dataclass(frozen=True)
class Parent:
    """Contrasts that keep what cannot be derived, and each term's slope on its own."""

    distribution: Distribution
    slopes: np.ndarray


class Census(NamedTuple):
    """Of each term's replicates, in one pass.

    How many are known; below the estimate; above it; and near enough that rounding may part them
    from it. Then their bias and their variance.
    """

    known: np.ndarray
    below: np.ndarray
    above: np.ndarray
    close: np.ndarray
    bias: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, replicates: np.ndarray, estimate: np.ndarray) -> Census:
        from bootadj.numerics.compiled_columns import census

        return cls(*census(np.ascontiguousarray(replicates.T), np.array(estimate)))


@dataclass(frozen=True)
class Distribution:
    """The replicates of each term, NaN where one failed.

    Attributes
    ----------
    influence : None unless the scheme treats all rows, or all clusters, alike
    as_r : whether ties with the estimate count as above it however many they are, as in R
    df, inflation : each term's degrees of freedom, and what resampling takes from its error
    halves_ties : whether ties count half as below the estimate however few they are
    tied : the terms that are quantiles of tied values, whose replicates rightly pile up
    order : the sample, if the terms are quantiles of independent rows
    parent : where each term is a monotone function of a contrast, the contrasts' own
    """

    terms: tuple[str, ...]
    estimate: np.ndarray
    replicates: np.ndarray
    influence: Deferred[Influence] | None = None
    variances: Deferred[Variances] | None = None
    as_r: bool = False
    df: np.ndarray | None = None
    inflation: float = 1.0
    halves_ties: bool = True
    tied: tuple[str, ...] = ()
    order: OrderStatistics | None = None
    parent: Parent | None = None

    @property
    def bias(self) -> np.ndarray:
        return np.nanmean(self.replicates - self.estimate, axis=0)

    @cached_property
    def census(self) -> Census:
        return Census.of(self.replicates, self.estimate)

    def covariance(self) -> np.ndarray:
        """With failures, each variance and each correlation uses the replicates that it has."""
        gaps = self.replicates - self.estimate
        known = ~np.isnan(gaps)
        gaps = np.where(known, gaps - self.bias, 0)
        products = gaps.T @ gaps
        if known.all():
            return products / (len(gaps) - 1)
        roots, spread = np.sqrt((gaps * gaps).T @ known), np.sqrt(column_variances(self.replicates))
        scale = roots * roots.T
        return products / np.where(scale > 0, scale, 1) * np.outer(spread, spread)

    def shares(self, j: int) -> tuple[float, float]:
        """Of a term's replicates, those below its estimate and those above."""
        column, estimate = self.replicates[:, j], self.estimate[j]
        n = np.count_nonzero(~np.isnan(column))
        return np.count_nonzero(column < estimate) / n, np.count_nonzero(column > estimate) / n


def column_variances(values: np.ndarray) -> np.ndarray:
    """Each column's variance over its known values, or NaN if it has fewer than two."""
    known = ~np.isnan(values)
    n = known.sum(axis=0)
    gaps = np.where(known, values - values[known.argmax(axis=0), np.arange(len(n))], 0)
    gaps = np.where(known, gaps - gaps.sum(axis=0) / np.maximum(n, 1), 0)
    return np.where(n > 1, (gaps * gaps).sum(axis=0) / np.maximum(n - 1, 1), np.nan)
