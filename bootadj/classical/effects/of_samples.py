"""The effect sizes of a test of two samples or of each pair of groups, with their words."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from bootadj.classical.effects import standardised, superiority
from bootadj.classical.effects.result import EffectSizeResult, Measure
from bootadj.classical.means import MeanContrast
from bootadj.classical.samples import Samples
from bootadj.report.result import Result

Comparisons = dict[str, list[Measure]]
_EACH = "Each interval is the pair's own, and is not adjusted for the number of pairs."


def _result(
    test: Result,
    found: Comparisons,
    lead: str,
    facts: list[tuple[str, str]],
    notes: list[str],
    pairwise: bool,
) -> EffectSizeResult:
    measures = [
        replace(one, name=f"{one.name}: {term}") if pairwise else one
        for term, each in found.items()
        for one in each
    ]
    return EffectSizeResult._of(test, measures, lead, facts, notes + [_EACH] * pairwise)


def of_means(
    test: Result,
    comparisons: Iterable[tuple[Samples, MeanContrast, float, float]],
    lead: str,
    count: tuple[str, str],
    *,
    pooled: str = "",
    pairwise: bool = False,
) -> EffectSizeResult:
    """Each comparison is its samples, contrast, t and SD. `pooled` says over what, if it is."""
    found: Comparisons = {}
    unequal, misshapen, which = [], [], ""
    for samples, contrast, t, sd in comparisons:
        tested, term = samples.tested(), samples.term
        which = "that of the differences within pairs" if samples.paired else "the sample's own"
        if samples.independent:
            which = (
                f"pooled over {pooled}" if pooled else "the root of the mean of the two variances"
            )
        if math.isnan(t):  # of which the test has warned
            found[term] = standardised.measures(standardised.StandardisedGap(t, t, t))
            continue
        gap = standardised.StandardisedGap(t, contrast.df, contrast.std_error / sd)
        found[term] = standardised.measures(gap)
        shares = [(len(one) - 1) / gap.df if pooled else 1 / len(tested) for one in tested]
        if pooled and standardised.pooling_misleads(tested, sd, gap.df):
            unequal.append(term)
        elif standardised.shape_misleads(tested, gap.estimate, sd, shares):
            misshapen.append(term)
    standardised.warn_of(unequal, misshapen, "pool_sd=False" if pairwise else "equal_var=False")
    notes = [
        "Hedges' g is Cohen's d without its bias in small samples. The intervals are from the "
        "noncentral t distribution, and take the values to be normal."
    ]
    if any(len(each) == 1 for each in found.values()):
        notes.append("On one degree of freedom there is no g.")
    return _result(test, found, lead, [count, ("SD", which)], notes, pairwise)


def of_ranks(
    test: Result,
    found: Comparisons,
    chance: str,
    count: tuple[str, str],
    *,
    independent: bool,
    pairwise: bool = False,
) -> EffectSizeResult:
    """`chance` says what the superiority is the chance of."""
    superiority.warn_if_apart(found)
    note = (
        "The superiority is also the area under the ROC curve, and the rank-biserial correlation "
        "is twice it less 1. The intervals use Brunner and Munzel's variance on the logit scale, "
        "and allow for ties and unequal spreads."
        if independent
        else "The rank-biserial correlation is the positive differences' share of the signed ranks "
        "less the negative ones', without zeros. Its interval is on the logit scale, and the "
        "superiority's is Wilson's."
    )
    if any(superiority.is_cautious(each) for each in found.values()):
        note += " Where the ranks cannot show their error, Wilson's interval stands in."
    lead = f"The superiority is {chance}. With no effect it is 0.5, and the correlation is 0."
    return _result(test, found, lead, [count], [note], pairwise)
