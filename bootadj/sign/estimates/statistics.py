"""A sign test's statistics, worked out once for its result, its summary and its plots."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from bootadj.arguments import check_alpha
from bootadj.errors import DataError
from bootadj.report.result import Interval
from bootadj.sign.estimates import standard_errors
from bootadj.sign.fit.reference import ReferenceFit
from bootadj.sign.fit.strata import StrataFit, fit_strata
from bootadj.sign.inputs.groups import Arrangement, Labels
from bootadj.sign.nulls.chances import CountModel
from bootadj.sign.nulls.distribution import Null
from bootadj.sign.nulls.power import Power
from bootadj.sign.nulls.simulation import Simulation

_LOG = re.compile(r"(?:np\.|numpy\.)?log(2|10)?\((.+?)(?:,\s*(?:base\s*=\s*)?(\d+\.?\d*))?\)")


def logarithm(response: str) -> tuple[str, float] | None:
    """What the response is the logarithm of, and the natural log of its base; or None."""
    if not (match := _LOG.fullmatch(response.strip())):
        return None
    depth = np.cumsum([(c == "(") - (c == ")") for c in match[2]])
    commas = [c == "," for c in match[2]]
    if depth.min() < 0 or (depth[commas] == 0).any():  # log(a) - log(b), or a base by name
        return None
    return match[2], math.log(float(match[1] or match[3] or math.e))


@dataclass(frozen=True)
class SignStatistics:
    """`SignTestResult` says what each one means.

    Counts here are of members below their prediction, which for a yes or no is to have no event.
    There is no `layout` if the result was stored without its covariates.
    """

    alternative: str
    equal_var: bool
    labels: Labels
    y: np.ndarray
    is_focal: np.ndarray
    fit: ReferenceFit | StrataFit
    model: CountModel | Simulation
    null: Null
    naive: Null
    layout: Arrangement | None

    @property
    def event(self) -> str:
        return self.layout.event if self.layout else ""

    @property
    def strata_name(self) -> str:
        return self.layout.strata_name if self.layout else ""

    @property
    def cluster_name(self) -> str:
        return self.layout.cluster_name if self.layout else ""

    def required_layout(self) -> Arrangement:
        if self.layout is None:
            raise DataError(
                "This result did not keep the covariates. Run sign_test again for this."
            )
        return self.layout

    @cached_property
    def strata(self) -> StrataFit:
        if isinstance(self.fit, StrataFit):
            return self.fit
        return fit_strata(self.labels, self.required_layout(), self.y, self.is_focal)

    @property
    def used(self) -> np.ndarray:
        """All rows but those of strata without focal members."""
        return self.fit.used if isinstance(self.fit, StrataFit) else np.ones(len(self.y), bool)

    @property
    def gaps(self) -> np.ndarray:
        return self.fit.gaps[self.is_focal]

    @property
    def directions(self) -> tuple[str, ...]:
        return ("less", "greater") if self.alternative == "two-sided" else (self.alternative,)

    @property
    def below(self) -> int:
        return int((self.y[self.is_focal] == 0 if self.event else self.gaps < 0).sum())

    @property
    def statistic(self) -> int:
        return self.model.n - self.below if self.event else self.below

    @property
    def expected(self) -> float:
        return float((self.y[self.is_focal] - self.gaps).sum()) if self.event else self.null.mean

    def shown(self, by_count: np.ndarray) -> np.ndarray:
        """Values for each count below, as values for each value of the statistic."""
        return by_count[::-1] if self.event else by_count

    @property
    def pvalue(self) -> float:
        return float(self.null.pvalues(self.alternative)[self.below])

    @property
    def naive_pvalue(self) -> float:
        return float(self.naive.pvalues(self.alternative)[self.below])

    @property
    def mc_error(self) -> float:
        return self.null.mc_error(self.below, self.alternative)

    @property
    def leaning(self) -> str:
        """The direction that the p-value is for: ``"less"`` or ``"greater"``."""
        if self.alternative != "two-sided":
            return self.alternative
        at_most, at_least = self.null.tails()[:, self.below]
        return "less" if at_least < at_most else "greater"

    @property
    def n_focal(self) -> int:
        return int(self.is_focal.sum())

    @property
    def n_tied(self) -> int:
        return self.n_focal - self.model.n

    @property
    def n_units(self) -> tuple[int, int]:
        """The clusters, or else the rows, of the focal group and of the reference in use."""
        clusters = self.required_layout().clusters
        own, theirs = clusters[self.is_focal], clusters[self.used & ~self.is_focal]
        return len(np.unique(own)), len(np.unique(theirs))

    @property
    def estimate(self) -> float:
        return float(self.gaps.mean())

    def as_percent(self, gap: float) -> float | None:
        """A gap in a logarithm, as a percentage of what was predicted."""
        if self.event or (found := logarithm(self.labels.response)) is None:
            return None
        with np.errstate(over="ignore"):
            return float(100 * np.expm1(gap * found[1]))

    def r_squared(self, rows: np.ndarray | None = None) -> float:
        """Over the reference's `rows`, or all that are in use. For a yes or no it is Tjur's."""
        rows = np.flatnonzero(self.used) if rows is None else rows
        rows = rows[~self.is_focal[rows]]
        y, gaps = self.y[rows], self.fit.gaps[rows]
        if np.ptp(y) == 0:
            return 0.0
        if self.event:
            share = 1 - gaps[y == 1].mean() + gaps[y == 0].mean()
        else:
            share = 1 - np.var(gaps / np.ptp(y)) / np.var((y - y.mean()) / np.ptp(y))
        return float(share) if share > 1e-12 else 0.0

    @cached_property
    def _variance(self) -> standard_errors.Variance:
        return standard_errors.gap_variance(self.required_layout(), self.strata, self.is_focal)

    def gap_error(self) -> tuple[float, float]:
        """The mean gap's standard error, and Welch's degrees of freedom."""
        if isinstance(self.fit, StrataFit):
            return self._variance.error, self._variance.df
        reference, n = self.fit.reference, self.n_focal
        shared = float((self.fit.focal_basis.mean(axis=0) ** 2).sum())
        df = float(reference.size - reference.n_terms)
        own = 1.0
        if n > 1:
            own = float(np.var(self.gaps / reference.sd, ddof=1)) / n
            df = (own + shared) ** 2 / (own**2 / (n - 1) + shared**2 / df)
        return reference.sd * math.sqrt(own + shared), df

    def interval(self, alpha: float) -> Interval:
        alpha = check_alpha(alpha)
        if self.event:
            rates = self.statistic / self.n_focal, min(max(self.expected / self.n_focal, 0), 1)
            return standard_errors.rate_interval(rates, self.n_units, self._variance, alpha)
        error, df = self.gap_error()
        margin = -error * float(stdtrit(df, alpha / 2))
        return Interval(self.estimate - margin, self.estimate + margin)

    def power(self, alpha: float) -> Power:
        return Power.of(self.model, self.null, self.alternative, check_alpha(alpha))
