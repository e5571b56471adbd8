"""The summary, in words that someone without statistics can follow."""

from __future__ import annotations

import numpy as np

from bootadj.errors import counted, listed
from bootadj.report.summary import Summary, Table, level, number, p_value, percent, rows_used
from bootadj.sign.findings import Findings
from bootadj.sign.null import SMALLEST_P

TITLE = "Sign test against a fitted reference"
METHODS = {
    "bootstrap": "bootstrap, with a chance for each member",
    "calibrated": "calibrated bootstrap, with a chance for each member",
    "pooled": "bootstrap, with one chance for all members",
    "resample": "bootstrap, drawing both groups",
    "normal": "normal theory",
    "binomial": "naive binomial",
}
_SUSPICIONS = {
    "less": "lower than predicted (one-sided)",
    "greater": "higher than predicted (one-sided)",
    "two-sided": "lower or higher than predicted (two-sided)",
}
_USUAL_POWER = 0.8


def shown_p(value: float) -> str:
    return f"<{SMALLEST_P:g}" if value <= SMALLEST_P else p_value(value)


def summarise(found: Findings, alpha: float) -> Summary:
    notes = [_verdict(found, alpha), _why_they_differ(found), _precision(found, alpha)]
    return Summary(
        title=TITLE,
        lead=_lead(found),
        facts=_facts(found, alpha),
        tables=[_pvalues(found)],
        notes=[*filter(None, notes), _assumptions(found)],
    )


def cannot_reject(found: Findings, alpha: float, direction: str | None = None) -> str:
    """Why there is no power, for gaps in `direction` or in any."""
    pvalues = found.null.pvalues(found.alternative)
    ends = {"less": pvalues[-1], "greater": pvalues[0]}
    directions = found.directions if direction is None else (direction,)
    best = min(directions, key=ends.__getitem__)
    scope = "at all" if directions == found.directions else "in that direction"
    few = found.null.is_drawn and 2 / found.null.n_resamples > alpha
    return (
        f"The test cannot reject {scope} at the {percent(alpha)} level with "
        f"{counted(found.model.n, 'focal member')}"
        f"{f' and {found.null.n_resamples:,} resamples' if few else ''}: even if every one were "
        f"{'below' if best == 'less' else 'above'} their prediction, the p-value would be "
        f"{shown_p(ends[best])}. No such gap, however large, could be detected."
    )


def _lead(found: Findings) -> str:
    labels, below, n = found.labels, found.statistic, found.model.n
    yardstick = (
        f"the {labels.response} predicted for them by a regression fitted to the reference group"
        if len(labels.terms) > 1
        else f"the reference group's mean {labels.response}"
    )
    ties = f" That leaves out {found.n_tied:,} exactly on it." if found.n_tied else ""
    return (
        f"In the focal group, {below:,} of {n:,} ({below / n:.0%}) {'is' if below == 1 else 'are'} "
        f"below {yardstick}.{ties} On average the group is {number(abs(found.estimate))} "
        f"{'below' if found.estimate < 0 else 'above'} it."
    )


def _facts(found: Findings, alpha: float) -> list[tuple[str, str]]:
    labels, null, reference = found.labels, found.null, found.model.reference
    lower, upper = map(number, found.interval(alpha))
    others = "one of " * (len(labels.reference) > 1) + listed(labels.reference)
    lost = f" ({null.n_lost:,} could not estimate every term)" if null.n_lost else ""
    unequal = f"unequal: the focal group's SD is {number(found.model.spread, 3)} times as large"
    facts = {
        "Formula": labels.formula,
        "Focal group": f"{labels.group} is {labels.focal!r}, {counted(found.n_focal, 'row')}",
        "Reference group": f"{labels.group} is {others}, {counted(reference.size, 'row')}",
        "Rows used": rows_used(len(found.y), labels.n_dropped),
        "Other groups": f"{counted(labels.n_other, 'row')}, not used" * bool(labels.n_other),
        "Beyond reference range": "; ".join(labels.outside),
        "Mean gap": f"{number(found.estimate)} ({level(alpha)} interval {lower} to {upper})",
        "Alternative": f"the focal group is {_SUSPICIONS[found.alternative]}",
        "Variances": "taken as equal" if found.equal_var else unequal,
        "Resamples": f"{null.n_resamples:,}{lost}" * bool(null.n_resamples),
    }
    return [(name, value) for name, value in facts.items() if value]


def _expected(masses: np.ndarray) -> float:
    return float(masses @ np.arange(len(masses)))


def _pvalues(found: Findings) -> Table:
    rows = [("Naive binomial", found.naive, found.naive_pvalue)]
    if found.model.method != "binomial":
        rows.insert(0, (METHODS[found.model.method].partition(",")[0], found.null, found.pvalue))
    cells = tuple(
        (
            name.capitalize(),
            f"{found.statistic:,}",
            f"{_expected(null.masses):,.1f}",
            shown_p(pvalue),
            number(found.mc_error, 2) if null.n_resamples else "none",
        )
        for name, null, pvalue in rows
    )
    header = ("", "below", "expected by chance", "p-value", "Monte Carlo error")
    return Table(f"Method: {METHODS[found.model.method]}", header, cells)


def _verdict(found: Findings, alpha: float) -> str:
    at_most, at_least = found.null.tails()[:, found.statistic]
    two_sided = found.alternative == "two-sided"
    is_high = at_least < at_most if two_sided else found.alternative == "less"
    chance = shown_p(at_least if is_high else at_most) if two_sided else shown_p(found.pvalue)
    if (bound := _upper_bound(found)) is not None and bound <= alpha:
        chance = f"under {number(bound / len(found.directions), 2)}"
    meaning = (
        f"Were the groups treated alike, this {'many or more' if is_high else 'few or fewer'} "
        f"would be below with probability {chance}"
        f"{'; the two-sided p-value doubles it' if two_sided else ''}."
    )
    if found.pvalue <= alpha:
        return f"{meaning} That is statistically significant at the {percent(alpha)} level."
    meaning += (
        f" That is not statistically significant at the {percent(alpha)} level, which does not "
        "show that there is no gap."
    )
    test = found.power(alpha)
    open_ways = [way for way in found.directions if test.can_reject(way)]
    if not open_ways:
        return f"{meaning} {cannot_reject(found, alpha)}"
    gaps = " or ".join(
        f"{number(abs(test.detectable(_USUAL_POWER, way)), 3)} "
        f"{'below' if way == 'less' else 'above'}"
        for way in open_ways
    )
    closed = [cannot_reject(found, alpha, w) for w in found.directions if w not in open_ways]
    detectable = (
        f"To have an {percent(_USUAL_POWER)} chance of being detected, a gap in "
        f"{found.labels.response} would have to put the focal group {gaps} its predictions. A "
        "smaller gap could well be missed."
    )
    return " ".join([meaning, detectable, *closed])


def _why_they_differ(found: Findings) -> str:
    naive = (
        "The naive p-value treats each member as a separate toss of a fair coin. But all are "
        "measured against one estimate from the reference group, and if that is too high or too "
        "low it moves them together, so lopsided counts are more common than with coins."
    )
    if found.model.method == "binomial":
        return f"{naive} This p-value is for comparison only: report that of method='bootstrap'."
    residuals = found.model.reference.residuals
    share = (residuals < 0).sum() / (residuals != 0).sum()
    if found.model.method == "normal" or abs(share - 0.5) < 0.025:
        return f"{naive} The first p-value allows for that."
    return (
        f"{naive} Nor is the coin fair: {share:.0%} of the reference group are below their own "
        "prediction. The first p-value allows for both."
    )


def _precision(found: Findings, alpha: float) -> str:
    if abs(found.pvalue - alpha) < 2 * found.mc_error:
        return (
            f"The p-value is within Monte Carlo error of {alpha:g}, so another seed could change "
            "the verdict. Raise n_resamples, or set mc_tolerance."
        )
    if (bound := _upper_bound(found)) is None:
        return ""
    reading = f": read it as below {number(bound, 2)}" if bound < 1 else ""
    return (
        f"{found.null.n_resamples:,} resamples are too few to fix the digits of this "
        f"p-value{reading}. Raise n_resamples for more."
    )


def _upper_bound(found: Findings) -> float | None:
    """What can be said of a p-value so far in the tail that it rests on a few resamples."""
    floored = found.pvalue <= SMALLEST_P
    if not found.null.n_resamples or not (floored or found.mc_error > found.pvalue / 3):
        return None
    # Resamples of a kind never drawn in B tries have a probability below 3 / B, at 95%.
    return found.pvalue + 2 * found.mc_error + 3 * len(found.directions) / found.null.n_resamples


def _assumptions(found: Findings) -> str:
    adjusted = len(found.labels.terms) > 1
    assumed = ["members are independent"]
    if adjusted:
        assumed.append("the regression has the right form")
    if found.model.method == "normal":
        assumed.append("both groups are normally distributed")
    else:
        same = "shape and spread" if found.equal_var else "shape"
        assumed.append(f"gaps have the same {same} in both groups")
    if adjusted and found.model.method in ("pooled", "resample"):
        assumed.append("the groups have like covariates")
    return (
        f"The test assumes that {', that '.join(assumed[:-1])} and that {assumed[-1]}. It does "
        "not say what causes a gap."
    )
