"""Fresh labels for a resample, so that a row or a cluster drawn twice is two of them.

pandas groups and joins by label, which would merge the copies. But a function may also look rows
or clusters up by their labels, and then needs the old ones. So each change of labels is tried on
samples that repeat nothing, and is made only if the function's value does not notice it.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.errors import warn
from bootadj.resampling.plan import Plan

_MOST_COLUMNS = 12
_KEPT_IDS = (
    "The function's value depends on the clusters' labels themselves, so a cluster drawn twice "
    "keeps one label. If the function also groups by that label, it merges the copies and the "
    "interval is too narrow: look clusters up by a second copy of the column."
)
_MERGED = (
    "The function gives the same value when a cluster is drawn twice as when it is drawn once, so "
    "the interval is too narrow. That happens when it groups by the clusters' labels. Pass a "
    "frame, name the columns that it groups by as cluster=, and look nothing up by them: copies "
    "then get labels of their own."
)
_PAIRED = (
    "The function pairs the rows of the samples, but a tuple holds independent samples, and each "
    "is resampled on its own. To resample pairs, pass them as the columns of one frame."
)


@dataclass(frozen=True)
class Identifier:
    """A column, or a level of the index, each of whose values lies within one cluster.

    Attributes
    ----------
    codes : of its values, in the order that their new labels will have
    first : a number above all its own, so that looking a new label up fails
    """

    place: Any
    in_index: bool
    codes: np.ndarray
    dtype: Any
    first: int

    def fresh(self, rows: np.ndarray, copies: np.ndarray) -> Any:
        seen, codes = np.unique(self.codes[rows] * (len(rows) + 1) + copies, return_inverse=True)
        steps = np.arange(len(seen))
        # Uneven, so that no arithmetic on the labels comes out as it did.
        labels: Any = self.first + 2 * steps + steps // 3
        is_category = isinstance(self.dtype, pd.CategoricalDtype)
        if (self.dtype.categories.dtype if is_category else self.dtype).kind not in "iuf":
            labels = np.array([f"#{label:09}" for label in labels.tolist()], dtype=object)
        return pd.Categorical.from_codes(codes, labels) if is_category else labels[codes]


@dataclass(frozen=True)
class Relabelling:
    """With `index`, rows are numbered afresh; if `apart`, on from one sample to the next."""

    index: bool = False
    identifiers: tuple[Identifier, ...] = ()
    apart: bool = False

    def __bool__(self) -> bool:
        return self.index or bool(self.identifiers)

    def __or__(self, other: Relabelling) -> Relabelling:
        return Relabelling(self.index or other.index, self.identifiers + other.identifiers)

    def take(self, part: Any, rows: np.ndarray, start: int = 0) -> Any:
        """Those `rows` of `part`. A fresh index counts from `start`."""
        sample = part.take(rows, axis=0)
        copies = _copy_numbers(rows) if self.identifiers else rows
        for one in self.identifiers:
            if not one.in_index:
                sample[one.place] = one.fresh(rows, copies)
            elif not self.index:
                levels = sample.index.to_frame(index=False, allow_duplicates=True)
                levels.isetitem(one.place, one.fresh(rows, copies))
                index = pd.MultiIndex.from_frame(levels, names=sample.index.names)
                sample.index = index if index.nlevels > 1 else index.get_level_values(0)
        if self.index:
            sample.index = pd.RangeIndex(start, start + len(rows), name=sample.index.name)
        return sample


def _copy_numbers(rows: np.ndarray) -> np.ndarray:
    """How often each entry has come before."""
    order = np.argsort(rows, kind="stable")
    copies = np.empty(len(rows), np.intp)
    copies[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return copies


def _identifiers(part: Any, plan: Plan, named: Sequence[Any]) -> Iterator[tuple[Identifier, bool]]:
    """Each that could be one, and whether it is the clusters' own."""
    assert plan.clusters is not None
    levels = [(i, True, part.index.get_level_values(i)) for i in range(part.index.nlevels)]
    unique = isinstance(part, pd.DataFrame) and part.columns.is_unique
    for place, in_index, values in levels + [(n, False, part[n]) for n in (part if unique else ())]:
        is_float = values.dtype.kind == "f"
        is_named = not in_index and place in named
        if is_named and len(named) > 1:  # the clusters are its cells with the other columns
            top = np.abs(values).max() if values.dtype.kind in "iuf" else 0
            yield Identifier(place, False, plan.clusters, values.dtype, _above(top)), True
            continue
        is_measured = is_float and not is_named and (np.asarray(values, float) % 1 != 0).any()
        if values.dtype.kind == "b" or is_measured:
            continue
        try:
            codes, seen = pd.factorize(values, sort=True)
        except TypeError:
            continue
        home = np.zeros(len(seen) + 1, np.intp)
        home[codes] = plan.clusters
        is_own = len(seen) == plan.n_units and (not named or in_index or place in named)
        repeats = len(seen) < len(values) or is_own
        if repeats and codes.min() >= 0 and (home[codes] == plan.clusters).all():
            # The clusters' own keep their order, so that a mixed model's sums round as they did.
            # Any other might be a measurement that is only ranked, which a new order shows.
            order = np.arange(len(seen))
            order = order if is_own else np.random.default_rng(0).permutation(order)
            top = np.abs(np.asarray(seen)).max() if np.asarray(seen).dtype.kind in "iuf" else 0
            yield Identifier(place, in_index, order[codes], values.dtype, _above(top)), is_own


def _above(top: float) -> int:
    return int(top) + 7 if top < 1e9 else 7


Evaluate = Callable[[np.ndarray, Relabelling, int], Any]


class Trials:
    """The function's values on a few fixed samples.

    `evaluate` takes rows, a relabelling and where its index starts, and returns the labels and
    the values of what the function gave.
    """

    def __init__(self, evaluate: Evaluate, plan: Plan) -> None:
        self._evaluate, self.plan = evaluate, plan
        rng = np.random.default_rng(0)
        strata = np.split(plan.order, plan.bounds[1:-1])

        def draw(share: float, repeat: bool) -> np.ndarray:
            drawn = [rng.choice(s, max(1, round(share * len(s))), repeat) for s in strata]
            return plan.rows(np.concatenate(drawn))

        self.distinct = [draw(share, False) for share in (1, 0.8, 0.6)]
        self.repeating = [draw(1, True) for _ in range(3)]
        self._usual = [self.value(rows) for rows in self.distinct]

    def value(self, rows: np.ndarray, change: Relabelling | None = None) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                # Far beyond the rows' positions, so that looking one up fails.
                return self._evaluate(rows, change or Relabelling(), 10**12 + 7)
        except MemoryError:
            raise
        except Exception:
            return None

    def overlooks(self, change: Relabelling, other: Trials | None = None) -> bool:
        """Whether `change`, made by `other` if given, leaves every value as it is."""
        known = [(r, v) for r, v in zip(self.distinct, self._usual, strict=True) if v is not None]
        return bool(known) and all(same(v, (other or self).value(r, change)) for r, v in known)

    def differ(self, one: Relabelling, other: Relabelling) -> bool:
        """Whether the two give different values on samples that repeat units."""
        return not all(same(self.value(r, one), self.value(r, other)) for r in self.repeating)

    def merge_copies(self, change: Relabelling) -> bool:
        """Whether, for some value, each of a few clusters counts once, and no more when twice."""
        units = np.arange(self.plan.n_units)
        if (whole := self.value(self.plan.rows(units), change)) is None:
            return False

        def unchanged(drawn: np.ndarray) -> np.ndarray | np.bool_:
            found = self.value(self.plan.rows(drawn), change)
            if found is None or found[0] != whole[0] or found[1].shape != whole[1].shape:
                return np.False_
            return np.isclose(found[1], whole[1], rtol=1e-9, atol=0, equal_nan=True)

        merged: Any = True
        for j in units[:: max(1, len(units) // 3)][:3]:
            if not np.any(merged := merged & unchanged(np.r_[units, j])):
                return False
            merged = merged & ~unchanged(units[units != j])
        return bool(np.any(merged))


def same(first: Any, second: Any) -> bool:
    if first is None or second is None:
        return first is second
    (labels, values), (other_labels, others) = first, second
    alike = labels == other_labels and values.shape == others.shape
    return alike and np.allclose(values, others, rtol=1e-9, atol=0, equal_nan=True)


def choose(
    trials: Trials, part: Any, named: Sequence[Any], *, only_if_needed: bool
) -> tuple[Relabelling, str]:
    """The changes that the function overlooks, and a note if the clusters must keep their labels.

    `named` are the columns that the user gave as the clusters.
    """
    plan, chosen = trials.plan, Relabelling()
    has_labels = isinstance(part, pd.Series | pd.DataFrame)
    found = (
        list(_identifiers(part, plan, named)) if has_labels and plan.clusters is not None else []
    )
    usual = [Relabelling(index=True)] * has_labels
    own = [Relabelling(identifiers=(one,)) for one, is_own in found if is_own][:_MOST_COLUMNS]
    nested = [Relabelling(identifiers=(one,)) for one, is_own in found if not is_own]
    n_kept = 0
    for change in usual + own:
        if trials.overlooks(chosen | change):
            chosen |= change
        else:  # unless it was named, a column with a value for each cluster may be a measurement
            n_kept += bool(change.identifiers) and (bool(named) or len(own) == 1)
    for change in nested[:_MOST_COLUMNS]:
        if trials.differ(chosen, chosen | change) and trials.overlooks(chosen | change):
            chosen |= change
    if len(named) > 1 and chosen.identifiers:
        n_kept = 0  # one new label is enough to tell two cells apart
    if only_if_needed and not (chosen and trials.differ(Relabelling(), chosen)):
        chosen = Relabelling()
    if plan.clusters is not None and trials.merge_copies(chosen):
        warn(
            "UNCODED",
            _MERGED,
        )
    return chosen, _KEPT_IDS if n_kept else ""


def choose_for_several(apart: Trials, together: Trials) -> Relabelling:
    """`apart` gives each sample's rows labels of its own, and `together` shares the shared."""
    fresh = Relabelling(index=True)
    if apart.overlooks(fresh):
        return Relabelling(index=True, apart=True)
    if apart.overlooks(fresh, together):
        warn(
            "UNCODED",
            _PAIRED,
        )
        return fresh
    return Relabelling()
