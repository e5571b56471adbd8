"""The ways to resample. Each gives any range of its replicates in any of several forms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bootadj.errors import DataError
from bootadj.resampling.plan import Plan
from bootadj.resampling.streams import Streams

# A table up to this wide is summed row by row. For a wider one, counts times the table is faster.
_NARROW = 4
# Random reads from more units than this miss the cache, so such a stratum is drawn in pieces.
_CACHED_UNITS = 2**17
_PIECE = 2**15
# The wild multipliers whose values are equally likely.
WILD_VALUES = {
    "rademacher": np.array([-1.0, 1.0]),
    "webb": np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1],
}


def _draws() -> Any:
    """The compiled loops, which load numba."""
    from bootadj.resampling import scheme_draws

    return scheme_draws


@dataclass(frozen=True)
class Scheme:
    """A subclass defines `units`, or `counts` if it reweights the units and draws none."""

    plan: Plan
    draws_units: ClassVar[bool] = True

    @property
    def n_drawn(self) -> int:
        """The number of units in a resample."""
        return self.plan.n_units

    def units(self, start: int, stop: int) -> np.ndarray:
        """A row of units for each replicate. Place j holds a unit from the stratum of unit j."""
        raise DataError("This scheme draws no rows, so it has no indices.")

    def rows(self, start: int, stop: int) -> Sequence[np.ndarray] | np.ndarray:
        """The data's rows in each replicate."""
        units = self.units(start, stop)
        return units if self.plan.clusters is None else [self.plan.rows(one) for one in units]

    def counts(self, start: int, stop: int) -> np.ndarray:
        """How often each replicate holds each unit."""
        return _draws().tally(self.units(start, stop), self.plan.n_units)

    def weights(self, start: int, stop: int) -> np.ndarray:
        """Each row's share of its stratum."""
        plan, counts = self.plan, self.counts(start, stop)
        rows_drawn = counts * plan.per_unit(np.ones(plan.n_rows))
        return plan.per_row(counts / plan.per_stratum(rows_drawn.T).T[:, plan.strata])

    def totals(self, table: np.ndarray, start: int, stop: int) -> np.ndarray:
        """``counts @ table``, for a C-ordered table with a row for each unit."""
        if self.draws_units and table.shape[1] <= _NARROW:
            return _draws().totals(table, self.units(start, stop))
        return self.counts(start, stop) @ table

    def totals_by_part(
        self, table: np.ndarray, places: Sequence[np.ndarray], start: int, stop: int
    ) -> list[np.ndarray]:
        """The `totals` of each `part`."""
        return [self.part(some).totals(table, start, stop) for some in places]

    def part(self, places: np.ndarray) -> Scheme:
        """One of several samples: whatever this scheme puts at `places`."""
        return (Part if self.draws_units else _WeightedPart)(self.plan, self, places)

    def split(self, first: np.ndarray, start: int, stop: int) -> list[tuple[np.ndarray, ...]]:
        """Each replicate's rows at the places marked `first`, and at the others."""
        rows = self.plan.rows
        return [(rows(units[first]), rows(units[~first])) for units in self.units(start, stop)]

    def to_keep(self) -> Scheme:
        """The same scheme, without whatever is large and can be drawn again."""
        return self

    def loaded(self) -> Scheme:
        """Undoes `to_keep`."""
        return self


@dataclass(frozen=True)
class Observed(Scheme):
    """The data as they are."""

    def units(self, start: int, stop: int) -> np.ndarray:
        return np.tile(np.arange(self.plan.n_units), (stop - start, 1))

    def rows(self, start: int, stop: int) -> np.ndarray:
        return np.tile(np.arange(self.plan.n_rows), (stop - start, 1))


@dataclass(frozen=True)
class Seeded(Scheme):
    """A scheme in which each replicate draws from its own stream."""

    streams: Streams

    @property
    def key(self) -> np.uint64:
        return np.uint64(self.streams.key)

    def _uniforms(self, start: int, stop: int) -> np.ndarray:
        return _draws().uniforms(self.key, start, stop, self.plan.n_units)


@dataclass(frozen=True)
class Ordinary(Seeded):
    """With replacement, within strata.

    A large stratum's draws are first shared among its pieces by a multinomial. The distribution
    is the same, and the time stays in proportion to the data.
    """

    @cached_property
    def _edges(self) -> np.ndarray:
        bounds = self.plan.bounds
        large = np.flatnonzero(self.plan.sizes > _CACHED_UNITS)
        cuts = [np.arange(bounds[k], bounds[k + 1], _PIECE) for k in large]
        return np.unique(np.concatenate([bounds, *cuts])) if cuts else bounds

    def _arguments(self, start: int, stop: int) -> tuple[Any, ...]:
        plan, edges = self.plan, self._edges
        lengths = edges[1:] - edges[:-1]
        quotas = np.repeat(lengths[None], stop - start, axis=0)
        if len(edges) > len(plan.bounds):
            firsts = np.searchsorted(edges, plan.bounds)
            for replicate, quota in enumerate(quotas, start):
                generator = self.streams.generator(replicate)
                for k in np.flatnonzero(np.diff(firsts) > 1):
                    pieces, size = slice(firsts[k], firsts[k + 1]), plan.sizes[k]
                    quota[pieces] = generator.multinomial(size, lengths[pieces] / size)
        order = plan.order if len(plan.sizes) > 1 else np.empty(0, np.intp)
        return self.key, start, edges, quotas, order

    def units(self, start: int, stop: int) -> np.ndarray:
        return _draws().ordinary_units(*self._arguments(start, stop), self.plan.bounds)

    def counts(self, start: int, stop: int) -> np.ndarray:
        return _draws().ordinary_counts(*self._arguments(start, stop))

    def totals(self, table: np.ndarray, start: int, stop: int) -> np.ndarray:
        if table.shape[1] > _NARROW:
            return self.counts(start, stop) @ table
        return _draws().ordinary_totals(*self._arguments(start, stop), table)

    def totals_by_part(
        self, table: np.ndarray, places: Sequence[np.ndarray], start: int, stop: int
    ) -> list[np.ndarray]:
        """Where the parts are whole strata, it does not matter which place a draw takes."""
        cuts, parts = _stretches(self.plan, places)
        if table.shape[1] > _NARROW or not np.isin(cuts, self.plan.bounds).all():
            return super().totals_by_part(table, places, start, stop)
        out = np.zeros((len(places), stop - start, table.shape[1]))
        _draws().ordinary_parts(*self._arguments(start, stop), table, cuts, parts, out)
        return list(out)


@dataclass(frozen=True)
class Permutation(Seeded):
    """Without replacement, within strata."""

    def units(self, start: int, stop: int) -> np.ndarray:
        return _draws().permutations(self.key, start, stop, self.plan.order, self.plan.bounds)

    def totals_by_part(
        self, table: np.ndarray, places: Sequence[np.ndarray], start: int, stop: int
    ) -> list[np.ndarray]:
        """One shuffle serves them all."""
        plan, out = self.plan, np.empty((len(places), stop - start, table.shape[1]))
        shuffled = np.argsort(plan.order)[np.concatenate(places)].astype(np.uint32)
        cuts = np.cumsum([0, *map(len, places)])
        _draws().permuted_parts(
            self.key, start, plan.order, plan.bounds, table, shuffled, cuts, out
        )
        return list(out)


def _stretches(plan: Plan, places: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the runs of `plan.order` that lie in one part, and that part, or -1."""
    parts = np.full(plan.n_units, -1)
    for k, some in enumerate(places):
        parts[some] = k
    parts = parts[plan.order]
    cuts = np.r_[0, np.flatnonzero(parts[1:] != parts[:-1]) + 1, len(parts)]
    return cuts, parts[cuts[:-1]]


@dataclass(frozen=True)
class Blocks(Seeded):
    """Circular blocks of one `length`, or of geometric lengths with that mean."""

    length: float
    fixed: bool

    def units(self, start: int, stop: int) -> np.ndarray:
        n = self.plan.n_units
        return _draws().blocks(self.key, start, stop, n, float(self.length), self.fixed)


@dataclass(frozen=True)
class Bayesian(Seeded):
    """Rubin's flat Dirichlet weights, scaled to sum to each stratum's size."""

    draws_units = False

    def counts(self, start: int, stop: int) -> np.ndarray:
        plan, draws = self.plan, -np.log(self._uniforms(start, stop))
        scales = plan.sizes / plan.per_stratum(draws.T).T
        return draws * (scales if len(plan.sizes) == 1 else scales[:, plan.strata])


@dataclass(frozen=True)
class Wild(Seeded):
    """Multipliers with mean 0 and variance 1, in the place of counts."""

    distribution: str
    draws_units = False

    def counts(self, start: int, stop: int) -> np.ndarray:
        u = self._uniforms(start, stop)
        if self.distribution == "rademacher":
            return np.copysign(1.0, u - 0.5, out=u)
        if self.distribution == "mammen":
            return 0.5 + np.copysign(5**0.5 / 2, u - (5 + 5**0.5) / 10)
        return WILD_VALUES["webb"][np.minimum((6 * u).astype(np.intp), 5)]


@dataclass(frozen=True)
class Pigeonhole(Seeded):
    """Owen's: each way's clusters are drawn apart, and a cell counts as the product of its two.

    The plan's units are the cells, and `ways` has each cell's cluster in either way.
    """

    ways: tuple[np.ndarray, ...]

    draws_units = False

    def counts(self, start: int, stop: int) -> np.ndarray:
        first, second = (
            Ordinary(Plan.simple(way.max() + 1), self.streams.child(4 + i)).counts(start, stop)[
                :, way
            ]
            for i, way in enumerate(self.ways)
        )
        return np.ascontiguousarray(first * second)

    def rows(self, start: int, stop: int) -> list[np.ndarray]:
        cells = np.arange(self.plan.n_units)
        return [self.plan.rows(cells.repeat(n)) for n in self.counts(start, stop).astype(np.intp)]


@dataclass(frozen=True)
class Part(Scheme):
    """See `Scheme.part`."""

    whole: Scheme
    places: np.ndarray

    @property
    def n_drawn(self) -> int:
        return len(self.places)

    def units(self, start: int, stop: int) -> np.ndarray:
        return self.whole.units(start, stop).take(self.places, axis=1)


@dataclass(frozen=True)
class _WeightedPart(Part):
    draws_units = False

    def counts(self, start: int, stop: int) -> np.ndarray:
        counts = np.zeros((stop - start, self.plan.n_units))
        counts[:, self.places] = self.whole.counts(start, stop)[:, self.places]
        return counts


@dataclass(frozen=True)
class Inner(Ordinary):
    """Resamples of the one resample `outer`."""

    outer: np.ndarray

    def units(self, start: int, stop: int) -> np.ndarray:
        return self.outer[super().units(start, stop)]

    def counts(self, start: int, stop: int) -> np.ndarray:
        return Scheme.counts(self, start, stop)

    def totals(self, table: np.ndarray, start: int, stop: int) -> np.ndarray:
        if table.shape[1] > _NARROW:
            return self.counts(start, stop) @ table
        return super().totals(table[self.outer], start, stop)

    def totals_by_part(
        self, table: np.ndarray, places: Sequence[np.ndarray], start: int, stop: int
    ) -> list[np.ndarray]:
        return Ordinary(self.plan, self.streams).totals_by_part(
            table[self.outer], places, start, stop
        )


@dataclass(frozen=True)
class Without(Scheme):
    """Replicate j is the row ``resamples[j]`` of `outer`, without its unit at ``places[j]``."""

    outer: np.ndarray
    resamples: np.ndarray
    places: np.ndarray

    @property
    def n_drawn(self) -> int:
        return self.outer.shape[1] - 1

    def units(self, start: int, stop: int) -> np.ndarray:
        return _draws().without(self.outer, self.resamples[start:stop], self.places[start:stop])


@dataclass(frozen=True)
class LeaveOut(Scheme):
    """The jackknife. Replicate j leaves out unit j, or the units whose `groups` value is j."""

    groups: np.ndarray | None = None
    draws_units = False

    @property
    def n_drawn(self) -> int:
        return self.plan.n_units - 1

    def _kept(self, start: int, stop: int) -> np.ndarray:
        groups = np.arange(self.plan.n_units) if self.groups is None else self.groups
        return groups != np.arange(start, stop)[:, None]

    def rows(self, start: int, stop: int) -> Sequence[np.ndarray] | np.ndarray:
        if self.groups is None and self.plan.clusters is None:
            every, places = np.arange(self.plan.n_units)[None], np.arange(start, stop)
            return _draws().without(every, 0 * places, places)
        return [np.flatnonzero(kept) for kept in self.plan.per_row(self._kept(start, stop))]

    def split(self, first: np.ndarray, start: int, stop: int) -> list[tuple[np.ndarray, ...]]:
        marked = self.plan.per_row(first)
        return [(rows[marked[rows]], rows[~marked[rows]]) for rows in self.rows(start, stop)]

    def counts(self, start: int, stop: int) -> np.ndarray:
        return self._kept(start, stop).astype(float)

    def totals(self, table: np.ndarray, start: int, stop: int) -> np.ndarray:
        if self.groups is None:
            return table.sum(axis=0) - table[start:stop]
        return super().totals(table, start, stop)
