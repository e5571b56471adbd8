"""Intervals and p-values by one method, with whatever must be said of them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bootadj.errors import listed

LABELS = {
    "bc": "BC",
    "bca": "BCa",
    "widened": "widened BCa",
    "normal-uncorrected": "uncorrected normal",
    "restricted": "restricted wild",
}


def sides_of(alternative: str) -> list[int]:
    """Which of the lower and the upper limit there are."""
    return {"two-sided": [0, 1], "greater": [0], "less": [1]}[alternative]


def sentences(concerns: dict[str, list[str]]) -> list[str]:
    return [f"For {listed(terms)}, {text}" for text, terms in concerns.items()]


@dataclass
class Intervals:
    """A row for each term. `cautions` and `absences` map a message to the terms it concerns."""

    limits: np.ndarray
    mc_errors: np.ndarray
    methods: list[str] = field(default_factory=list)
    cautions: dict[str, list[str]] = field(default_factory=dict)
    absences: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def unbounded(cls, n: int) -> Intervals:
        return cls(np.full((n, 2), [-np.inf, np.inf]), np.zeros((n, 2)))

    @property
    def messages(self) -> list[str]:
        return sentences({**self.cautions, **self.absences})

    def exclude(self, null: np.ndarray | float) -> np.ndarray:
        return (self.limits[:, 0] > null) | (self.limits[:, 1] < null)


@dataclass
class PValues:
    """`bounded` marks those that are the least that the resamples could give."""

    values: np.ndarray
    bounded: np.ndarray
    absences: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def unknown(cls, n: int) -> PValues:
        return cls(np.full(n, np.nan), np.zeros(n, dtype=bool))
