"""What the bootstrap returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bootadj import limits
from bootadj.arguments import check_alpha, check_alternative, check_choice, entry_point
from bootadj.bootstrap.core import plots, summary
from bootadj.bootstrap.core.distribution import Distribution, permutation_p_values
from bootadj.bootstrap.core.findings import Intervals, PValues, sentences
from bootadj.bootstrap.core.linear import Linear
from bootadj.bootstrap.core.summary import NOT_AN_INTERVAL, Description
from bootadj.bootstrap.core.to_r import as_boot
from bootadj.errors import DataError, InferenceWarning, warn
from bootadj.r.portable import RCall, RValue
from bootadj.report.model_result import ModelResult, WaldTest
from bootadj.report.result import result_class
from bootadj.report.summary import Summary, Table, level
from bootadj.resampling.intervals import METHODS
from bootadj.resampling.schemes import Scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDS = ["lower", "upper"]
_BOUNDED = "the limit lies beyond the most extreme replicate. Raise n_resamples."
_NORMAL = (
    "the p-value takes the estimate to be normal, and the interval does not. For one that agrees, "
    "use p_values(method=...)."
)
# Below this many effective clusters, the intervals that come from the replicates are too narrow.
_FEW_CLUSTERS = 8


@result_class
class BootResult(ModelResult):
    """The replicates of an estimate, from which any interval can be had.

    Attributes
    ----------
    n_resamples : int
    n_failed : int
        The resamples on which some term could not be computed.
    """

    n_resamples: int
    n_failed: int
    _distribution: Distribution
    _scheme: Scheme
    _description: Description
    # Where the rows in use stood in the caller's data, or None if all are in use.
    _positions: np.ndarray | None
    _linear: Linear | None = None
    # Whether its p-values invert its intervals, rather than being the normal's, as under RRandom.
    _inverts: bool = False

    @classmethod
    def _of(
        cls,
        distribution: Distribution,
        scheme: Scheme,
        description: Description,
        positions: np.ndarray | None = None,
        **fields: Any,
    ) -> Self:
        if not description.kind.under_null:
            for message in sentences(distribution.cautions()):
                warn(message, InferenceWarning)
        return cls(
            nobs=scheme.plan.n_rows,
            n_resamples=len(distribution.replicates),
            n_failed=int(np.isnan(distribution.replicates).any(axis=1).sum()),
            _terms=distribution.terms,
            _params=distribution.estimate,
            _distribution=distribution,
            _scheme=scheme.to_keep(),
            _description=description,
            _positions=positions,
            **{"_cov": distribution.covariance()} | fields,
        )

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each resample and a column for each term, with NaN where it failed."""
        return pd.DataFrame(self._distribution.replicates, columns=list(self._terms), copy=True)

    @property
    def bias(self) -> pd.Series:
        """The mean of the replicates, less the estimate."""
        return self._series(self._distribution.bias)

    @property
    def bias_corrected(self) -> pd.Series:
        """The estimate, less its bias."""
        return self.params - self.bias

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
            return (-self.bias / self.bse).mask(self.bias == 0, 0.0)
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
            warn(message, InferenceWarning)
        return self._series(found.values)

    def _p_values(self, method: str | None, alternative: str = "two-sided") -> PValues:
        distribution = self._distribution
        if self._description.kind.under_null:
            if self._edition > 1:
                return permutation_p_values(distribution, alternative)
            warn(f"These p-values test nothing. {NOT_AN_INTERVAL}", InferenceWarning)
        if method is None and not self._inverts:
            t = super().tvalues.to_numpy()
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
            warn(f"This test means nothing. {NOT_AN_INTERVAL}", InferenceWarning)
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

    def indices(self) -> np.ndarray | list[np.ndarray]:
        """The positions in the data, from 0, of each resample's rows.

        A matrix with a row for each resample or, with clusters, a list of arrays. Several
        samples are numbered one after another.
        """
        limits.check_limit(
            "The matrix of indices",
            self.n_resamples * self.nobs,
            limits.MATRIX_CELLS,
            "Run again with the same rng and fewer resamples, or with stype='i'.",
        )
        rows, positions = self._scheme.loaded().rows(0, self.n_resamples), self._positions
        if isinstance(rows, np.ndarray):
            return rows if positions is None else positions[rows]
        return [one if positions is None else positions[one] for one in rows]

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

    def _intervals(self, alpha: Any, method: Any, alternative: Any = "two-sided") -> Intervals:
        method, linear = self._checked(method), self._linear
        alpha, alternative = check_alpha(alpha), check_alternative(alternative)
        if linear and (chosen := method or self.interval_method) in linear.methods:
            known = (self._terms, self._params, self._nulls)
            found = linear.intervals(*known, alpha, chosen, alternative)
            found.cautions |= self._distribution.cautions() if not linear.errors.all() else {}
            return found
        return self._distribution.intervals(alpha, method, alternative)

    def _announced(self, alpha: Any, method: Any, alternative: Any) -> Intervals:
        found = self._intervals(alpha, method, alternative)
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
            warn(message, InferenceWarning)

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
        found = self._announced(alpha, method, alternative)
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

    @entry_point
    def tidy(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """One row a term, with the interval that `conf_int` gives."""
        return self._table(self._announced(alpha, method, "two-sided"), method)

    @entry_point
    def summary(self, alpha: float = 0.05, method: str | None = None) -> Summary:
        """The result in words and tables, with the interval that `conf_int` gives."""
        return self._completed(self._summary(alpha, method))

    def _tidy(self, alpha: float) -> pd.DataFrame:
        return self.tidy(alpha)

    def _tested(self, method: str | None) -> PValues:
        """Under RRandom, a table's p-values are the normal's whatever its interval."""
        return self._p_values(self._checked(method) if self._is_dual(method) else None)

    def _is_dual(self, method: str | None) -> bool:
        return self._inverts or method in ("jackknife", "restricted")

    def _table(self, found: Intervals, method: str | None) -> pd.DataFrame:
        columns = {"estimate": self.params, "std_error": self.bse}
        if self._description.tests:
            t = super().tvalues
            if self._linear and found.methods[0] in self._linear.methods:
                t = self._series(self._linear.t(self._gaps.to_numpy()))
            columns |= {"statistic": t, "p_value": self._series(self._tested(method).values)}
        table = pd.DataFrame(columns).assign(
            conf_low=found.limits[:, 0], conf_high=found.limits[:, 1]
        )
        return table.rename_axis("term").reset_index()

    def _summary(self, alpha: float, method: str | None = None) -> Summary:
        about, found = self._description, self._intervals(alpha, method)
        table, notes = self._table(found, method), list(about.notes)
        table.insert(2, "bias", self._distribution.bias)
        if about.tests and self._edition > 1:
            tested, why = self._tested(method), _NORMAL
            if self._is_dual(method):
                table, why = table.drop(columns="statistic"), _BOUNDED
                table["p_value"] = summary.shown_p_values(tested)
                unit = self._linear.unit if self._linear else "row"
                notes.append(summary.p_value_note(found.methods[0], tested, unit))
            else:
                notes.append(summary.NORMAL_P_VALUES)
            if found.methods[0] == "jackknife":
                table.insert(4, "df", [f"{df:,.1f}" for df in self._fit().spread.df])
                if len(self._fit().ways) == 1:
                    table.insert(4, "jackknife", self._fit().errors)
                    notes[-1] += " The bias and the other standard error are the bootstrap's."
            excluded = found.exclude(self._nulls)
            notes += summary.discord_note(self.params.index, tested.values, excluded, alpha, why)
        failed = [("Failed", f"{self.n_failed:,}")] if self.n_failed else []
        permuted = about.kind.under_null
        raised = [] if permuted else [*found.messages, *self._too_narrow(found)]
        return Summary(
            about.title,
            about.lead,
            [*about.facts, *failed, ("Interval", self._interval_words(alpha, found, method))],
            [Table.of_tidy(table, alpha)],
            [*notes, NOT_AN_INTERVAL] if permuted else [*notes, *summary.mc_note(found)],
            raised,
        )

    def _interval_words(self, alpha: float, found: Intervals, method: str | None = None) -> str:
        words, distribution = summary.method_words(alpha, found), self._distribution
        influence, variances = distribution.influence, distribution.variances
        if "bca" in found.methods and influence and influence.get().values is not None:
            words += f", with its acceleration from {influence.get().source}"
        if "studentized" in found.methods and variances and (given := variances.get()).by_jackknife:
            words += " by the jackknife" + f", on the {given.scale} scale" * bool(given.scale)
            if len(given.replicates) < self.n_resamples:
                words += f", from the first {len(given.replicates):,} resamples"
        if "restricted" in found.methods:
            words += f", {self._multipliers()}"
        reason = self._description.reason
        return f"{words}; {reason}" if reason and method is None else words

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        return {"hist": self._histogram, "qq": partial(plots.qq, self._distribution)}

    def _histogram(
        self, ax: Any, terms: Any = None, alpha: float = 0.05, method: str | None = None
    ) -> Figure:
        return plots.histogram(
            self._distribution, ax, terms, self._intervals(alpha, method), level(alpha)
        )

    def _to_r(self) -> RValue | RCall:
        about = self._description
        return as_boot(self._distribution, self._scheme, about.kind, with_variances=not about.tests)
