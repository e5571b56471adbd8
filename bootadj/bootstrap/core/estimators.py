"""A statistic bound to its data, which can be computed on any scheme's resamples."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bootadj.inference.distribution import column_variances
from bootadj.resampling.plan import Plan
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import Inner, Scheme
from bootadj.resampling.streams import Streams

Compute = Callable[[Scheme, int, int], np.ndarray]

# A batch of this many draws takes milliseconds, so that Python's share of it is small.
BATCH_DRAWS = 2**21
_MOST_IN_BATCH = 1024


class Estimator(ABC):
    """Calling it gives a row of values for each replicate, with NaN where one failed."""

    plan: Plan
    estimate: np.ndarray
    threaded = True

    @abstractmethod
    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray: ...

    def batch_size(self, n_resamples: int) -> int:
        return min(_MOST_IN_BATCH, max(1, BATCH_DRAWS // self.plan.n_rows))

    def left_out(self) -> np.ndarray | None:
        """The values without each unit in turn, if there is a closed form."""
        return None

    def without_each(self, counts: np.ndarray) -> np.ndarray | None:
        """By row of `counts`, unit and term: the values with one copy less of that unit."""
        return None

    def why_failed(self, scheme: Scheme, replicate: int) -> str:
        return "the statistic is undefined"

    def settle_ties_as_r(self, scheme: Scheme, values: np.ndarray) -> None:
        """Decide, in place, which of the replicates R would find equal to the estimate."""
        snap_ties(values, self.estimate)


def quietly(compute: Compute, scheme: Scheme, start: int, stop: int) -> np.ndarray:
    """Failures are counted afterwards, so numpy need not warn of each."""
    with np.errstate(all="ignore"):
        values = compute(scheme, start, stop)
    values[np.isinf(values)] = np.nan
    return values


def replicate(estimator: Estimator, scheme: Scheme, run: Run) -> np.ndarray:
    """Every replicate of the run."""
    return run_replicates(
        partial(quietly, estimator, scheme),
        run,
        width=len(estimator.estimate),
        batch_size=estimator.batch_size(run.n_resamples),
        threaded=estimator.threaded,
    )


def batches(total: int, size: int) -> list[tuple[int, int]]:
    return [(start, min(start + size, total)) for start in range(0, total, size)]


def snap_ties(replicates: np.ndarray, estimate: np.ndarray) -> None:
    """Make a replicate that differs from the estimate by rounding alone equal to it.

    BCa counts the replicates below the estimate, and rounding must not decide that.
    """
    for column, value in zip(replicates.T, estimate, strict=True):
        column[near(column, value)] = value


def near(column: np.ndarray, value: float) -> np.ndarray:
    """Which replicates are within rounding of `value`."""
    gaps, rounding = np.abs(column - value), 8 * np.spacing(abs(value))
    known = gaps[~np.isnan(gaps)]
    if (known <= rounding).all():
        return gaps <= rounding
    rank = 9 * len(known) // 10
    spread = np.partition(known, rank)[rank]
    return gaps <= np.clip(rounding, 1e-12 * spread, 1e-6 * spread)


@dataclass
class Nested(Estimator):
    """The variance of the statistic on each resample, from resamples of that resample."""

    statistic: Estimator
    n_inner: int
    streams: Streams

    def __post_init__(self) -> None:
        self.plan, self.estimate = self.statistic.plan, self.statistic.estimate
        # With little data the time goes on setting up each inner run, which holds the GIL.
        self.threaded = self.statistic.threaded and self.plan.n_rows * self.n_inner > 10**5

    def batch_size(self, n_resamples: int) -> int:
        return max(1, min(64, self.statistic.batch_size(n_resamples) // self.n_inner))

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        parts = batches(self.n_inner, self.statistic.batch_size(16 * self.n_inner))
        out = np.empty((stop - start, len(self.estimate)))
        for i, outer in enumerate(scheme.units(start, stop)):
            inner = Inner(self.plan, self.streams.child(start + i), outer)
            values = np.concatenate([quietly(self.statistic, inner, *part) for part in parts])
            out[i] = column_variances(values)
        return out
