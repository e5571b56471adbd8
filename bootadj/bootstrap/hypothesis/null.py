"""The statistics of `boot_test` under its null hypothesis, and the p-value."""

from __future__ import annotations

import numpy as np

from bootadj.bootstrap.core.estimators import Estimator, quietly
from bootadj.bootstrap.statistic.named import Difference
from bootadj.inference.methods.test_inversion import share_as_extreme
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Observed, Scheme


class MeanVariance(Estimator):
    """The variance of a mean, or of a difference of means: Welch's, and by cluster if any."""

    def __init__(self, y: np.ndarray, plan: Plan, first: np.ndarray | None) -> None:
        self.plan = plan
        self._places = [] if first is None else [np.flatnonzero(first), np.flatnonzero(~first)]
        self._sizes = plan.per_unit(np.ones(len(y)))
        self._means = plan.per_unit(y - np.partition(y, len(y) // 2)[len(y) // 2]) / self._sizes
        squares = self._sizes**2
        columns = [self._sizes, self._sizes * self._means, squares * self._means**2]
        if plan.clusters is not None:
            columns += [squares * self._means, squares]
        self._table = np.column_stack(columns)
        self.estimate = quietly(self, Observed(plan), 0, 1)[0]

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        sides = [scheme.part(places) for places in self._places] or [scheme]
        return np.sum([self._of_one(side, start, stop) for side in sides], axis=0)[:, None]

    def _of_one(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        """Σ (a unit's total − its size × the mean)² / rows², times m / (m − 1) for m units."""
        n, total, raw, *clustered = scheme.totals(self._table, start, stop).T
        mixed, sizes = clustered or (total, n)
        mean = total / n
        squares = raw - 2 * mean * mixed + mean**2 * sizes
        for i in np.flatnonzero(squares < 1e-4 * raw).tolist():  # too many digits cancelled
            units = scheme.units(start + i, start + i + 1)[0]
            gaps, rows = self._means[units] - self._means[units[0]], self._sizes[units]
            squares[i] = np.sum((rows * (gaps - rows @ gaps / n[i])) ** 2)
        return squares / n**2 * scheme.n_drawn / (scheme.n_drawn - 1)


class Rescaled(Estimator):
    """A spread's distance from `mu`, with the samples stretched to make the null hypothesis true.

    Shifting cannot do that, and a spread's sampling error grows with the spread.
    """

    def __init__(self, spread: Estimator, mu: float) -> None:
        self.plan, self.estimate, self._spread, self._mu = spread.plan, spread.estimate, spread, mu
        self._observed = self._each(Observed(self.plan), 0, 1)[:, 0, 0]
        self._targets = np.array([mu])
        if isinstance(spread, Difference):
            sizes = [len(places) for places in spread.places]
            smaller = np.average(
                np.maximum(self._observed - [max(mu, 0), max(-mu, 0)], 0), weights=sizes
            )
            self._targets = smaller + np.array([max(mu, 0), max(-mu, 0)])

    def _each(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        if isinstance(self._spread, Difference):
            return np.array(self._spread.each(scheme, start, stop))
        return self._spread(scheme, start, stop)[None]

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        each = self._each(scheme, start, stop) * (self._targets / self._observed)[:, None, None]
        return each[0] - each[1:].sum(axis=0) - self._mu


def pivot(gaps: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Gaps over their standard errors. With no variance a gap is infinite, unless it is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(gaps == 0, 0.0, gaps / np.sqrt(variances))


def p_value(null: np.ndarray, observed: float, alternative: str, *, doubled: bool = False) -> float:
    """The share of the `null` statistics and the observed one that are as extreme as it.

    Where the null distribution need not be centred on zero, the smaller tail is `doubled`.
    """
    if doubled:
        return min(1.0, 2 * min(p_value(null, observed, side) for side in ("less", "greater")))
    return share_as_extreme(null, observed, alternative)
