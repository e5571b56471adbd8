"""The summary of a varying coefficient model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bootadj.report.summary import Summary, Table

if TYPE_CHECKING:
    from bootadj.varying.result import CavcmResult

_MOST_TIMES = 7


def summarise(result: CavcmResult, alpha: float) -> Summary:
    observed, time = result._observed, result._scale.name
    title, lead = "Varying coefficient model (Fan and Zhang)", "No confounder is adjusted for."
    if observed.confounder:
        title = "Covariate-adjusted varying coefficient model"
        lead = f"Distortion by {observed.confounder} is removed from both sides."
    lead = (
        f"Each curve is the change in {observed.response} for one unit more of a term, as it "
        f"varies with {time}. {lead}"
    )
    count = len(result._times)
    shown = np.unique(np.linspace(0, count - 1, min(count, _MOST_TIMES)).round().astype(int))
    unit = time if result._scale.origin is None else "days"
    return Summary(
        title,
        lead,
        [*result._facts, ("Smoothing", f"bandwidths in {unit}, {result._smoothing_rule}")],
        [_whole_curves(result), *_curves(result, shown, alpha)],
        _notes(result, len(shown)),
    )


def _whole_curves(result: CavcmResult) -> Table:
    columns = {"mean over times": result.params.mean(), "smoothing": result.smoothing}
    if result.n_resamples:
        columns["p (constant)"] = result.test_constant().pvalues
        columns["p (zero)"] = result.test_zero().pvalues
    return Table.of(pd.DataFrame(columns), "Whole curves")


def _curves(result: CavcmResult, shown: np.ndarray, alpha: float) -> list[Table]:
    tables, unadjusted = [], result.unadjusted
    times = result._scale.text(result._times[shown])
    for term, rows in result._tidy(alpha).groupby("term", sort=False):
        rows = rows.iloc[shown].drop(columns="time").assign(term=times)
        if result._observed.confounder:
            rows["unadjusted"] = unadjusted[term].to_numpy()[shown]
        table = Table.of_tidy(rows, alpha)
        tables.append(Table(str(term), (result._scale.name, *table.header[1:]), table.rows))
    return tables


def _notes(result: CavcmResult, n_shown: int) -> list[str]:
    reading = []
    if n_shown < len(result._times):
        reading.append(f"{n_shown} of the {len(result._times):,} times are shown; tidy() has all.")
    if result._corrected:
        reading.append(
            "Intervals are pointwise. They allow for the bias of smoothing, so they are wider "
            "than the standard error suggests, and not centred on the estimate."
        )
    elif result._sample:
        reading.append("Intervals are pointwise percentiles, and ignore the bias of smoothing.")
    if result._sample and not result._observed.subject:
        reading.append("If rows share a subject, name it with subject=, or they may be too narrow.")
    return [*filter(None, [" ".join(reading)]), *result._observed.caveats()]
