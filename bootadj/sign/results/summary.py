"""The summary, in words that someone without statistics can follow."""

from __future__ import annotations

import math

from bootadj.errors import counted, listed
from bootadj.report.summary import Summary, Table, level, number, p_value, percent, rows_used
from bootadj.sign import notes
from bootadj.sign.estimates import tables
from bootadj.sign.estimates.statistics import Findings, logarithm
from bootadj.sign.nulls.distribution import SMALLEST_P
from bootadj.sign.nulls.simulation import Simulation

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
_MOST_STRATA = 20


def shown_p(value: float) -> str:
    return f"<{SMALLEST_P:g}" if value <= SMALLEST_P else p_value(value)


def method_name(found: Findings) -> str:
    if isinstance(found.model, Simulation):
        return "calibrated bootstrap, simulating the reference group"
    return METHODS[found.model.method]


def summarise(found: Findings, alpha: float) -> Summary:
    remarks = [
        _verdict(found, alpha),
        notes.why_not_the_interval(found, alpha),
        notes.why_not_naive(found),
        notes.other_expectation(found),
        _precision(found, alpha),
        notes.assumptions(found),
    ]
    return Summary(
        title=TITLE,
        lead=_events_lead(found) if found.event else _lead(found),
        facts=_facts(found, alpha),
        tables=[_pvalues(found), *([_strata(found)] if found.strata_name else [])],
        notes=list(filter(None, remarks)),
    )


def cannot_reject(found: Findings, alpha: float, direction: str | None = None) -> str:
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


def _lead(found: Findings) -> str:
    labels, below, n = found.labels, found.statistic, found.model.n
    within = f" with the same {found.strata_name}" * bool(found.strata_name)
    yardstick = (
        f"the {labels.response} predicted for them by a regression fitted to the reference group"
        if len(labels.terms) > 1
        else f"the reference group's mean {labels.response}"
    )
    if within and len(labels.terms) == 1:
        yardstick = f"the mean {labels.response} of the reference group"
    ties = f" That leaves out {found.n_tied:,} exactly on it." if found.n_tied else ""
    side, in_percent = "below" if found.estimate < 0 else "above", ""
    if found.layout and (share := found.as_percent(found.estimate)) is not None:
        in_percent = f", which is {number(abs(share), 3)}% {'less' if share < 0 else 'more'}"
    return (
        f"In the focal group, {below:,} of {n:,}{' rows' * bool(found.cluster_name)} "
        f"({below / n:.0%}) {'is' if below == 1 else 'are'} below {yardstick}{within}.{ties} On "
        f"average the group is {number(abs(found.estimate))} {side} it{in_percent}."
    )


def _events_lead(found: Findings) -> str:
    events, n = found.statistic, found.model.n
    source = (
        "a logistic regression fitted to the reference group"
        if len(found.labels.terms) > 1
        else "the rate in the reference group"
    )
    within = f" with the same {found.strata_name}" * bool(found.strata_name)
    return (
        f"In the focal group, {events:,} of {n:,}{' rows' * bool(found.cluster_name)} "
        f"({events / n:.1%}) {'has' if events == 1 else 'have'} {found.event}, against "
        f"{found.expected:,.1f} ({found.expected / n:.1%}) expected from {source}{within}."
    )


def _facts(found: Findings, alpha: float) -> list[tuple[str, str]]:
    labels, null, size = found.labels, found.null, len(found.y) - found.n_focal
    lower, upper = map(number, found.interval(alpha))
    others = "one of " * (len(labels.reference) > 1) + listed(labels.reference)
    lost = f" ({null.n_lost:,} could not estimate every term)" if null.n_lost else ""
    unequal = f"unequal: the focal group's SD is {number(found.model.spread, 3)} times as large"
    gap = f"{number(found.estimate)} ({level(alpha)} interval {lower} to {upper})"
    has_model = found.layout is not None and bool(len(labels.terms) > 1 or found.strata_name)
    kind = " (Tjur's)" * bool(found.event) + ", strata included" * bool(found.strata_name)
    facts = {
        "Formula": labels.formula,
        "Focal group": f"{labels.group} is {labels.focal!r}, {counted(found.n_focal, 'row')}",
        "Reference group": f"{labels.group} is {others}, {counted(size, 'row')}",
        "Rows used": rows_used(len(found.y), labels.n_dropped),
        "Other groups": f"{counted(labels.n_other, 'row')}, not used" * bool(labels.n_other),
        "Clusters": _clusters(found),
        "Strata": _strata_used(found),
        "Beyond reference range": "; ".join(labels.outside),
        "Reference R²": f"{found.r_squared():.3f}{kind}" * has_model,
        "Gap in the rate" if found.event else "Mean gap": gap,
        "Percentage gap": _percentage(found, alpha),
        "Alternative": f"the focal group is {_SUSPICIONS[found.alternative]}",
        "Variances": ("taken as equal" if found.equal_var else unequal) * (not found.event),
        "Resamples": f"{null.n_resamples:,}{lost}" * bool(null.n_resamples),
    }
    return [(name, value) for name, value in facts.items() if value]


def _percentage(found: Findings, alpha: float) -> str:
    if found.layout is None or found.event or not (logged := logarithm(found.labels.response)):
        return ""
    gaps = found.estimate, *found.interval(alpha)
    gap, lower, upper = (f"{number(found.as_percent(gap), 3)}%" for gap in gaps)
    return f"{gap} ({level(alpha)} interval {lower} to {upper}), in geometric mean {logged[0]}"


def _clusters(found: Findings) -> str:
    if not (found.cluster_name and isinstance(found.model, Simulation)):
        return ""
    own, theirs = found.n_units
    both = own + theirs - len(set(found.stored_layout().clusters[found.used].tolist()))
    return (
        f"{found.cluster_name}: {own:,} focal and {theirs:,} reference"
        f"{f', {both:,} of them in both groups' * bool(both)}; latent correlation within one "
        f"{found.model.dependence.within:.2f}"
    )


def _strata_used(found: Findings) -> str:
    if not found.strata_name:
        return ""
    count, left = len(found.strata.parts), int((~found.used).sum())
    unused = len(found.stored_layout().strata_levels) - count
    rest = f"; {unused:,} more, with {counted(left, 'row')} and no focal member, not in the test"
    return f"{found.strata_name}: {count:,}, each with its own model{rest * bool(unused)}"


def _strata(found: Findings) -> Table:
    frame, title = tables.by_stratum(found), "By stratum"
    if len(frame) > _MOST_STRATA:
        title = f"The {_MOST_STRATA} strata with most focal rows; by_stratum() has all"
        frame = frame.nlargest(_MOST_STRATA, "n_focal")
    names = {"n_reference": "reference rows", "n_focal": "focal rows", "mean_gap": "mean gap"}
    frame = frame.drop(columns="reference_share_below", errors="ignore").rename(columns=names)
    frame["R²"] = frame.pop("r_squared").map("{:.3f}".format)
    if found.event:
        frame["expected"] = frame["expected"].map("{:,.1f}".format)
    return Table.of(frame if len(found.labels.terms) > 1 else frame.drop(columns="R²"), title)


def _pvalues(found: Findings) -> Table:
    rows = [("Naive binomial", found.naive, found.naive_pvalue)]
    if found.model.method != "binomial":
        rows.insert(0, (METHODS[found.model.method].partition(",")[0], found.null, found.pvalue))
    cells = tuple(
        (
            name.capitalize(),
            f"{found.statistic:,}",
            f"{found.expected if found.event else null.mean:,.1f}",
            shown_p(pvalue),
            number(found.mc_error, 2) if null.n_resamples else "none",
        )
        for name, null, pvalue in rows
    )
    header = (
        "",
        "events" if found.event else "below",
        "expected by chance",
        "p-value",
        "Monte Carlo error",
    )
    return Table(f"Method: {method_name(found)}", header, cells)


def _verdict(found: Findings, alpha: float) -> str:
    at_most, at_least = found.null.tails()[:, found.below]
    two_sided, is_less = found.alternative == "two-sided", found.leaning == "less"
    chance = shown_p(at_least if is_less else at_most) if two_sided else shown_p(found.pvalue)
    if (bound := _upper_bound(found)) is not None and bound <= alpha:
        chance = f"under {number(bound / len(found.directions), 2)}"
    meaning = (
        "Were the groups treated alike, this "
        f"{'few or fewer' if is_less == bool(found.event) else 'many or more'} would "
        f"{f'have {found.event}' if found.event else 'be below'} with probability {chance}"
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
    sizes = {way: abs(test.detectable(_USUAL_POWER, way)) for way in open_ways}
    gaps = " or ".join(
        f"{number(size, 3)} {'below' if way == 'less' else 'above'}"
        for way, size in sizes.items()
        if size < math.inf
    )
    closed = [cannot_reject(found, alpha, w) for w in found.directions if w not in open_ways]
    closed += [out_of_reach(_USUAL_POWER, way) for way in open_ways if sizes[way] == math.inf]
    detectable = (
        f"To have an {percent(_USUAL_POWER)} chance of being detected, a gap in "
        f"{'the rate' if found.event else found.labels.response} would have to put the focal group "
        f"{gaps} its predictions. A smaller gap could well be missed."
    )
    return " ".join([meaning, *[detectable] * bool(gaps), *closed])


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
