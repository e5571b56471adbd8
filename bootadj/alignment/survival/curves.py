"""Weighted Kaplan–Meier curves, and each row's influence on what is read from them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

# From a cell and some times, a factor for what happens at each.
Timing = Callable[[int, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class RiskSets:
    """One cell's `rows` in order of time, with each one's place among the distinct `times`."""

    rows: np.ndarray
    event: np.ndarray
    times: np.ndarray
    places: np.ndarray

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Of the rows that end at each time."""
        has_ties = len(self.times) < len(self.rows)
        return np.bincount(self.places, values, len(self.times)) if has_ties else values

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """The sum over the rows that reach each time, and then a 0."""
        return np.r_[np.cumsum(self.sums(values)[::-1])[::-1], 0.0]

    def effective(self, weights: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Kish's effective number at risk at `times`."""
        own = weights[self.rows]
        sizes = ratio(self.at_risk(own) ** 2, self.at_risk(own**2))
        return sizes[:-1] if times is self.times else sizes[np.searchsorted(self.times, times)]


def timelines(time: np.ndarray, event: np.ndarray, cells: np.ndarray) -> list[RiskSets]:
    found = []
    for cell in range(cells.max() + 1):
        rows = np.flatnonzero(cells == cell)
        rows = rows[np.argsort(time[rows])]
        ordered = time[rows]
        is_new = np.r_[True, ordered[1:] > ordered[:-1]]
        found.append(RiskSets(rows, event[rows], ordered[is_new], np.cumsum(is_new) - 1))
    return found


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """0 where no weight is left."""
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 1e-290)


class KaplanMeier:
    """`survival` is the curve just after each of the timeline's times."""

    def __init__(self, line: RiskSets, weights: np.ndarray) -> None:
        own = weights[line.rows]
        at_risk = line.at_risk(own)
        self.line, self.hazard = (
            line,
            np.minimum(ratio(line.sums(own * line.event), at_risk[:-1]), 1),
        )
        self.survival = np.cumprod(1 - self.hazard)
        self._survivors = at_risk[1:] + line.sums(own * ~line.event)

    def at(self, times: np.ndarray | float) -> np.ndarray:
        return np.r_[1.0, self.survival][np.searchsorted(self.line.times, times, "right")]

    def height(self, time: float) -> tuple[float, np.ndarray]:
        """The curve at `time`, and its derivative in the log of each step."""
        value = float(self.at(time))
        return value, value * (self.line.times <= time)

    def area(self, horizon: float) -> tuple[float, np.ndarray]:
        """The area up to `horizon`, and its derivative in the log of each step."""
        ends = np.minimum(self.line.times, horizon)
        later = np.cumsum((np.diff(ends, append=horizon) * self.survival)[::-1])[::-1]
        return float(ends[0] + later[0]), later

    def scores(self, slopes: np.ndarray) -> np.ndarray:
        """From those derivatives, the derivative in each row's weight."""
        line, steps = self.line, ratio(slopes, self._survivors)
        return np.cumsum(steps * self.hazard)[line.places] - steps[line.places] * line.event


class Reading(Protocol):
    """Quantities that depend on the rows' weights, and on what happens up to `limit`."""

    @property
    def limit(self) -> float: ...

    def values(self, weights: np.ndarray) -> np.ndarray: ...

    def scores(self, weights: np.ndarray, timing: Timing | None = None) -> np.ndarray:
        """Their derivatives in each row's weight, a column each."""


@dataclass(frozen=True)
class FromCurves:
    """At each of the `times`, the `contrasts` of the cells' heights or, if `is_area`, areas."""

    lines: list[RiskSets]
    times: np.ndarray
    contrasts: np.ndarray
    is_area: bool = False

    @property
    def limit(self) -> float:
        return float(self.times.max())

    def _read(self, curve: KaplanMeier, time: float) -> tuple[float, np.ndarray]:
        return curve.area(time) if self.is_area else curve.height(time)

    def values(self, weights: np.ndarray) -> np.ndarray:
        curves = [KaplanMeier(line, weights) for line in self.lines]
        found = np.array([[self._read(one, time)[0] for one in curves] for time in self.times])
        return (found @ self.contrasts.T).ravel()

    def scores(self, weights: np.ndarray, timing: Timing | None = None) -> np.ndarray:
        count = len(self.contrasts)
        out = np.zeros((len(weights), len(self.times) * count), order="F")
        for cell, line in enumerate(self.lines):
            curve, factors = KaplanMeier(line, weights), timing(cell, line.times) if timing else 1.0
            for k, time in enumerate(self.times):
                own = curve.scores(self._read(curve, time)[1] * factors)
                for j in np.flatnonzero(self.contrasts[:, cell]):
                    out[line.rows, k * count + j] = self.contrasts[j, cell] * own
        return out


def pseudo_values(lines: list[RiskSets], weights: np.ndarray, horizon: float) -> np.ndarray:
    """Each cell's restricted mean plus each row's influence on it: an outcome with that mean."""
    out = np.empty(len(weights))
    for line in lines:
        curve = KaplanMeier(line, weights)
        value, slopes = curve.area(horizon)
        out[line.rows] = value + weights[line.rows].sum() * curve.scores(slopes)
    return out
