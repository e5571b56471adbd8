"""A sign test's figures, worked out once for its result, its summary and its plots."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from bootadj.arguments import check_alpha
from bootadj.report.result import Interval
from bootadj.sign.chances import CountModel
from bootadj.sign.groups import Labels
from bootadj.sign.null import Null
from bootadj.sign.power import Power
from bootadj.sign.reference import ReferenceFit


@dataclass(frozen=True)
class Findings:
    """`SignTestResult` says what each figure means."""

    alternative: str
    equal_var: bool
    labels: Labels
    y: np.ndarray
    is_focal: np.ndarray
    fit: ReferenceFit
    model: CountModel
    null: Null
    naive: Null

    @property
    def gaps(self) -> np.ndarray:
        return self.fit.gaps[self.is_focal]

    @property
    def directions(self) -> tuple[str, ...]:
        return ("less", "greater") if self.alternative == "two-sided" else (self.alternative,)

    @property
    def statistic(self) -> int:
        return int((self.gaps < 0).sum())

    @property
    def pvalue(self) -> float:
        return float(self.null.pvalues(self.alternative)[self.statistic])

    @property
    def naive_pvalue(self) -> float:
        return float(self.naive.pvalues(self.alternative)[self.statistic])

    @property
    def mc_error(self) -> float:
        return self.null.mc_error(self.statistic, self.alternative)

    @property
    def n_focal(self) -> int:
        return int(self.is_focal.sum())

    @property
    def n_tied(self) -> int:
        return self.n_focal - self.model.n

    @property
    def estimate(self) -> float:
        return float(self.gaps.mean())

    def gap_error(self) -> tuple[float, float]:
        """The mean gap's standard error, and Welch's degrees of freedom."""
        reference, n = self.fit.reference, self.n_focal
        shared = float((self.fit.focal_basis.mean(axis=0) ** 2).sum())
        df = float(reference.size - reference.n_terms)
        own = 1.0
        if n > 1:
            own = float(np.var(self.gaps / reference.sd, ddof=1)) / n
            df = (own + shared) ** 2 / (own**2 / (n - 1) + shared**2 / df)
        return reference.sd * math.sqrt(own + shared), df

    def interval(self, alpha: float) -> Interval:
        error, df = self.gap_error()
        margin = -error * float(stdtrit(df, check_alpha(alpha) / 2))
        return Interval(self.estimate - margin, self.estimate + margin)

    def power(self, alpha: float) -> Power:
        return Power.of(self.model, self.null, self.alternative, check_alpha(alpha))
