"""Run a layout's resamples and permutations, and studentize them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bootadj.bootstrap.hypothesis.several.draws import Redrawn
from bootadj.bootstrap.hypothesis.several.layouts import RepeatedVisits, SeparateGroups
from bootadj.bootstrap.hypothesis.several.pivots import Pivots
from bootadj.bootstrap.hypothesis.several.samples import (
    Gauge,
    is_mean,
    slope_under_shift,
    variances,
    works_on_rows,
)
from bootadj.bootstrap.statistic.definitions import Named
from bootadj.errors import DataError, listed, warn
from bootadj.inference.thresholds import FEWEST_DF
from bootadj.resampling.runner import Run, run_replicates
from bootadj.resampling.schemes import Observed, Scheme

Layout = SeparateGroups | RepeatedVisits

INNER = 25
# Where inner resamples are slow, the test uses a tenth of the resamples, but at least this many.
_FEWEST, _QUICK_ROWS = 999, 300
# A sample this large has a variance that hardly moves with its estimate. It is found for only
# so many resamples, and these are used over again.
_LARGE, _REUSED = 1000, 40
_KNOWN = 1e12


def _measure(
    layout: Layout,
    gauges: Sequence[Gauge],
    scheme: Scheme,
    nested: Sequence[bool],
    start: int,
    stop: int,
) -> np.ndarray:
    each = zip(gauges, layout.drawn(scheme, start, stop), nested, strict=True)
    with np.errstate(all="ignore"):
        found = np.stack([gauge(*drawn, inner) for gauge, drawn, inner in each], axis=2)
    found[np.isinf(found)] = np.nan
    return found


@dataclass(frozen=True)
class Replication:
    """Arrays here go by resample; then by estimate, variance and df; then by sample."""

    layout: Layout
    statistic: Any
    terms: tuple[str, ...]
    run: Run
    studentize: bool
    n_inner: int | None

    @cached_property
    def _gauges(self) -> list[Gauge]:
        streams, count = self.run.streams.child(1), self.n_inner or INNER
        return [
            Gauge(self.statistic, bounds, count, streams, i)
            for i, bounds in enumerate(self.layout.bounds)
        ]

    @property
    def is_nested(self) -> bool:
        return self.studentize and not is_mean(self.statistic)

    @cached_property
    def _small(self) -> np.ndarray:
        """The samples that are resampled within every resample."""
        sizes = np.array([gauge.n_units for gauge in self._gauges])
        return self.is_nested & ((sizes < _LARGE) | bool(self.n_inner))

    @property
    def _at_once(self) -> bool:
        return is_mean(self.statistic) or works_on_rows(self.statistic)

    @cached_property
    def count(self) -> int:
        """The resamples in the null distribution."""
        total = self.run.n_resamples
        units = sum(gauge.n_units for gauge in self._gauges if gauge.n_units < _LARGE)
        rows = units * self.layout.plan.n_rows / self.layout.plan.n_units
        if self.n_inner or not self._small.any() or (self._at_once and rows <= _QUICK_ROWS):
            return total
        return min(total, max(_FEWEST, total // 10))

    def _run(self, layout: Layout, scheme: Scheme, count: int, nested: Any) -> np.ndarray:
        gauges = self._gauges
        nested = np.broadcast_to(nested, len(gauges))
        work = layout.plan.n_rows * (gauges[0].n_inner if nested.any() else 1)
        return run_replicates(
            partial(_measure, layout, gauges, scheme, nested),
            replace(self.run, n_resamples=count),
            width=3 * len(gauges),
            batch_size=int(np.clip(2**19 // work, 1, 1024 if self._at_once else 16)),
            threaded=self._at_once,
        )

    def _with_data(self, layout: Layout, scheme: Scheme) -> np.ndarray:
        """The data, and then each of the `count` resamples."""
        nested = [self.is_nested] * len(self._gauges)
        observed = _measure(layout, self._gauges, Observed(layout.plan), nested, 0, 1)
        found = self._run(layout, scheme, self.count, self._small)
        if self.is_nested and (large := ~self._small).any():
            few = self._run(layout, scheme, min(self.count, _REUSED), large)
            found[:, 1, large] = few[np.arange(self.count) % len(few)][:, 1, large]
        return np.concatenate([observed, found])

    @cached_property
    def _scheme(self) -> Scheme:
        return Redrawn(self.layout.plan, self.run.streams)

    @cached_property
    def _bootstrap(self) -> np.ndarray:
        return self._with_data(self.layout, self._scheme)

    @property
    def estimates(self) -> np.ndarray:
        return self._bootstrap[0, 0]

    @property
    def df(self) -> np.ndarray:
        return self._bootstrap[0, 2]

    @cached_property
    def replicates(self) -> np.ndarray:
        if self.count == self.run.n_resamples:
            return self._bootstrap[1:, 0].copy()
        return self._run(self.layout, self._scheme, self.run.n_resamples, False)[:, 0].copy()

    @cached_property
    def variances(self) -> np.ndarray:
        """Of the estimates."""
        if is_mean(self.statistic):
            return self._bootstrap[0, 1]
        return variances(self.replicates) * [gauge.inflation for gauge in self._gauges]

    @cached_property
    def is_studentized(self) -> bool:
        """It cannot be if no resample varies."""
        return self.studentize and bool((self._bootstrap[:, 1] > 0).any())

    def resampled(self) -> Pivots:
        found = self._usable(self._bootstrap)
        found[1:, 0] -= found[0, 0]
        if self.is_studentized and (few := self.df < FEWEST_DF).any():
            # So few units have too few distinct resamples to show a tail. Take them as normal,
            # and leave it to the data's degrees of freedom to allow for their variance's error.
            generator, own = self.run.streams.child(3).generator(0), self.variances[few]
            found[1:, 0, few] = generator.normal(0, np.sqrt(own), (len(found) - 1, len(own)))
            found[:, 1, few], found[1:, 2, few] = own, _KNOWN
        return self._pivots(found)

    def permuted(self, y: np.ndarray, resampled: Pivots) -> tuple[Pivots, Pivots]:
        """The pivots of the overall test, and those of the pairs.

        Groups that lie apart must not be mixed while the null hypothesis can still hold: for the
        other pairs, or for a spread. So they are first moved together. If the statistic does not
        allow that, the pairs have the bootstrap, which never mixes them.
        """
        layout = self.layout
        slope = slope_under_shift(self.statistic, y) if self.studentize else None
        if slope is None:
            plain = self._permuted(layout, 0)
            stratified = isinstance(layout, SeparateGroups) and layout.strata.any()
            return plain, resampled if self.studentize and not stratified else plain
        # Not by their medians, which would pile values up just where a median is measured.
        centre = Named("mean") if is_mean(self.statistic) else Named("trimmed_mean", 0.1)
        moved, shifts = layout.levelled(centre)
        pairs = self._permuted(moved, slope * shifts)
        return self._permuted(layout, 0) if slope else pairs, pairs

    def _permuted(self, layout: Layout, shifts: Any) -> Pivots:
        """`shifts` are added back to the data's estimates."""
        stratified = isinstance(layout, SeparateGroups) and layout.strata.any()
        if isinstance(layout, SeparateGroups) and stratified and is_mean(self.statistic):
            layout = layout.aligned()
        scheme = layout.permutations(self.run.streams.child(2))
        found = self._usable(self._with_data(layout, scheme))
        if isinstance(layout, SeparateGroups) and stratified:
            # Groups that mix the strata differently differ even under the null hypothesis.
            expected = 0 if is_mean(self.statistic) else found[:, 0].mean(axis=0)
            found[:, 0] = layout.unmixed(found[:, 0] - expected)
        found[0, 0] += shifts
        return self._pivots(found)

    def _usable(self, found: np.ndarray) -> np.ndarray:
        failed = np.isnan(found[:, : 1 + self.studentize]).any(axis=1)
        terms = [term for term, bad in zip(self.terms, failed.any(axis=0), strict=True) if bad]
        rows = failed.any(axis=1)
        what = (
            f"For {listed(terms)}, the statistic had too few values or otherwise failed in "
            f"{rows[1:].sum():,} of the {len(rows) - 1:,} resamples"
        )
        if rows[0] or (~rows).sum() < 3:
            raise DataError(f"{what}, which leaves too few. Use one that allows repeated values.")
        if rows.any():
            warn(
                "failed-resamples",
                f"{what}. The results rest on the others, and so understate the uncertainty if the "
                "failures are the extreme resamples.",
                term=terms,
                figure=rows.sum(),
            )
        return found[~rows]

    def _pivots(self, found: np.ndarray) -> Pivots:
        gaps, spreads, df = (found[:, i].copy() for i in range(3))
        paired = isinstance(self.layout, RepeatedVisits)
        if not (self.is_studentized and spreads.any()):
            spreads[:] = [1 / gauge.n_units for gauge in self._gauges]
            return Pivots(gaps, spreads, np.full(df.shape, _KNOWN), paired)
        if self.is_nested:
            # The data's variance is known better than the inner resamples can tell it.
            known = spreads[0] > 0
            spreads[:, known] *= np.clip(self.variances[known] / spreads[0, known], 0.5, 2)
            spreads[0] = self.variances
        # With ties a variance may be zero. It then counts as the least that was seen.
        least = np.where(spreads > 0, spreads, np.inf).min(axis=0)
        least[np.isinf(least)] = least.min()
        return Pivots(gaps, np.maximum(spreads, least), df, paired)
