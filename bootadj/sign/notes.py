"""The summary's notes: why figures that it shows differ, and what the test assumes."""

from __future__ import annotations

from bootadj.report.summary import level, number
from bootadj.sign.estimates.statistics import Findings
from bootadj.sign.nulls.simulation import SimulatedEvents

# In SDs of the count.
_NOTABLE_STEP = 0.25


def why_not_naive(found: Findings) -> str:
    linked = f" Rows with the same {found.cluster_name} also move together." * bool(
        found.cluster_name
    )
    if found.event:
        return (
            "The naive p-value takes the expected number as known. But that is an estimate from "
            f"the reference group, with an error of its own.{linked} The first p-value allows for "
            f"{'both' if linked else 'that'}."
        )
    estimate = "one estimate from the reference group"
    if found.strata_name:
        estimate = "their stratum's one estimate from the reference group"
    naive = (
        "The naive p-value treats each member as a separate toss of a fair coin. But all are "
        f"measured against {estimate}, and if that is too high or too "
        f"low it moves them together, so lopsided counts are more common than with coins.{linked}"
    )
    if found.model.method == "binomial":
        better = "the default method" if found.layout else "method='bootstrap'"
        return f"{naive} This p-value is for comparison only: report that of {better}."
    residuals = found.fit.gaps[~found.is_focal]
    share = (residuals < 0).sum() / (residuals != 0).sum()
    if found.model.method == "normal" or abs(share - 0.5) < 0.025:
        return f"{naive} The first p-value allows for {'both' if linked else 'that'}."
    return (
        f"{naive} Nor is the coin fair: {share:.0%} of the reference group are below their own "
        f"prediction. The first p-value allows for {'all three' if linked else 'both'}."
    )


def other_expectation(found: Findings) -> str:
    if not isinstance(model := found.model, SimulatedEvents):
        return ""
    centre = min(max(model.n - model.centre, 0), model.n)
    if abs(centre - found.expected) <= max(_NOTABLE_STEP * found.null.sd, 0.1):
        return ""
    return (
        f"The first p-value measures the count from {centre:,.1f} and not {found.expected:,.1f}. "
        "It approaches the reference model from the fit to both groups, which is steadier when "
        "events are few or the groups' covariates differ."
    )


def why_not_the_interval(found: Findings, alpha: float) -> str:
    """Why the test and the interval for the mean gap disagree, if they do."""

    def side(alpha: float) -> str:
        lower, upper = found.interval(alpha)
        return "less" if upper < 0 else "greater" if lower > 0 else ""

    shown, tested = side(alpha), found.leaning if found.pvalue <= alpha else ""
    if found.layout is None or shown == tested:
        return ""
    interval = (
        f"the {level(alpha)} interval for the {'gap in the rate' if found.event else 'mean gap'}"
    )
    place = {"less": "is wholly below 0", "greater": "is wholly above 0", "": "includes 0"}[shown]
    opening = f"The test is {'' if tested else 'not '}significant, yet {interval} {place}."
    if found.alternative != "two-sided":
        if not tested and shown != found.alternative:
            return (
                f"{opening} The test is one-sided, and does not look for a gap in that direction."
            )
        if tested and not shown and alpha < 0.5 and side(2 * alpha) == tested:
            lower, upper = map(number, found.interval(2 * alpha))
            return (
                f"{opening} The test is one-sided and the interval two-sided. The "
                f"{level(2 * alpha)} interval, which matches the test, is {lower} to {upper}."
            )
    if found.model.method == "binomial":
        return f"{opening} Only the interval allows for the error of the reference model."
    if found.event:
        return (
            f"{opening} The test works with whole counts, and with their variation if the groups "
            "were treated alike. The interval is an approximation from the variation seen. They "
            "can part near the borderline or with few events; rely on the test for whether there "
            "is a gap."
        )
    reason = (
        "A few large gaps can move the mean, or widen its interval, while most members are on one "
        "side."
        if tested
        else "The count makes no use of how large the gaps are, so it can miss a gap that the mean "
        "shows, above all one that comes from a few members."
    )
    return (
        f"{opening} They answer different questions: the test counts who is below, and the "
        f"interval averages by how much. {reason} plot('residuals') shows the gaps."
    )


def assumptions(found: Findings) -> str:
    adjusted = len(found.labels.terms) > 1
    assumed = ["members are independent"]
    if found.cluster_name:
        assumed = [f"rows with different {found.cluster_name} are independent"]
    if adjusted:
        assumed.append(f"the {'logistic ' * bool(found.event)}regression has the right form")
    if found.model.method == "normal":
        assumed.append("both groups are normally distributed")
    elif not found.event:
        same = "shape and spread" if found.equal_var else "shape"
        within = " of a stratum" * bool(found.strata_name)
        assumed.append(f"gaps have the same {same} in both groups{within}")
    if adjusted and found.model.method in ("pooled", "resample"):
        assumed.append("the groups have like covariates")
    listed = " and that ".join(filter(None, [", that ".join(assumed[:-1]), assumed[-1]]))
    return f"The test assumes that {listed}. It does not say what causes a gap."
