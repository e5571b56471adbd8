"""Raw estimates to set beside the pooled curves, and warnings for data that mislead them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bootadj.errors import DataWarning, listed, warn
from bootadj.report.summary import number
from bootadj.varying.core.diagnostics import RARE, subject_sums, warn_of_blur
from bootadj.varying.pooled.estimation import CurveFit
from bootadj.varying.pooled.inputs import SortedRows
from bootadj.varying.pooled.uncertainty import PooledErrors

_FEWEST_BEHIND_A_TERM = 3


@dataclass(frozen=True)
class Raw:
    """Least squares on the undistorted rows of each time that has enough of them.

    Attributes
    ----------
    fitted : which of the times have an estimate
    lost : for each time that has the rows, the first term that they cannot estimate, or -1
    estimates, errors, df : fitted time by term
    departures : the same regression for the residuals, which is how far the curves are from it
    """

    fitted: np.ndarray
    lost: np.ndarray
    estimates: np.ndarray
    departures: np.ndarray
    errors: np.ndarray
    df: np.ndarray

    @classmethod
    def none(cls, n_terms: int) -> Raw:
        return cls(np.zeros(0, int), np.zeros(0, int), *np.empty((4, 0, n_terms)))

    @classmethod
    def of(cls, rows: SortedRows, curves: CurveFit) -> Raw:
        sizes, fit, x = rows.bins.sizes, curves.fit, curves.x @ curves.change
        by_time = np.argsort(rows.bins.codes[rows.order], kind="stable")
        fitted, lost, found = sizes >= rows.least, np.full(len(sizes), -1), []
        residuals, starts = fit.residuals, np.cumsum(sizes) - sizes
        for time in np.flatnonzero(fitted):
            own = by_time[starts[time] : starts[time] + sizes[time]]
            basis, triangle = np.linalg.qr(x[own])
            if (flat := np.abs(np.diag(triangle)) < 1e-7 * np.sqrt(len(own))).any():
                fitted[time], lost[time] = False, flat.argmax()
                continue
            weights = basis @ np.linalg.solve(triangle.T, curves.change.T)
            left = residuals[own] - basis @ (residuals[own] @ basis)
            left /= np.sqrt(np.maximum(1 - np.sum(basis**2, axis=1), 1e-8))
            firsts = np.flatnonzero(np.diff(rows.subjects[own], prepend=-1))
            errors = np.linalg.norm(np.add.reduceat(weights * left[:, None], firsts), axis=0)
            shares = np.add.reduceat(weights**2 / np.sum(weights**2, axis=0), firsts)
            df = 1 / np.sum(shares**2, axis=0)
            found.append([fit.undistorted[own] @ weights, residuals[own] @ weights, errors, df])
        return cls(fitted, lost, *np.reshape(found, (-1, 4, x.shape[1])).swapaxes(0, 1))


def warn_of_gaps(rows: SortedRows, raw: Raw) -> None:
    for term in np.unique(raw.lost[raw.lost >= 0]):
        times = listed(rows.scale.text(rows.bins.times[raw.lost == term]), 6).replace("'", "")
        warn(
            "collinear-at-some-times",
            f"{rows.matrix.names[term]} is constant or a combination of earlier terms at "
            f"{rows.scale.name} {times}, so its curve there rests on the other times alone, and "
            "its band cannot be trusted there.",
            DataWarning,
            term=rows.matrix.names[term],
            figure=np.sum(raw.lost == term),
        )


def warn_of_rare_terms(rows: SortedRows, curves: CurveFit) -> None:
    """Residuals cannot show the error of a term that one or two subjects all but decide."""
    x = curves.x @ curves.change
    squares = subject_sums((x @ curves.change.T) ** 2, np.ones(len(x)), rows.subjects)
    shares = squares / squares.sum(axis=0)
    concentration = np.sum(shares**2, axis=0)
    few = concentration > 1 / _FEWEST_BEHIND_A_TERM
    if names := [name for name, rare in zip(rows.matrix.names, few, strict=True) if rare]:
        warn(
            "few-subjects-behind-term",
            f"The curve of {', '.join(names)} rests on fewer than {_FEWEST_BEHIND_A_TERM} "
            "subjects in effect, so its standard errors may be far too small. Merge rare levels, "
            "or check for extreme values.",
            term=names,
            figure=1 / concentration.max(),
        )


def compare_with_raw(rows: SortedRows, raw: Raw, floors: np.ndarray) -> None:
    smooth, errors = raw.estimates - raw.departures, np.maximum(raw.errors, floors)
    times = rows.bins.times[raw.fitted]
    warn_of_blur(raw.estimates, smooth, errors, raw.df, times, rows.matrix.names, rows.scale)


def warn_of_levels(rows: SortedRows, uncertainty: PooledErrors) -> bool:
    """Allowing for correlation leans on changes within a subject. Warn if they tell another story
    than the differences between subjects do (Hausman's test), and say whether they do."""
    shifts, errors, curve_errors = uncertainty.shifts_across_subjects()
    critical = -special.stdtrit(rows.subjects.max(), RARE / len(shifts) / 2)
    far = np.abs(shifts) > np.max([critical * errors, curve_errors, uncertainty.floors], axis=0)
    slopes = [term for term in np.flatnonzero(far) if rows.products.factors[term]]
    for term in slopes:
        warn(
            "between-within-differ",
            f"{rows.matrix.names[term]} has another relation to {rows.response} between subjects "
            "than within them. Its curve leans on changes within a subject; across subjects it is "
            f"{'higher' if shifts[term] > 0 else 'lower'} by about {number(abs(shifts[term]), 2)}. "
            "correlation='independent' gives the latter, which is what the raw estimates and the "
            "two-step estimator measure.",
            term=rows.matrix.names[term],
            figure=shifts[term],
        )
    return bool(slopes)
