"""The replicates with all that their intervals need, and the reasons when one does not exist."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import ndtr

from bootadj.bootstrap.core.estimators import variances
from bootadj.bootstrap.core.findings import LABELS, Intervals, PValues, sides_of
from bootadj.bootstrap.core.influence import Influence
from bootadj.resampling import intervals
from bootadj.resampling.intervals import Limits

T = TypeVar("T")

# Each scale's function and its inverse.
SCALES: dict[str, tuple[Any, Any]] = {
    "": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "Fisher's z": (np.arctanh, np.tanh),
}
# With more replicates than this equal to the estimate, counting them as above it wrecks BCa.
_HEAVY_TIES = 1 / 3
_MOST_WITHOUT_VARIANCE = 0.02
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
    """What studentizes the estimate and each replicate. If `guessed`, only on request.

    Those found `by_jackknife` are on a `scale`, and may be for only the first replicates.
    """

    estimate: np.ndarray
    replicates: np.ndarray
    guessed: bool = False
    by_jackknife: bool = False
    scale: str = ""


class NoInterval(Exception):
    """Why a term has no interval by some method."""


@dataclass(frozen=True)
class Distribution:
    """The replicates of each term, NaN where one failed.

    Attributes
    ----------
    influence : None if the scheme has no BCa interval
    as_r : whether ties with the estimate count as above it however many they are, as in R
    default : the method when none is named; by default BCa, or the percentile where there is none
    df, inflation : what widens BCa for a small sample; no `df` means no widened interval
    """

    terms: tuple[str, ...]
    estimate: np.ndarray
    replicates: np.ndarray
    influence: Deferred[Influence] | None = None
    variances: Deferred[Variances] | None = None
    as_r: bool = False
    default: str | None = None
    df: float | None = None
    inflation: float = 1.0

    @property
    def bias(self) -> np.ndarray:
        return np.nanmean(self.replicates - self.estimate, axis=0)

    def df_of(self, used: np.ndarray) -> float | None:
        """The degrees of freedom of a function of the terms that are `used`."""
        return self.df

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
        lacking = {"bca": self.influence, "widened": self.df, "studentized": self.variances}
        return [method for method in intervals.METHODS if lacking.get(method, True) is not None]

    @property
    def usual(self) -> str:
        return self.default or ("bca" if self.influence else "percentile")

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

    def _first_that_exists(
        self, method: str | None, compute: Callable[[str, list[str]], T]
    ) -> tuple[T, str, list[str]]:
        """What `compute` gives by `method` or, if none was named, by the first default that can."""
        choices = [method or self.usual]
        if method is None:
            choices += ["widened"] * (self.usual == "studentized") + ["percentile"]
        said: list[str] = []
        for used, following in zip(choices, [*choices[1:], None], strict=True):
            notes = list(said)
            try:
                return compute(used, notes), used, notes
            except NoInterval as why:
                text = f"there is no {LABELS.get(used, used)} interval: {why}."
                if following is not None:
                    said = [f"{text} The {LABELS.get(following, following)} interval is given."]
        raise NoInterval(text)

    def intervals(self, alpha: float, method: str | None, alternative: str) -> Intervals:
        sides = sides_of(alternative)
        levels = np.array([alpha / len(sides), 1 - alpha / len(sides)])[sides]
        found = Intervals.unbounded(len(self.terms))
        found.cautions = self.cautions()
        for j, term in enumerate(self.terms):
            try:
                limits, used, notes = self._first_that_exists(
                    method, partial(self._limits, j, levels)
                )
            except NoInterval as why:
                found.absences.setdefault(str(why), []).append(term)
                limits, used, notes = Limits(*np.full((2, len(sides)), np.nan)), str(method), []
            # In a small sample a widened limit rightly lies as far out as any resample can.
            if limits.extreme and (used != "widened" or self._is_short(j, levels)):
                notes.append(
                    f"a limit of the {LABELS.get(used, used)} interval lies at or beyond the most "
                    "extreme replicate, which stands in for it. Raise n_resamples."
                )
            found.limits[j, sides], found.mc_errors[j, sides] = limits.values, limits.mc_errors
            found.methods.append(used)
            for note in notes:
                found.cautions.setdefault(note, []).append(term)
        return found

    def _is_short(self, j: int, levels: np.ndarray) -> bool:
        return self._limits(j, levels, "bca", []).extreme

    def p_values(self, null: np.ndarray, method: str | None, alternative: str) -> PValues:
        """The least alpha at which each term's interval leaves out its `null` value."""
        found = PValues.unknown(len(self.terms))
        for j, term in enumerate(self.terms):
            try:
                (*both, beyond), _, _ = self._first_that_exists(
                    method, partial(self._tails, j, null[j])
                )
            except NoInterval as why:
                found.absences.setdefault(str(why), []).append(term)
                continue
            tails = np.array(both)[sides_of(alternative)]
            found.values[j] = min(1, len(tails) * tails.min())
            found.bounded[j] = beyond and tails.min() < 0.5
        return found

    def _tails(
        self, j: int, value: float, method: str, notes: list[str]
    ) -> tuple[float, float, bool]:
        """The tails that put a lower or an upper limit at `value`; and if no replicate is there."""
        ordered, estimate = self._ordered(j, method), self.estimate[j]
        is_constant = ordered[0] == ordered[-1]
        if method.startswith("normal") and not is_constant:
            centre = estimate - (method == "normal") * (ordered.mean() - estimate)
            z = (value - centre) / ordered.std(ddof=1)
            return ndtr(z), ndtr(-z), False
        is_mirrored = method in ("basic", "studentized") and not is_constant
        if is_mirrored and method == "basic":
            value = 2 * estimate - value
        elif is_mirrored:
            ordered, centre, error, scale = self._pivots(j, notes)
            with np.errstate(all="ignore"):
                scaled = SCALES[scale][0](value)
            value = (
                centre - (np.sign(value - estimate) * np.inf if np.isnan(scaled) else scaled)
            ) / error
        levels = intervals.levels_of(ordered, value)
        if is_mirrored:
            levels = 1 - levels[::-1]
        elif method in ("bc", "bca", "widened") and not is_constant:
            below = self._share_below(j, notes)
            acceleration = 0.0 if method == "bc" else self._acceleration(j, notes)
            levels = intervals.unadjusted(levels, below, acceleration)
            if method == "widened" and self.df:
                levels = intervals.unwidened(levels, self.df, self.inflation)
        return levels[1], 1 - levels[0], not ordered[0] <= value <= ordered[-1]

    def _ordered(self, j: int, method: str) -> np.ndarray:
        column = self.replicates[:, j]
        ordered = np.sort(column[~np.isnan(column)])
        if ordered[0] == ordered[-1] != self.estimate[j] and method != "percentile":
            raise NoInterval("the replicates are all the same, and differ from the estimate")
        return ordered

    def _limits(self, j: int, levels: np.ndarray, method: str, notes: list[str]) -> Limits:
        ordered, estimate = self._ordered(j, method), self.estimate[j]
        if ordered[0] == ordered[-1]:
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
        acceleration = 0.0 if method == "bc" else self._acceleration(j, notes)
        if method == "widened" and self.df:
            levels = intervals.widened(levels, self.df, self.inflation)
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
        pivots, centre, error, scale = self._pivots(j, notes)
        found, back = intervals.studentized(pivots, levels, centre, error), SCALES[scale][1]
        if not scale:
            return found
        with np.errstate(over="ignore", invalid="ignore"):
            errors = (
                back(found.values + found.mc_errors) - back(found.values - found.mc_errors)
            ) / 2
            return Limits(back(found.values), errors, found.extreme)

    def _pivots(self, j: int, notes: list[str]) -> tuple[np.ndarray, float, float, str]:
        """Sorted; with the estimate and its standard error on their scale, and that scale."""
        assert self.variances is not None
        given = self.variances.get()
        column, variances = self.replicates[: len(given.replicates), j], given.replicates[:, j]
        with np.errstate(all="ignore"):
            centre = float(SCALES[given.scale][0](self.estimate[j]))
            pivots = (SCALES[given.scale][0](column) - centre) / np.sqrt(variances)
        known = ~np.isnan(column)
        usable = known & (variances > 0) & np.isfinite(pivots)
        if not given.estimate[j] > 0 or usable.sum() < 2:
            raise NoInterval("its variance is zero or unknown")
        ordered, lost = np.sort(pivots[usable]), known & ~usable
        if given.by_jackknife:
            if lost.mean() > _MOST_WITHOUT_VARIANCE:
                raise NoInterval("too many resamples have no variance")
            # With no variance, a replicate is as far out as any.
            n_low = int((column[lost] < self.estimate[j]).sum())
            ordered = np.pad(ordered, (n_low, int(lost.sum()) - n_low), mode="edge")
        elif lost.any():
            notes.append(
                f"the variance is zero or undefined in {lost.sum():,} of the resamples, which the "
                "studentized interval leaves out. It may be too narrow."
            )
        return ordered, centre, given.estimate[j] ** 0.5, given.scale


def permutation_p_values(distribution: Distribution, alternative: str) -> PValues:
    """For replicates under a null hypothesis. Two-sided, the smaller tail is doubled."""
    values, estimate = distribution.replicates, distribution.estimate
    counts = np.array([(values >= estimate).sum(axis=0), (values <= estimate).sum(axis=0)])
    fewest = counts[sides_of(alternative)].min(axis=0)
    shares = (fewest + 1) / ((~np.isnan(values)).sum(axis=0) + 1)
    return PValues(np.minimum(1, len(sides_of(alternative)) * shares), fewest == 0)
