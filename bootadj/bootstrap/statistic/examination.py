"""The one place where a user's function is tried on altered data, to learn how it behaves.

Each question is asked once, and only if the user has not declared its answer. An answer that
changes the analysis leaves a sentence for the summary.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bootadj.bootstrap.core.estimators import Compute, batches
from bootadj.bootstrap.statistic.functions import Function, flat_values, labels_of
from bootadj.bootstrap.statistic.labels import Relabelling, identifiers
from bootadj.bootstrap.statistic.stacks import candidates, stack_size
from bootadj.bootstrap.statistic.trials import Trials, Unlike, attempt, same
from bootadj.errors import warn
from bootadj.resampling.plan import Plan

_MOST_ROWS_FOR_SPREADS = 2000
_MOST_COLUMNS = 12
_KEPT_IDS = (
    "The function's value depends on the clusters' labels themselves, so a cluster drawn twice "
    "keeps one label. If the function also groups by that label, it merges the copies and the "
    "interval is too narrow: look clusters up by a second copy of the column."
)
_FRESH_IDS = (
    "The function's value does not depend on the clusters' labels, so each copy of a cluster that "
    "is drawn twice has a label of its own."
)
_BY_POSITION = (
    "The function looks the indices up as labels, and they are positions, so the rows were "
    "numbered from 0 for it."
)
_MERGED = (
    "The function gives the same value when a cluster is drawn twice as when it is drawn once, so "
    "the interval is too narrow. That happens when it groups by the clusters' labels. Pass a "
    "frame, name the columns that it groups by as cluster=, and look nothing up by them: copies "
    "then get labels of their own."
)
_PAIRED = (
    "{what}, but a tuple holds independent samples, and each is resampled on its own. To draw "
    "their rows together, give paired=True or pass them as the columns of one frame. If they are "
    "independent, give paired=False."
)
# In standard errors. Independent samples have a larger rank correlation once in 2,000 times.
_LOOKS_PAIRED = 3.5


@dataclass(frozen=True)
class GroupComparison:
    """How a statistic of two groups behaves.

    Attributes
    ----------
    alike : its value for two groups that are alike, or None if that depends on the data
    is_lopsided : whether swapping the groups does other than change its sign
    is_distance : whether swapping them leaves it as it is, so that only large values count
    """

    alike: float | None = 0.0
    is_lopsided: bool = False
    is_distance: bool = False


@dataclass
class Examination:
    """That of one call's functions."""

    _assumed: list[str] = field(default_factory=list)

    @property
    def assumed(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._assumed))

    def is_spread(self, function: Callable[..., Any], column: Any) -> bool:
        """Whether it scales as a standard deviation or a variance does."""
        if len(column) > _MOST_ROWS_FOR_SPREADS:
            return False
        shift = np.ptp(np.asarray(column, dtype=float))
        each = (1.0 * column, 2.0 * column, column + shift)
        plain, doubled, moved = attempt(lambda: [float(function(one)) for one in each], (0, 0, 0))
        scales = plain > 0 and np.isclose(doubled / plain, [2, 4], rtol=1e-6).any()
        if not (scales and np.isclose(moved / plain, 1, rtol=1e-6)):
            return False
        self._assumed.append(
            "The function scales as a standard deviation or a variance does, so the default "
            "interval is chosen as for one. If it is neither, give scale='identity'."
        )
        return True

    def is_off_centre(self, function: Callable[..., Any], n: int) -> bool:
        """Whether it is a spread, or a location other than the centre of a symmetric sample."""
        x = np.linspace(-1, 1, max(n, 3) | 1) ** 3
        low, middle, high = (_number(function, x + shift) for shift in (-3, 0, 3))
        steps = np.array([middle - low, high - middle])
        return bool(np.allclose(steps, 0) or (np.allclose(steps, 3) and abs(middle) > 1e-6))

    def comparison(
        self, function: Callable[..., Any], y: np.ndarray, first: np.ndarray
    ) -> GroupComparison:
        """Of a function of both groups, from a few splits of `y` besides that into the `first`."""

        def value(one: np.ndarray, other: np.ndarray) -> float:
            return _number(function, one.copy(), other.copy())

        rng = np.random.default_rng(0)
        splits = [(y[s], y[~s]) for s in (first, *(rng.permutation(first) for _ in "123"))]
        pairs = np.array([(value(a, b), value(b, a)) for a, b in splits])
        forth, back = pairs[np.isfinite(pairs).all(axis=1)].T
        rounding = 1e-9 * np.abs(forth).max(initial=0)
        if len(forth) and np.allclose(forth, -back, rtol=0, atol=rounding):
            return GroupComparison()
        values = np.array([value(one, one) for one in (y, *splits[0], y[1:])])
        is_one_value = np.isfinite(values).all() and np.ptp(values) <= rounding
        alike = float(round(values[0], 12)) if is_one_value else None
        is_symmetric = bool(len(forth)) and np.allclose(forth, back, rtol=0, atol=rounding)
        is_distance = is_symmetric and forth.min() >= max(alike or 0, 0) - rounding
        kind = "a distance, whose large values count" if is_distance else "more than a difference"
        self._assumed.append(
            f"By swapping the groups, the function is found to be {kind}."
            + (f" For groups that are alike it is {alike:g}, the default of mu=." if alike else "")
        )
        return GroupComparison(alike, True, is_distance)

    def settle_stacking(self, function: Function) -> None:
        """Give it many resamples at once, in the first way that gives what it does one by one.

        That changes no number, so the summary need not say so.
        """
        if function.stacking or function.stype:
            return
        parts, plan, usual = function.parts, function.plan, None
        size = max(3, stack_size(plan.n_rows, sum(part.size for part in parts)))
        is_ragged = plan.clusters is not None and bool(np.ptp(np.bincount(plan.clusters)))
        for way in candidates(function.function, parts, len(function.estimate), is_ragged):
            if usual is None:
                usual = _in_stacks(function.one_by_one, Unlike(function.plan), size)
            if _agrees(partial(function.stacked, way), function.plan, size, usual):
                function.stacking, function.threaded = way, way.threaded
                return

    def settle_labels(self, function: Function, cluster_columns: Sequence[Any]) -> None:
        """Give its resamples whichever fresh labels do not change its value on distinct rows."""
        parts, plan = function.parts, function.plan
        labelled = any(isinstance(one, pd.Series | pd.DataFrame) for one in parts)
        if function.vectorized or function.stype not in (None, "i"):
            return
        if function.paired and labelled:
            trials, fresh = Trials(partial(_relabelled, function), plan), Relabelling(index=True)
            function.relabelling = fresh if trials.overlooks(fresh) else Relabelling()
        elif len(parts) > 1 and labelled:
            function.relabelling = _for_several(function)
        elif len(parts) == 1 and (labelled or plan.clusters is not None):
            if function.stype and labelled and _takes_positions_for_labels(function):
                function.use(parts[0].reset_index(drop=True))  # type: ignore[union-attr]
                self._assumed.append(_BY_POSITION)
            function.relabelling = self._for_one(function, parts[0], cluster_columns)

    def _for_one(self, function: Function, part: Any, named: Sequence[Any]) -> Relabelling:
        """`named` are the columns that the user gave as the clusters."""
        trials = Trials(partial(_relabelled, function), function.plan)
        plan, chosen = trials.plan, Relabelling()
        has_labels = isinstance(part, pd.Series | pd.DataFrame)
        found = (
            list(identifiers(part, plan, named)) if has_labels and plan.clusters is not None else []
        )
        usual = [Relabelling(index=True)] * has_labels
        own = [Relabelling(identifiers=(one,)) for one, is_own in found if is_own][:_MOST_COLUMNS]
        nested = [Relabelling(identifiers=(one,)) for one, is_own in found if not is_own]
        n_kept = 0
        for change in usual + own:
            if trials.overlooks(chosen | change):
                chosen |= change
            else:  # unless named, a column with a value for each cluster may be a measurement
                n_kept += bool(change.identifiers) and (bool(named) or len(own) == 1)
        for change in nested[:_MOST_COLUMNS]:
            if trials.differ(chosen, chosen | change) and trials.overlooks(chosen | change):
                chosen |= change
        if len(named) > 1 and chosen.identifiers:
            n_kept = 0  # one new label is enough to tell two cells apart
        if function.stype and not (chosen and trials.differ(Relabelling(), chosen)):
            chosen = Relabelling()
        if plan.clusters is not None and trials.merge_copies(chosen):
            warn("merged-copies", _MERGED)
        if n_kept or chosen.identifiers:
            self._assumed.append(_KEPT_IDS if n_kept else _FRESH_IDS)
        return chosen


def _in_stacks(compute: Compute, scheme: Unlike, size: int) -> np.ndarray:
    parts = batches(len(scheme.kinds), size)
    return np.concatenate([attempt(partial(compute, scheme, *part)) for part in parts])


def _agrees(stacked: Compute, plan: Plan, size: int, usual: np.ndarray) -> bool:
    """To far within how the `usual` values vary; and what fails alone must fail in a stack too.

    Values that do not vary show nothing.
    """
    every, works = Unlike(plan), np.isfinite(usual).all(axis=1)
    if works.sum() < 3 or not np.ptp(known := usual[works], axis=0).any():
        return False
    if not works.all() and np.isfinite(_in_stacks(stacked, every, size)[~works]).all(axis=1).any():
        return False
    scheme, size = Unlike(plan, tuple(compress(every.kinds, works))), min(size, len(known))
    allowed = 1e-9 * np.median(np.abs(known - known[0]), axis=0) + 1e-13 * np.abs(known)
    # In stacks of two lengths, since one may be that of another axis, and pass for it.
    each = (_in_stacks(stacked, scheme, length) for length in (size, size - 1))
    return all((np.abs(found - known) <= allowed).all() for found in each)


def _number(function: Callable[..., Any], *samples: Any) -> float:
    return attempt(lambda: float(np.ravel(function(*samples))[0]), np.nan)


def _answer(function: Function, *arguments: Any) -> Any:
    value = function.function(*arguments)
    return labels_of(value), flat_values(value)


def _relabelled(function: Function, rows: np.ndarray, change: Relabelling, start: int) -> Any:
    return _answer(function, *function.call(rows, change, start)[0])


def _sharing_labels(function: Function, rows: np.ndarray, _: Relabelling, start: int) -> Any:
    """Fresh labels, but the same wherever two samples had the same."""
    arguments = list(function.call(rows, Relabelling())[0])
    series = [one for one in arguments if not isinstance(one, np.ndarray)]
    every = series[0].index.append([one.index for one in series[1:]]).unique()
    for one in series:
        one.index = start + every.get_indexer(one.index)
    return _answer(function, *arguments)


def _for_several(function: Function) -> Relabelling:
    fresh, ways = Relabelling(index=True), (_relabelled, _sharing_labels)
    apart, together = (Trials(partial(way, function), function.plan) for way in ways)
    if apart.overlooks(fresh):
        return Relabelling(index=True, apart=True)
    return fresh if apart.overlooks(fresh, together) else Relabelling()


def warn_if_paired(parts: Sequence[Any], function: Function | None) -> None:
    """Of samples of one length, if the `function` pairs their rows or their values go together."""
    if len(parts) < 2 or len({len(part) for part in parts}) > 1:
        return
    if function is not None and not function.vectorized and _pairs_rows(function):
        warn("paired-samples", _PAIRED.format(what="The function pairs the rows of the samples"))
        return
    columns = [pd.Series(np.asarray(part)) for part in parts[:2] if part.ndim == 1]
    # Values that were typed in order go together too.
    shuffled = [c for c in columns if not (c.is_monotonic_increasing or c.is_monotonic_decreasing)]
    if len(columns) == 2 and shuffled and all(column.dtype.kind in "iufb" for column in columns):
        rho = attempt(lambda: columns[0].rank().corr(columns[1].rank()), 0)
        if (
            abs(np.arctanh(0.999999 * rho)) * max(len(parts[0]) - 3, 0) ** 0.5
            > 1.03 * _LOOKS_PAIRED
        ):
            what = f"The samples look paired, with a rank correlation of {rho:.2f}"
            warn("paired-samples", _PAIRED.format(what=what), figure=rho)


def _pairs_rows(function: Function) -> bool:
    """Whether its value survives shuffling the samples alike, and not shuffling one alone."""
    if function.relabelling and not function.relabelling.apart:  # it joins them by their labels
        return True
    n = len(function.parts[0])
    plain, shuffled = np.arange(n), np.random.default_rng(0).permutation(n)

    def value(first: np.ndarray, others: np.ndarray) -> Any:
        rows = np.concatenate([first, *(others + n * k for k in range(1, len(function.parts)))])
        return attempt(lambda: _relabelled(function, rows, Relabelling(index=True), 0))

    usual, apart = value(plain, plain), value(shuffled, plain)
    return not same(usual, apart) and same(usual, value(shuffled, shuffled))


def _takes_positions_for_labels(function: Function) -> bool:
    """As R's ``d$y[i]`` does, when it is ported as ``d.y[i]``."""
    data: Any = function.parts[0]
    if data.index.dtype.kind not in "iu" or data.index.equals(pd.RangeIndex(len(data))):
        return False

    def on(table: Any, places: np.ndarray) -> Trials:
        return Trials(lambda rows, *_: _answer(function, table.copy(), places[rows]), function.plan)

    order, unchanged = np.arange(len(data)), Relabelling()
    usual, by_position = on(data, order), on(data.reset_index(drop=True), order)
    if usual.overlooks(unchanged, by_position) or not usual.overlooks(unchanged):
        return False
    # A function that looks rows up by their labels, and means to, does not mind their order.
    return not usual.overlooks(unchanged, on(data.iloc[::-1], order[::-1]))
