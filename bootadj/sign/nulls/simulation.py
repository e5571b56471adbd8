"""The count's null distribution with clusters, with strata, or for a yes or no.

Resampling rows fails here: a small stratum loses its terms, a rare event is not drawn, and a few
clusters vary too little. So the reference group is simulated from a model, with its design fixed.
As in the calibrated method, what is simulated is the count's excess over what the reference leads
one to expect. Each replicate gives every focal member a chance of being below, and a shift of the
count: the real reference's expectation less the simulated one's.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from bootadj.sign import compiled
from bootadj.sign.fit.strata import StrataFit, fit_both_groups
from bootadj.sign.inputs.groups import Arrangement
from bootadj.sign.nulls import dependence
from bootadj.sign.nulls.dependence import Dependence

_BATCH_CELLS = 131_072
_TABLE = 2**16
_REACH = 4.5
_TIE = 1e-9


@functools.cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """Normal quantiles, and the normal distribution function on an even grid."""
    middles = (np.arange(_TABLE) + 0.5) / _TABLE
    return ndtri(middles), ndtr(_REACH * (2 * middles - 1))


class FocalDraws(NamedTuple):
    """A row for each replicate: the focal members' cluster effects and errors of prediction."""

    effects: np.ndarray | None
    cuts: np.ndarray | None
    shifts: np.ndarray


@dataclass(frozen=True)
class Simulation(ABC):
    """Rows stand stratum by stratum, and `focal_clusters` has the members who are counted.

    Attributes
    ----------
    key : that of the replicates' streams
    spread : the focal group's SD over the reference group's
    """

    key: int
    dependence: Dependence
    clusters: np.ndarray
    focal_clusters: np.ndarray
    spread: float

    method = "calibrated"

    @property
    def n(self) -> int:
        return len(self.focal_clusters)

    @property
    def batch_size(self) -> int:
        return max(1, min(256, _BATCH_CELLS // (self.n + len(self.clusters))))

    @property
    def usual_gap(self) -> float:
        """About the gap that 80% power would need, were the rows independent."""
        return 3 * self._sd * math.sqrt(self.spread**2 / self.n + 1 / len(self.clusters))

    @property
    @abstractmethod
    def _sd(self) -> float: ...

    @abstractmethod
    def _refit(self, scores: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        """The errors of prediction and the shifts, from the reference rows' normal scores."""

    @abstractmethod
    def _chances(self, drawn: FocalDraws, delta: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Each member's chance before their cluster's effect is known, and the shifts."""

    def reach(self, direction: str) -> float:
        """The size of the largest gap that there can be in `direction`."""
        return math.inf

    def draw(self, start: int, stop: int) -> FocalDraws:
        within, size = self.dependence.within, len(self.clusters)
        count = int(max(self.clusters.max(), self.focal_clusters.max())) + 1 if within else 0
        width = 1 + size + 2 * count
        drawn = compiled.normals(np.uint64(self.key), start, stop, width, _tables()[0])
        noise, scores, theirs, own = np.split(drawn, np.cumsum([1, size, count]), axis=1)
        effects = None
        if within:
            shared = self.dependence.between / within
            scores = math.sqrt(1 - within) * scores + math.sqrt(within) * theirs[:, self.clusters]
            effects = math.sqrt(within) * (shared * theirs + math.sqrt(1 - shared**2) * own)
            effects = effects[:, self.focal_clusters]
        cuts, shifts = self._refit(scores)
        return FocalDraws(effects, cuts, shifts + math.sqrt(self.dependence.extra) * noise[:, 0])

    def case(self, drawn: FocalDraws, delta: float | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The chances and whole shifts: under the null, or with the focal group `delta` up."""
        chances, shifts = self._chances(drawn, delta)
        if drawn.effects is not None:
            chances = ndtr((ndtri(chances) - drawn.effects) / math.sqrt(1 - self.dependence.within))
        chances = np.broadcast_to(chances, (len(shifts), self.n)).copy()
        return chances, np.rint(np.clip(shifts, -self.n, self.n)).astype(np.int64)


@dataclass(frozen=True)
class SimulatedGaps(Simulation):
    """A measured response. Each stratum's expectation is its reference's share below the fit.

    A residual has the same sign whether or not its row is in the fit, so that share is the
    chance for a new row even in a small stratum. The pool adds only what the covariates change.

    Attributes
    ----------
    pool : every stratum's residuals, in its own SDs, sorted
    basis, focal_basis : a row for each term, with each stratum on its own orthonormal basis
    edges : where each stratum's rows start, in the reference and in the focal group
    sds : the residual SD of each focal member's stratum
    """

    pool: np.ndarray
    basis: np.ndarray
    focal_basis: np.ndarray
    edges: np.ndarray
    shares: np.ndarray
    sds: np.ndarray

    @property
    def _sd(self) -> float:
        return float(np.median(self.sds))

    @functools.cached_property
    def _grid(self) -> np.ndarray:
        return compiled.grid_index(self.pool)

    @functools.cached_property
    def _errors(self) -> np.ndarray:
        return self.pool[(_tables()[1] * len(self.pool)).astype(np.intp)]

    def _refit(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = np.clip((scores + _REACH) * (_TABLE / 2 / _REACH), 0, _TABLE - 1).astype(np.intp)
        errors = np.ascontiguousarray(self._errors[cells])
        cuts, shares = compiled.refit_strata(errors, self.basis, self.focal_basis, self.edges, _TIE)
        return cuts, (self.shares - shares) @ np.diff(self.edges[1])

    def _chances(self, drawn: FocalDraws, delta: float | None) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore"):
            moved = np.clip((delta or 0.0) / self.sds, -1e100, 1e100)
        assert drawn.cuts is not None
        cuts = (drawn.cuts - moved) / self.spread
        return compiled.shares_below(self.pool, self._grid, cuts, _TIE), drawn.shifts


@dataclass(frozen=True)
class SimulatedEvents(Simulation):
    """A yes or no, where to be below the prediction is to have no event.

    The chances come from the model of both groups, which the null hypothesis allows, and which
    does not rule out an event for want of one in the reference. The reference's expectation is
    one scoring step from there, and so is linear in its outcomes.

    Attributes
    ----------
    chances, focal_chances : of being below
    loads : how much each reference row's being below adds to the expected count
    step : the expected count, less the sum of `focal_chances`
    rate : the focal group's rate of events, as the reference model predicts it
    """

    chances: np.ndarray
    focal_chances: np.ndarray
    loads: np.ndarray
    step: float
    rate: float

    @property
    def centre(self) -> float:
        """How many members the test expects to be below."""
        return float(self.focal_chances.sum()) + self.step

    @property
    def _sd(self) -> float:
        return math.sqrt(max(self.rate * (1 - self.rate), 1 / self.n))

    def reach(self, direction: str) -> float:
        return self.rate if direction == "less" else 1 - self.rate

    def _refit(self, scores: np.ndarray) -> tuple[None, np.ndarray]:
        return None, -(((scores < ndtri(self.chances)) - self.chances) @ self.loads)

    def _chances(self, drawn: FocalDraws, delta: float | None) -> tuple[np.ndarray, np.ndarray]:
        if delta is None:
            return self.focal_chances, drawn.shifts + self.step
        from scipy.optimize import brentq

        # One odds ratio for all members moves their rate by delta.
        delta = min(max(delta, -self.rate), 1 - self.rate)
        wanted = min(max(self.centre / self.n - delta, 1e-9), 1 - 1e-9)
        odds = np.clip(logit(self.focal_chances), -20, 20)
        tilt = brentq(lambda tilt: expit(odds + tilt).mean() - wanted, -50, 50)
        return expit(odds + tilt), drawn.shifts


def simulated_gaps(
    layout: Arrangement,
    y: np.ndarray,
    is_focal: np.ndarray,
    fit: StrataFit,
    spread: float,
    key: int,
) -> SimulatedGaps:
    counted = fit.gaps != 0
    rows, members = fit.rows_among(~is_focal), fit.rows_among(is_focal & counted)
    strata = fit.gathered([np.full(len(part.rows), k) for k, part in enumerate(fit.parts)])

    def by_stratum(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(strata[chosen], minlength=len(fit.parts))

    below, sizes = fit.gaps < 0, by_stratum(counted & ~is_focal)
    found = Dependence()
    if layout.cluster_name:
        chances = (by_stratum(below) / by_stratum(counted))[strata] * counted
        loads = np.where(is_focal, 1.0, -(by_stratum(members) / sizes)[strata])
        both = fit_both_groups(layout, y, fit)
        found = _dependence(layout, is_focal, both, below - chances, chances, loads)
    width = max(len(part.kept) for part in fit.parts)
    basis = fit.gathered([np.pad(p.basis, [(0, 0), (0, width - len(p.kept))]) for p in fit.parts])
    pool = np.sort(fit.gaps[rows] / fit.sds[rows])
    edges = np.cumsum([np.r_[0, by_stratum(chosen)] for chosen in (rows, members)], axis=1)
    return SimulatedGaps(
        *(key, found, layout.clusters[rows], layout.clusters[members], spread),
        pool=pool / pool.std(),
        basis=np.ascontiguousarray(basis[rows].T),
        focal_basis=np.ascontiguousarray(basis[members].T),
        edges=edges,
        shares=by_stratum(below & ~is_focal) / sizes,
        sds=fit.sds[members],
    )


def simulated_events(
    layout: Arrangement, y: np.ndarray, is_focal: np.ndarray, fit: StrataFit, key: int
) -> SimulatedEvents:
    rows, members = fit.rows_among(~is_focal), fit.rows_among(is_focal)
    both = fit_both_groups(layout, y, fit)
    residuals, chances = -both.gaps, np.clip(1 - y + both.gaps, 0, 1) * both.used
    loads = both.gathered([part.loads_without(is_focal[part.rows]) for part in both.parts])
    found = _dependence(layout, is_focal, both, residuals, chances, is_focal - loads)
    return SimulatedEvents(
        *(key, found, layout.clusters[rows], layout.clusters[members], 1.0),
        chances=chances[rows],
        focal_chances=chances[members],
        loads=loads[rows],
        step=float(loads[rows] @ residuals[rows]),
        rate=float((y - fit.gaps)[members].mean()),
    )


def _dependence(
    layout: Arrangement,
    is_focal: np.ndarray,
    both: StrataFit,
    residuals: np.ndarray,
    chances: np.ndarray,
    loads: np.ndarray,
) -> Dependence:
    of_rows = both.row_leverage
    if not layout.cluster_name:
        return Dependence(extra=dependence.overfit(loads**2 * chances * (1 - chances), of_rows))
    cells = 2 * layout.clusters + is_focal
    leverages = of_rows, both.leverage(cells)
    return dependence.estimate(
        residuals, chances, loads, cells, leverages, is_fitted=bool(layout.event)
    )
