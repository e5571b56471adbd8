"""The values that the wild bootstrap under the null hypothesis does not reject."""

from __future__ import annotations

import numpy as np

from bootadj.errors import DataError
from bootadj.inference.evidence import Concern, Estimate, Evidence, Request
from bootadj.inference.methods.base import NoInterval
from bootadj.inference.methods.jackknife import RegressionMethod, fit_of
from bootadj.inference.quantiles import Limits
from bootadj.inference.wald import Hypothesis, JointTest
from bootadj.resampling.restricted import RestrictedTests, joint_test


class RestrictedWild(RegressionMethod):
    label = "restricted wild"
    needs = (
        "The restricted wild bootstrap is for boot_lm, with independent rows or one way of "
        "clusters."
    )

    def applies(self, evidence: Evidence) -> bool:
        return evidence.linear is not None and evidence.linear.multipliers is not None

    def limits(self, estimate: Estimate, request: Request) -> Limits:
        tests, t = _tests(estimate)
        sides = [(request.alpha, 1 - 2 * side, request.alternative) for side in request.sides]
        steps = -tests.error * np.array([tests.reach(*side, t) for side in sides])
        errors = [tests.mc_error(*side) if request.with_errors else 0 for side in sides]
        if np.isinf(steps).any():
            text = (
                f"the restricted interval is unbounded: with so few {_unit(estimate)}s or "
                "resamples, no value on that side can be rejected."
            )
            estimate.concerns.append(Concern("unbounded-interval", text, request.alpha))
        errors = request.both(tests.error * np.array(errors), (0, 0))
        return Limits(self.about(estimate, request, steps), errors)

    def p_value(self, estimate: Estimate, alternative: str) -> tuple[float, bool]:
        tests, t = _tests(estimate)
        found = tests.p_value(t, alternative)
        least = tests.n_same + tests.n_opposite * (alternative == "two-sided")
        return found, bool(found <= tests.multipliers.share(least))

    def describe(self, evidence: Evidence) -> str:
        return f"{self.label}, {_multipliers(evidence)}{evidence.bends.words}"

    def joint_test(self, evidence: Evidence, hypothesis: Hypothesis) -> JointTest:
        linear = fit_of(evidence)
        assert linear.multipliers is not None
        self.check_distinct(linear, hypothesis)
        fit, contrasts = linear.ways[0], hypothesis.matrix @ linear.contrasts
        found = joint_test(fit, contrasts, hypothesis.gaps, linear.multipliers)
        if found is None or len(contrasts) >= fit.n_units:
            raise DataError(
                f"The hypothesis has more parts than there are {linear.unit}s, or one "
                f"{linear.unit} alone determines a part of it. Test fewer coefficients."
            )
        source = f"the restricted wild bootstrap, {_multipliers(evidence)}"
        (statistic, pvalue), least = found, linear.multipliers.least_p_value
        return JointTest(statistic, source=source, pvalue=pvalue, bounded=pvalue <= least)


def _unit(estimate: Estimate) -> str:
    return fit_of(estimate.evidence).unit


def _tests(estimate: Estimate) -> tuple[RestrictedTests, float]:
    """With the observed t."""
    tests = fit_of(estimate.evidence).restricted[estimate.place]
    if tests is None:
        raise NoInterval(f"one {_unit(estimate)} alone determines it, or the model fits exactly")
    return tests, estimate.evidence.gaps[estimate.place] / tests.error


def _multipliers(evidence: Evidence) -> str:
    given = fit_of(evidence).multipliers
    assert given is not None
    how = "all" if given.enumerated else "from"
    return f"{how} {given.count:,} sets of {given.name.title()} multipliers"
