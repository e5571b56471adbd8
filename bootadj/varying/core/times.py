"""Times as numbers, whatever they came as, and the bins that gather rows for step 1."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.arguments import check_count, check_number
from bootadj.design.data.variables import Variable
from bootadj.errors import DataError, counted, listed
from bootadj.report.summary import number

_DAY = pd.Timedelta(days=1)
_MOST_AUTOMATIC = 500


@dataclass(frozen=True)
class TimeScale:
    """Numbers stay as they are. Dates and durations become days since `origin`.

    `whole` says that the times came as integers, or as whole days.
    """

    name: str
    origin: pd.Timestamp | pd.Timedelta | None
    whole: bool

    @classmethod
    def of(cls, time: Variable) -> tuple[TimeScale, np.ndarray]:
        """The scale of `time`, and its values on that scale."""
        values = time.values
        if values.ndim == 1 and isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.to_timestamp()
        if values.ndim == 1 and values.dtype.kind in "Mm":
            days = ((values - values.min()) / _DAY).to_numpy(dtype=float)
            return cls(time.name, values.min(), bool((days % 1 == 0).all())), days
        try:
            numbers = time.numbers()
        except DataError as error:
            hint = " Convert dates with pd.to_datetime." if time.is_categorical else ""
            raise DataError(f"{error}{hint}") from None
        return cls(time.name, None, values.dtype.kind == "i"), numbers

    def numbers(self, times: Any, argument: str) -> np.ndarray:
        """One time or several that a user gave as `argument`."""
        try:
            given = pd.Index(times if np.ndim(times) else [times])
            if isinstance(given, pd.PeriodIndex):
                given = given.to_timestamp()
            if given.dtype.kind in ("Mm" if self.origin is None else "biuf"):
                raise TypeError
            if isinstance(self.origin, pd.Timestamp):
                given = pd.DatetimeIndex(pd.to_datetime(given))
                given = given if given.tz else given.tz_localize(self.origin.tz)
            elif self.origin is not None:
                given = pd.to_timedelta(given)
            values = np.array(given if self.origin is None else (given - self.origin) / _DAY, float)
            if len(values) and np.isfinite(values).all():
                return values
        except (TypeError, ValueError):
            pass
        kind = "dates" if isinstance(self.origin, pd.Timestamp) else "durations"
        kind = "finite numbers" if self.origin is None else kind
        raise DataError(f"{argument} must hold {kind}, as {self.name} does, with none missing.")

    def width(self, value: Any, argument: str) -> float:
        """A positive length of time."""
        is_duration = isinstance(value, datetime.timedelta | np.timedelta64)
        if is_duration and self.origin is not None:
            value = pd.Timedelta(value) / _DAY
        return check_number(argument, value, 0, strict=True)

    def labels(self, values: np.ndarray) -> pd.Index:
        """`values` in the form that the times came in."""
        if self.origin is None:
            whole = self.whole and (values % 1 == 0).all()
            return pd.Index(values.astype(np.int64) if whole else values.copy(), name=self.name)
        # Days as floats carry microseconds only over a few years.
        unit = "us" if np.abs(values).max() < 1000 else "ms"
        return pd.Index(self.origin + pd.to_timedelta(values, "D").round(unit), name=self.name)

    def text(self, values: Any) -> list[str]:
        """`values` for reading, with the digits that tell them apart."""
        values = np.asarray(values, dtype=float)
        if self.origin is not None:
            return list(self.labels(values).astype(str))
        if (values % 1 == 0).all():
            return [f"{value:.0f}" for value in values]
        step = np.diff(np.unique(values)).min(initial=np.abs(values).max())
        decimals = max(2 - int(np.floor(np.log10(step))), 1)
        return [f"{v:.{decimals}f}" if decimals < 9 else number(v, 6) for v in values]


@dataclass(frozen=True)
class Bins:
    """Row i belongs to the time ``times[codes[i]]``. The times rise, and each has a row."""

    codes: np.ndarray
    times: np.ndarray
    n_distinct: int

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.codes)


def bin_times(values: np.ndarray, bins: Any, scale: TimeScale, least: int) -> Bins:
    """Gather `values` as the argument `bins` says. Automatic bins hold `least` rows or more."""
    distinct, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if isinstance(bins, Mapping | pd.Series):
        times, groups = np.unique(_mapped(distinct, dict(bins), scale), return_inverse=True)
    else:
        _, firsts, groups = np.unique(
            _groups(distinct, counts, bins, scale, least), return_index=True, return_inverse=True
        )
        # Measured from each bin's first time, so that a bin of one time keeps it exactly.
        offsets = (distinct - distinct[firsts][groups]) * counts
        times = distinct[firsts] + np.bincount(groups, offsets) / np.bincount(groups, counts)
        if scale.whole and scale.origin is not None:
            times = times.round()
    limits.check_limit(
        f"The number of times in {scale.name}",
        len(times),
        limits.VARYING_TIMES,
        "Use bins='auto', or give wider bins.",
    )
    return Bins(groups[codes], times, len(distinct))


def _mapped(distinct: np.ndarray, bins: dict[Any, Any], scale: TimeScale) -> np.ndarray:
    if not bins:
        return distinct
    keys = scale.numbers(list(bins), "The keys of bins")
    targets = scale.numbers(list(bins.values()), "The values of bins")
    if not np.isin(keys, distinct).any():
        raise DataError(
            f"No key of bins is a value of {scale.name}. Map each time to the time that it "
            "joins, as in bins={35: 36, 37: 36}."
        )
    joins = dict(zip(keys, targets, strict=True))
    return np.array([joins.get(time, time) for time in distinct])


def _groups(
    distinct: np.ndarray, counts: np.ndarray, bins: Any, scale: TimeScale, least: int
) -> np.ndarray:
    if bins is None or (isinstance(bins, str) and bins == "none"):
        return np.arange(len(distinct))
    if isinstance(bins, str) and bins == "auto":
        return _merge_thin(distinct, counts, least)
    if isinstance(bins, Integral) or (isinstance(bins, Real) and float(bins).is_integer()):
        count = check_count("bins", bins, 3)
        limits.check_limit("The number of bins", count, limits.VARYING_TIMES, "Use fewer.")
        edges = np.linspace(distinct[0], distinct[-1], count + 1)
    elif isinstance(bins, Sequence | np.ndarray | pd.Index) and not isinstance(bins, str):
        edges = scale.numbers(bins, "bins")
    else:
        raise DataError(
            "bins must be 'auto', None, a number of bins, their edges, or a mapping from times "
            f"to the times that they join, not {bins!r}."
        )
    if len(edges) < 2 or (np.diff(edges) < 0).any():
        raise DataError("The edges in bins must be two or more, in rising order.")
    if (outside := (distinct < edges[0]) | (distinct > edges[-1])).any():
        raise DataError(
            f"The edges in bins leave out {counted(counts[outside].sum(), 'row')}, with "
            f"{scale.name} {listed(scale.text(distinct[outside]), 4)}. Move the outer edges, or "
            "remove those rows."
        )
    return np.searchsorted(edges[1:-1], distinct)


def _merge_thin(distinct: np.ndarray, counts: np.ndarray, least: int) -> np.ndarray:
    """Split the times at their widest gaps, for as long as both sides keep enough rows.

    Visits scattered round a schedule so fall into the schedule's waves. Where time is continuous,
    bins grow with the root of the number of rows, so that they get both fuller and narrower.
    """
    n = int(counts.sum())
    if counts[counts < least].sum() > n / 2 or len(distinct) > _MOST_AUTOMATIC:
        least = max(least, min(round(n**0.5), n // 8), n // _MOST_AUTOMATIC)
    before, gaps = np.r_[0, np.cumsum(counts)], np.diff(distinct, prepend=distinct[0])
    opens, pending = np.zeros(len(distinct), dtype=bool), [(0, len(distinct))]
    while pending:
        start, stop = pending.pop()
        first = np.searchsorted(before, before[start] + least)
        last = np.searchsorted(before, before[stop] - least, side="right")
        if first < last:
            widest = first + np.flatnonzero(gaps[first:last] >= gaps[first:last].max() * 0.999)
            cut = int(widest[np.argmin(np.abs(2 * before[widest] - before[start] - before[stop]))])
            opens[cut] = True
            pending += [(start, cut), (cut, stop)]
    return np.cumsum(opens)
