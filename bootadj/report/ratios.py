"""Coefficients on a log scale, shown as odds ratios or rate ratios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bootadj.report.summary import Summary, Table


def exponentiated(tidy: pd.DataFrame, but: Sequence[str] = ()) -> pd.DataFrame:
    """The terms `but`, such as a dispersion, are on no log scale and stay as they are."""
    stays = tidy["term"].isin(but)
    with np.errstate(over="ignore"):
        names = [name for name in ("estimate", "conf_low", "conf_high") if name in tidy]
        return tidy.assign(**{n: tidy[n].where(stays, np.exp(tidy[n].to_numpy())) for n in names})


def as_ratios(
    summary: Summary, tidy: pd.DataFrame, alpha: float, but: Sequence[str] = ()
) -> Summary:
    """`summary` with its first table, which shows `tidy`, exponentiated."""
    first, *others = summary.tables
    table = exponentiated(tidy[["term", "estimate", "conf_low", "conf_high"]], but)
    if "p-value" in first.header:  # as it is shown, since it may be a bound
        table.insert(2, "p_value", [row[first.header.index("p-value")] for row in first.rows])
    shown = Table.of_tidy(table, alpha, first.title)
    shown = replace(shown, header=(shown.header[0], "exp(estimate)", *shown.header[2:]))
    note = (
        "Estimates and limits are exponentiated: odds ratios under a logit link, ratios of "
        "means or rates under a log, and hazard ratios in a Cox model. An intercept's is the "
        "baseline itself."
    )
    note += f" Left as they are: {', '.join(but)}." * bool(but)
    if any("std. error" in other.header for other in others):
        note += " The other tables stay on the link's scale."
    return replace(summary, tables=[shown, *others], notes=[note, *summary.notes])
