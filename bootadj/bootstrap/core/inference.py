"""A bootstrap's intervals and tests, by whichever method is its default or is named."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_alpha, check_alternative, check_choice, entry_point
from bootadj.bootstrap.core.summary import NOT_AN_INTERVAL, Description
from bootadj.errors import DataError, Diagnostic
from bootadj.inference import intervals
from bootadj.inference.defaults import Choice
from bootadj.inference.distribution import Distribution
from bootadj.inference.evidence import Evidence, Request
from bootadj.inference.intervals import Intervals, PValues
from bootadj.inference.linear import Linear
from bootadj.inference.methods import METHODS, method_for
from bootadj.inference.methods.base import Method
from bootadj.postestimation.result import FittedModel
from bootadj.report.model_result import WaldTest
from bootadj.report.result import result_class

_ENDS = ["lower", "upper"]
_PERMUTED = Diagnostic("permuted-replicates", NOT_AN_INTERVAL)


@result_class
class BootInference(FittedModel):
    """The part of `BootResult` that applies a method."""

    _distribution: Distribution
    _description: Description
    _choice: Choice
    _linear: Linear | None = None
    # Where a term is tested along its tangent, the standard errors there, and not the replicates'.
    _tangent_errors: np.ndarray | None = None

    @property
    def _evidence(self) -> Evidence:
        errors = self._errors if self._tangent_errors is None else self._tangent_errors
        known = (
            errors,
            self._nulls,
            self._bends.gaps(self._nulls),
            self._bends,
            self._linear,
        )
        return Evidence(self._distribution, *known)

    @property
    def _gaps_covariance(self) -> np.ndarray:
        """The replicates' correlations, with the errors along the tangents."""
        if self._tangent_errors is None:
            return self._cov
        ratios = self._tangent_errors / np.where(self._errors > 0, self._errors, np.inf)
        return self._cov * np.outer(ratios, ratios)

    @property
    def interval_method(self) -> str:
        """The method that `conf_int` uses when none is named. The design decides it."""
        return self._choice.methods[0]

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error: the jackknife's, where that is the default."""
        if self._choice.p_values == "permutation":
            bias = self._series(self._distribution.bias)
            return (-bias / self.bse).mask(bias == 0, 0.0)
        evidence = self._evidence
        return self._series(self._t(method_for(self.interval_method, evidence)))

    def _t(self, method: Method) -> np.ndarray:
        """A method made of the replicates has their standard error behind its statistic."""
        own = None if method.uses_replicates else method.errors(self._evidence)
        return self._evidence.t(self._evidence.errors if own is None else own)

    @property
    def _bounded(self) -> np.ndarray:
        return self._p_values(None).bounded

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
        found = self._p_values(method, check_alternative(alternative))
        if self._choice.p_values != "permutation":
            self._say(found.diagnostics)
        return self._series(found.values)

    def _p_values(self, method: Any, alternative: str = "two-sided") -> PValues:
        names, source = self._names(method), self._choice.p_values
        if source == "permutation":
            return intervals.permutation_p_values(self._evidence, alternative)
        if source == "normal" and method is None:
            return intervals.normal_p_values(self._evidence, alternative)
        return intervals.p_values(self._evidence, names, alternative)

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
        if self._linear is None:
            raise DataError(METHODS["jackknife"].needs + self._advice)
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
        method : {"bootstrap", "jackknife", "floored", "restricted"}, optional
            Chi-squared with the replicates' covariance, F with the jackknife's, or the restricted
            wild bootstrap. By default the jackknife where the interval is, and otherwise the first.
        """
        others = [name for name, one in METHODS.items() if one.has_joint_test]
        check_choice("method", "bootstrap" if method is None else method, ("bootstrap", *others))
        if self._choice.p_values == "permutation":
            raise DataError(f"There is no Wald test here. {NOT_AN_INTERVAL}")
        self._say(())
        if method == "bootstrap" or (name := self._names(method)[0]) not in others:
            return super().wald_test(hypothesis)
        asked = self._hypothesis(hypothesis)
        return self._wald(asked, METHODS[name].joint_test(self._evidence, asked))

    def _names(self, method: Any) -> tuple[str, ...]:
        """The method that the user named, or else the default and those that stand in for it."""
        if method is None:
            return self._choice.methods
        name = check_choice(
            "method", method.lower() if isinstance(method, str) else method, METHODS
        )
        if not method_for(name, self._evidence).applies(self._evidence):
            needs = METHODS[name].needs.format(scheme=self._description.scheme)
            raise DataError(needs + self._advice)
        return (name,)

    def _intervals(
        self, alpha: Any, method: Any, alternative: Any = "two-sided", errors: bool = True
    ) -> Intervals:
        request = Request(check_alpha(alpha), check_alternative(alternative), errors)
        return intervals.intervals(self._evidence, self._names(method), request)

    def _announced(
        self, alpha: Any, method: Any, alternative: Any = "two-sided", errors: bool = False
    ) -> Intervals:
        found = self._intervals(alpha, method, alternative, errors).required()
        self._say(found.diagnostics)
        return found

    def _say(self, diagnostics: Sequence[Diagnostic]) -> None:
        self._warn_once([_PERMUTED] if self._description.kind.under_null else diagnostics)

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
            or ``"normal-uncorrected"``; for a statistic ``"widened"``; for a quantile
            ``"order-statistic"``; for a regression ``"jackknife"``, ``"floored"`` or
            ``"restricted"``. By default, `interval_method`. ``"normal"``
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
        evidence = self._evidence
        every = [name for name in METHODS if method_for(name, evidence).applies(evidence)]
        if methods is None:
            methods = [name for name in every if method_for(name, evidence).is_classical(evidence)]
        elif isinstance(methods, str):
            methods = every if methods == "all" else [methods]
        if not (pd.api.types.is_list_like(methods) and (methods := list(methods))):
            raise DataError("methods must be a method's name, a list of one or more, or 'all'.")
        found = [self._intervals(alpha, name, alternative, errors=False) for name in methods]
        self._say([diagnostic for one in found for diagnostic in one.diagnostics])
        values = np.stack([one.limits for one in found], axis=1).reshape(-1, 2)
        index = pd.MultiIndex.from_product([self._terms, methods], names=["term", "method"])
        return pd.DataFrame(values, index, _ENDS)
