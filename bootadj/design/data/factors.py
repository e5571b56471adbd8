"""Categorical variables: their levels, and the formula functions that make them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.arguments import check_count
from bootadj.errors import DataError, listed, suggestion

CONTRAST_KINDS = ("Treatment", "Sum", "Helmert", "Poly", "Diff")


@dataclass(frozen=True)
class Contrast:
    """One of patsy's codings. `level` is Treatment's reference or the level that Sum omits."""

    kind: str = "Treatment"
    level: Any = None
    # R's base=, which counts from 1.
    base: int | None = None

    @classmethod
    def of(cls, kind: str, reference: Any = None, *, omit: Any = None) -> Contrast:
        if kind not in ("Treatment", "Sum") and reference is not None:
            raise DataError(f"{kind} takes no argument here. Use C(column, {kind}).")
        return cls(kind, omit if reference is None else reference)

    @classmethod
    def of_r(cls, kind: str, n: Any = None, base: Any = None) -> Contrast:
        """R's ``contr.`` functions. Their first argument only counts the levels."""
        if isinstance(n, str) or (base is not None and kind != "Treatment"):
            raise DataError("choose the reference with relevel(column, ref='level').")
        return cls(kind, base=None if base is None else check_count("base", base))

    def position(self, levels: Sequence[Any], name: str) -> int:
        """Where the reference, or the omitted level, stands among `levels`."""
        level, n = self.level, len(levels)
        if self.base is not None:
            if self.base > n:
                raise DataError(f"In {name}, base={self.base} is past the last of {n} levels.")
            return self.base - 1
        if level is None:
            return n - 1 if self.kind == "Sum" else 0
        if isinstance(level, int) and level not in levels and -n <= level < n:
            return level % n  # patsy takes a position too
        return find_level(levels, level, repr(level), name)


@dataclass(frozen=True)
class Coded:
    """What ``C()`` returns: a categorical column with its coding."""

    values: pd.Series
    contrast: Contrast


@dataclass(frozen=True)
class Grouping:
    """A categorical variable. ``levels[codes[i]]`` is row i's level, and every level is used."""

    name: str
    codes: np.ndarray
    levels: tuple[Any, ...]

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.levels))

    def position(self, level: Any, argument: str) -> int:
        """The code of the `level` that the user gave as `argument`."""
        return find_level(self.levels, level, f"{argument}={level!r}", self.name)


def find_level(levels: Sequence[Any], level: Any, given_as: str, name: str) -> int:
    """Where `level` stands among `levels`. Its text will do, as from a command line."""
    if not pd.api.types.is_list_like(level) and level is not pd.NA:
        for same in (lambda known: known == level, lambda known: _text(known) == _text(level)):
            for position, known in enumerate(levels):
                if same(known):
                    return position
    raise DataError(
        f"{given_as} is not a level of {name}, whose levels are {listed(levels, 20)}."
        f"{suggestion(level, levels[:200])}"
    )


def find_levels(levels: Sequence[Any], wanted: Sequence[Any], name: str) -> np.ndarray:
    """Where each of `wanted` stands among `levels`."""
    exact = {level: position for position, level in enumerate(levels)}
    found = [exact[w] if w in exact else find_level(levels, w, repr(w), name) for w in wanted]
    return np.array(found, dtype=np.intp)


def _text(level: Any) -> str:
    text = str(level)
    if text in ("TRUE", "FALSE"):
        return text.title()
    return text[:-2] if re.fullmatch(r"-?\d+\.0", text) else text


def encode(values: pd.Series) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Codes, and the levels in use: in the Categorical's order, else sorted."""
    try:
        codes, levels = pd.factorize(values, sort=True)
    except TypeError:
        raise DataError(
            f"The values of {values.name!r} cannot be sorted into levels. Make them all text "
            "or all numbers."
        ) from None
    return codes, tuple(levels.tolist())


def to_grouping(name: str, values: pd.Series) -> Grouping:
    """`values` as groups. Whole numbers stored as floats get the labels 0, 1 and not 0.0, 1.0."""
    codes, levels = encode(values.rename(name))
    if all(isinstance(v, float) and v.is_integer() and abs(v) < 2**53 for v in levels):
        levels = tuple(int(level) for level in levels)
    return Grouping(name, codes, levels)


def crossed(first: Grouping, second: Grouping | None) -> Grouping:
    """A group for each combination that occurs."""
    if second is None:
        return first
    width = len(second.levels)
    seen, codes = np.unique(
        first.codes.astype(np.int64) * width + second.codes, return_inverse=True
    )
    levels = tuple(f"{first.levels[k // width]}, {second.levels[k % width]}" for k in seen)
    return Grouping(f"{first.name} and {second.name}", codes, levels)


def _column(x: Any) -> pd.Series:
    return x.values if isinstance(x, Coded) else pd.Series(x)


def factor(x: Any, levels: Any = None, labels: Any = None, ordered: bool = False) -> pd.Series:
    """R's ``factor``. A value that `levels` leaves out is an error, not a missing value."""
    values = _column(x)
    codes, found = encode(values)
    order = list(found if levels is None else levels)
    if levels is not None:
        position = {_text(level): i for i, level in enumerate(order)}
        if unlisted := [level for level in found if _text(level) not in position]:
            raise DataError(f"levels= leaves out {listed(unlisted)}. Add them, or drop those rows.")
        codes = np.array([*(position[_text(level)] for level in found), -1])[codes]
    ordered = ordered or bool(getattr(values.dtype, "ordered", False))
    return _labelled(codes, order, labels, ordered)


def _labelled(codes: np.ndarray, levels: list[Any], labels: Any, ordered: bool) -> pd.Series:
    """A Categorical. As in R, levels that are given one label merge."""
    if labels is not None:
        if isinstance(labels, str) or len(labels) != len(levels):
            raise DataError(f"labels= needs one label for each of {listed(levels)}.")
        merged, distinct = pd.factorize(pd.Series(list(labels)))
        codes, levels = np.append(merged, -1)[codes], distinct.tolist()
    return pd.Series(pd.Categorical.from_codes(codes, levels, ordered=ordered))


def relevel(x: Any, ref: Any) -> pd.Series:
    """Put the level `ref` first. A whole number may be a position, from 1, as in R."""
    values = factor(x)
    levels = values.cat.categories.tolist()
    if isinstance(ref, int) and not isinstance(ref, bool) and 1 <= ref <= len(levels):
        first = ref - 1
        if ref in levels and levels[first] != ref:
            raise DataError(
                f"ref={ref} could be the level {ref} or, as in R, the level in that position, "
                f"{levels[first]}. Put the level in quotes: ref='{ref}'."
            )
    else:
        first = find_level(levels, ref, f"ref={ref!r}", "the column")
    return values.cat.reorder_categories([levels.pop(first), *levels])


@dataclass(frozen=True)
class Recoded:
    """What a function made of each level, so that new rows need not hold every level."""

    levels: tuple[Any, ...]
    outcomes: Any

    def __call__(self, new: Any) -> pd.Series:
        codes, seen = encode(_column(new))
        positions = np.append(find_levels(self.levels, seen, "the column"), -1)
        return pd.Series(self.outcomes.take(positions[codes], allow_fill=True))


def by_level(function: Callable[..., pd.Series]) -> Callable[..., Recoded]:
    """Learn what `function` makes of each level."""

    def learn(x: Any, *args: Any, **kwargs: Any) -> Recoded:
        codes, levels = encode(_column(x))
        rows = np.zeros(len(levels) + 1, dtype=np.intp)
        rows[codes] = np.arange(len(codes))
        return Recoded(levels, function(x, *args, **kwargs).array.take(rows[:-1]))

    return learn


def patsy_factor(data: Any, contrast: Any = None, levels: Any = None) -> Coded:
    """patsy's ``C``."""
    if callable(contrast):
        contrast = contrast()
    if not isinstance(contrast, Contrast | None):
        raise DataError(f"the coding must be one of {', '.join(CONTRAST_KINDS)}.")
    return Coded(factor(data, levels), contrast or Contrast())


def interaction(*columns: Any, sep: str = ".", drop: bool = True) -> pd.Series:
    """One level for each combination that occurs, with the first column varying fastest."""
    coded = [encode(factor(column)) for column in columns]
    stacked = np.column_stack([codes for codes, _ in reversed(coded)])
    if (stacked < 0).any():
        raise DataError("one of the columns is undefined in some rows. Remove those rows.")
    seen, codes = np.unique(stacked, axis=0, return_inverse=True)
    names = [
        sep.join(_text(levels[code]) for (_, levels), code in zip(coded, row[::-1], strict=True))
        for row in seen
    ]
    return pd.Series(pd.Categorical.from_codes(codes.ravel(), names))


@dataclass(frozen=True)
class Bands:
    """The intervals of ``cut``."""

    edges: np.ndarray
    names: list[str]
    labels: Any
    right: bool
    include_lowest: bool

    def __call__(self, new: Any) -> pd.Series:
        values, edges, count = np.asarray(new, dtype=float), self.edges, len(self.names)
        codes = np.searchsorted(edges, values, side="left" if self.right else "right") - 1
        if self.include_lowest:
            codes[values == edges[0 if self.right else -1]] = 0 if self.right else count - 1
        if (outside := (codes < 0) | (codes >= count)).any():
            raise DataError(
                f"no interval holds {listed(np.unique(values[outside]).tolist(), 3)}. Widen the "
                "breaks, giving them as numbers, or add include.lowest=TRUE for one at the end."
            )
        if self.labels is False:
            return pd.Series(codes + 1)
        return _labelled(codes, self.names, self.labels, False)


def cut(
    x: Any, breaks: Any, labels: Any = None, include_lowest: bool = False, right: bool = True
) -> Bands:
    """Learn the intervals between `breaks`, or that many intervals of equal width."""
    if np.ndim(breaks) == 0:
        count = check_count("breaks", breaks, 2)
        limits.check_limit("the number of intervals", count, limits.MATRIX_COLUMNS, "Use fewer.")
        edges = np.linspace(np.min(x), np.max(x), count + 1)
        edges[[0, -1]] += np.array([-1, 1]) * np.ptp(edges) / 1000
    else:
        edges = np.sort(np.asarray(breaks, dtype=float))
    if len(edges) < 2 or not np.all(edges[1:] > edges[:-1]):
        raise DataError("the breaks must be two or more distinct numbers. Give other breaks.")
    digits = next(d for d in range(3, 18) if len({f"{e:.{d}g}" for e in edges}) == len(edges))
    ends = [f"{edge:.{digits}g}".replace("inf", "Inf") for edge in edges]
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in itertools.pairwise(ends)]
    outer = 0 if right else len(names) - 1
    if include_lowest:
        names[outer] = f"[{names[outer][1:-1]}]"
    return Bands(edges, names, labels, right, include_lowest)
