"""The pooled estimates, their checks and their bootstrap, put together into a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bootadj.arguments import check_choice
from bootadj.errors import DataError, listed, suggestion
from bootadj.numerics.blas import one_blas_thread
from bootadj.resampling.runner import Run
from bootadj.varying.core.curves import SplineCurves
from bootadj.varying.core.records import PooledRows
from bootadj.varying.core.settings import read_smoothing, smoothing_rule
from bootadj.varying.pooled import diagnostics
from bootadj.varying.pooled.covariance import Covariance
from bootadj.varying.pooled.estimation import CurveFit, Timeline, fit_curves, undistort
from bootadj.varying.pooled.inputs import SortedRows
from bootadj.varying.pooled.uncertainty import PooledErrors
from bootadj.varying.results.result import CavcmResult

_FORMS = ("auto", "multiplicative", "additive", "none")


@one_blas_thread()
def fit_pooled(
    rows: SortedRows, smoothing: Any, distortion: Any, correlation: str, run: Run | None
) -> CavcmResult:
    """On one BLAS thread, which is the faster for matrices this narrow, and always rounds alike."""
    forms, groups = _read_forms(distortion, rows), rows.products.groups
    given = _by_term(read_smoothing(smoothing, rows.matrix.names, rows.scale), rows)
    timeline = Timeline.of(rows.spline(bool((given == 0).any())), rows.t)
    widths = given / timeline.spline.span

    def kept(curves: CurveFit, raw: diagnostics.Raw, smoothers: np.ndarray) -> SplineCurves:
        chosen = curves.fit.widths[: len(given)] * timeline.spline.span
        bandwidths = np.where(np.isnan(given), chosen, given)[groups]
        times = rows.bins.times[raw.fitted]
        return SplineCurves(
            times, raw.estimates, bandwidths, timeline.spline, curves.values, smoothers
        )

    if rows.confounder:
        curves = fit_curves(rows, rows.x, timeline, widths, "none", correlation)
        unadjusted = kept(curves, diagnostics.Raw.none(len(groups)), np.empty(0))
        del curves
    predictors, x = undistort(rows, timeline, forms), rows.x.copy()
    for one in predictors:
        x[:, one.column] = one.fit.undistorted
    form = forms.get(rows.response, "none")
    curves = fit_curves(rows, rows.products.rebuilt(x), timeline, widths, form, correlation)
    uncertainty = PooledErrors(rows, curves, predictors)
    raw = diagnostics.Raw.of(rows, curves)
    diagnostics.warn_of_gaps(rows, raw)
    diagnostics.warn_of_rare_terms(rows, curves)
    correlated = curves.regression.covariance.nugget < 1
    if not (correlated and diagnostics.warn_of_levels(rows, uncertainty)):
        diagnostics.compare_with_raw(rows, raw, uncertainty.floors)
    samples, influence = uncertainty.bootstrap(run) if run else (None, None)
    adjusted = kept(curves, raw, uncertainty.smoothers())
    removed = [curves.removed, *(one.removed for one in predictors)]
    return CavcmResult._of(
        rows,
        run,
        estimator="pooled",
        bandwidth=None,
        _curves=adjusted,
        _unadjusted=unadjusted if rows.confounder else adjusted,
        _sample=samples[0] if samples else None,
        _corrected=samples[1] if samples else None,
        _tested=samples[2] if samples else None,
        _observed=PooledRows(
            *rows.names,
            removed=tuple(filter(None, removed)),
            confounders=rows.shown_confounders,
            edf=(np.bincount(groups, curves.edf) / np.bincount(groups))[groups],
            x=curves.x[rows.shown],
            residuals=curves.fit.residuals[rows.shown],
            subjects=rows.subjects[rows.shown],
            influence=influence,
        ),
        _facts=_facts(rows, raw, curves.regression.covariance, run),
        _smoothing_rule=smoothing_rule(given, "equivalent to the penalties that REML chose"),
    )


def _read_forms(distortion: Any, rows: SortedRows) -> dict[str, str]:
    """The form asked for each variable that can be distorted."""
    if not rows.confounder:
        if not (isinstance(distortion, str) and distortion in ("auto", "none")):
            raise DataError("distortion= needs a confounder. Name one after '|' in the formula.")
        return {}
    names = [rows.response, *(rows.matrix.names[column] for column in rows.numeric)]
    if not isinstance(distortion, Mapping):
        return dict.fromkeys(names, check_choice("distortion", distortion, _FORMS))
    if unknown := [name for name in distortion if name not in names]:
        raise DataError(
            f"distortion names {listed(unknown)}, but the variables that can be distorted are "
            f"{listed(names, 20)}.{suggestion(unknown[0], names)}"
        )
    return {n: check_choice(f"distortion[{n!r}]", distortion.get(n, "auto"), _FORMS) for n in names}


def _by_term(bandwidths: np.ndarray, rows: SortedRows) -> np.ndarray:
    """One bandwidth for all of a term's columns, or its coding would matter."""
    found = []
    for group, term in enumerate(dict.fromkeys(rows.matrix.terms)):
        own = bandwidths[rows.products.groups == group]
        if len(given := np.unique(own[~np.isnan(own)])) > 1:
            raise DataError(
                f"The pooled estimator smooths all the columns of {term} alike. In smoothing=, "
                "give them one value."
            )
        found.append(given[0] if len(given) else np.nan)
    return np.array(found)


def _facts(
    rows: SortedRows, raw: diagnostics.Raw, covariance: Covariance, run: Run | None
) -> tuple[tuple[str, str], ...]:
    facts = rows.facts()
    first, last = rows.scale.text([rows.t.min(), rows.t.max()])
    facts["Times"] = f"{rows.bins.n_distinct:,} in {rows.scale.name}, from {first} to {last}"
    if (count := len(rows.bins.times)) < rows.bins.n_distinct:
        facts["Times"] += f", shown at {count:,}"
    if lacking := int((~raw.fitted).sum()):
        facts["Times"] += f"; no raw estimate at {lacking:,} of them (that takes {rows.least} rows)"
    facts["Weights"] = "equal"
    if covariance.fitted:
        facts["Weights"] = (
            f"for errors whose SD ends at {np.exp(covariance.growth):.2f} times its start"
        )
        if len(gaps := covariance.gaps[covariance.gaps >= 0]):
            facts["Weights"] += (
                f", and whose correlation is {covariance.correlation(np.median(gaps)):.2f} from "
                f"one visit to the next and {covariance.correlation(1):.2f} over the whole range"
            )
    unit = "subject" if rows.subject else "row"
    facts["Bootstrap"] = f"wild by {unit}, {run.n_resamples:,} resamples" if run else "skipped"
    return tuple(facts.items())
