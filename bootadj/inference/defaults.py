"""The one rule that chooses a default interval, and where the p-values come from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from bootadj.inference.design import Design, TestDesign
from bootadj.inference.evidence import Evidence
from bootadj.inference.methods import METHODS, method_for
from bootadj.inference.methods.base import Method
from bootadj.inference.thresholds import LARGE_FOR_COEFFICIENTS as LARGE


@dataclass(frozen=True)
class Choice:
    """A result's defaults, which it keeps whatever a later rule would choose.

    Attributes
    ----------
    methods : the default, and then those that stand in for a term that it fails
    reason : why, if the size of the sample or the kind of estimate decided it
    p_values : from the interval, the normal, the permuted replicates, or a test's own resamples
    of_test : methods made of a test's own statistic, which come first wherever they exist
    """

    methods: tuple[str, ...]
    reason: str = ""
    p_values: Literal["interval", "normal", "permutation", "test"] = "interval"
    of_test: tuple[str, ...] = ()

    @property
    def method(self) -> Method:
        return METHODS[self.methods[0]]

    def within(self, evidence: Evidence) -> Choice:
        """For what is derived from the result, and may lack what its default needs."""
        methods = tuple(
            name for name in self.methods if method_for(name, evidence).applies(evidence)
        )
        return replace(self, methods=methods)


def choose(design: Design) -> Choice:
    methods, reason = _interval(design)
    choice = Choice((*methods, "percentile"), reason)
    if design.test is not None:
        return _for_test(choice, design.test, design.as_r)
    if design.under_null:
        return replace(choice, p_values="permutation")
    return replace(choice, p_values="normal") if design.as_r and design.n_ways == 1 else choice


def _interval(design: Design) -> tuple[tuple[str, ...], str]:
    """The methods that are preferred to the percentile interval, and why."""
    if design.has_few_events and (design.n_ways > 1 or not design.as_r):
        return ("floored",), "the default with few events"
    if design.n_ways > 1:
        return ("jackknife",), "the default with two ways of clusters"
    if not design.has_influence:
        return (), ""
    if design.as_r:
        return ("bca",), ""
    if design.is_tied:
        return ("order-statistic", "widened"), "the default for a quantile of tied values"
    if design.residual_df is not None and design.residual_df < LARGE:
        return ("studentized", "bca"), f"the default with under {LARGE} residual degrees of freedom"
    if (term_df := design.term_df) is not None and design.has_jackknife:
        if term_df.min() < LARGE:
            why = f"a term has under {LARGE} effective degrees of freedom"
            return ("jackknife",), f"the default when {why}"
    elif term_df is not None:
        term_df = term_df.clip(max=design.df)
        # A fitted quantile's replicates are lumpy and spread a little too widely. That leaves
        # BCa's bias correction mostly noise, and makes up for few rows, though not few clusters.
        if design.quantile is not None and (design.unit == "row" or term_df.min() >= LARGE):
            return (), "the default for a quantile"
        if term_df.min() < LARGE or design.is_small:
            span = " to ".join(dict.fromkeys(f"{df:,.0f}" for df in (min(term_df), max(term_df))))
            why = f"the coefficients have about {span} effective degrees of freedom"
            return ("widened",), f"the default when {why}"
    if not design.is_small:
        return ("bca",), ""
    size = f"about {design.df:.0f} degree{'s' * (round(design.df) != 1)} of freedom"
    if design.is_smooth() and design.can_studentize:
        return ("studentized", "widened"), f"the default for a smooth statistic with {size}"
    return ("widened",), f"the default with {size}"


def _for_test(choice: Choice, test: TestDesign, as_r: bool) -> Choice:
    """In a small sample the p-value follows the interval. Elsewhere the interval follows it."""
    studentized = test.studentized and choice.method.uses_replicates
    # The studentized test of two means holds its level in small samples as it is.
    if test.is_open and choice.method.allows_for_few and not (studentized and test.of_two_groups):
        return choice
    of_test = ("studentized",) if test.permuted or as_r else ("inverted", "studentized")
    return replace(choice, p_values="test", of_test=of_test if studentized else ())
