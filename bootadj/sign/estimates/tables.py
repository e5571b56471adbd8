"""The tables of a sign test's members, strata and coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bootadj.sign.estimates.statistics import SignStatistics, logarithm
from bootadj.sign.fit.reference import ReferenceFit


def reference_params(found: SignStatistics) -> pd.Series:
    names = np.array(found.labels.terms, object)
    if isinstance(found.fit, ReferenceFit):
        return pd.Series(found.fit.coefficients, list(names), copy=True)
    each = []
    for part in found.fit.parts:
        lost = np.copysign(np.inf, part.coefficients) if len(names) == 1 else np.nan
        values = np.where(part.lost, lost, part.coefficients)
        each.append(pd.Series(values[part.kept], list(names[part.kept])))
    if not found.strata_name:
        return each[0]
    levels = [found.required_layout().stratum_of(part.rows) for part in found.fit.parts]
    return pd.concat(each, keys=levels, names=[found.strata_name, "term"])


def _gap_sds(found: SignStatistics, is_focal: bool) -> np.ndarray:
    """The SD of each row's gap, were it a focal row or were it a reference row."""
    if found.event:
        return np.sqrt(found.strata.gathered([part.weights for part in found.strata.parts]))
    sds: Any
    if isinstance(found.fit, ReferenceFit) and is_focal:  # this needs no layout
        sds, leverage = found.fit.reference.sd, np.zeros(len(found.y))
        leverage[found.is_focal] = (found.fit.focal_basis**2).sum(axis=1)
    else:
        sds, leverage = found.strata.sds, found.strata.row_leverage
    return sds * np.sqrt(found.model.spread**2 + leverage if is_focal else np.abs(1 - leverage))


def members(found: SignStatistics, index: pd.Index, is_focal: bool) -> pd.DataFrame:
    rows = found.used & (found.is_focal == is_focal)
    y, gaps = found.y[rows], found.fit.gaps[rows]
    columns: dict[str, Any] = {}
    if layout := found.layout:
        if layout.cluster_name:
            columns["cluster"] = pd.Index(layout.cluster_levels)[layout.clusters[rows]]
        if layout.strata_name:
            columns["stratum"] = pd.Index(layout.strata_levels)[layout.strata[rows]]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        standardised = np.where(gaps == 0, 0.0, gaps / _gap_sds(found, is_focal)[rows])
        columns |= {"observed": y, "predicted": y - gaps, "gap": gaps, "std_gap": standardised}
        if not found.event and (logged := logarithm(found.labels.response)):
            columns["observed_unlogged"] = np.exp(y * logged[1])
            columns["predicted_unlogged"] = np.exp((y - gaps) * logged[1])
            columns["percent_gap"] = 100 * np.expm1(gaps * logged[1])
    return pd.DataFrame(columns, index[rows])


def by_stratum(found: SignStatistics) -> pd.DataFrame:
    table = []
    for part in found.strata.parts:
        own, theirs = part.gaps[~part.is_fitted], part.gaps[part.is_fitted]
        row: dict[str, float] = {"n_reference": part.size, "n_focal": len(own)}
        if found.event:
            events = int(found.y[part.rows][~part.is_fitted].sum())
            row |= {"events": events, "expected": events - own.sum()}
        else:
            share = (theirs < 0).sum() / (theirs != 0).sum()
            row |= {"below": int((own < 0).sum()), "reference_share_below": share}
        table.append(row | {"mean_gap": own.mean(), "r_squared": found.r_squared(part.rows)})
    levels = [found.required_layout().stratum_of(part.rows) for part in found.strata.parts]
    return pd.DataFrame(table, pd.Index(levels, name=found.strata_name))
