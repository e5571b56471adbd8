"""What `boot_test` returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_alpha, entry_point
from bootadj.bootstrap.core import plots
from bootadj.bootstrap.core.findings import Intervals, PValues
from bootadj.bootstrap.core.result import BootResult
from bootadj.bootstrap.core.summary import discord_note, shown_p_values
from bootadj.bootstrap.hypothesis.test_inversion import not_rejected
from bootadj.r.portable import RList, htest
from bootadj.report.result import Interval, Result, result_class
from bootadj.report.summary import Summary, Table, level, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALTERNATIVES = {"two-sided": "is not", "less": "is less than", "greater": "is greater than"}


def _forwarded(name: str, doc: str) -> Any:
    return property(lambda self: getattr(self._bootstrap, name), doc=doc)


@result_class
class BootTestResult(Result):
    """A test by resampling, with the bootstrap of its estimate.

    Attributes
    ----------
    statistic : float
        The estimate less `mu`, over its standard error if the test is studentized.
    pvalue : float
    alternative : str
    mu : float
    method : str
    """

    statistic: float
    pvalue: float
    alternative: str
    mu: float
    method: str
    _null: np.ndarray
    _doubled: bool
    _studentized: bool
    _formula: str
    _bootstrap: BootResult
    # Whether `mu` was subtracted, rather than being the value of a ratio or the like.
    _shifted: bool = True
    # Which of the two the other is made to agree with: "interval", "test", or neither.
    _agreement: str = ""
    _flipped: bool = False
    _exact: bool = False

    nobs = _forwarded("nobs", "The rows used.")
    n_resamples = _forwarded("n_resamples", "The number of resamples.")
    n_failed = _forwarded("n_failed", "The bootstrap resamples on which the statistic failed.")
    params = _forwarded("params", "The estimate, as a Series.")
    bse = _forwarded("bse", "Its bootstrap standard error.")
    bias = _forwarded("bias", "Its bootstrap bias.")
    replicates = _forwarded("replicates", "Its bootstrap replicates, not those under the null.")

    @property
    def estimate(self) -> float:
        """The statistic of the one sample, or of the first level minus that of the second."""
        return float(self._bootstrap._params[0])

    @property
    def null_distribution(self) -> pd.Series:
        """`statistic` in each resample under the null hypothesis."""
        return pd.Series(self._null, name=self._statistic_name, copy=True)

    @property
    def mc_error(self) -> float:
        """The standard deviation of `pvalue` over reruns with other seeds."""
        if self._exact or (self._agreement == "interval" and self.interval_method == "jackknife"):
            return 0.0
        return (self.pvalue * (1 + self._doubled - self.pvalue) / len(self._null)) ** 0.5

    @property
    def _statistic_name(self) -> str:
        return "t" if self._studentized else "statistic"

    def _method(self, method: str | None) -> str | None:
        by_rule = self._agreement == "interval" or self._bootstrap.interval_method == "jackknife"
        if method is None and self._studentized and not by_rule:
            found = self._bootstrap._intervals(0.05, "studentized")
            return None if found.absences else "studentized"
        return method

    @property
    def interval_method(self) -> str:
        """The default interval: ``"inverted"`` for the values that the test does not reject."""
        if self._inverted(0.05):
            return "inverted"
        return self._method(None) or self._bootstrap.interval_method

    def _inverted(self, alpha: float) -> Intervals | None:
        variances = self._bootstrap._distribution.variances
        if self._agreement != "test" or variances is None:
            return None
        error = variances.get().estimate[0] ** 0.5
        ends = not_rejected(self._null, alpha, self.alternative)
        if ends is None or not error > 0:
            return None
        return Intervals((self.estimate - error * ends)[None], np.zeros((1, 2)), ["inverted"])

    @entry_point
    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> Interval:
        """A bootstrap interval for the estimate, one-sided if the test is.

        By default it is `interval_method`. `method` is as for `boot`.
        """
        if method is None and (inverted := self._inverted(check_alpha(alpha))):
            return Interval(*inverted.limits[0].tolist())
        found = self._bootstrap._announced(alpha, self._method(method), self.alternative)
        return Interval(*found.limits[0].tolist())

    @entry_point
    def intervals(self, alpha: float = 0.05, *, methods: Any = None) -> pd.DataFrame:
        """The interval by several methods, as for `boot`."""
        return self._bootstrap.intervals(alpha, alternative=self.alternative, methods=methods)

    def influence(self) -> pd.DataFrame:
        """Each row's, or each cluster's, empirical influence on the estimate."""
        return self._bootstrap.influence()

    def indices(self) -> np.ndarray | list[np.ndarray]:
        """The rows behind each of the `replicates`."""
        return self._bootstrap.indices()

    def _table(self, limits: Any) -> pd.DataFrame:
        row = {
            "term": self._bootstrap._terms[0],
            "estimate": self.estimate,
            "std_error": self.bse.iloc[0],
            "statistic": self.statistic,
            "p_value": self.pvalue,
        }
        return pd.DataFrame([{**row, "conf_low": limits[0], "conf_high": limits[1]}])

    def _tidy(self, alpha: float) -> pd.DataFrame:
        return self._table(self.conf_int(alpha))

    def _usual(self, alpha: float) -> Intervals:
        inverted = self._inverted(check_alpha(alpha))
        return inverted or self._bootstrap._intervals(alpha, self._method(None), self.alternative)

    def _summary(self, alpha: float) -> Summary:
        about, found, mu = self._bootstrap._description, self._usual(alpha), f"{self.mu:g}"
        if self._flipped:
            null = f"the distribution is symmetric about {mu}"
            how = f"Signs were flipped {'in every way' if self._exact else 'at random'}. The "
            how += "standard error and interval are a bootstrap's."
        elif self.method == "permutation":
            null = "the groups have the same distribution" + f", but for a shift of {mu}" * bool(
                self.mu * self._shifted
            )
            how = "The labels were permuted. The standard error and interval are a bootstrap's."
        else:
            null = f"its true value is {mu}"
            how = "The resamples were adjusted so that the null hypothesis holds."
        if self._studentized:
            how += " Each statistic is divided by its own standard error."
        table = self._table(found.limits[0])
        words = self._bootstrap._interval_words(alpha, found, self._method(None))
        if "inverted" in found.methods:
            words = f"{level(alpha)}, the values that the test does not reject"
        if self._agreement == "interval":
            how = "The p-value is the least alpha at which the interval leaves out the null value."
        notes = [f"{how} The p-value's Monte Carlo error is {number(self.mc_error, 2)}."]
        if self._edition > 1:
            notes += self._reservations(alpha, found)
            table["p_value"] = shown_p_values(PValues(np.array([self.pvalue]), self._is_bounded()))
        return Summary(
            about.title,
            f"The estimate is {about.lead}.",
            [
                ("Null hypothesis", null),
                ("Alternative", f"its true value {_ALTERNATIVES[self.alternative]} {mu}"),
                *about.facts,
                ("Interval", words),
            ],
            [
                Table.of_tidy(
                    table if self._studentized else table.drop(columns="statistic"), alpha, test="t"
                )
            ],
            notes,
            found.messages,
        )

    def _is_bounded(self) -> np.ndarray:
        if self._agreement == "interval":
            return self._bootstrap._p_values(None, self.alternative).bounded
        least = (1 + self._doubled) / (len(self._null) + 1)
        return np.array([not self._exact and self.pvalue <= least * (1 + 1e-9)])

    def _reservations(self, alpha: float, found: Intervals) -> list[str]:
        why = "they are found in different ways, and the estimate is near the border."
        if self.method == "permutation":
            why = (
                "the test is of the whole distribution, and the interval of the statistic alone, "
                "by the bootstrap."
            )
        terms, excluded = self.params.index, found.exclude(self.mu)
        notes = discord_note(terms, np.array([self.pvalue]), excluded, alpha, why)
        bound = "The p-value is the least that these resamples can give."
        return notes + [bound] * bool(self._is_bounded()[0])

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        name = (
            "t"
            if self._studentized
            else self._bootstrap._terms[0] + " less mu" * bool(self.mu * self._shifted)
        )
        return {
            "null": lambda ax: plots.null(self._null, self.statistic, name, ax),
            **self._bootstrap._plots(),
        }

    def _to_r(self) -> RList:
        term = self._bootstrap._terms[0]
        return htest(
            method=self._bootstrap._description.title,
            data_name=self._formula,
            statistic={self._statistic_name: self.statistic},
            parameter={"resamples": len(self._null)},
            pvalue=self.pvalue,
            alternative=self.alternative,
            estimate={term: self.estimate},
            null_value={term: self.mu},
            interval=self.conf_int(),
        )
