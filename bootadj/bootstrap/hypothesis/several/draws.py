"""Resamples and permutations of units that are sorted by sample, where order does not matter."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bootadj.resampling.schemes import Seeded


@dataclass(frozen=True)
class Redrawn(Seeded):
    """With replacement, within strata that are each one stretch of the units."""

    def units(self, start: int, stop: int) -> np.ndarray:
        from bootadj.bootstrap.hypothesis.several.compiled import redrawn

        return redrawn(self.key, start, stop, self.plan.bounds)


@dataclass(frozen=True)
class Dealt(Seeded):
    """The labels of up to 256 `groups` are permuted within strata, and the units dealt to them.

    Shuffling bytes, and then reading the values in order, keeps a large sample in the cache.
    """

    groups: np.ndarray

    @cached_property
    def _by_stratum(self) -> tuple[np.ndarray, np.ndarray]:
        return self.groups[self.plan.order], self.plan.order.astype(np.uint32)

    def units(self, start: int, stop: int) -> np.ndarray:
        from bootadj.bootstrap.hypothesis.several.compiled import dealt

        return dealt(self.key, start, stop, *self._by_stratum, self.plan.bounds)
