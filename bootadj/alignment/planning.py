"""From a sample to the moves that align it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bootadj import limits
from bootadj.alignment.inputs.sample import Cohort, Subgroup
from bootadj.alignment.learning.ridge import fit_ridge
from bootadj.alignment.weights.axes import Axis, WeightFunction, build_axes
from bootadj.alignment.weights.calibration import Calibration
from bootadj.alignment.weights.moves import Move
from bootadj.alignment.weights.pairs import MOST_PAIRS, diagonals
from bootadj.alignment.weights.plan import MovePlan
from bootadj.arguments import check_choice, check_flag, check_number
from bootadj.errors import DataError


@dataclass(frozen=True)
class WeightSettings:
    """The arguments of `align` that shape the weights."""

    rho: float
    move_cost: float
    weight_function: WeightFunction
    standardize: bool
    joint: bool
    tolerance: str | float
    max_weight: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.tolerance, str):
            check_choice("tolerance", self.tolerance, ("auto", "bootstrap", "iterative"))
        else:
            vars(self).update(tolerance=check_number("tolerance", self.tolerance, 0))
        if self.max_weight is not None:
            bound = check_number("max_weight", self.max_weight, 1, strict=True)
            vars(self).update(max_weight=bound)
        if not callable(self.weight_function):
            check_choice("weight_function", self.weight_function, ("constant", "normal"))
        vars(self).update(
            rho=check_number("rho", self.rho, 0, 1),
            move_cost=check_number("move_cost", self.move_cost, 1e-6, 1e6),
            standardize=check_flag("standardize", self.standardize),
            joint=check_flag("joint", self.joint),
        )

    def check(self, sample: Cohort) -> None:
        """Refuse those that would mean nothing for this sample."""
        kind = sample.target.kind
        if self.move_cost != 1 and kind != "mutual":
            raise DataError("move_cost applies only when both groups move. Add target='mutual'.")
        if self.joint and not self.standardize:
            raise DataError("joint=True adds columns together, so it needs standardize=True.")
        if self.tolerance in ("bootstrap", "iterative") and sample.given is not None:
            raise DataError(
                f"tolerance={self.tolerance!r} assumes a simple random sample. With sampling "
                "weights, use 'auto' or a number."
            )
        unusual = {
            "joint": self.joint,
            "tolerance": self.tolerance != "auto",
            "weight_function": self.weight_function != "constant",
        }
        if kind == "margins" and any(unusual.values()):
            raise DataError(
                f"Margins are met exactly, and say nothing more of the population, so "
                f"{next(filter(unusual.get, unusual))}= does not apply. Leave it out."
            )

    def words(self, kind: str) -> str:
        bound = f", at most {self.max_weight:g} where a group moves" if self.max_weight else ""
        if kind == "margins":
            raking = " (raking)" * (self.rho == 1)
            return f"calibration to the margins, rho {self.rho:g}{raking}{bound}"
        function = self.weight_function if isinstance(self.weight_function, str) else "given"
        return (
            ", ".join(
                [
                    f"weighted-bootstrap alignment, rho {self.rho:g}",
                    f"{function} weight function",
                    *([] if self.standardize else ["covariates not standardised"]),
                    *([f"move cost {self.move_cost:g}"] if kind == "mutual" else []),
                ]
            )
            + bound
        )


def plan_moves(sample: Cohort, settings: WeightSettings) -> tuple[MovePlan, int]:
    """With the most pairs of columns that any subgroup has."""
    codes, kind, toward = sample.groups.codes, sample.target.kind, sample.target.toward
    n, n_all, k = len(codes), len(sample.covariates.values), len(sample.groups.levels)
    n_levels = 1 if sample.subgroups is None else len(sample.subgroups.levels)
    width = len(sample.covariates.names)
    width += 2 * min(MOST_PAIRS, width * (width - 1) // 2) * settings.joint
    fix = "Use fewer covariates or subgroups, or leave out joint=True."
    limits.check_limit("The axes' cells", n_all * n_levels * width, limits.MATRIX_CELLS, fix)

    moves, most_pairs = list[Move | Calibration](), 0
    for part in sample.parts():
        if kind == "margins":
            moves += [_calibration(part, np.arange(n)[part.rows], group) for group in range(k)]
            continue
        axes, pairs = _axes(part, settings)
        own, most_pairs = codes, max(most_pairs, pairs)
        if sample.subgroups is not None:
            own = np.where(sample.subgroups.codes == part.level, codes, -1)
            axes = tuple(_placed(axis, part.rows, n_all) for axis in axes)
        if kind == "mutual":
            moves.append(Move.of(axes, own, (0, 1), np.arange(0), settings.move_cost, part.level))
            continue
        if kind in ("group", "pooled"):
            fixed = np.flatnonzero(own >= 0 if toward is None else own == toward)
        else:
            fixed = np.arange(n_all)[part.rows][len(part.groups.codes) :]
        moving = (group for group in range(k) if group != toward)
        moves += [Move.of(axes, own, (group,), fixed, level=part.level) for group in moving]
    plan = MovePlan(codes, kind, n_all - n, tuple(moves), settings.rho, sample.given, sample.levels)
    plan = replace(plan, is_probed=False)
    if kind != "margins" and sample.given is not None and settings.tolerance == "auto":
        plan = replace(plan, unexplained=_unexplained(sample, plan))
    if settings.max_weight is not None:
        plan = _bounded(sample, plan, settings.max_weight)
    return plan, most_pairs


def _unexplained(sample: Cohort, plan: MovePlan) -> np.ndarray | None:
    """Within each moving cell, the log survey weights less their regression on the covariates."""
    cells, found = plan.cells, np.zeros(len(plan.codes))
    for move in plan.moves:
        for group in move.groups:
            rows = np.flatnonzero(cells == move.level * plan.n_groups + group)
            x, logs = sample.covariates.values[rows], np.log(plan.masses[rows])
            if np.ptp(logs) > 1e-9:
                found[rows] = logs - fit_ridge(x, logs).predict(x)
    return found if found.any() else None


def _bounded(sample: Cohort, plan: MovePlan, bound: float) -> MovePlan:
    start, cells = plan.scaled(plan.masses), plan.cells
    means = np.bincount(cells, start) / np.bincount(cells)
    labels = [label for _, label, _ in sample.by_cell(cells)]
    for move in plan.moves:
        if means[cell := cells[move.rows][means[cells[move.rows]].argmax()]] >= bound:
            raise DataError(
                f"max_weight={bound:g} cannot be met: to have its share of the target, "
                f"{labels[cell]} needs a mean weight of {means[cell]:.3g}. Raise it above that."
            )
    moves = tuple(replace(move, ceilings=bound / start[move.rows]) for move in plan.moves)
    return replace(plan, moves=moves, max_weight=bound)


def _axes(part: Subgroup, settings: WeightSettings) -> tuple[tuple[Axis, ...], int]:
    found, codes = part.covariates.varying(), part.groups.codes
    values, names, n = found.values, found.names, len(codes)
    strengths, pairs = None, 0
    if settings.joint:
        samples = [np.flatnonzero(codes == code) for code in range(len(part.groups.levels))]
        samples += [np.arange(n, len(values))] * (len(values) > n)
        more, strength, pairs = diagonals(values, found.terms, n, samples)
        strengths = [1.0] * len(names) + [strength] * more.shape[1]
        values, names = np.c_[values, more], names + ("a pair of columns",) * more.shape[1]
    how = (settings.weight_function, settings.standardize, strengths)
    return build_axes(np.asfortranarray(values), names, n, *how), pairs


def _placed(axis: Axis, rows: np.ndarray | slice, n_all: int) -> Axis:
    """A subgroup's axis, with its rows numbered as in the whole."""
    ranks = np.zeros(n_all, dtype=np.int32)
    ranks[rows] = axis.ranks
    return Axis(axis.u, ranks)


def _calibration(part: Subgroup, places: np.ndarray, group: int) -> Calibration:
    own = part.groups.codes == group
    gaps = part.covariates.values[own] - part.covariates.means
    gaps /= np.where(gaps.any(axis=0), np.abs(gaps).max(axis=0), 1)
    gaps /= np.where(np.ptp(gaps, axis=0) > 0, gaps.std(axis=0), 1)
    return Calibration((group,), places[own], np.c_[np.ones(len(gaps)), gaps], part.level)
