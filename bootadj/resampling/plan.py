"""What is resampled: the units, which are rows or clusters of rows, and their strata."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Plan:
    """Codes run from 0, and every code is used.

    Attributes
    ----------
    strata : each unit's stratum
    clusters : each row's unit, or None if the units are the rows
    """

    strata: np.ndarray
    clusters: np.ndarray | None = None

    @classmethod
    def simple(cls, n: int) -> Plan:
        return cls(np.zeros(n, dtype=np.intp))

    @property
    def n_units(self) -> int:
        return len(self.strata)

    @property
    def n_rows(self) -> int:
        return self.n_units if self.clusters is None else len(self.clusters)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of units in each stratum."""
        return np.bincount(self.strata)

    @cached_property
    def bounds(self) -> np.ndarray:
        """Where each stratum starts in `order`, and where the last one ends."""
        return np.r_[0, np.cumsum(self.sizes)]

    @cached_property
    def order(self) -> np.ndarray:
        """The units, stratum by stratum."""
        return np.argsort(self.strata, kind="stable")

    @cached_property
    def _members(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        assert self.clusters is not None
        lengths = np.bincount(self.clusters)
        return np.argsort(self.clusters, kind="stable"), np.cumsum(lengths) - lengths, lengths

    def rows(self, units: np.ndarray) -> np.ndarray:
        """The rows of `units`, one unit after another."""
        if self.clusters is None:
            return units
        members, starts, lengths = self._members
        taken = lengths[units]
        shifts = np.repeat(starts[units] - (np.cumsum(taken) - taken), taken)
        return members[shifts + np.arange(len(shifts))]

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Each row's copy of its unit's value, along the last axis."""
        return values if self.clusters is None else values.take(self.clusters, axis=-1)

    def per_unit(self, table: np.ndarray) -> np.ndarray:
        """The sum of each unit's rows of `table`."""
        if self.clusters is None:
            return np.ascontiguousarray(table)
        members, starts, _ = self._members
        return np.add.reduceat(table[members], starts)

    def per_stratum(self, table: np.ndarray) -> np.ndarray:
        """The sum of each stratum's rows of `table`, which has a row for each unit."""
        if len(self.sizes) == 1:
            return table.sum(axis=0, keepdims=True)
        return np.add.reduceat(table[self.order], self.bounds[:-1])

    def centred(self, table: np.ndarray) -> np.ndarray:
        """`table`, with a row for each unit, less its stratum's mean."""
        return table - (self.per_stratum(table).T / self.sizes).T[self.strata]
