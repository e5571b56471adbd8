"""A bootstrap's intervals and tests, by each method that it has."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bootadj.arguments import check_alpha, check_alternative, check_choice, entry_point
from bootadj.bootstrap.core.distribution import (
    Distribution,
    permutation_p_values,
)
from bootadj.bootstrap.core.findings import Intervals, PValues, sentences
from bootadj.bootstrap.core.linear import Linear
from bootadj.bootstrap.core.summary import NOT_AN_INTERVAL, Description
from bootadj.errors import DataError, warn
from bootadj.postestimation.result import FittedModel
from bootadj.report.model_result import WaldTest
from bootadj.report.result import result_class
from bootadj.resampling.intervals import METHODS

if TYPE_CHECKING:
    pass

_ENDS = ["lower", "upper"]
# Below this many effective clusters, the intervals that come from the replicates are too narrow.
_FEW_CLUSTERS = 8


@result_class
class BootInference(FittedModel):
    """The part of `BootResult` that chooses a method and applies it."""

    _distribution: Distribution
    _description: Description
    _linear: Linear | None = None
    # Whether its p-values invert its intervals, rather than being the normal's, as under RRandom.
    _inverts: bool = False

    @property
    def interval_method(self) -> str:
        """The method that `conf_int` uses when none is named. The design decides it."""
        return self._distribution.usual

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error: the jackknife's, where that is the default."""
        if self._linear and self.interval_method == "jackknife":
            return self._series(self._linear.t(self._gaps.to_numpy()))
        if self._description.kind.under_null and self._edition > 1:
            bias = self._series(self._distribution.bias)
            return (-bias / self.bse).mask(bias == 0, 0.0)
        return self._z

    @property
    def _z(self) -> pd.Series:
        """Over the bootstrap's own standard error."""
        return super().tvalues

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values, as `p_values` gives them."""
        return self.p_values()

    @entry_point
    def p_values(self, method: str | None = None, *, alternative: str = "two-sided") -> pd.Series:
        """For each term, the least alpha at which `conf_int` leaves out 0, or 1 for a ratio.

        One that comes from resamples cannot be below about 2 / `n_resamples`. Under `RRandom` the
        default is the normal's p-value for the estimate over `bse`. Under the permutation scheme it
        is the permutation test's.
        """
        found = self._p_values(self._checked(method), check_alternative(alternative))
        for message in sentences(found.absences):
            warn(
                "UNCODED",
                message,
            )
        return self._series(found.values)

    def _p_values(self, method: str | None, alternative: str = "two-sided") -> PValues:
        distribution = self._distribution
        if self._description.kind.under_null:
            if self._edition > 1:
                return permutation_p_values(distribution, alternative)
            warn(
                "UNCODED",
                f"These p-values test nothing. {NOT_AN_INTERVAL}",
            )
        if method is None and not self._inverts:
            t = self._z.to_numpy()
            tails = {"two-sided": 2 * ndtr(-np.abs(t)), "less": ndtr(t), "greater": ndtr(-t)}
            return PValues(tails[alternative], np.zeros(len(t), dtype=bool))
        if self._linear and (chosen := method or self.interval_method) in self._linear.methods:
            return self._linear.p_values(self._terms, self._gaps.to_numpy(), chosen, alternative)
        return distribution.p_values(self._nulls, method, alternative)

    @entry_point
    def jackknife(self) -> pd.DataFrame:
        """What a regression's jackknife interval is made of, for each term.

        ``std_error`` is the jackknife's over Hansen's ``scale``, and ``df`` is the effective
        degrees of freedom: about how many rows or clusters the term rests on.
        """
        spread = self._fit().spread
        columns = {"std_error": spread.adjusted**0.5, "scale": spread.excess**0.5, "df": spread.df}
        return pd.DataFrame(columns, list(self._terms))

    def _fit(self) -> Linear:
        self._checked("jackknife")
        assert self._linear is not None
        return self._linear

    @entry_point
    def cov_params(self, method: str = "bootstrap") -> pd.DataFrame:
        """The covariance of the replicates or, for a regression, the plain ``"jackknife"``'s.

        That is HC3 or, with clusters, CR3.
        """
        if check_choice("method", method, ("bootstrap", "jackknife")) == "bootstrap":
            return super().cov_params()
        return pd.DataFrame(self._fit().covariance(), list(self._terms), list(self._terms))

    @entry_point
    def wald_test(self, hypothesis: Any = None, method: str | None = None) -> WaldTest:
        """Test several coefficients at once.

        Parameters
        ----------
        hypothesis : str, list of str or array, optional
            Coefficients or whole terms that are zero (``["x", "group"]``), equations
            (``"x = z, w = 1"``), or a matrix R, or a pair (R, q), for ``R @ params = q``.
            By default, every coefficient but the intercept is zero.
        method : {"bootstrap", "jackknife", "restricted"}, optional
            Chi-squared with the replicates' covariance, F with the jackknife's, or the restricted
            wild bootstrap. By default the jackknife where the interval is, and otherwise the first.
        """
        if method is None:
            method = "jackknife" if self.interval_method == "jackknife" else "bootstrap"
        check_choice("method", method, ("bootstrap", "jackknife", "restricted"))
        if self._description.kind.under_null:
            if self._edition > 1:
                raise DataError(f"There is no Wald test here. {NOT_AN_INTERVAL}")
            warn(
                "UNCODED",
                f"This test means nothing. {NOT_AN_INTERVAL}",
            )
        if method == "bootstrap":
            return super().wald_test(hypothesis)
        self._checked(method)
        matrix, gaps, text = self._restrictions(hypothesis)
        linear, q = self._fit(), len(gaps)
        loadings = matrix @ linear.contrasts @ linear.ways[0].to_params
        test = self._wald(gaps, loadings @ loadings.T, text, np.inf)  # refuses parts that repeat
        if method == "restricted":
            statistic, pvalue = linear.restricted_joint(matrix, gaps)
            words = f"the restricted wild bootstrap, {self._multipliers()}"
            return replace(test, statistic=statistic, _resampled=pvalue, _source=words)
        covariance, df = linear.joint(matrix)
        if df - q + 1 < 1 - 1e-9:
            raise DataError(
                f"The hypothesis {text} has {q} parts, and they rest on only {df:.2g} effective "
                f"degrees of freedom. Test fewer, or use method='restricted'."
            )
        # Hotelling's T² is a multiple of F.
        test = self._wald(gaps, covariance * df / (df - q + 1), text, df - q + 1)
        return replace(test, _source="from the jackknife")

    def _multipliers(self) -> str:
        given = self._fit().multipliers
        assert given is not None
        how = "all" if given.enumerated else "from"
        return f"{how} {given.count:,} sets of {given.name.title()} multipliers"

    def _methods(self) -> list[str]:
        return [*self._distribution.methods(), *(self._linear.methods if self._linear else ())]

    def _checked(self, method: Any) -> str | None:
        if method is None:
            return None
        method = method.lower() if isinstance(method, str) else method
        if check_choice("method", method, (*METHODS, "jackknife", "restricted")) in self._methods():
            return str(method)
        reasons = {
            "studentized": "The studentized interval needs each replicate's variance. Run the "
            "bootstrap with variance= or n_inner=.",
            "widened": "The widened interval is for boot and boot_test, on independent rows or "
            "clusters. For a regression, use method='jackknife'.",
            "jackknife": "The jackknife interval is for boot_lm and boot_glm, with independent "
            "rows or clusters.",
            "restricted": "The restricted wild bootstrap is for boot_lm, with independent rows or "
            "one way of clusters.",
            "bca": f"The {self._description.scheme} scheme has no BCa interval, since its "
            "acceleration assumes independent rows. Use method='percentile' or 'basic'.",
        }
        stored = self._edition == 1 and method in ("widened", "jackknife", "restricted")
        again = " This result was stored before there was one: run the analysis again." * stored
        raise DataError(reasons[method] + again)

    def _intervals(
        self, alpha: Any, method: Any, alternative: Any = "two-sided", errors: bool = True
    ) -> Intervals:
        method, linear = self._checked(method), self._linear
        alpha, alternative = check_alpha(alpha), check_alternative(alternative)
        if linear and (chosen := method or self.interval_method) in linear.methods:
            known = (self._terms, self._params, self._params - self._gaps.to_numpy())
            found = linear.intervals(*known, alpha, chosen, alternative, errors)
            found.limits = self._bent(found.limits)
            found.cautions |= self._distribution.cautions() if not linear.errors.all() else {}
            return found
        return self._distribution.intervals(alpha, method, alternative)

    def _announced(
        self, alpha: Any, method: Any, alternative: Any, errors: bool = False
    ) -> Intervals:
        found = self._intervals(alpha, method, alternative, errors)
        if sum(map(len, found.absences.values())) == len(self._terms):
            raise DataError(f"{' '.join(sentences(found.absences))} Try method='percentile'.")
        self._warn([*found.messages, *self._too_narrow(found)])
        return found

    def _too_narrow(self, found: Intervals) -> list[str]:
        linear = self._linear
        if (
            not linear
            or linear.unit == "row"
            or found.methods[0] in (*linear.methods, "studentized")
        ):
            return []
        few = [t for t, df in zip(self._terms, linear.spread.df, strict=True) if df < _FEW_CLUSTERS]
        text = (
            f"there are in effect under {_FEW_CLUSTERS} clusters, and this interval tends to be "
            "too narrow. Prefer method='jackknife'."
        )
        return sentences({text: few} if few else {})

    def _warn(self, messages: list[str]) -> None:
        permuted = self._description.kind.under_null
        for message in [NOT_AN_INTERVAL] if permuted else messages:
            warn(
                "UNCODED",
                message,
            )

    @entry_point
    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, *, alternative: str = "two-sided"
    ) -> pd.DataFrame:
        """Intervals at level ``1 - alpha``, in the columns ``lower`` and ``upper``.

        Parameters
        ----------
        alpha : float
        method : str, optional
            ``"bca"``, ``"bc"``, ``"percentile"``, ``"basic"``, ``"studentized"``, ``"normal"``
            or ``"normal-uncorrected"``; for a statistic ``"widened"``; for a regression
            ``"jackknife"`` or ``"restricted"``. By default, `interval_method`. ``"normal"``
            subtracts the bias, as R does, and ``"normal-uncorrected"`` does not, as Stata. If
            the method asked for has no interval for a term, a warning says why and its limits
            are NaN; if it has none for any term, an error does.
        alternative : {"two-sided", "less", "greater"}
            ``"less"`` gives an upper limit alone, and ``"greater"`` a lower one.
        """
        found = self._announced(alpha, method, alternative)
        return pd.DataFrame(found.limits, list(self._terms), _ENDS)

    @entry_point
    def mc_error(
        self, alpha: float = 0.05, method: str | None = None, *, alternative: str = "two-sided"
    ) -> pd.DataFrame:
        """The standard deviation of each limit of `conf_int` over reruns with other seeds.

        Four times the resamples halve it.
        """
        found = self._announced(alpha, method, alternative, errors=True)
        return pd.DataFrame(found.mc_errors, list(self._terms), _ENDS)

    @entry_point
    def intervals(
        self, alpha: float = 0.05, *, alternative: str = "two-sided", methods: Any = None
    ) -> pd.DataFrame:
        """The interval by several methods, indexed by term and method.

        By default they are the classical ones that apply, those of R's ``boot.ci``. `methods` is
        a list of others, or ``"all"``.
        """
        variances = self._distribution.variances
        if methods is None:
            later = ["widened", "jackknife", "restricted"]
            if variances and (variances.get().guessed or variances.get().by_jackknife):
                later.append("studentized")
            methods = [one for one in self._methods() if one not in later]
        elif isinstance(methods, str):
            methods = self._methods() if methods == "all" else [methods]
        found = [self._intervals(alpha, method, alternative) for method in methods]
        self._warn([message for one in found for message in one.messages])
        values = np.stack([one.limits for one in found], axis=1).reshape(-1, 2)
        index = pd.MultiIndex.from_product([self._terms, methods], names=["term", "method"])
        return pd.DataFrame(values, index, _ENDS)
