"""The statistics that have a compiled path, and their plain definitions.

The plain definitions round as R's do, with sums in extended precision. That decides which
replicates tie with the estimate, and so R's BCa interval on data with few decimals.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bootadj import storage
from bootadj.arguments import check_choice, check_number, entry_point
from bootadj.errors import DataError

NAMES = ("mean", "median", "var", "std", "corr")
_FUNCTIONS = ((np.mean, "mean"), (np.median, "median"))


@dataclass(frozen=True, repr=False)
class Named:
    """A statistic with a compiled path. Call it on a sample for its value."""

    kind: str
    share: float = 0.5

    __reduce__ = storage.reduced

    def __repr__(self) -> str:
        has_share = self.kind in ("quantile", "trimmed_mean")
        return f"{self.kind}({self.share:.10g})" if has_share else self.kind

    @property
    def is_ordered(self) -> bool:
        return self.kind in ("median", "quantile", "trimmed_mean")

    def window(self, n: float) -> tuple[float, float]:
        """Lay `n` sorted values side by side, each 1 wide: the statistic is this stretch's mean."""
        if self.kind == "trimmed_mean" and self.share < 0.5:
            cut = math.floor(n * self.share)
            return cut, n - cut
        return (n - 1) * self.share, (n - 1) * self.share + 1

    def __call__(self, sample: Any) -> float:
        try:
            values = np.asarray(sample, dtype=float)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 + (self.kind == "corr") or not values.size or np.isnan(values).any():
            raise DataError(f"{self!r} needs one column of numbers, with none missing.")
        if self.is_ordered:
            return self._of_sorted(np.sort(values))
        if self.kind == "mean":
            return _mean(values)
        if self.kind == "corr":
            x, y = values.T
            spread = math.sqrt(_covariance(x, x)) * math.sqrt(_covariance(y, y))
            return max(-1.0, min(1.0, _covariance(x, y) / spread)) if spread > 0 else math.nan
        variance = _covariance(values, values)
        return variance if self.kind == "var" else math.sqrt(variance)

    def _of_sorted(self, ordered: np.ndarray) -> float:
        low, high = self.window(len(ordered))
        if high - low > 1.5:
            return _mean(ordered[int(low) : int(high)])
        share = (low + 1) % 1
        first = int(low + 1) - 1
        if share == 0 or ordered[first] == ordered[first + 1]:
            return float(ordered[first])
        return float((1 - share) * ordered[first] + share * ordered[first + 1])


def _sum(values: np.ndarray) -> np.longdouble:
    return np.cumsum(values, dtype=np.longdouble)[-1]


def _mean(values: np.ndarray) -> float:
    first = _sum(values) / len(values)
    return float(first + _sum(values.astype(np.longdouble) - first) / len(values))


def _covariance(x: np.ndarray, y: np.ndarray) -> float:
    if len(x) < 2:
        return math.nan
    products = (x.astype(np.longdouble) - _mean(x)) * (y.astype(np.longdouble) - _mean(y))
    return float(_sum(products) / (len(x) - 1))


@entry_point
def quantile(q: float) -> Named:
    """A quantile as a statistic with a compiled path, defined as in numpy and R (type 7).

    Parameters
    ----------
    q : float
        From 0, the minimum, to 1, the maximum.

    Examples
    --------
    >>> import bootadj as ba
    >>> ba.quantile(0.75)([1, 2, 3, 4])
    3.25
    """
    return Named("quantile", check_number("q", q, 0, 1))


@entry_point
def trimmed_mean(fraction: float) -> Named:
    """A trimmed mean as a statistic with a compiled path, as R's ``mean(x, trim = fraction)``.

    Parameters
    ----------
    fraction : float
        The share cut from each end, rounded down to whole values. 0.5 gives the median.

    Examples
    --------
    >>> import bootadj as ba
    >>> ba.trimmed_mean(0.2)([1, 2, 3, 4, 100])
    3.0
    """
    return Named("trimmed_mean", check_number("fraction", fraction, 0, 0.5))


def as_named(statistic: Any, one_column: bool) -> Named | None:
    """The compiled statistic that a user's `statistic` stands for, or None for any other callable.

    numpy's functions count only on `one_column`, since they flatten a table.
    """
    if isinstance(statistic, Named):
        return statistic
    if isinstance(statistic, str):
        name = {"sd": "std", "cor": "corr"}.get(statistic, statistic)
        return Named(check_choice("statistic", name, NAMES))
    if not callable(statistic) or statistic is quantile or statistic is trimmed_mean:
        raise DataError(
            "statistic must be a function, a name such as 'mean', or ba.quantile(q) or "
            f"ba.trimmed_mean(fraction) with its number, not {statistic!r:.60}."
        )
    return next((Named(name) for f, name in _FUNCTIONS if statistic is f and one_column), None)
