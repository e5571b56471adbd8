"""The checks that a sign test makes of its own p-value and power."""

from __future__ import annotations

import math

import numpy as np

from bootadj.errors import DataError, DataWarning, counted, listed, warn
from bootadj.report.summary import p_value, percent
from bootadj.resampling.runner import Run
from bootadj.sign.estimates.statistics import SignStatistics
from bootadj.sign.fit.reference import ReferenceFit
from bootadj.sign.fit.strata import StrataFit
from bootadj.sign.inputs.groups import BothGroups
from bootadj.sign.nulls.chances import CountModel
from bootadj.sign.nulls.distribution import Null, calibrated_pvalue_above, shown_p
from bootadj.sign.nulls.simulation import Simulation

_USUAL_ALPHA = 0.05
_HARMLESS_SHARE_LOST = 0.005
# With exponential errors, the share below a fit of p terms to N rows is short of a new row's
# chance by about this times p / N². That matters from a quarter of the count's SD.
_SKEW_BIAS = 0.2
_HARMLESS_BIAS = 0.25
# The commonest value's share of the reference, and its rows, from which a response is coarse.
_COARSE_SHARE = 0.08
_COARSE_ROWS = 5
# In SDs of the count. The first turns a level of 5% into 9%; the second into 0.4%.
_HARMFUL_DRIFT = 0.3
_HIDING_DRIFT = 1.0
# Kuiper's statistic passes this in 1% of samples from one distribution.
_UNLIKE = 2.0
# Ties move a member's chance by about this much of the commonest value's share. A floor or a
# ceiling bends the whole distribution, and moves it more.
_USUAL_MOVE = 0.15
_MOVE_AT_AN_END = 0.5


def check_ties(gaps: np.ndarray) -> None:
    tied = int((gaps == 0).sum())
    if tied == len(gaps):
        raise DataError(
            "Every focal member is exactly on their prediction, so there is no gap to test. "
            "Check that the covariates do not determine the response."
        )
    if tied:
        warn(
            "ties-with-prediction",
            f"Exactly on their prediction, and so left out of the count: {tied:,} of "
            f"{counted(len(gaps), 'focal member')}.",
            DataWarning,
            figure=tied,
        )


def check_lost(null: Null, groups: BothGroups) -> None:
    if null.n_lost > _HARMLESS_SHARE_LOST * null.n_resamples:
        cause = groups.rarest or "few reference rows determine some term"
        warn(
            "failed-resamples",
            f"{null.n_lost:,} of {null.n_resamples:,} resamples could not estimate every term, "
            f"because a rare level or value was not drawn ({cause}). Those terms kept their "
            "full-sample fit, so the p-value may be too small if focal members depend on them. "
            "Merge rare levels, or use fewer terms.",
            figure=null.n_lost,
        )


def check_calibration(
    model: CountModel | Simulation, null: Null, below: int, alternative: str, run: Run
) -> None:
    if not isinstance(model, CountModel) or model.method != "bootstrap":
        return
    if null.pvalues(alternative)[below] > _USUAL_ALPHA:
        return
    calibrated = calibrated_pvalue_above(_USUAL_ALPHA, model, below, alternative, run)
    if calibrated is not None:
        warn(
            "calibration-disagrees",
            f"The p-value is below {_USUAL_ALPHA}, but it is {p_value(calibrated)} with "
            "method='calibrated', which also allows for error in the share of the reference group "
            "that is below its own fit. Do not rest a finding on the smaller p-value alone.",
            figure=calibrated,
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


def check_small_strata(groups: BothGroups, fit: ReferenceFit | StrataFit, null: Null) -> None:
    if isinstance(fit, ReferenceFit):
        return
    bias = sum((len(p.rows) - p.size) * _SKEW_BIAS * len(p.kept) / p.size**2 for p in fit.parts)
    name, fewest = groups.layout.strata_name, min(part.size for part in fit.parts)
    if name and bias > _HARMLESS_BIAS * null.sd:
        warn(
            "small-strata",
            f"The reference group has as few as {fewest} rows in the strata of {name}, too few to "
            "show how skewed its gaps are. If they are skewed, the errors add up over the strata "
            "and the p-value is not valid. Merge small strata, or adjust for the strata after "
            "'|' instead.",
            term=name,
            figure=fewest,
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
        levels = [layout.stratum_of(part.rows) for part in separated]
        where = f" where {layout.strata_name} is {listed(levels)}"
    lost = np.any([part.lost for part in separated], axis=0)
    terms = [labels.terms[j] for j in np.flatnonzero(lost)]
    warn(
        "separation",
        f"The reference model predicts some outcomes perfectly{where} (separation), so it has no "
        f"finite coefficient for {listed(terms)}, and gives "
        f"{counted(certain, 'focal member')} a chance of exactly 0 or 1. The p-value allows for "
        "that, but the expected count is uncertain and the interval may be too narrow. Merge rare "
        "levels or small strata, or use fewer terms.",
        term=terms,
        figure=certain,
    )


def _commonest_share(y: np.ndarray) -> float:
    """The share of rows at the commonest value, or 0 if those are too few to matter."""
    most = int(np.unique(y, return_counts=True)[1].max())
    return most / len(y) if most >= max(_COARSE_ROWS, _COARSE_SHARE * len(y)) else 0.0


def _drift(y: np.ndarray, gaps: np.ndarray, is_focal: np.ndarray, share: float) -> float:
    """How many more focal members are below, by chance, than one pool of residuals implies.

    Each is given the share below among the reference rows with the nearest predictions. The sum is
    noisy, so it is shrunk as far as ties of this `share` are unlikely to explain it. It is 0 where
    the groups' predictions are alike.
    """
    # Rounding keeps rows with the same covariates together.
    predicted = np.round((y - gaps - np.median(y)) / np.abs(gaps).max(), 8)
    rows = np.flatnonzero(~is_focal & (gaps != 0))
    rows = rows[np.argsort(predicted[rows])]
    known, own = predicted[rows], np.sort(predicted[is_focal & (gaps != 0)])
    size, n = len(known), len(own)
    apart = np.searchsorted(known, predicted, "right") / size
    apart -= np.searchsorted(own, predicted, "right") / n
    if np.ptp(apart) < _UNLIKE * math.sqrt(1 / size + 1 / n):
        return 0.0
    first, last = np.searchsorted(known, own, "left"), np.searchsorted(known, own, "right")
    reach = np.maximum(math.ceil(math.sqrt(size)) - (last - first) + 1, 0) // 2
    first = np.searchsorted(known, known[np.maximum(first - reach, 0)], "left")
    last = np.searchsorted(known, known[np.minimum(last + reach, size) - 1], "right")
    each = 1 / (last - first)
    steps = np.bincount(first, each, size + 1) - np.bincount(last, each, size + 1)
    weights, below = np.cumsum(steps)[:-1] - n / size, gaps[rows] < 0
    at_end = max(np.mean(y[~is_focal] == end(y[~is_focal])) for end in (np.min, np.max))
    move = max(_USUAL_MOVE * share, _MOVE_AT_AN_END * at_end)
    signal, noise = (move * n) ** 2, below.var() * (weights @ weights)
    return float(weights @ below * signal / (signal + noise))


def check_coarseness(
    groups: BothGroups, fit: ReferenceFit | StrataFit, sd: float, alternative: str
) -> None:
    """Warn if ties move the count, over the rows of all strata, by much of its `sd`.

    The test gives everyone the reference's one pool of residuals. With a yes or no, a short scale
    or a floor, the chance of being below changes with the prediction. That cancels if the groups
    have like predictions, and otherwise moves the count without any gap.
    """
    gaps, excess, most = fit.gaps, 0.0, 0.0
    strata = [p.rows for p in fit.parts] if isinstance(fit, StrataFit) else [np.arange(len(gaps))]
    for rows in strata:
        y, is_focal = groups.y[rows], groups.is_focal[rows]
        if (share := _commonest_share(y[~is_focal])) and gaps[rows][is_focal].any():
            excess, most = excess + _drift(y, gaps[rows], is_focal, share), max(most, share)
    toward = {"less": excess, "greater": -excess}.get(alternative, abs(excess))
    if -_HIDING_DRIFT * sd <= toward <= _HARMFUL_DRIFT * sd:
        return
    remedy = "Compare means with conf_int(), or test a yes or no with family='binomial'."
    if len(np.unique(groups.y)) == 2:
        remedy = "Use family='binomial', with the response as 0 or 1."
    warn(
        "coarse-response",
        f"The p-value is not valid: {groups.labels.response} is too coarse for this test, with "
        f"{most:.0%} of {'a stratum of ' * (len(strata) > 1)}the reference group at one value. The "
        "chance of being below a prediction then depends on the prediction, and the groups' "
        f"predictions differ, so about {abs(excess):,.1f} {'more' if excess > 0 else 'fewer'} "
        f"members than the test expects would be below with no gap at all. {remedy}",
        term=groups.labels.response,
        figure=most,
    )


def cannot_reject(found: SignStatistics, alpha: float, direction: str | None = None) -> str:
    """Why there is no power, for gaps in `direction` or in any."""
    pvalues = found.null.pvalues(found.alternative)
    ends = {"less": pvalues[-1], "greater": pvalues[0]}
    directions = found.directions if direction is None else (direction,)
    best = min(directions, key=ends.__getitem__)
    scope = "at all" if directions == found.directions else "in that direction"
    few = found.null.is_drawn and 2 / found.null.n_resamples > alpha
    extreme = f"every one were {'below' if best == 'less' else 'above'} their prediction"
    if found.event:
        extreme = f"{'none' if best == 'less' else 'every one'} had {found.event}"
    return (
        f"The test cannot reject {scope} at the {percent(alpha)} level with "
        f"{counted(found.model.n, 'focal member')}"
        f"{f' and {found.null.n_resamples:,} resamples' if few else ''}: even if {extreme}, the "
        f"p-value would be {shown_p(ends[best])}. No such gap, however large, could be detected."
    )


def out_of_reach(power: float, direction: str) -> str:
    return (
        f"Not even a rate of {'0' if direction == 'less' else '100%'} in the focal group would be "
        f"detected with a chance of {percent(power)}."
    )
