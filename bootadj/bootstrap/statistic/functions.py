"""A user's own function as the statistic."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.statistic.baselines import find_baselines, is_contrast
from bootadj.bootstrap.statistic.labels import Relabelling
from bootadj.bootstrap.statistic.parametric import Simulated
from bootadj.bootstrap.statistic.samples import SampleData
from bootadj.bootstrap.statistic.signatures import keywords, n_required, name_of
from bootadj.bootstrap.statistic.stacks import Stacking, by_shape, stack_size
from bootadj.errors import DataError, described
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Observed, Scheme

Call = tuple[Sequence[Any], dict[str, Any]]


class Function(Estimator):
    """Calls the function on each resample. Every call gets its own copy of the data.

    Parameters
    ----------
    stype
        None passes the resample. R's "i", "f" and "w" pass the data and indices, counts or
        weights, and "weights" passes the data and that keyword.
    first
        With one pooled sample, the units that make up the first of two.
    """

    threaded = False
    stacking: Stacking | None = None

    def __init__(
        self,
        function: Callable[..., Any],
        parts: tuple[SampleData, ...],
        plan: Plan,
        *,
        stype: str | None = None,
        vectorized: bool = False,
        first: np.ndarray | None = None,
        role: str = "statistic",
    ) -> None:
        self.function, self.parts, self.plan = function, parts, plan
        self.stype, self.vectorized, self._first, self._role = stype, vectorized, first, role
        self._bounds = np.cumsum([0, *map(len, parts)])
        self._axis = {"axis": 1} if vectorized and "axis" in keywords(function) else {}
        self.relabelling = Relabelling()
        # Several samples that share the plan's rows, rather than following one another.
        self.paired = len(parts) > 1 and len(parts[0]) == plan.n_rows
        value = self._observed()
        self._labels = labels_of(value)
        uses_rows = len(parts) == 1 and stype in (None, "i") and not vectorized
        self._baselines = find_baselines(parts[0], self._labels or ()) if uses_rows else ()
        try:
            self.estimate = flat_values(value).copy()
        except (TypeError, ValueError):
            self.estimate = np.empty(0)
        if not self.estimate.size or value is None:
            raise DataError(f"The {role} must return one or more numbers, not {value!r:.80}.")
        if vectorized:  # a stack of one resample shows whether they come back first or last
            last = np.ndim(value) > 1 and np.shape(value)[0] > 1
            self.stacking = Stacking(partial(function, **({} if stype else self._axis)), last)
        if vectorized and 1 not in np.shape(value):
            raise DataError(
                f"With vectorized=True the {role} gets the resamples stacked along the first axis, "
                "and must return a value for each: reduce along axis=1."
            )
        if not np.isfinite(self.estimate).all():
            absent = any(np.asarray(pd.isna(part)).any() for part in parts)
            raise DataError(
                f"The {role} is NaN or infinite on the data themselves."
                + (" They have missing values: drop those rows first." if absent else "")
            )

    def _observed(self) -> Any:
        try:
            arguments, options = next(self._calls(Observed(self.plan), 0, 1))
            return self.function(*arguments, **options)
        except Exception as error:
            hint = ""
            if self.stype is None and len(self.parts) == 1 and n_required(self.function) == 2:
                hint = " If it takes (data, indices), as in R, add stype='i'."
            if self.stype == "i" and isinstance(error, KeyError):
                hint = " Indices are positions, so use .iloc[i]."
            raise DataError(
                f"On the data themselves, the {self._role} raised {described(error)}.{hint}"
            ) from error

    def use(self, data: SampleData) -> None:
        """Its one sample, under other labels."""
        self.parts = (data,)
        self.estimate = self._values(self._observed())

    def terms(self) -> tuple[str, ...]:
        """The labels of what the function returns, or else R's t1, t2, ..."""
        names = [str(label) for label in self._labels or ()]
        if len(set(names)) == len(self.estimate) and not self.vectorized:
            return tuple(names)
        if len(self.estimate) == 1:
            return (name_of(self.function),)
        return tuple(f"t{i + 1}" for i in range(len(self.estimate)))

    def batch_size(self, n_resamples: int) -> int:
        if self.stacking:
            size = sum(part.size for part in self.parts)
            return 2**18 // size + 1 if self.threaded else stack_size(self.plan.n_rows, size)
        return max(1, min(64, n_resamples // 16, 2**17 // self.plan.n_rows))

    def _calls(self, scheme: Scheme, start: int, stop: int) -> Iterator[Call]:
        if isinstance(scheme, Simulated):
            return ((scheme.data(replicate), {}) for replicate in range(start, stop))
        if self._first is not None:
            both = scheme.split(self._first, start, stop)
            return (([self.parts[0].take(rows) for rows in pair], {}) for pair in both)
        if self.stype in ("w", "weights"):
            drawn: Any = scheme.weights(start, stop)
        elif self.stype == "f":
            drawn = self.plan.per_row(scheme.counts(start, stop))
            drawn = drawn.astype(np.intp) if (drawn % 1 == 0).all() else drawn
        else:
            drawn = scheme.rows(start, stop)
        return map(self.call, [np.asarray(drawn)] if self.vectorized else drawn)

    def call(self, drawn: np.ndarray, change: Relabelling | None = None, start: int = 0) -> Call:
        change = self.relabelling if change is None else change
        if change and len(self.parts) == 1:
            sample = change.take(self.parts[0], drawn, start)
            if self.stype:
                return (
                    sample.reset_index(drop=True) if change.index else sample,
                    np.arange(len(drawn)),
                ), {}
            return (sample,), {}
        if self.stype == "weights":
            return (self.parts[0].copy(),), {"weights": drawn}
        if self.stype:
            return (self.parts[0].copy(), drawn), {}
        parts = [np.asarray(part) for part in self.parts] if self.vectorized else self.parts
        if len(parts) == 1:
            return (parts[0].take(drawn, axis=0),), self._axis
        if self.paired:
            return [
                change.take(part, drawn, start)
                if change and not isinstance(part, np.ndarray)
                else part.take(drawn, axis=0)
                for part in parts
            ], self._axis
        # Each sample's rows stay together, so the first resample shows where the next ones begin.
        first = drawn.reshape(-1, drawn.shape[-1])[0]
        cuts = [np.count_nonzero(first < bound) for bound in self._bounds]
        spans = zip(parts, self._bounds, cuts, cuts[1:], strict=False)
        taken = [
            change.take(part, drawn[a:b] - at, start + at if start or change.apart else 0)
            if change and not isinstance(part, np.ndarray)
            else part.take(drawn[..., a:b] - at, axis=0)
            for part, at, a, b in spans
        ]
        return taken, self._axis

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        if self.stacking is None or (self.vectorized and stop - start == 1):
            return self.one_by_one(scheme, start, stop)
        out = self.stacked(self.stacking, scheme, start, stop)
        # One bad resample must not cost the others, and alone it may take another branch.
        for i in np.flatnonzero(~np.isfinite(out).all(axis=1)).tolist():
            out[i] = self.one_by_one(scheme, start + i, start + i + 1)[0]
        return out

    def one_by_one(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        out = np.full((stop - start, len(self.estimate)), np.nan)
        scalar = out.shape[1] == 1
        for i, (arguments, options) in enumerate(self._calls(scheme, start, stop)):
            try:
                value = self.function(*arguments, **options)
                out[i] = value if scalar and isinstance(value, float) else self._values(value)
            except MemoryError:
                raise
            except Exception:  # the replicate stays NaN, and `why_failed` finds the cause
                continue
        for baseline in self._baselines if not isinstance(scheme, Simulated) else ():
            for values, rows in zip(out, scheme.rows(start, stop), strict=True):
                values[baseline.spoilt(rows)] = np.nan
        return out

    @cached_property
    def arrays(self) -> list[np.ndarray]:
        """The samples that the function gets."""
        return [np.ascontiguousarray(part) for part in self.parts] * (1 + (self._first is not None))

    def stacked(self, stacking: Stacking, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        """NaN for each stack that fails."""
        out = np.full((stop - start, len(self.estimate)), np.nan)
        for places, call in self._stacks(scheme, start, stop):
            try:
                out[places] = stacking(*call, len(places), out.shape[1])
            except MemoryError:
                raise
            except Exception:
                continue
        return out

    def _stacks(self, scheme: Scheme, start: int, stop: int) -> Iterator[tuple[np.ndarray, Call]]:
        if self.stype:
            arguments, options = next(self._calls(scheme, start, stop))
            yield np.arange(stop - start), (arguments, options)
            return
        for places, rows in by_shape(self._rows_of_each(scheme, start, stop)):
            each = zip(self.arrays, rows, strict=True)
            yield places, ([array.take(some, axis=0) for array, some in each], {})

    def _rows_of_each(self, scheme: Scheme, start: int, stop: int) -> Sequence[Any]:
        """For each sample, its rows in each resample."""
        if self._first is not None and scheme.draws_units and self.plan.clusters is None:
            units = scheme.units(start, stop)
            return [units.compress(side, axis=1) for side in (self._first, ~self._first)]
        if self._first is not None:
            return list(zip(*scheme.split(self._first, start, stop), strict=True))
        drawn, spans = scheme.rows(start, stop), pairwise(self._bounds)
        if len(self.parts) == 1 or self.paired:
            return [drawn] * len(self.parts)
        if isinstance(drawn, np.ndarray) and drawn.shape[1] == self.plan.n_rows:
            return [drawn[:, low:high] - low for low, high in spans]
        return [[row[(low <= row) & (row < high)] - low for row in drawn] for low, high in spans]

    def _values(self, value: Any) -> np.ndarray:
        """Labelled values go by label, since a resample may reorder them or lose a level."""
        labels = labels_of(value)
        if self._labels and labels is not None and labels != self._labels:
            found = dict(zip(labels, flat_values(value), strict=True))
            lost = (label for label in self._labels if label not in found)
            if not self._baselines and any(map(is_contrast, lost)):
                raise ValueError("a contrast is missing, so the others may have another reference")
            return np.array([found.get(label, np.nan) for label in self._labels])
        values = flat_values(value)
        if values.shape != self.estimate.shape:
            raise ValueError(f"it returned {values.size} values in place of {self.estimate.size}")
        return values

    def why_failed(self, scheme: Scheme, replicate: int) -> str:
        try:
            arguments, options = next(self._calls(scheme, replicate, replicate + 1))
            with np.errstate(all="ignore"):
                self._values(self.function(*arguments, **options))
        except Exception as error:
            return f"the {self._role} raised {described(error)}"
        rows = (
            scheme.rows(replicate, replicate + 1)[0]
            if self._baselines and scheme.draws_units
            else None
        )
        if rows is not None and any(one.spoilt(rows).all() for one in self._baselines):
            return "the resample lost the reference level, so its contrasts mean something else"
        return f"the {self._role} returned NaN or infinity, or left a value out"


def labels_of(value: Any) -> list[Any] | None:
    if isinstance(value, pd.Series | Mapping):
        return list(value.keys())
    return list(value._fields) if isinstance(value, tuple) and hasattr(value, "_fields") else None


def flat_values(value: Any) -> np.ndarray:
    values = np.asarray(list(value.values()) if isinstance(value, Mapping) else value)
    if values.dtype.kind not in "biufO":
        raise TypeError(f"it returned {values.dtype} in place of real numbers")
    return values.astype(float, copy=False).ravel()
