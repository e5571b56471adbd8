"""A linear model with absorbed effects, as a small least squares that has the same answers.

Each factor is treated in one of three ways.

- One that is nested in the clusters is swept out once, since no resample or deletion of whole
  clusters changes its means.
- One that crosses them stays in the model as hidden columns, if those are few enough.
- Any other is swept out too, and is then loose: its effects are those of the whole sample in every
  resample, so the design must stay fixed, and each unit's leverage on them is undone by hand.

Unless a factor is loose, each cluster is then turned into as many rows as there are columns, with
the same cross-products. Every method of a regression depends on those alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bootadj import limits
from bootadj.bootstrap.core.estimators import Estimator
from bootadj.bootstrap.regression.fixed_design import FixedDesign
from bootadj.bootstrap.regression.inputs import Regression
from bootadj.bootstrap.regression.pairs import LeastSquares, Pairs
from bootadj.design.data.factors import Grouping
from bootadj.errors import DataError, DataWarning, listed, warn
from bootadj.numerics import absorbing
from bootadj.numerics.jackknife import Deletions, by_size
from bootadj.resampling.plan import Plan
from bootadj.resampling.schemes import Scheme

# A replicate sums each unit's cross-products and solves one system, in about a millisecond at most.
_MOST_COLUMNS, _MOST_SUMS = 250, 2**24
_CELLS_AT_ONCE = 2**21
# A column with less than this share of its length left is absorbed.
_LEFT = 1e-8


@dataclass(frozen=True)
class Absorption:
    """
    Attributes
    ----------
    fit : its params are the terms that are `kept`, and then the hidden columns
    residuals : those of the data's own rows, times the `roots` of their weights
    is_exact : whether undoing the leverage on the `loose` factors gives the dummies' jackknife
    inflation : of the residuals, for what several factors take beyond each one's own leverage
    """

    fit: LeastSquares
    kept: np.ndarray
    residuals: np.ndarray
    roots: np.ndarray
    loose: tuple[Grouping, ...]
    is_exact: bool
    inflation: float

    def _leverages(self, units: np.ndarray | None) -> list[absorbing.Leverage]:
        return [absorbing.Leverage(self.roots, one.codes, units) for one in self.loose]

    def errors(self) -> np.ndarray:
        """The fit's residuals, with what each unit's leverage on the loose factors took."""
        return self._errors(self._leverages(self.fit.plan.clusters))

    def _errors(self, leverages: list[absorbing.Leverage]) -> np.ndarray:
        return self.inflation * _undone(self.fit.residuals[:, None], leverages)[:, 0]

    def deletions(self, units: np.ndarray | None, strata: np.ndarray | None) -> Deletions:
        """`units` has the cluster of each of the fit's rows."""
        fit, each, cells = self.fit, self._leverages(units), None
        columns = _undone(fit.basis.columns, each)
        if each:
            firsts = np.cumsum([0, *(len(one.levels) for one in self.loose)])
            cells = (
                np.concatenate([one.along_levels(columns) for one in each]),
                np.concatenate([one.units for one in each]),
                np.concatenate([one.levels + at for one, at in zip(each, firsts, strict=False)]),
            )
        basis = (fit.basis.to_params, fit.estimate)
        return Deletions.of(columns, self._errors(each), *basis, units, strata, cells)

    def shares_taken(self) -> np.ndarray:
        """Of each term's variance, by the loose factors' leverage."""
        loadings = self.fit.basis.columns @ self.fit.basis.to_params[: len(self.kept)].T
        undone = _undone(loadings, self._leverages(self.fit.plan.clusters))
        return 1 - (loadings**2).sum(axis=0) / (undone**2).sum(axis=0)


def _undone(columns: np.ndarray, leverages: list[absorbing.Leverage]) -> np.ndarray:
    for one in leverages:
        columns = one.undone(columns)
    return columns


def absorb(problem: Regression, plan: Plan, may_be_loose: bool) -> Absorption:
    n, k = problem.matrix.shape
    nested, hidden, loose = _treatments(problem.absorbed, plan, k, may_be_loose)
    swept = _Swept(problem, [*nested, *loose], hidden)
    if plan.clusters is None or loose:
        table = swept.rows(np.arange(n))
    else:
        table, plan = _condensed(swept, plan)
    is_left = absorbing.independent(table[:, :-1], swept.least[:-1])
    first = len(is_left) - k
    kept = np.flatnonzero(is_left[first:])
    _report_absorbed(problem, kept)
    order = np.r_[first + kept, np.flatnonzero(is_left[:first])]
    if not absorbing.independent(table[:, np.r_[:first, -1]], swept.least[np.r_[:first, -1]])[-1]:
        raise DataError(
            f"The effects of {_named(problem)} absorb {problem.response} itself, so nothing is "
            "left to explain. Absorb fewer."
        )
    fit = LeastSquares(table[:, order], table[:, -1], np.ones(len(table)), plan, own_rows=False)
    contrast = np.r_[np.zeros(len(is_left)), 1]
    contrast[order] = -fit.estimate
    is_exact, inflation = len(nested) + len(loose) == 1 or not loose, 1.0
    is_perfect = np.linalg.norm(fit.residuals) <= swept.least[-1]
    if is_perfect or not is_exact:
        codes = [one.codes for one in (*nested, *loose)]
        left, assumed = absorbing.residual_rows(codes, problem.weights)
        if is_perfect and left <= len(order):
            raise DataError(
                "The terms and the absorbed effects are as many as the rows, so the model has no "
                "residuals. Use fewer."
            )
        inflation = 1.0 if is_exact else max(1.0, assumed / max(left, 1)) ** 0.5
    return Absorption(
        fit, kept, swept.times(contrast), swept.roots, tuple(loose), is_exact, inflation
    )


def _treatments(
    factors: Sequence[Grouping], plan: Plan, n_terms: int, may_be_loose: bool
) -> tuple[list[Grouping], list[Grouping], list[Grouping]]:
    """Those that are nested, hidden and loose, without any that a finer one spans."""
    finest: list[Grouping] = []
    for one in sorted(factors, key=lambda one: -len(one.levels)):
        if not any(absorbing.lies_within(finer.codes, one.codes) for finer in finest):
            finest.append(one)
    nested, hidden = list[Grouping](), list[Grouping]()
    for one in finest:
        is_nested = plan.clusters is not None and absorbing.lies_within(one.codes, plan.clusters)
        (nested if is_nested else hidden).append(one)
    loose: list[Grouping] = []
    while hidden:
        width = n_terms + sum(len(one.levels) for one in hidden)
        n_sums = max(plan.n_units * width**2, plan.n_rows * width * bool(loose))
        if width <= _MOST_COLUMNS and n_sums <= _MOST_SUMS:
            break
        if not may_be_loose:
            fix = (
                f"Resampling these units needs a column for each level of {hidden[0].name}. Leave "
                f"out method=, scheme= and strata=, or give a cluster= that holds its levels whole."
            )
            cells = min(plan.n_rows, plan.n_units * width) * width
            limits.check_limit("The model matrix's columns", width, limits.MATRIX_COLUMNS, fix)
            limits.check_limit("The model matrix's cells", cells, limits.MATRIX_CELLS, fix)
            break
        loose.append(hidden.pop(0))
    return nested, hidden, loose


class _Swept:
    """The hidden dummies, the terms and the response, less the effects of the `factors`.

    Attributes
    ----------
    least : for each column, a length that is only rounding
    """

    def __init__(
        self, problem: Regression, factors: list[Grouping], hidden: list[Grouping]
    ) -> None:
        weights, n = problem.weights, len(problem.y)
        self.roots = np.sqrt(weights)
        self._values = np.column_stack([problem.matrix, problem.y - problem.offset])
        rounding = 8 * np.finfo(float).eps * np.sqrt(weights @ self._values**2)
        # Any factor's dummies span a constant.
        self._values -= weights @ self._values / weights.sum()
        self._hidden = absorbing.dummies([one.codes for one in hidden], n)
        sizes = np.r_[weights @ self._hidden, weights @ self._values**2]
        self.least = _LEFT * np.sqrt(sizes) + np.r_[np.zeros(self._hidden.shape[1]), rounding]
        factors = sorted(factors, key=lambda one: -len(one.levels))
        self._levels = absorbing.dummies([one.codes for one in factors], n)
        weighted = self._levels.multiply(weights[:, None]).T.tocsr()
        totals = np.hstack([(weighted @ self._hidden).toarray(), weighted @ self._values])
        n_first = len(factors[0].levels) if factors else 0
        effects = absorbing.fit_effects(self._levels, weights, totals, n_first, sizes)
        if effects is None:
            raise DataError(
                f"The levels of {_named(problem)} are linked by so few rows that their effects "
                "could not be told apart. Absorb fewer factors, or merge some levels."
            )
        self._effects = effects

    def rows(self, rows: np.ndarray) -> np.ndarray:
        """Times the roots of their weights."""
        table = np.hstack([self._hidden[rows].toarray(), self._values[rows]])
        table -= self._levels[rows] @ self._effects
        table *= self.roots[rows, None]
        return table

    def times(self, contrast: np.ndarray) -> np.ndarray:
        """Every row, times a vector."""
        first = self._hidden.shape[1]
        whole = self._hidden @ contrast[:first] + self._values @ contrast[first:]
        return self.roots * (whole - self._levels @ (self._effects @ contrast))


def _condensed(swept: _Swept, plan: Plan) -> tuple[np.ndarray, Plan]:
    """Each cluster's rows, or its triangle where that is smaller; and whose they are."""
    assert plan.clusters is not None
    width, tables, owners = len(swept.least), [], []
    for clusters, members in by_size(plan.clusters, width):
        stack = np.empty((len(clusters), 0, width))
        for rows in np.array_split(members, 1 + members.size * width // _CELLS_AT_ONCE, axis=1):
            more = swept.rows(rows.ravel()).reshape(*rows.shape, width)
            stack = np.concatenate([stack, more], axis=1)
            stack = np.asarray(np.linalg.qr(stack, mode="r")) if stack.shape[1] > width else stack
        tables.append(stack.reshape(-1, width))
        owners.append(clusters.repeat(stack.shape[1]))
    return np.concatenate(tables), Plan(plan.strata, np.concatenate(owners))


def _named(problem: Regression) -> str:
    return " and ".join(one.name for one in problem.absorbed)


def _report_absorbed(problem: Regression, kept: np.ndarray) -> None:
    lost = np.delete(np.array(problem.terms), kept).tolist()
    said = f"The effects of {_named(problem)} absorb {listed(lost, 10)}"
    if not len(kept):
        raise DataError(
            f"{said}, so no term is left to estimate. A term must vary within the levels: absorb "
            "fewer factors."
        )
    if lost:
        warn(
            "absorbed-terms",
            f"{said}, alone or with the terms before, so the table leaves "
            f"{'it' if len(lost) == 1 else 'them'} out. The other coefficients are those of a "
            "model without.",
            DataWarning,
            term=lost,
            figure=len(lost),
        )


class FirstTerms(Estimator):
    """The first `width` params of a regression."""

    def __init__(self, whole: Pairs | FixedDesign, width: int) -> None:
        self.whole, self.width = whole, width
        self.plan, self.estimate = whole.plan, whole.estimate[:width]

    def __call__(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        return self.whole(scheme, start, stop)[:, : self.width].copy()

    def covariances(self, scheme: Scheme, start: int, stop: int) -> np.ndarray:
        return self.whole.covariances(scheme, start, stop)[:, : self.width, : self.width].copy()

    def batch_size(self, n_resamples: int) -> int:
        return self.whole.batch_size(n_resamples)

    def left_out(self) -> np.ndarray | None:
        values = self.whole.left_out()
        return None if values is None else values[:, : self.width]

    def why_failed(self, scheme: Scheme, replicate: int) -> str:
        return self.whole.why_failed(scheme, replicate)
