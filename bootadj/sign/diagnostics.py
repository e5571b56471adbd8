"""The checks that a sign test makes of its own p-value."""

from __future__ import annotations

import numpy as np

from bootadj.errors import DataError, DataWarning, counted, listed, warn
from bootadj.report.summary import p_value
from bootadj.resampling.runner import Run
from bootadj.sign.fit.strata import StrataFit
from bootadj.sign.inputs.groups import BothGroups
from bootadj.sign.nulls.chances import CountModel
from bootadj.sign.nulls.distribution import Null, calibrated_pvalue_above

_USUAL_ALPHA = 0.05
_HARMLESS_SHARE_LOST = 0.005
# With exponential errors, the share below a fit of p terms to N rows is short of a new row's
# chance by about this times p / N². That matters from a quarter of the count's SD.
_SKEW_BIAS = 0.2
_HARMLESS_BIAS = 0.25


def check_ties(gaps: np.ndarray) -> None:
    tied = int((gaps == 0).sum())
    if tied == len(gaps):
        raise DataError(
            "Every focal member is exactly on their prediction, so there is no gap to test. "
            "Check that the covariates do not determine the response."
        )
    if tied:
        warn(
            "UNCODED",
            f"Exactly on their prediction, and so left out of the count: {tied:,} of "
            f"{counted(len(gaps), 'focal member')}.",
            DataWarning,
        )


def check_lost(null: Null, groups: BothGroups) -> None:
    if null.n_lost > _HARMLESS_SHARE_LOST * null.n_resamples:
        cause = groups.rarest or "few reference rows determine some term"
        warn(
            "UNCODED",
            f"{null.n_lost:,} of {null.n_resamples:,} resamples could not estimate every term, "
            f"because a rare level or value was not drawn ({cause}). Those terms kept their "
            "full-sample fit, so the p-value may be too small if focal members depend on them. "
            "Merge rare levels, or use fewer terms.",
        )


def check_calibration(
    model: CountModel, null: Null, below: int, alternative: str, run: Run
) -> None:
    if model.method != "bootstrap" or null.pvalues(alternative)[below] > _USUAL_ALPHA:
        return
    calibrated = calibrated_pvalue_above(_USUAL_ALPHA, model, below, alternative, run)
    if calibrated is not None:
        warn(
            "UNCODED",
            f"The p-value is below {_USUAL_ALPHA}, but it is {p_value(calibrated)} with "
            "method='calibrated', which also allows for error in the share of the reference group "
            "that is below its own fit. Do not rest a finding on the smaller p-value alone.",
        )


def check_clusters(groups: BothGroups, fit: StrataFit) -> None:
    layout = groups.layout
    for name, rows in (("focal", groups.is_focal), ("reference", fit.used & ~groups.is_focal)):
        if layout.cluster_name and np.ptp(layout.clusters[rows]) == 0:
            raise DataError(
                f"The {name} group is all in one cluster of {layout.cluster_name}, so a gap cannot "
                "be told from that cluster's own level. cluster= names the units that are "
                "independent, such as employees."
            )


def check_small_strata(groups: BothGroups, fit: StrataFit, null: Null) -> None:
    bias = sum((len(p.rows) - p.size) * _SKEW_BIAS * len(p.kept) / p.size**2 for p in fit.parts)
    if groups.layout.strata_name and bias > _HARMLESS_BIAS * null.sd:
        warn(
            "UNCODED",
            f"The reference group has as few as {min(part.size for part in fit.parts)} rows in the "
            f"strata of {groups.layout.strata_name}, too few to show how skewed its gaps are. If "
            "they are skewed, the errors add up over the strata and the p-value is not valid. "
            "Merge small strata, or adjust for the strata after '|' instead.",
        )


def check_events(groups: BothGroups, fit: StrataFit) -> None:
    """Refuse an outcome that never varies, and say where the reference model is certain."""
    labels, layout = groups.labels, groups.layout
    if all(np.ptp(groups.y[part.rows]) == 0 for part in fit.parts):
        within = f" within each stratum of {layout.strata_name}" * bool(layout.strata_name)
        raise DataError(
            f"{labels.response} is the same for everyone in both groups{within}, so there is no "
            "gap to test. Check the response."
        )
    # Without covariates, a stratum in which nobody has the event simply has a rate of 0.
    is_model = len(labels.terms) > 1 or not layout.strata_name
    separated = [part for part in fit.parts if is_model and part.lost.any()]
    if not separated:
        return
    certain = sum(int((part.weights[~part.is_fitted] == 0).sum()) for part in separated)
    where = ""
    if layout.strata_name:
        levels = [layout.strata_levels[layout.strata[part.rows[0]]] for part in separated]
        where = f" where {layout.strata_name} is {listed(levels)}"
    lost = np.flatnonzero(np.any([part.lost for part in separated], axis=0))
    warn(
        "UNCODED",
        f"The reference model predicts some outcomes perfectly{where} (separation), so it has no "
        f"finite coefficient for {listed([labels.terms[j] for j in lost])}, and gives "
        f"{counted(certain, 'focal member')} a chance of exactly 0 or 1. The p-value allows for "
        "that, but the expected count is uncertain and the interval may be too narrow. Merge rare "
        "levels or small strata, or use fewer terms.",
    )
