"""What the bootstrap returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bootadj import limits
from bootadj.arguments import check_alpha, check_alternative, check_choice, entry_point
from bootadj.bootstrap.core import plots
from bootadj.bootstrap.core.distribution import LABELS, Distribution, Intervals, sentences
from bootadj.bootstrap.core.to_r import as_boot
from bootadj.errors import DataError, InferenceWarning, warn
from bootadj.r.portable import RValue
from bootadj.report.model_result import ModelResult
from bootadj.report.result import result_class
from bootadj.report.summary import Summary, Table, level
from bootadj.resampling.intervals import METHODS
from bootadj.resampling.kinds import Kind, kind_of
from bootadj.resampling.schemes import Scheme

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDS = ["lower", "upper"]
_NOT_AN_INTERVAL = (
    "Permuted replicates show the statistic under a null hypothesis, so their limits are not a "
    "confidence interval. For a p-value, see boot_test."
)


@dataclass(frozen=True)
class Description:
    """What the summary says of a run. With `tests`, each term is tested against zero."""

    title: str
    lead: str
    facts: tuple[tuple[str, str], ...]
    scheme: str
    notes: tuple[str, ...] = ()
    tests: bool = False

    @property
    def kind(self) -> Kind:
        return kind_of(self.scheme)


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

    @classmethod
    def _of(
        cls,
        distribution: Distribution,
        scheme: Scheme,
        description: Description,
        positions: np.ndarray | None = None,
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
            _cov=distribution.covariance(),
            _distribution=distribution,
            _scheme=scheme.to_keep(),
            _description=description,
            _positions=positions,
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

    def _intervals(self, alpha: Any, method: Any, alternative: Any = "two-sided") -> Intervals:
        if method is not None:
            method = method.lower() if isinstance(method, str) else method
            if check_choice("method", method, METHODS) not in self._distribution.methods():
                raise DataError(
                    "The studentized interval needs each replicate's variance. Run the bootstrap "
                    "with variance= or n_inner=."
                    if method == "studentized"
                    else f"The {self._description.scheme} scheme has no BCa interval, since its "
                    "acceleration assumes independent rows. Use method='percentile' or 'basic'."
                )
        return self._distribution.intervals(
            check_alpha(alpha), method, check_alternative(alternative)
        )

    def _announced(self, alpha: Any, method: Any, alternative: Any) -> Intervals:
        found = self._intervals(alpha, method, alternative)
        if sum(map(len, found.absences.values())) == len(self._terms):
            raise DataError(f"{' '.join(sentences(found.absences))} Try method='percentile'.")
        self._warn(found.messages)
        return found

    def _warn(self, messages: list[str]) -> None:
        permuted = self._description.kind.under_null
        for message in [_NOT_AN_INTERVAL] if permuted else messages:
            warn(message, InferenceWarning)

    @entry_point
    def conf_int(
        self, alpha: float = 0.05, method: str | None = None, *, alternative: str = "two-sided"
    ) -> pd.DataFrame:
        """Intervals at level ``1 - alpha``, in the columns ``lower`` and ``upper``.

        Parameters
        ----------
        alpha : float
        method : {"bca", "bc", "percentile", "basic", "studentized", "normal", "normal-uncorrected"}
            By default BCa, or the percentile interval where there is no BCa. ``"normal"``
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
    def intervals(self, alpha: float = 0.05, *, alternative: str = "two-sided") -> pd.DataFrame:
        """The interval by every method that applies, indexed by term and method."""
        methods = self._distribution.methods()
        if (variances := self._distribution.variances) and variances.get().guessed:
            methods.remove("studentized")
        found = [self._intervals(alpha, method, alternative) for method in methods]
        self._warn([message for one in found for message in one.messages])
        values = np.stack([one.limits for one in found], axis=1).reshape(-1, 2)
        index = pd.MultiIndex.from_product([self._terms, methods], names=["term", "method"])
        return pd.DataFrame(values, index, _ENDS)

    @entry_point
    def tidy(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """One row a term, with the interval that `conf_int` gives."""
        return self._table(self._announced(alpha, method, "two-sided"))

    @entry_point
    def summary(self, alpha: float = 0.05, method: str | None = None) -> Summary:
        """The result in words and tables, with the interval that `conf_int` gives."""
        return self._summary(alpha, method)

    def _tidy(self, alpha: float) -> pd.DataFrame:
        return self.tidy(alpha)

    def _table(self, found: Intervals) -> pd.DataFrame:
        columns = {"estimate": self.params, "std_error": self.bse}
        if self._description.tests:
            columns |= {"statistic": self.tvalues, "p_value": self.pvalues}
        table = pd.DataFrame(columns).assign(
            conf_low=found.limits[:, 0], conf_high=found.limits[:, 1]
        )
        return table.rename_axis("term").reset_index()

    def _summary(self, alpha: float, method: str | None = None) -> Summary:
        about, found = self._description, self._intervals(alpha, method)
        table = self._table(found)
        table.insert(2, "bias", self._distribution.bias)
        failed = [("Failed", f"{self.n_failed:,}")] if self.n_failed else []
        permuted = about.kind.under_null
        return Summary(
            about.title,
            about.lead,
            [*about.facts, *failed, ("Interval", self._interval_words(alpha, found))],
            [Table.of_tidy(table, alpha)],
            [*about.notes, _NOT_AN_INTERVAL] if permuted else [*about.notes, *mc_note(found)],
            tuple(dict.fromkeys([*self.warnings, *([] if permuted else found.messages)])),
        )

    def _interval_words(self, alpha: float, found: Intervals) -> str:
        words = (
            f"{level(alpha)} {' or '.join(dict.fromkeys(LABELS.get(m, m) for m in found.methods))}"
        )
        influence = self._distribution.influence
        if "bca" in found.methods and influence and influence.get().values is not None:
            words += f", with its acceleration from {influence.get().source}"
        return words

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        return {"hist": self._histogram, "qq": partial(plots.qq, self._distribution)}

    def _histogram(
        self, ax: Any, terms: Any = None, alpha: float = 0.05, method: str | None = None
    ) -> Figure:
        return plots.histogram(
            self._distribution, ax, terms, self._intervals(alpha, method), level(alpha)
        )

    def _to_r(self) -> RValue:
        about = self._description
        return as_boot(self._distribution, self._scheme, about.kind, with_variances=not about.tests)


def mc_note(found: Intervals) -> list[str]:
    """How far another seed would move the limits."""
    widths = found.limits[:, 1] - found.limits[:, 0]
    usable = np.isfinite(widths) & (widths > 0)
    if not usable.any():
        return []
    share = (found.mc_errors[usable].max(axis=1) / widths[usable]).max()
    return [
        f"The Monte Carlo error of a limit is at most {share:.1%} of its interval's width; four "
        "times the resamples would halve it."
    ]
