"""The raw gap as a part that the covariates explain, and a part that they do not.

A term's part is the mean of what it adds to the rows' predictions. Under a logistic model, a row's
change in chance is shared among the terms in proportion to what each adds to its log odds. That
sums to the whole, does not depend on the terms' order, and for least squares is Oaxaca and
Blinder's. Each estimate comes with every row's influence on it, from which its error follows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, exprel

from bootadj.errors import BootadjError, DataError, DataWarning, warn
from bootadj.numerics.blas import one_blas_thread
from bootadj.sign.estimates import standard_errors
from bootadj.sign.estimates.statistics import SignStatistics
from bootadj.sign.fit.strata import StrataFit, StratumFit, fit_stratum, independent_columns
from bootadj.sign.inputs.groups import Arrangement

TOTAL = "(total)"
_STEP = 1e-5


class _Estimates(NamedTuple):
    """Some estimates, and a column of the rows' influences for each."""

    values: np.ndarray
    influence: np.ndarray


def _secant(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The logistic curve's slope between two log odds."""
    high, low = np.maximum(first, second), np.minimum(first, second)
    return expit(high) * expit(-low) * exprel(low - high)


@dataclass(frozen=True)
class _Change:
    """The change in each row's prediction between two linear predictors, shared among the terms.

    Attributes
    ----------
    parts : what each term adds to each row's linear predictor
    slopes : the change in the prediction over that in the linear predictor
    bends : the derivatives of `slopes` in the predictor that is reached, and in the one left
    membership : which term each column of the design belongs to
    """

    parts: np.ndarray
    slopes: np.ndarray
    bends: tuple[np.ndarray, np.ndarray]
    membership: np.ndarray

    @classmethod
    def of(
        cls, to: np.ndarray, start: np.ndarray, membership: np.ndarray, is_logistic: bool
    ) -> _Change:
        """`to` and `start` hold each column's value times its coefficient."""
        parts, a, b = (to - start) @ membership, to.sum(axis=1), start.sum(axis=1)
        if not is_logistic:
            return cls(parts, np.ones(len(a)), (0 * a, 0 * a), membership)
        at_end = (_secant(a + _STEP, b) - _secant(a - _STEP, b)) / (2 * _STEP)
        at_start = (_secant(a, b + _STEP) - _secant(a, b - _STEP)) / (2 * _STEP)
        return cls(parts, _secant(a, b), (at_end, at_start), membership)

    @property
    def shares(self) -> np.ndarray:
        return self.slopes[:, None] * self.parts

    def gradient(self, weights: np.ndarray, x: np.ndarray, *, at_start: bool) -> np.ndarray:
        """Of `weights @ shares`, in what multiplies `x` at one end: a row for each column."""
        direct = ((weights * self.slopes) @ x)[:, None] * self.membership
        bent = x.T @ ((weights * self.bends[at_start])[:, None] * self.parts)
        return bent - direct if at_start else bent + direct


def _through_fit(part: StratumFit, gradient: np.ndarray) -> np.ndarray:
    """The rows' influence, by way of the coefficients, on what has `gradient` in them."""
    scores = part.basis * (part.gaps * part.is_fitted)[:, None]
    return scores @ (part.to_params.T @ gradient[part.kept])


def _focal_mean(
    fit: StrataFit, is_focal: np.ndarray, shares: list[np.ndarray], others: list[np.ndarray]
) -> _Estimates:
    """The focal rows' mean of `shares`, with the influence that `others` adds."""
    every = fit.gathered(shares)
    values = every[is_focal].mean(axis=0)
    own = (every - values) * is_focal[:, None] / is_focal.sum()
    return _Estimates(values, own + fit.gathered(others))


def _explained(found: SignStatistics, layout: Arrangement, membership: np.ndarray) -> _Estimates:
    """By term, within strata, and measured from the stratum's reference means."""
    shares, others = [], []
    for part in found.strata.parts:
        x, theirs = layout.design[part.rows], part.is_fitted
        means = np.broadcast_to(x[theirs].mean(axis=0), x.shape)
        beta = np.broadcast_to(part.coefficients, x.shape)
        change = _Change.of(x * beta, means * beta, membership, bool(layout.event))
        own = change.shares - change.shares[theirs].mean(axis=0)
        weights = np.where(theirs, 1 - len(x) / part.size, 1) / found.n_focal
        gradient = change.gradient(weights, x, at_start=False)
        gradient += change.gradient(weights, means, at_start=True)
        by_means = (x - means) @ change.gradient(weights, beta, at_start=True) / part.size
        direct = (weights[:, None] * own + by_means) * theirs[:, None]
        shares.append(own)
        others.append(direct + _through_fit(part, gradient))
    return _focal_mean(found.strata, found.is_focal, shares, others)


def _unexplained(
    found: SignStatistics, layout: Arrangement, membership: np.ndarray, focal: StrataFit
) -> _Estimates:
    shares, others = [], []
    for part, own in zip(found.strata.parts, focal.parts, strict=True):
        x, weights = layout.design[part.rows], own.is_fitted / found.n_focal
        ends = x * own.coefficients, x * part.coefficients
        change = _Change.of(*ends, membership, bool(layout.event))
        shares.append(change.shares)
        others.append(
            _through_fit(own, change.gradient(weights, x, at_start=False))
            + _through_fit(part, change.gradient(weights, x, at_start=True))
        )
    return _focal_mean(found.strata, found.is_focal, shares, others)


def _fit_focal(found: SignStatistics, layout: Arrangement) -> StrataFit | None:
    """The focal group's own models, if it can estimate every term that it has."""
    parts = []
    for part in found.strata.parts:
        design = layout.design[part.rows[~part.is_fitted]]
        kept = part.kept[design[:, part.kept].any(axis=0)]
        if len(design) <= len(kept) or len(independent_columns(design[:, kept])) < len(kept):
            return None
        try:
            parts.append(fit_stratum(layout, found.y, part.rows, ~part.is_fitted, kept))
        except BootadjError:
            return None
    is_separated = any(part.lost.any() for part in parts)
    return None if is_separated else replace(found.strata, parts=tuple(parts))


class _Table:
    """The rows so far, by part and term."""

    def __init__(self, units: standard_errors.IndependentUnits, alpha: float) -> None:
        self.units, self.alpha = units, alpha
        self.rows: dict[tuple[str, str], tuple[float, ...]] = {}

    def add(self, part: str, terms: list[str], found: _Estimates, inflation: np.ndarray) -> None:
        variances = self.units.variances(found.influence, inflation, np.ones(len(inflation), bool))
        for term, value, variance in zip(terms, found.values, variances, strict=True):
            margin = variance.error * variance.quantile(self.alpha)
            self.rows[part, term] = value, variance.error, value - margin, value + margin


def table(found: SignStatistics, alpha: float, unexplained_terms: bool) -> pd.DataFrame:
    layout = found.required_layout()
    if found.n_focal < 2:
        raise DataError("One focal member has no mean gap to decompose. See members() instead.")
    rows = _Table(standard_errors.IndependentUnits(layout.clusters, found.is_focal), alpha)
    with one_blas_thread():
        _fill(rows, found, layout, unexplained_terms)
    frame = pd.DataFrame(
        list(rows.rows.values()),
        pd.MultiIndex.from_tuples(rows.rows, names=["part", "term"]),
        ["estimate", "std_error", "conf_low", "conf_high"],
    )
    raw = rows.rows["raw", TOTAL][0]
    return frame.assign(share=frame["estimate"] / raw + 0.0) if raw else frame


def _fill(
    rows: _Table, found: SignStatistics, layout: Arrangement, unexplained_terms: bool
) -> None:
    y, is_focal, fit, units = found.y, found.is_focal, found.strata, rows.units
    centring = units.centring()
    inflation = np.where(is_focal, centring, units.fitting(fit))
    means = np.where(is_focal, y[is_focal].mean(), y[~is_focal].mean())
    influence = (y - means) / np.where(is_focal, is_focal.sum(), -(~is_focal).sum())
    raw = _Estimates(np.array([y[is_focal].mean() - y[~is_focal].mean()]), influence[:, None])
    rows.add("raw", [TOTAL], raw, centring)

    influence = raw.influence - standard_errors.gap_influence(fit, is_focal)[:, None]
    explained = _Estimates(raw.values - found.estimate, influence)
    terms = list(dict.fromkeys(layout.terms))
    if len(terms) == 1 and len(layout.strata_levels) < 2:
        explained = _Estimates(np.zeros(1), np.zeros_like(influence))
    rows.add("explained", [TOTAL], explained, inflation)

    membership = 1.0 * np.equal.outer(np.array(layout.terms), np.array(terms))
    by_term = _explained(found, layout, membership[:, 1:])
    is_separated = len(terms) > 1 and any(part.lost.any() for part in fit.parts)
    if is_separated:
        warn(
            "separation-in-decomposition",
            "The parts are not split by term, because the reference model has coefficients that "
            "are not finite (separation). Merge rare levels or small strata, or use fewer terms.",
            DataWarning,
        )
    else:
        if layout.strata_name:  # what is left is the groups' being in different strata
            left = (
                a - b.sum(axis=-1, keepdims=True) for a, b in zip(explained, by_term, strict=True)
            )
            rows.add("explained", [f"{layout.strata_name} (strata)"], _Estimates(*left), inflation)
        rows.add("explained", terms[1:], by_term, inflation)

    rows.rows["unexplained", TOTAL] = (
        found.estimate,
        found.gap_error()[0],
        *found.interval(rows.alpha),
    )
    if not unexplained_terms or len(terms) == 1 or is_separated:
        return
    if (focal := _fit_focal(found, layout)) is None:
        warn(
            "small-focal-group",
            "The unexplained part is not split by term, because the focal group is too small or "
            f"too alike to estimate every term{' in every stratum' * bool(layout.strata_name)}. "
            "unexplained_terms=False asks for its total alone.",
            DataWarning,
            figure=found.n_focal,
        )
        return
    inflation = np.where(is_focal, units.fitting(focal), inflation)
    rows.add("unexplained", terms, _unexplained(found, layout, membership, focal), inflation)
