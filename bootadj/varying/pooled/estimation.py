"""The pooled estimates: the predictors' distortions, then the curves with the response's."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bootadj.errors import DataError, warn
from bootadj.varying.core.diagnostics import RARE
from bootadj.varying.core.records import EVIDENT, Removed
from bootadj.varying.core.splines import Spline
from bootadj.varying.pooled.confounders import Confounders
from bootadj.varying.pooled.covariance import Covariance
from bootadj.varying.pooled.inputs import SortedRows
from bootadj.varying.pooled.penalised import Penalty
from bootadj.varying.pooled.regression import Fit, SubjectRegression

# The covariance is fitted to the residuals, and the curves under it, this many times.
_ROUNDS = 2
# Where the mean shows no distortion, a shift is the steadier choice, and only a spread that
# plainly changes overrules it.
_MARGIN = 15.0
# A lead in log likelihood that settles the form, and the share of a distortion's variance between
# times above which the form decides the curves' trend.
_DECISIVE, _DRIFTING = 5.0, 0.25
# A spread that varies by this share with the confounder biases a slope by about its square.
_UNEVEN_SPREAD = 0.15


@dataclass(frozen=True)
class Timeline:
    """The modes of a spline in time at the sorted rows, and their penalty."""

    spline: Spline
    columns: np.ndarray
    penalty: Penalty

    @classmethod
    def of(cls, spline: Spline, times: np.ndarray) -> Timeline:
        shapes, roughness = spline.modes
        columns = spline.basis(times) @ shapes
        return cls(spline, columns, Penalty.of(spline, roughness, columns))


@dataclass(frozen=True)
class DistortedColumn:
    """The distortion of a `column` of the model matrix, fitted by `regression`."""

    column: int
    regression: SubjectRegression
    fit: Fit
    removed: Removed


@dataclass(frozen=True)
class CurveFit:
    """The curves for the model matrix `x`, whose `change` gives the columns that were fitted."""

    x: np.ndarray
    change: np.ndarray
    timeline: Timeline
    regression: SubjectRegression
    fit: Fit
    removed: Removed | None

    @cached_property
    def to_knots(self) -> np.ndarray:
        """Term by knot by coefficient: what takes the fit's coefficients to the curves."""
        shapes = self.timeline.spline.modes[0]
        whole = np.zeros((self.regression.design.shape[1], len(self.fit.coefficients)))
        whole[:, : len(whole)] = np.kron(self.change, shapes)
        return whole.reshape(len(self.change), len(shapes), -1)

    @property
    def values(self) -> np.ndarray:
        """Knot by term."""
        return (self.to_knots @ self.fit.coefficients).T

    @property
    def edf(self) -> np.ndarray:
        """Each curve's effective degrees of freedom, which are equal within a term."""
        system, q = self.fit.system, len(self.change)
        shares = np.sum(system.inverse(self.fit.widths) * system.gram, axis=1)
        return shares[: self.regression.design.shape[1]].reshape(q, -1).sum(axis=1)


def undistort(rows: SortedRows, timeline: Timeline, forms: dict[str, str]) -> list[DistortedColumn]:
    """Each numeric predictor's distortion, given its own course in time and the other terms that
    no confounder touches."""
    names = rows.matrix.names
    columns = [column for column in rows.numeric if forms.get(names[column], "none") != "none"]
    if not columns:
        return []
    fixed = [c for c, own in enumerate(rows.products.factors) if own and not set(own) & {*columns}]
    others = rows.x[:, fixed] - rows.x[:, fixed].mean(axis=0)
    regression = SubjectRegression(
        np.hstack([timeline.columns, others]),
        timeline.penalty + Penalty.none(len(fixed)),
        rows.confounders,
        Covariance.independent(rows.t, rows.subjects),
    )
    found = []
    for column in columns:
        name, seen = names[column], rows.x[:, column]
        additive = regression.additive(seen)
        if additive.residuals.std() < 0.003 * seen.std():
            raise DataError(
                f"{name} is all but determined by {rows.scale.name} and {rows.confounder}, so "
                "nothing of it would be left to compare. Leave it out."
            )
        fit, p_value = _of_form(regression, seen, additive, name, forms[name], rows)
        _warn_of_spread(regression, fit, additive, name, rows)
        removed = _record(fit, name, forms[name], p_value, rows)
        found.append(DistortedColumn(column, regression, fit, removed))
    return found


def fit_curves(
    rows: SortedRows,
    x: np.ndarray,
    timeline: Timeline,
    widths: np.ndarray,
    form: str,
    correlation: str,
) -> CurveFit:
    """The response's distortion is fitted with the curves, where the predictors explain most of
    its noise. `widths` has one for each term, or NaN."""
    change, n = rows.products.standardiser(x), len(x)
    design = ((x @ change)[:, :, None] * timeline.columns[:, None]).reshape(n, -1)
    regression = SubjectRegression(
        design,
        timeline.penalty.shared(rows.products.groups).fixed(widths),
        Confounders.of([], [], n) if form == "none" else rows.confounders,
        Covariance.independent(rows.t, rows.subjects),
    )
    fit = regression.additive(rows.y)
    if form != "none":
        fit, p_value = _of_form(regression, rows.y, fit, rows.response, form, rows)
    for count in range(0 if correlation == "independent" else _ROUNDS):
        covariance = regression.covariance.refitted(fit.residuals, correlation)
        regression = replace(regression, covariance=covariance)
        fit = regression.refit(rows.y, fit, count < _ROUNDS - 1) or _no_factor(rows.response, rows)
    removed = None if form == "none" else _record(fit, rows.response, form, p_value, rows)
    return CurveFit(x, change, timeline, regression, fit, removed)


def _of_form(
    regression: SubjectRegression,
    seen: np.ndarray,
    additive: Fit,
    name: str,
    form: str,
    rows: SortedRows,
) -> tuple[Fit, float]:
    """The fit of that `form`, and the p-value for there being no distortion."""
    p_value = regression.unrelated(seen, additive, rows.subjects)
    if form == "auto":
        margin = _MARGIN if p_value > EVIDENT else 0.0
        fit, lead = regression.likelier(seen, additive, rows.periods, margin)
        if lead < _DECISIVE and p_value <= EVIDENT:
            _warn_if_form_matters(fit, name, rows)
        return fit, p_value
    if form == "additive":
        return additive, p_value
    return regression.multiplicative(seen, additive) or _no_factor(name, rows), p_value


def _warn_if_form_matters(fit: Fit, name: str, rows: SortedRows) -> None:
    """Where the confounder drifts, the wrong form leaves a trend in the slopes."""
    means = np.bincount(rows.periods, fit.effect) / np.bincount(rows.periods)
    if means[rows.periods].var() > _DRIFTING * fit.effect.var():
        warn(
            "uncertain-distortion-form",
            f"{rows.confounder} drifts far over {rows.scale.name}, and the data hardly show "
            f"whether it shifts {name} or scales it. The wrong form puts a false trend in the "
            "curves, and bands and tests do not allow for the choice. Name the form, as in "
            f"distortion={{{name!r}: 'multiplicative'}}, and compare it with 'additive'.",
            term=name,
        )


def _no_factor(name: str, rows: SortedRows) -> Fit:
    raise DataError(
        f"No positive factor in {rows.confounder} fits {name}, as when its mean is near zero or "
        f"changes sign with them. Use distortion={{{name!r}: 'additive'}}."
    )


def _record(fit: Fit, name: str, form: str, p_value: float, rows: SortedRows) -> Removed:
    coefficients = fit.coefficients[-fit.basis.shape[1] :]
    parts, residuals = rows.confounders.parts(coefficients, rows.shown), fit.residuals[rows.shown]
    if fit.multiplies:
        parts = np.exp(parts) / np.exp(parts).mean(axis=0)
        # As a share of the mean, but without dividing by a row's own, which may be near zero.
        residuals = residuals * fit.mean[rows.shown] / np.mean(fit.mean**2)
    kind = "multiplicative" if fit.multiplies else "additive"
    return Removed(name, kind, form == "auto", float(fit.effect.std()), p_value, parts, residuals)


def _warn_of_spread(
    regression: SubjectRegression, fit: Fit, additive: Fit, name: str, rows: SortedRows
) -> None:
    """Once the right form is taken out, not even the spread depends on the confounders."""
    spread = np.abs(fit.residuals)
    if regression.unrelated(spread, additive, rows.subjects) > RARE:
        return
    simple = rows.confounders.basis[:, rows.confounders.simple]
    columns = np.column_stack([simple, rows.periods[:, None] == np.unique(rows.periods)])
    slopes = np.linalg.lstsq(columns, spread, rcond=None)[0][: simple.shape[1]]
    if np.std(simple @ slopes) > _UNEVEN_SPREAD * spread.mean():
        warn(
            "distortion-form-misfit",
            f"With its {'multiplicative' if fit.multiplies else 'additive'} distortion removed, "
            f"the spread of {name} still changes with {rows.confounder}, so that form does not "
            f"fit and its curve may be biased. If {name} was centred, give it on its own scale; "
            "or try its log.",
            term=name,
        )
