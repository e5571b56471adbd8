"""Separate groups, or visits of the same subjects: the samples to measure, and how to redraw them.

The units are sorted, so that each sample and each of its strata is one stretch of places.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bootadj import limits
from bootadj.bootstrap.core.units import Units
from bootadj.bootstrap.hypothesis.several.draws import Dealt
from bootadj.bootstrap.hypothesis.several.samples import UnitValues
from bootadj.errors import DataError, counted, listed, warn
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Permutation, Scheme
from bootadj.resampling.streams import Streams

Drawn = Iterator[tuple[UnitValues, np.ndarray]]
Centre = Callable[[np.ndarray], float]
# A permutation test's strata are used for its standard errors if they average this many units.
_LEAST_CELL = 5


def pairs_of(count: int) -> list[tuple[int, int]]:
    """Each later level with each earlier one."""
    return [(later, earlier) for earlier, later in itertools.combinations(range(count), 2)]


def _sorted(plan: Plan, order: np.ndarray, cells: np.ndarray) -> tuple[Plan, np.ndarray | slice]:
    """The plan with its units in `order`, and where its rows come from."""
    if plan.clusters is None:
        return Plan(cells[order]), order
    return Plan(cells[order], np.argsort(order)[plan.clusters]), slice(None)


def _cells(groups: np.ndarray, blocks: Units, permuted: bool) -> np.ndarray:
    """The cells within which units are resampled, numbered by group and then by stratum."""
    if blocks.strata is None:
        return groups
    cells = np.unique(groups * len(blocks.plan.sizes) + blocks.plan.strata, return_inverse=True)[1]
    sizes = np.bincount(cells)
    if permuted and len(cells) < _LEAST_CELL * len(sizes):
        warn(
            "strata-ignored",
            "The strata are too small to resample within, so the standard errors and the intervals "
            "ignore them. The p-values do not. If each stratum has each group once, use subject=.",
        )
        return groups
    if (np.bincount(groups, sizes[cells] > 1) == 0).any():
        raise DataError(
            f"A group has one {blocks.unit} in each stratum of {blocks.strata.name}, so it is "
            "the same in every resample. Use subject= for matched rows, or method='permutation'."
        )
    if single := int((sizes == 1).sum()):
        warn(
            "single-unit-strata",
            f"In {counted(single, 'case')}, a group has one {blocks.unit} in a stratum of "
            f"{blocks.strata.name}, which is the same in every resample and adds nothing to the "
            "standard errors. Merge such strata with others.",
            figure=single,
        )
    return cells


@dataclass(frozen=True)
class SeparateGroups:
    """A sample for each group. `strata` has each unit's, within which it is permuted."""

    values: UnitValues
    strata: np.ndarray
    bounds: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, y: np.ndarray, groups: np.ndarray, blocks: Units, permuted: bool) -> SeparateGroups:
        """`groups` has each unit's."""
        plan, cells = blocks.plan, _cells(groups, blocks, permuted)
        order = np.argsort(groups * len(plan.sizes) + plan.strata, kind="stable")
        ordered, rows = _sorted(plan, order, cells)
        ends = np.searchsorted(ordered.bounds, np.r_[0, np.cumsum(np.bincount(groups))])
        bounds = tuple(ordered.bounds[a : b + 1] for a, b in itertools.pairwise(np.ravel(ends)))
        return cls(UnitValues(y[rows], ordered), plan.strata[order], bounds)

    @property
    def plan(self) -> Plan:
        return self.values.plan

    def aligned(self) -> SeparateGroups:
        """Less the strata's means, which no permutation changes, and which swell the errors."""
        y = Plan(self.plan.per_row(self.strata)).centred(self.values.y)
        return replace(self, values=UnitValues(y, self.plan))

    @cached_property
    def _of_units(self) -> np.ndarray:
        sizes = [bounds[-1] - bounds[0] for bounds in self.bounds]
        return np.repeat(np.arange(len(sizes), dtype=np.uint8), sizes)

    @cached_property
    def _groups(self) -> np.ndarray:
        """Each row's."""
        return self.plan.per_row(self._of_units)

    def unmixed(self, gaps: np.ndarray) -> np.ndarray:
        """The groups' additive effects, from their distances from their strata's means.

        Unless the groups share the strata in proportion, one's effect is in the others' distances.
        """
        counts = np.zeros((len(self.bounds), self.strata.max() + 1))
        np.add.at(counts, (self._groups, self.plan.per_row(self.strata)), 1)
        mixing = (counts / counts.sum(axis=1, keepdims=True)) @ (counts / counts.sum(axis=0)).T
        return gaps @ np.linalg.pinv(np.eye(len(counts)) - mixing, rcond=1e-10).T

    def levelled(self, centre: Centre) -> tuple[SeparateGroups, np.ndarray]:
        """With the groups moved to one `centre`, and how far each was moved down."""
        y = self.aligned().values.y if self.strata.any() else self.values.y
        shifts = np.array([centre(y[self._groups == i]) for i in range(len(self.bounds))])
        shifts = self.unmixed(shifts) if self.strata.any() else shifts - shifts[0]
        moved = UnitValues(self.values.y - shifts[self._groups], self.plan)
        return replace(self, values=moved), shifts

    def permutations(self, streams: Streams) -> Scheme:
        return Dealt(Plan(self.strata), streams, self._of_units)

    def drawn(self, scheme: Scheme, start: int, stop: int) -> Drawn:
        return itertools.repeat((self.values, scheme.units(start, stop)), len(self.bounds))


@dataclass(frozen=True)
class RepeatedVisits:
    """A sample of differences for each pair of the columns of `y`, whose rows are the subjects."""

    y: np.ndarray
    plan: Plan

    @classmethod
    def of(cls, y: np.ndarray, blocks: Units, permuted: bool) -> RepeatedVisits:
        size = len(y) * len(pairs_of(y.shape[1]))
        fix = "Compare fewer visits, with subset=."
        limits.check_limit("The table of differences", size, limits.MATRIX_CELLS, fix)
        cells = _cells(np.zeros(blocks.plan.n_units, np.intp), blocks, permuted)
        plan, rows = _sorted(blocks.plan, np.argsort(cells, kind="stable"), cells)
        return cls(y[rows], plan)

    @property
    def bounds(self) -> tuple[np.ndarray, ...]:
        return (self.plan.bounds,) * len(self._differences)

    @cached_property
    def _differences(self) -> list[UnitValues]:
        y = self.y
        return [UnitValues(y[:, i] - y[:, j], self.plan) for i, j in pairs_of(y.shape[1])]

    @cached_property
    def _is_plain(self) -> bool:
        return self.plan.clusters is None and not np.isnan(self.y).any()

    def levelled(self, centre: Centre) -> tuple[RepeatedVisits, np.ndarray]:
        """With the visits moved to the first's level, and how far each difference fell."""
        gaps = self.y - self.y[:, :1]
        shifts = np.array([centre(gap[~np.isnan(gap)]) for gap in gaps.T])
        moved = [shifts[i] - shifts[j] for i, j in pairs_of(len(shifts))]
        return replace(self, y=self.y - shifts), np.array(moved)

    def permutations(self, streams: Streams) -> Scheme:
        """An order of the visits for each unit."""
        return Permutation(Plan(np.arange(self.plan.n_units).repeat(self.y.shape[1])), streams)

    def drawn(self, scheme: Scheme, start: int, stop: int) -> Drawn:
        places = scheme.units(start, stop)
        if not isinstance(scheme, Permutation):
            return ((values, places) for values in self._differences)
        count, plan = stop - start, self.plan
        y = self._permuted(places.reshape(count, plan.n_units, -1))
        # The replicates, one after another, as the units of one long sample.
        units = np.arange(count * plan.n_units).reshape(count, -1)
        clusters = None if plan.clusters is None else plan.per_row(units).ravel()
        long = Plan(np.zeros(units.size, np.intp), clusters)
        return (
            (UnitValues((y[..., i] - y[..., j]).ravel(), long), units)
            for i, j in pairs_of(y.shape[2])
        )

    def _permuted(self, orders: np.ndarray) -> np.ndarray:
        """Each subject's values, moved among the visits that it has, in its unit's order."""
        if self._is_plain:
            return self.y.ravel()[orders]
        absent, subjects = np.isnan(self.y), np.arange(len(self.y))[:, None]
        keys = orders if self.plan.clusters is None else orders[:, self.plan.clusters]
        moved = np.empty(keys.shape)
        sources = np.argsort(np.where(absent, orders.size, keys))
        moved[:, subjects, np.argsort(absent, kind="stable")] = self.y[subjects, sources]
        return moved


def check_linked(groups: np.ndarray, blocks: Units, name: str, levels: tuple[object, ...]) -> None:
    """Permuting within strata says nothing of two groups that never meet."""
    if blocks.strata is None:
        return
    present = np.zeros((len(levels), len(blocks.plan.sizes)), np.float32)
    present[groups, blocks.plan.strata] = 1
    if len(apart := np.argwhere(present @ present.T == 0)):
        raise DataError(
            f"No stratum of {blocks.strata.name} has {listed([levels[i] for i in apart[0]])} "
            f"of {name} together, so they cannot be compared. Use wider strata."
        )
