"""The summary of a varying coefficient model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bootadj.report.summary import Summary, Table
from bootadj.varying.core.curves import FittedRows
from bootadj.varying.core.times import TimeScale

_MOST_TIMES = 7


def summarise(
    rows: FittedRows,
    scale: TimeScale,
    times: np.ndarray,
    *,
    facts: Sequence[tuple[str, str]],
    smoothing_rule: str,
    whole: pd.DataFrame,
    tidy: pd.DataFrame,
    unadjusted: pd.DataFrame,
    alpha: float,
    corrected: bool,
) -> Summary:
    """`whole` has a row for each term, and `corrected` says whether the bands allow for bias."""
    title, lead = "Varying coefficient model (Fan and Zhang)", "No confounder is adjusted for."
    if rows.confounder:
        title = "Covariate-adjusted varying coefficient model"
        lead = f"Distortion by {rows.confounder} is removed from both sides."
    lead = (
        f"Each curve is the change in {rows.response} for one unit more of a term, as it "
        f"varies with {scale.name}. {lead}"
    )
    count = len(times)
    shown = np.unique(np.linspace(0, count - 1, min(count, _MOST_TIMES)).round().astype(int))
    tables = [Table.of(whole, "Whole curves")]
    for term, curve in tidy.groupby("term", sort=False):
        curve = curve.iloc[shown].drop(columns="time").assign(term=scale.text(times[shown]))
        if rows.confounder:
            curve["unadjusted"] = unadjusted[term].to_numpy()[shown]
        table = Table.of_tidy(curve, alpha)
        tables.append(Table(str(term), (scale.name, *table.header[1:]), table.rows))
    unit = scale.name if scale.origin is None else "days"
    return Summary(
        title,
        lead,
        [*facts, ("Smoothing", f"bandwidths in {unit}, {smoothing_rule}")],
        tables,
        _notes(rows, len(shown), count, "conf_low" in tidy, corrected),
    )


def _notes(rows: FittedRows, n_shown: int, n_times: int, bands: bool, corrected: bool) -> list[str]:
    reading = []
    if n_shown < n_times:
        reading.append(f"{n_shown} of the {n_times:,} times are shown; tidy() has all.")
    if corrected:
        reading.append(
            "Intervals are pointwise. They allow for the bias of smoothing, so they are wider "
            "than the standard error suggests, and not centred on the estimate."
        )
    elif bands:
        reading.append("Intervals are pointwise percentiles, and ignore the bias of smoothing.")
    if bands and not rows.subject:
        reading.append("If rows share a subject, name it with subject=, or they may be too narrow.")
    return [*filter(None, [" ".join(reading)]), *rows.caveats()]
