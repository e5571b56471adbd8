"""The replicates with all that their intervals need, and the reasons when one does not exist."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from bootadj.bootstrap.core.estimators import variances
from bootadj.bootstrap.core.influence import Influence
from bootadj.errors import listed
from bootadj.resampling import intervals
from bootadj.resampling.intervals import Limits

T = TypeVar("T")

LABELS = {"bc": "BC", "bca": "BCa", "normal-uncorrected": "uncorrected normal"}
# With more replicates than this equal to the estimate, counting them as above it wrecks BCa.
_HEAVY_TIES = 1 / 3
_CONSTANT = (
    "every replicate equals the estimate, as with constant or heavily tied data. The interval is "
    "a single point, and does not show that the true value is known exactly."
)
_UNRELIABLE = (
    ". That happens with a minimum, a maximum, heavily tied values and strongly biased "
    "statistics, and no bootstrap interval is then to be trusted."
)


class Deferred(Generic[T]):
    """A costly value, worked out when it is first needed.

    With `settle`, pickling works it out first, so that the pickle does not hold `compute`.
    """

    def __init__(self, compute: Callable[[], T], settle: bool = False) -> None:
        self._state: tuple[Callable[[], T] | None, Any] = (compute, None)
        self._settle = settle

    @classmethod
    def of(cls, value: T) -> Deferred[T]:
        return cls(lambda: value, settle=True)

    def get(self) -> T:
        compute, value = self._state
        if compute is not None:
            value = compute()
            self._state = (None, value)
        return value

    def __getstate__(self) -> dict[str, Any]:
        if self._settle:
            self.get()
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        compute, value = state["_state"]
        if isinstance(compute, partial):  # format 1's form of a regression's `Sandwiches`
            compute = compute()
        vars(self).update(state, _state=(compute, value))


@dataclass(frozen=True)
class Variances:
    """What studentizes the estimate and each replicate. If `guessed`, only on request."""

    estimate: np.ndarray
    replicates: np.ndarray
    guessed: bool = False


class NoInterval(Exception):
    """Why a term has no interval by some method."""


@dataclass
class Intervals:
    """A row for each term. `cautions` and `absences` map a message to the terms it concerns."""

    limits: np.ndarray
    mc_errors: np.ndarray
    methods: list[str] = field(default_factory=list)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    absences: dict[str, list[str]] = field(default_factory=dict)

    @property
    def messages(self) -> list[str]:
        return sentences({**self.cautions, **self.absences})


def sentences(concerns: dict[str, list[str]]) -> list[str]:
    return [f"For {listed(terms)}, {text}" for text, terms in concerns.items()]


@dataclass(frozen=True)
class Distribution:
    """The replicates of each term, NaN where one failed.

    Attributes
    ----------
    influence : None if the scheme has no BCa interval
    as_r : whether ties with the estimate count as above it however many they are, as in R
    """

    terms: tuple[str, ...]
    estimate: np.ndarray
    replicates: np.ndarray
    influence: Deferred[Influence] | None = None
    variances: Deferred[Variances] | None = None
    as_r: bool = False

    @property
    def bias(self) -> np.ndarray:
        return np.nanmean(self.replicates - self.estimate, axis=0)

    def covariance(self) -> np.ndarray:
        """With failures, each variance and each correlation uses the replicates that it has."""
        gaps = self.replicates - self.estimate
        known = ~np.isnan(gaps)
        gaps = np.where(known, gaps - self.bias, 0)
        products = gaps.T @ gaps
        if known.all():
            return products / (len(gaps) - 1)
        roots, spread = np.sqrt((gaps * gaps).T @ known), np.sqrt(variances(self.replicates))
        scale = roots * roots.T
        return products / np.where(scale > 0, scale, 1) * np.outer(spread, spread)

    def methods(self) -> list[str]:
        """Those that the scheme and the arguments allow."""
        lacking = {"bca": self.influence, "studentized": self.variances}
        return [method for method in intervals.METHODS if lacking.get(method, True) is not None]

    def cautions(self) -> dict[str, list[str]]:
        """What is wrong whatever the method."""
        found: dict[str, list[str]] = {}
        for j, term in enumerate(self.terms):
            if text := self._caution(j):
                found.setdefault(text, []).append(term)
        return found

    def _caution(self, j: int) -> str:
        below, above = self._shares(j)
        if below == above == 0:
            return _CONSTANT
        if below == 0 or above == 0:
            return f"no replicate lies {'above' if below else 'below'} the estimate{_UNRELIABLE}"
        return ""

    def _shares(self, j: int) -> tuple[float, float]:
        column, estimate = self.replicates[:, j], self.estimate[j]
        n = np.count_nonzero(~np.isnan(column))
        return np.count_nonzero(column < estimate) / n, np.count_nonzero(column > estimate) / n

    def intervals(self, alpha: float, method: str | None, alternative: str) -> Intervals:
        """With no `method`, BCa where it exists and the percentile interval elsewhere."""
        sides = {"two-sided": [0, 1], "greater": [0], "less": [1]}[alternative]
        levels = np.array([alpha / len(sides), 1 - alpha / len(sides)])[sides]
        shape = (len(self.terms), 2)
        found = Intervals(np.full(shape, [-np.inf, np.inf]), np.zeros(shape))
        found.cautions = self.cautions()
        for j, term in enumerate(self.terms):
            used, notes = method or ("bca" if self.influence else "percentile"), list[str]()
            try:
                limits = self._limits(j, used, levels, notes)
            except NoInterval as why:
                text = f"there is no {LABELS.get(used, used)} interval: {why}."
                if method is None:
                    used, notes = "percentile", [f"{text} The percentile interval is given."]
                    limits = self._limits(j, used, levels, notes)
                else:
                    found.absences.setdefault(text, []).append(term)
                    limits = Limits(np.full(len(sides), np.nan), np.full(len(sides), np.nan))
            if limits.extreme:
                notes.append(
                    f"a limit of the {LABELS.get(used, used)} interval lies at or beyond the most "
                    "extreme replicate, which stands in for it. Raise n_resamples."
                )
            found.limits[j, sides], found.mc_errors[j, sides] = limits.values, limits.mc_errors
            found.methods.append(used)
            for note in notes:
                found.cautions.setdefault(note, []).append(term)
        return found

    def _limits(self, j: int, method: str, levels: np.ndarray, notes: list[str]) -> Limits:
        column, estimate = self.replicates[:, j], self.estimate[j]
        ordered = np.sort(column[~np.isnan(column)])
        if ordered[0] == ordered[-1]:
            if ordered[0] != estimate and method != "percentile":
                raise NoInterval("the replicates are all the same, and differ from the estimate")
            return Limits(np.full(len(levels), ordered[0]), np.zeros(len(levels)))
        if method.startswith("normal"):
            return intervals.normal(ordered, levels, estimate, method == "normal")
        if method == "percentile":
            return intervals.percentile(ordered, levels)
        if method == "basic":
            return intervals.basic(ordered, levels, estimate)
        if method == "studentized":
            return self._studentized(j, levels, notes)
        below = self._share_below(j, notes)
        acceleration = self._acceleration(j, notes) if method == "bca" else 0.0
        return intervals.adjusted(ordered, levels, below, acceleration)

    def _share_below(self, j: int, notes: list[str]) -> float:
        below, above = self._shares(j)
        if below in (0, 1) or (above == 0 and not self.as_r):
            raise NoInterval("its bias correction needs replicates on both sides of the estimate")
        tied = 1 - below - above
        if tied <= _HEAVY_TIES:
            return below
        text = f"{tied:.0%} of the replicates equal the estimate."
        if self.as_r:
            notes.append(
                f"{text} As in R, BC and BCa count them as above it, which moves the interval "
                "down. Prefer method='percentile'."
            )
            return below
        notes.append(f"{text} BC and BCa count half of them as below it, where R counts none.")
        return below + tied / 2

    def _acceleration(self, j: int, notes: list[str]) -> float:
        assert self.influence is not None
        influence = self.influence.get()
        if influence.values is None:
            raise NoInterval(influence.source)
        values = influence.values[:, j]
        unknown = np.isnan(values)
        if unknown.mean() > 0.5:
            raise NoInterval("its acceleration needs the jackknife, on which the statistic fails")
        if unknown.any():
            notes.append(
                f"{unknown.sum():,} of the {len(values):,} jackknife samples failed, and BCa's "
                "acceleration comes from the rest."
            )
        return intervals.acceleration(values[~unknown])

    def _studentized(self, j: int, levels: np.ndarray, notes: list[str]) -> Limits:
        assert self.variances is not None
        given, column = self.variances.get(), self.replicates[:, j]
        known = ~np.isnan(column)
        usable = known & (given.replicates[:, j] > 0)
        if not given.estimate[j] > 0 or usable.sum() < 2:
            raise NoInterval("its variance is zero or unknown")
        if lost := known.sum() - usable.sum():
            notes.append(
                f"the variance is zero or undefined in {lost:,} of the resamples, which the "
                "studentized interval leaves out. It may be too narrow."
            )
        pivots = (column[usable] - self.estimate[j]) / np.sqrt(given.replicates[usable, j])
        error = given.estimate[j] ** 0.5
        return intervals.studentized(np.sort(pivots), levels, self.estimate[j], error)
