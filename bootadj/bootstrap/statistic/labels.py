"""Fresh labels for a resample, so that a row or a cluster drawn twice is two of them.

pandas groups and joins by label, which would merge the copies. But a function may also look rows
or clusters up by their labels, and then needs the old ones. `examination` finds out which it does.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.resampling.plan import Plan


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


def identifiers(part: Any, plan: Plan, named: Sequence[Any]) -> Iterator[tuple[Identifier, bool]]:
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
