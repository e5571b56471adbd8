"""What an interval method is given: all that a result knows of its estimates' error."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bootadj.inference.curves import Bends
from bootadj.inference.distribution import Distribution
from bootadj.inference.linear import Linear


@dataclass(frozen=True)
class Evidence:
    """For every term of one result.

    Attributes
    ----------
    errors : the result's standard errors
    null, gaps : each term's null value, and the estimate's distance from it along the tangent
    null_pivots : a studentized test's statistic in each resample under its null hypothesis
    """

    distribution: Distribution
    errors: np.ndarray
    null: np.ndarray
    gaps: np.ndarray
    bends: Bends
    linear: Linear | None = None
    null_pivots: np.ndarray | None = None

    def t(self, errors: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.gaps == 0, 0.0, self.gaps / errors)


def sides_of(alternative: str) -> list[int]:
    """Which of the lower and the upper limit there are."""
    return {"two-sided": [0, 1], "greater": [0], "less": [1]}[alternative]


@dataclass(frozen=True)
class Request:
    """The interval that is wanted. Monte Carlo errors that cost much need `with_errors`."""

    alpha: float
    alternative: str = "two-sided"
    with_errors: bool = True

    @property
    def sides(self) -> list[int]:
        return sides_of(self.alternative)

    @property
    def tail(self) -> float:
        return self.alpha / len(self.sides)

    @property
    def levels(self) -> np.ndarray:
        """That of each limit that there is."""
        return np.array([self.tail, 1 - self.tail])[self.sides]

    def both(self, values: np.ndarray, absent: tuple[float, float] = (-np.inf, np.inf)) -> Any:
        """A lower and an upper value, from those of the `sides` along the last axis."""
        found = np.full((*np.shape(values)[:-1], 2), absent, dtype=float)
        found[..., self.sides] = values
        return found


class Concern(NamedTuple):
    """A warning about any term. Its `text` follows "For 'x', "."""

    code: str
    text: str
    figure: float | None = None


@dataclass
class Estimate:
    """One term, with whatever a method finds that must be said of it."""

    evidence: Evidence
    place: int
    concerns: list[Concern] = field(default_factory=list)

    @property
    def distribution(self) -> Distribution:
        return self.evidence.distribution

    @property
    def value(self) -> float:
        return self.distribution.estimate[self.place]

    @cached_property
    def ordered(self) -> np.ndarray:
        """The replicates that did not fail."""
        column = self.distribution.replicates[:, self.place]
        return np.sort(column[~np.isnan(column)])
