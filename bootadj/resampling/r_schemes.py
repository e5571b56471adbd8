"""The resamples of R's ``boot`` and ``tsboot``, draw for draw.

R draws all the resamples before it uses any, in an order that ties each to the rest, so they
are held in one matrix. The orders here were found by running R.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np

from bootadj import limits
from bootadj.resampling.kinds import kind_of
from bootadj.resampling.plan import Plan
from bootadj.resampling.r_random import RRandom
from bootadj.resampling.schemes import Scheme
from bootadj.resampling.streams import Streams

_DRAWS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Predrawn(Scheme):
    """Resamples from R's generator.

    Attributes
    ----------
    origin : the generator before the first draw
    matrix : a column of units for each replicate; for blocks, of their first rows
    """

    name: str
    n_resamples: int
    origin: RRandom
    block_length: int = 1
    matrix: np.ndarray | None = None

    @classmethod
    def draw(
        cls, plan: Plan, name: str, n_resamples: int, rng: RRandom, block_length: int = 1
    ) -> Predrawn:
        """Draw them all, which moves `rng` on as far as R's stream would."""
        scheme = cls(plan, name, n_resamples, copy.copy(rng), block_length)
        return replace(scheme, matrix=scheme._matrix(rng))

    def _matrix(self, rng: RRandom) -> np.ndarray:
        plan, total, kind = self.plan, self.n_resamples, kind_of(self.name)
        n_places = -(-plan.n_units // self.block_length)
        check_predrawn(n_places, total)
        dtype = np.uint16 if plan.n_units <= 2**16 else np.uint32
        matrix = np.empty((n_places, total), dtype)
        for members in np.split(plan.order.astype(dtype), plan.bounds[1:-1]):
            size = len(members)
            if size == 1:
                matrix[members] = members
            elif kind.under_null:
                matrix[members] = rng._shuffles(members, total, size).T
            elif kind.predrawn:
                shuffled = rng._shuffles(np.tile(members, total), 1, size * total)
                matrix[members] = shuffled.reshape(total, size).T
            else:
                places, step = members[:n_places], max(1, _DRAWS_AT_ONCE // total)
                for some in np.split(places, range(step, len(places), step)):
                    drawn = rng._indices(size, len(some) * total, dtype).reshape(-1, total)
                    matrix[some] = drawn if size == plan.n_units else members[drawn]
        return matrix

    def units(self, start: int, stop: int) -> np.ndarray:
        assert self.matrix is not None
        units = np.ascontiguousarray(self.matrix[:, start:stop].copy().T, dtype=np.intp)
        if self.block_length == 1:
            return units
        runs = (units[:, :, None] + np.arange(self.block_length)).reshape(len(units), -1)
        return runs[:, : self.plan.n_units] % self.plan.n_units

    def to_keep(self) -> Predrawn:
        return replace(self, matrix=None)

    def loaded(self) -> Predrawn:
        if self.matrix is not None:
            return self
        return replace(self, matrix=self._matrix(copy.copy(self.origin)))


@dataclass(frozen=True)
class RecycledWeights(Predrawn):
    """R's weights when the strata differ in size, which are wrong.

    ``boot`` 1.3-28 recycles the rows' stratum sizes down the columns of its replicates-by-rows
    matrix of counts, so that most counts are divided by the size of another row's stratum.
    """

    def weights(self, start: int, stop: int) -> np.ndarray:
        n = self.plan.n_units
        cells = np.arange(start, stop)[:, None] + self.n_resamples * np.arange(n)
        return self.counts(start, stop) / self.plan.sizes[self.plan.strata][cells % n]


def twister(streams: Streams) -> RRandom:
    """R's generator, started from our `streams`, for a scheme that must be drawn whole."""
    return RRandom._at(np.r_[624, streams.generator(0).integers(2**32, size=624)])


def check_predrawn(n: int, n_resamples: int) -> None:
    """Refuse resamples that are too many to hold at once."""
    limits.check_limit(
        f"RRandom and the balanced scheme draw all {n_resamples:,} resamples at once. Their cells",
        n * n_resamples,
        limits.PREDRAWN_CELLS,
        "Lower n_resamples, or use the ordinary scheme with a whole number as rng.",
    )
