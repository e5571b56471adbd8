"""A least-squares or logistic model of the reference group in each stratum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from bootadj.errors import DataError, counted, listed
from bootadj.numerics.basis import centre, orthonormalise
from bootadj.numerics.scoring import fit_glm
from bootadj.sign.fit.reference import fit_reference
from bootadj.sign.inputs.groups import Arrangement, Labels

# Under separation, scoring stops with chances about a thousand times nearer to 0 or 1 than this.
_CERTAIN = 1e-7
_LEAST_WEIGHT = 1e-12


@dataclass(frozen=True)
class StratumFit:
    """A model fitted to some of a stratum's rows, and all of them measured against it.

    Attributes
    ----------
    rows : where they stand in the data, in an order that does not depend on the table's
    is_fitted : which of them the model was fitted to
    kept : the design's columns that the fitted rows can tell apart
    coefficients : one for each column of the design, and 0 for one that is not kept
    lost : which coefficients are infinite, because the outcomes are separated
    gaps : each row's response minus its prediction
    weights : the slope of each row's prediction against the linear predictor: 1, or p(1 − p)
    basis : the kept columns, orthonormal over the fitted rows under `weights`
    to_params : takes coefficients on `basis` to those on the kept columns
    sd : the residual standard deviation; 1 for a yes or no
    """

    rows: np.ndarray
    is_fitted: np.ndarray
    kept: np.ndarray
    coefficients: np.ndarray
    lost: np.ndarray
    gaps: np.ndarray
    weights: np.ndarray
    basis: np.ndarray
    to_params: np.ndarray
    sd: float

    @property
    def size(self) -> int:
        return int(self.is_fitted.sum())

    @property
    def df(self) -> int:
        return self.size - len(self.kept)

    def loads_without(self, left_out: np.ndarray) -> np.ndarray:
        """How much each other row's response moves the sum of the predictions of `left_out`.

        That is in a scoring step from this fit, with those rows left out of it.
        """
        basis = orthonormalise(self.basis, np.maximum(self.weights, _LEAST_WEIGHT) * ~left_out)[0]
        moved = basis @ (self.weights[left_out] @ basis[left_out])
        return np.where(~left_out & (self.weights > 0), moved, 0.0)


@dataclass(frozen=True)
class StrataFit:
    """The reference models of the strata that have focal members, out of `n_rows` rows in all."""

    parts: tuple[StratumFit, ...]
    n_rows: int

    def gathered(self, values: list[np.ndarray]) -> np.ndarray:
        """One array for each part, as one in the data's order. Other rows get 0."""
        out = np.zeros((self.n_rows, *values[0].shape[1:]), values[0].dtype)
        for part, own in zip(self.parts, values, strict=True):
            out[part.rows] = own
        return out

    def rows_among(self, chosen: np.ndarray) -> np.ndarray:
        """The rows in that mask, stratum by stratum."""
        return np.concatenate([part.rows[chosen[part.rows]] for part in self.parts])

    @cached_property
    def gaps(self) -> np.ndarray:
        return self.gathered([part.gaps for part in self.parts])

    @cached_property
    def used(self) -> np.ndarray:
        return self.gathered([np.ones(len(part.rows), bool) for part in self.parts])

    @property
    def sds(self) -> np.ndarray:
        """The residual SD of each row's stratum."""
        return self.gathered([np.full(len(part.rows), part.sd) for part in self.parts])

    @property
    def row_leverage(self) -> np.ndarray:
        return self.gathered([p.weights * (p.basis**2).sum(axis=1) for p in self.parts])

    def leverage(self, cells: np.ndarray) -> np.ndarray:
        """The share of the variance of each cell's sum that the fits absorb."""
        absorbed, whole = np.zeros((2, cells.max() + 1))
        for part in self.parts:
            weights = part.weights * part.is_fitted
            present, codes = np.unique(cells[part.rows], return_inverse=True)
            absorbed[present] += sum(np.bincount(codes, weights * q) ** 2 for q in part.basis.T)
            whole[present] += np.bincount(codes, weights)
        return np.minimum(absorbed / np.where(whole > 0, whole, 1), 1)


def independent_columns(design: np.ndarray) -> np.ndarray:
    """The columns that are not combinations of earlier ones."""
    centred = centre(design)[0]
    sizes = np.abs(design).max(axis=0)
    found, kept = np.empty((min(design.shape), len(design))), list[int]()
    for j in np.flatnonzero(sizes):
        left = centred[:, j] / sizes[j]
        least = 1e-9 * np.linalg.norm(left) + 1e-15 * len(left) ** 0.5
        for _ in range(2):
            left = left - (found[: len(kept)] @ left) @ found[: len(kept)]
        if len(kept) < len(found) and (length := np.linalg.norm(left)) > least:
            found[len(kept)] = left / length
            kept.append(int(j))
    return np.array(kept)


def fit_stratum(
    layout: Arrangement, y: np.ndarray, rows: np.ndarray, is_fitted: np.ndarray, kept: np.ndarray
) -> StratumFit:
    design, y = layout.design[np.ix_(rows, kept)], y[rows]
    coefficients, lost = np.zeros(len(layout.terms)), np.zeros(len(layout.terms), bool)
    if layout.event:
        coefficients[kept], lost[kept] = _logistic(design[is_fitted], y[is_fitted])
        chances = expit(design @ coefficients[kept])
        chances = np.where(np.minimum(chances, 1 - chances) < _CERTAIN, chances.round(), chances)
        gaps, weights, sd = y - chances, chances * (1 - chances), 1.0
    else:
        fit = fit_reference(design, y, ~is_fitted, "response")
        coefficients[kept] = fit.coefficients
        gaps, weights, sd = fit.gaps, np.ones(len(y)), fit.reference.sd
    basis = orthonormalise(design, np.maximum(weights, _LEAST_WEIGHT) * is_fitted)
    return StratumFit(rows, is_fitted, kept, coefficients, lost, gaps, weights, *basis, sd)


def _logistic(design: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from statsmodels.genmod.families import Binomial

    n_terms, is_constant = design.shape[1], bool(np.ptp(y) == 0)
    if is_constant or n_terms == 1:
        intercept = np.clip(logit(y.mean()), -40, 40)
        return np.r_[intercept, np.zeros(n_terms - 1)], np.full(n_terms, is_constant)
    fit = fit_glm(design, y, np.ones(len(y)), Binomial(), 0.0)
    return fit.params, fit.lost


def fit_strata(
    labels: Labels, layout: Arrangement, y: np.ndarray, is_focal: np.ndarray
) -> StrataFit:
    """Fit the reference rows of each stratum that has focal members."""
    clusters = [layout.clusters] if layout.cluster_name else []
    order = np.lexsort((*clusters, *layout.design.T[1:], y, is_focal, layout.strata))
    every = np.split(order, np.flatnonzero(np.diff(layout.strata[order])) + 1)
    strata = [rows for rows in every if is_focal[rows[-1]]]
    own = [rows[~is_focal[rows]] for rows in strata]
    kept = [independent_columns(layout.design[rows]) if len(rows) else rows for rows in own]
    short = [rows for rows, o, k in zip(strata, own, kept, strict=True) if len(o) <= len(k)]
    if short:
        members = sum(int(is_focal[rows].sum()) for rows in short)
        raise DataError(
            f"{_where(layout, *short)}, the reference group has no more rows than its model has "
            f"terms, so it cannot predict the {counted(members, 'focal member')} there. Merge "
            "small strata, leave their rows out, or adjust for the strata after '|' instead."
        )
    parts = []
    for rows, columns in zip(strata, kept, strict=True):
        if len(columns) < len(labels.terms):
            _check_predictable(labels, layout, rows, columns)
        try:
            parts.append(fit_stratum(layout, y, rows, ~is_focal[rows], columns))
        except DataError:
            raise DataError(
                f"{_where(layout, rows)}, the reference group's {labels.response} is constant, or "
                "the model fits it exactly, so there is no variation to judge the focal group "
                f"against. {'Merge that stratum, or check' if layout.strata_name else 'Check'} "
                "the response and the terms."
            ) from None
    return StrataFit(tuple(parts), len(y))


def _where(layout: Arrangement, *strata: np.ndarray) -> str:
    if not layout.strata_name:
        return "In these data"
    return f"Where {layout.strata_name} is {listed(map(layout.stratum_of, strata))}"


def _check_predictable(
    labels: Labels, layout: Arrangement, rows: np.ndarray, kept: np.ndarray
) -> None:
    if len(needed := np.setdiff1d(independent_columns(layout.design[rows]), kept)):
        raise DataError(
            f"{_where(layout, rows)}, {labels.terms[needed[0]]} is constant in the reference "
            "group, or a combination of earlier terms, but not in the focal group, so the "
            "reference model cannot predict every member. Merge levels or strata, or leave those "
            "rows out."
        )


def fit_both_groups(layout: Arrangement, y: np.ndarray, fit: StrataFit) -> StrataFit:
    """The same models fitted to both groups together, as the null hypothesis allows."""
    parts = (fit_stratum(layout, y, p.rows, np.ones(len(p.rows), bool), p.kept) for p in fit.parts)
    return StrataFit(tuple(parts), fit.n_rows)
