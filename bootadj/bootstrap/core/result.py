"""What the bootstrap returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.arguments import check_choice, entry_point
from bootadj.bootstrap.core import deriving, plots, summary
from bootadj.bootstrap.core.distribution import (
    Deferred,
    Distribution,
    Variances,
)
from bootadj.bootstrap.core.estimators import variances as column_variances
from bootadj.bootstrap.core.findings import Intervals, PValues, sentences
from bootadj.bootstrap.core.inference import BootInference
from bootadj.bootstrap.core.linear import warn_if_too_few
from bootadj.bootstrap.core.summary import NOT_AN_INTERVAL, Description
from bootadj.bootstrap.core.to_r import as_boot
from bootadj.design.models.predictor import Points, Predictor
from bootadj.errors import DataError, warn
from bootadj.postestimation.quantities import Quantities
from bootadj.r.portable import RCall, RValue
from bootadj.report.ratios import as_ratios, exponentiated
from bootadj.report.result import result_class
from bootadj.report.summary import Summary, Table, level
from bootadj.resampling.schemes import Scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BOUNDED = "the limit lies beyond the most extreme replicate. Raise n_resamples."
_NOT_STUDENTIZED = (
    "What is derived from a statistic cannot be studentized, so with few rows its interval may be "
    "too narrow. For a better one, give boot a function that returns this quantity."
)
_NORMAL = (
    "the p-value takes the estimate to be normal, and the interval does not. For one that agrees, "
    "use p_values(method=...)."
)


@result_class
class BootResult(BootInference):
    """The replicates of an estimate, from which any interval can be had.

    Attributes
    ----------
    n_resamples : int
    n_failed : int
        The resamples on which some term could not be computed.
    """

    n_resamples: int
    n_failed: int
    _scheme: Scheme
    # Where the rows in use stood in the caller's data, or None if all are in use.
    _positions: np.ndarray | None
    # Each replicate's whole covariance matrix, to studentize what is derived.
    _covariances: Deferred[Variances] | None = None
    # The labels of the rows or the clusters that were resampled.
    _units: pd.Index | None = None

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
                warn(
                    "UNCODED",
                    message,
                )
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

    def influence(self) -> pd.DataFrame:
        """Each row's, or each cluster's, empirical influence on each term, as R's ``empinf``.

        Leaving one of n units out moves the estimate by about minus its value over n. With
        strata, n counts the units of its own stratum.
        """
        found = self._distribution.influence and self._distribution.influence.get()
        if not found or found.values is None:
            why = found.source if found else "its resamples are not of independent rows or clusters"
            raise DataError(f"This bootstrap has no influence values: {why}.")
        plan, values = self._scheme.plan, found.values
        if len(values) != plan.n_units:
            raise DataError(
                f"There is no value for each row, as they came from {found.source}. boot_model "
                "leaves out single rows when n_resamples is four times their number."
            )
        values = values if self._distribution.as_r else values * plan.sizes[plan.strata][:, None]
        return pd.DataFrame(values, self._units, list(self._terms), copy=True)

    def _tangent_covariance(self) -> np.ndarray | None:
        by_jackknife = self._linear and self.interval_method == "jackknife"
        return self._fit().adjusted_covariance() if by_jackknife else None

    def _derived(self, quantities: Quantities, whole: bool = True) -> BootResult:
        errors, about, linear = self.bse.to_numpy(), self._description, self._linear
        gradient = quantities.gradient(self._params[None], errors)[0]
        source = (self._distribution, self._scheme, self._covariances)
        found = deriving.derived(*source, quantities, gradient, errors)
        linear = linear and replace(linear, contrasts=gradient @ linear.contrasts)
        about = replace(
            about,
            title=quantities.title,
            lead=f"{quantities.lead} {about.lead}",
            notes=(*quantities.notes, *[_NOT_STUDENTIZED] * (found.default != source[0].default)),
            tests=quantities.null is not None and not about.kind.under_null,
        )
        result = self._like(found, whole, _description=about, _linear=linear)
        if linear and len(linear.ways) > 1:
            result = replace(result, _cov=linear.adjusted_covariance())
        if quantities.null is not None:
            if (lost := result.n_failed - self.n_failed) > 0:
                warn(
                    "UNCODED",
                    f"The quantity is undefined in {lost:,} more resamples.",
                )
            if linear and found.default == "jackknife":
                warn_if_too_few(linear, found.terms)
        return replace(result, _null=quantities.null or 0.0, _scale=quantities.scale)

    def _like(self, distribution: Distribution, whole: bool, **fields: Any) -> BootResult:
        """A result of the same resamples. Unless `whole`, its terms' covariances are left out."""
        values = distribution.replicates
        return replace(
            self,
            n_failed=int(np.isnan(values).any(axis=1).sum()),
            _terms=distribution.terms,
            _params=distribution.estimate,
            _cov=distribution.covariance() if whole else np.diag(column_variances(values)),
            _distribution=distribution,
            _covariances=None,
            _predictor=None,
            _ancillary=(),
            **fields,
        )

    def _scatter(self, predictor: Predictor) -> deriving.Scatter:
        clusters = self._scheme.plan.clusters
        return deriving.Scatter.of(predictor, self._params, self.n_resamples, clusters)

    def _check_rows(self, points: Points) -> None:
        if not self._linear:
            return
        alone = self._linear.ways[0].needs_one_unit(points.matrix)
        if alone.any():
            warn(
                "UNCODED",
                f"For {alone.sum():,} of the rows, first {points.index[alone][0]}, the prediction "
                f"needs a term that one {self._linear.unit} alone determines, so no method can "
                "show its error. The standard error and a prediction interval are too small.",
            )

    def _with_noise(self, scatter: deriving.Scatter, whole: bool) -> BootResult:
        note = (
            "A new response is taken to be independent of those fitted, and to scatter as they do."
        )
        about = replace(self._description, notes=(note,), reason="", scheme="prediction")
        fields = {"_description": about, "_linear": None, "_scale": None}
        return self._like(scatter.added(self._distribution), whole, **fields)

    def _limits(self, alpha: float, method: str | None) -> tuple[np.ndarray, dict[str, list[str]]]:
        if self._description.scheme == "prediction":
            check_choice("method", method or "percentile", ("percentile",))
        found = self._intervals(alpha, method, errors=False)
        return found.limits, found.cautions | found.absences

    def _summary_by(self, alpha: float, method: str | None) -> Summary:
        return self._summary(alpha, method)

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

    @entry_point
    def tidy(
        self, alpha: float = 0.05, method: str | None = None, *, exponentiate: bool = False
    ) -> pd.DataFrame:
        """One row a term, with the interval that `conf_int` gives, and the p-value that agrees.

        `exponentiate` applies to the estimate and the limits, and not to the standard error.
        """
        table = self._table(self._announced(alpha, method, "two-sided"), method)
        return exponentiated(table, self._ancillary) if self._asks_ratios(exponentiate) else table

    @entry_point
    def summary(
        self, alpha: float = 0.05, method: str | None = None, *, exponentiate: bool = False
    ) -> Summary:
        """The result in words and tables, with the interval that `conf_int` gives.

        With `exponentiate`, coefficients on a log scale are shown as odds or rate ratios.
        """
        found = self._completed(self._summary(alpha, method))
        if not self._asks_ratios(exponentiate):
            return found
        return as_ratios(
            found, self._table(self._intervals(alpha, method), method), alpha, self._ancillary
        )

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
            t = self._z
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
        if self._linear and found.methods[0] in self._linear.methods:
            words += self._scale_words()
        reason = self._description.reason
        return f"{words}; {reason}" if reason and method is None else words

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        return {
            "hist": self._histogram,
            "qq": partial(plots.qq, self._distribution),
            "jackknife": self._jackknife_plot,
        }

    def _jackknife_plot(self, ax: Any, terms: Any = None) -> Figure:
        influence = self.influence()
        if not self._scheme.draws_units or len(influence) != self._scheme.plan.n_units:
            raise DataError("This plot needs resamples that leave rows or clusters out.")
        return plots.jackknife(self._distribution, self._scheme.loaded(), influence, ax, terms)

    def _histogram(
        self, ax: Any, terms: Any = None, alpha: float = 0.05, method: str | None = None
    ) -> Figure:
        return plots.histogram(
            self._distribution, ax, terms, self._intervals(alpha, method), level(alpha)
        )

    def _to_r(self) -> RValue | RCall:
        about = self._description
        return as_boot(self._distribution, self._scheme, about.kind, with_variances=not about.tests)
