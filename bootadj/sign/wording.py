"""The summary, in words that someone without statistics can follow."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bootadj.errors import counted, listed
from bootadj.report.summary import Summary, Table, level, number, p_value, percent, rows_used
from bootadj.sign.null import SMALLEST_P

if TYPE_CHECKING:
    from bootadj.sign.result import SignTestResult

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


def summary(result: SignTestResult, alpha: float) -> Summary:
    notes = [_verdict(result, alpha), _why_they_differ(result), _precision(result, alpha)]
    return Summary(
        title=TITLE,
        lead=_lead(result),
        facts=_facts(result, alpha),
        tables=[_pvalues(result)],
        notes=[*filter(None, notes), _assumptions(result)],
    )


def cannot_reject(result: SignTestResult, alpha: float, direction: str | None = None) -> str:
    """Why there is no power, for gaps in `direction` or in any."""
    pvalues = result._null.pvalues(result.alternative)
    ends = {"less": pvalues[-1], "greater": pvalues[0]}
    directions = result._directions if direction is None else (direction,)
    best = min(directions, key=ends.__getitem__)
    scope = "at all" if directions == result._directions else "in that direction"
    few = result._null.is_drawn and 2 / result.n_resamples > alpha
    return (
        f"The test cannot reject {scope} at the {percent(alpha)} level with "
        f"{counted(result._model.n, 'focal member')}"
        f"{f' and {result.n_resamples:,} resamples' if few else ''}: even if every one were "
        f"{'below' if best == 'less' else 'above'} their prediction, the p-value would be "
        f"{shown_p(ends[best])}. No such gap, however large, could be detected."
    )


def _lead(result: SignTestResult) -> str:
    labels, below, n = result._labels, result.statistic, result._model.n
    yardstick = (
        f"the {labels.response} predicted for them by a regression fitted to the reference group"
        if len(labels.terms) > 1
        else f"the reference group's mean {labels.response}"
    )
    ties = f" That leaves out {result.n_tied:,} exactly on it." if result.n_tied else ""
    return (
        f"In the focal group, {below:,} of {n:,} ({below / n:.0%}) {'is' if below == 1 else 'are'} "
        f"below {yardstick}.{ties} On average the group is {number(abs(result.estimate))} "
        f"{'below' if result.estimate < 0 else 'above'} it."
    )


def _facts(result: SignTestResult, alpha: float) -> list[tuple[str, str]]:
    labels, null, reference = result._labels, result._null, result._model.reference
    lower, upper = map(number, result.conf_int(alpha))
    others = "one of " * (len(labels.reference) > 1) + listed(labels.reference)
    lost = f" ({null.n_lost:,} could not estimate every term)" if null.n_lost else ""
    unequal = f"unequal: the focal group's SD is {number(result._model.spread, 3)} times as large"
    facts = {
        "Formula": labels.formula,
        "Focal group": f"{labels.group} is {labels.focal!r}, {counted(result.n_focal, 'row')}",
        "Reference group": f"{labels.group} is {others}, {counted(reference.size, 'row')}",
        "Rows used": rows_used(result.nobs, labels.n_dropped),
        "Other groups": f"{counted(labels.n_other, 'row')}, not used" * bool(labels.n_other),
        "Beyond reference range": "; ".join(labels.outside),
        "Mean gap": f"{number(result.estimate)} ({level(alpha)} interval {lower} to {upper})",
        "Alternative": f"the focal group is {_SUSPICIONS[result.alternative]}",
        "Variances": "taken as equal" if result.equal_var else unequal,
        "Resamples": f"{null.n_resamples:,}{lost}" * bool(null.n_resamples),
    }
    return [(name, value) for name, value in facts.items() if value]


def _expected(masses: np.ndarray) -> float:
    return float(masses @ np.arange(len(masses)))


def _pvalues(result: SignTestResult) -> Table:
    rows = [("Naive binomial", result._naive, result.naive_pvalue)]
    if result.method != "binomial":
        rows.insert(0, (METHODS[result.method].partition(",")[0], result._null, result.pvalue))
    cells = tuple(
        (
            name.capitalize(),
            f"{result.statistic:,}",
            f"{_expected(null.masses):,.1f}",
            shown_p(pvalue),
            number(result.mc_error, 2) if null.n_resamples else "none",
        )
        for name, null, pvalue in rows
    )
    header = ("", "below", "expected by chance", "p-value", "Monte Carlo error")
    return Table(f"Method: {METHODS[result.method]}", header, cells)


def _verdict(result: SignTestResult, alpha: float) -> str:
    at_most, at_least = result._null.tails()[:, result.statistic]
    two_sided = result.alternative == "two-sided"
    is_high = at_least < at_most if two_sided else result.alternative == "less"
    chance = shown_p(at_least if is_high else at_most) if two_sided else shown_p(result.pvalue)
    if (bound := _upper_bound(result)) is not None and bound <= alpha:
        chance = f"under {number(bound / len(result._directions), 2)}"
    meaning = (
        f"Were the groups treated alike, this {'many or more' if is_high else 'few or fewer'} "
        f"would be below with probability {chance}"
        f"{'; the two-sided p-value doubles it' if two_sided else ''}."
    )
    if result.pvalue <= alpha:
        return f"{meaning} That is statistically significant at the {percent(alpha)} level."
    meaning += (
        f" That is not statistically significant at the {percent(alpha)} level, which does not "
        "show that there is no gap."
    )
    test = result._power(alpha)
    open_ways = [way for way in result._directions if test.can_reject(way)]
    if not open_ways:
        return f"{meaning} {cannot_reject(result, alpha)}"
    gaps = " or ".join(
        f"{number(abs(test.detectable(_USUAL_POWER, way)), 3)} "
        f"{'below' if way == 'less' else 'above'}"
        for way in open_ways
    )
    closed = [cannot_reject(result, alpha, w) for w in result._directions if w not in open_ways]
    detectable = (
        f"To have an {percent(_USUAL_POWER)} chance of being detected, a gap in "
        f"{result._labels.response} would have to put the focal group {gaps} its predictions. A "
        "smaller gap could well be missed."
    )
    return " ".join([meaning, detectable, *closed])


def _why_they_differ(result: SignTestResult) -> str:
    naive = (
        "The naive p-value treats each member as a separate toss of a fair coin. But all are "
        "measured against one estimate from the reference group, and if that is too high or too "
        "low it moves them together, so lopsided counts are more common than with coins."
    )
    if result.method == "binomial":
        return f"{naive} This p-value is for comparison only: report that of method='bootstrap'."
    residuals = result._model.reference.residuals
    share = (residuals < 0).sum() / (residuals != 0).sum()
    if result.method == "normal" or abs(share - 0.5) < 0.025:
        return f"{naive} The first p-value allows for that."
    return (
        f"{naive} Nor is the coin fair: {share:.0%} of the reference group are below their own "
        "prediction. The first p-value allows for both."
    )


def _precision(result: SignTestResult, alpha: float) -> str:
    if abs(result.pvalue - alpha) < 2 * result.mc_error:
        return (
            f"The p-value is within Monte Carlo error of {alpha:g}, so another seed could change "
            "the verdict. Raise n_resamples, or set mc_tolerance."
        )
    if (bound := _upper_bound(result)) is None:
        return ""
    reading = f": read it as below {number(bound, 2)}" if bound < 1 else ""
    return (
        f"{result.n_resamples:,} resamples are too few to fix the digits of this p-value{reading}. "
        "Raise n_resamples for more."
    )


def _upper_bound(result: SignTestResult) -> float | None:
    """What can be said of a p-value so far in the tail that it rests on a few resamples."""
    floored = result.pvalue <= SMALLEST_P
    if not result.n_resamples or not (floored or result.mc_error > result.pvalue / 3):
        return None
    # Resamples of a kind never drawn in B tries have a probability below 3 / B, at 95%.
    return result.pvalue + 2 * result.mc_error + 3 * len(result._directions) / result.n_resamples


def _assumptions(result: SignTestResult) -> str:
    adjusted = len(result._labels.terms) > 1
    assumed = ["members are independent"]
    if adjusted:
        assumed.append("the regression has the right form")
    if result.method == "normal":
        assumed.append("both groups are normally distributed")
    else:
        same = "shape and spread" if result.equal_var else "shape"
        assumed.append(f"gaps have the same {same} in both groups")
    if adjusted and result.method in ("pooled", "resample"):
        assumed.append("the groups have like covariates")
    return (
        f"The test assumes that {', that '.join(assumed[:-1])} and that {assumed[-1]}. It does "
        "not say what causes a gap."
    )
