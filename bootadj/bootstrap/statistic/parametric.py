"""The parametric scheme, whose resamples a function of the user's simulates."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bootadj.bootstrap.statistic.samples import SampleData
from bootadj.errors import DataError, described
from bootadj.resampling.schemes import Scheme, Seeded


@dataclass(frozen=True)
class Simulated(Seeded):
    """R's generator cannot skip ahead, so its data sets are made `ahead`."""

    simulate: Callable[..., Any]
    parts: tuple[SampleData, ...]
    ahead: tuple[tuple[Any, ...], ...] = ()
    draws_units = False

    def make(self, generator: Any) -> tuple[Any, ...]:
        copies = tuple(part.copy() for part in self.parts)
        try:
            made = self.simulate(copies if len(copies) > 1 else copies[0], generator)
            return tuple(made) if len(copies) > 1 else (made,)
        except Exception as error:
            raise DataError(f"simulate(data, rng) raised {described(error)}.") from error

    def data(self, replicate: int) -> tuple[Any, ...]:
        if self.ahead:
            return tuple(copy.deepcopy(part) for part in self.ahead[replicate])
        return self.make(self.streams.generator(replicate))

    def to_keep(self) -> Scheme:
        return Scheme(self.plan)
