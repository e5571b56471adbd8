"""`pairwise_wilcox_test` and `pairwise_t_test`: every pair of groups, with adjusted p-values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from bootadj import limits
from bootadj.arguments import check_alternative, check_choice, check_flag, entry_point
from bootadj.classical import plots
from bootadj.classical.means import MeanContrast, two_means
from bootadj.classical.several.groups import Groups
from bootadj.classical.wilcoxon.api import wilcox_test
from bootadj.errors import DataError, listed, warn
from bootadj.r.portable import RList
from bootadj.report.result import Result, result_class
from bootadj.report.summary import Summary, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAMILY, _FALSE = "the chance of any false rejection", "the expected share of false rejections"
_RELATED = ", if the tests are positively related"
# R's name: statsmodels' name, and what is controlled.
_ADJUSTMENTS = {
    "holm": ("holm", _FAMILY),
    "hochberg": ("simes-hochberg", _FAMILY + _RELATED),
    "hommel": ("hommel", _FAMILY + _RELATED),
    "bonferroni": ("bonferroni", _FAMILY),
    "BH": ("fdr_bh", _FALSE + _RELATED),
    "fdr": ("fdr_bh", _FALSE + _RELATED),
    "BY": ("fdr_by", _FALSE),
    "none": (None, "each test's own chance of a false rejection"),
}
_MOST_GROUPS = 200


@result_class
class PairwiseResult(Result):
    """A test for each pair of groups: each later level less each earlier one.

    Attributes
    ----------
    method, adjust, alternative : str
    nobs : int
    """

    method: str
    adjust: str
    alternative: str
    nobs: int
    _groups: Groups
    # A row for each pair: its estimate, statistic, unadjusted and adjusted p-values.
    _figures: np.ndarray
    _estimated: str
    _letter: str

    @property
    def pvalues(self) -> pd.DataFrame:
        """The adjusted p-values, as R's lower triangle; NaN above it."""
        names = self._groups.samples.names
        matrix = np.full((len(names) - 1,) * 2, np.nan)
        matrix.T[np.triu_indices(len(matrix))] = self._figures[:, 3]
        return pd.DataFrame(matrix, list(names[1:]), list(names[:-1]))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """There are none: a stepwise adjustment has no intervals that agree with it."""
        raise DataError(
            "Pairwise tests give adjusted p-values, and no intervals. For one pair's, call t_test "
            "or wilcox_test with subset=, and divide alpha by the number of pairs."
        )

    def _tidy(self, alpha: float) -> pd.DataFrame:
        pairs = list(itertools.combinations(self._groups.samples.names, 2))
        table = pd.DataFrame(
            self._figures, columns=["estimate", "statistic", "p_unadjusted", "p_value"], copy=True
        )
        table.insert(0, "term", [f"{later} - {earlier}" for earlier, later in pairs])
        return table

    def _summary(self, alpha: float) -> Summary:
        samples, table = self._groups.samples, self._tidy(alpha).drop(columns="p_unadjusted")
        return Summary(
            f"Pairwise {self.method}",
            f"{self._estimated} {samples.response}, for each pair of levels of {samples.factor}.",
            [
                self._groups.fact(),
                ("Alternative", self.alternative),
                ("Adjustment", f"{self.adjust}, which controls {_ADJUSTMENTS[self.adjust][1]}"),
            ],
            [Table.of_tidy(table, alpha, test=self._letter), self._groups.table()],
            ["The p-values are adjusted as stated. tidy() also has each one on its own."],
        )

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        return {"ecdf": partial(plots.ecdf, self._groups.samples, 0.0)}

    def _to_r(self) -> RList:
        fields = {"method": self.method, "data.name": self._groups.samples.data_name}
        more = {"p.adjust.method": self.adjust, "table": self.tidy()}
        return RList(("bootadj_pairwise", "list"), fields | more)


Test = Callable[[np.ndarray, np.ndarray], tuple[float, float, float]]


def _each_pair(groups: Groups, test: Test, adjust: str, **fields: Any) -> PairwiseResult:
    """`test` gives an estimate, a statistic and a p-value, which is NaN if nothing varies."""
    from statsmodels.stats.multitest import multipletests

    samples, name = groups.samples, _ADJUSTMENTS[check_choice("adjust", adjust, _ADJUSTMENTS)][0]
    fix = "If it is a measurement, group it with cut()."
    limits.check_limit(f"The groups of {samples.factor}", len(samples.names), _MOST_GROUPS, fix)
    found = np.array([test(b, a) for a, b in itertools.combinations(samples.values, 2)])
    adjusted, known = found[:, 2].copy(), ~np.isnan(found[:, 2])
    if name and known.any():
        adjusted[known] = multipletests(adjusted[known], method=name)[1]
    figures, nobs = np.c_[found, adjusted], int(groups.sizes.sum())
    result = PairwiseResult(adjust=adjust, nobs=nobs, _groups=groups, _figures=figures, **fields)
    if constant := result.tidy()["term"][~known].tolist():
        warn(
            "constant-pair",
            f"For {listed(constant)}, nothing varies, so the p-value is NaN. Such pairs do not "
            "count in the adjustment.",
            term=constant,
            figure=len(constant),
        )
    return result


@entry_point
def pairwise_wilcox_test(
    formula: str,
    data: Any = None,
    *,
    adjust: str = "holm",
    alternative: str = "two-sided",
    exact: bool | None = None,
    correct: bool = True,
    subset: Any = None,
    missing: str = "drop",
) -> PairwiseResult:
    """The rank-sum test of each pair of groups, as R's ``pairwise.wilcox.test``.

    Parameters
    ----------
    formula : str
        ``"y ~ group"``. An ordered Categorical is ranked by its order.
    data : table, optional
        The formula's data.
    adjust : {"holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none"}
        How the p-values allow for their number, as in R's ``p.adjust``.
    alternative : {"two-sided", "less", "greater"}
        Where each later level lies against each earlier one.
    exact, correct : bool, optional
        As in `wilcox_test`.
    subset : str or array, optional
        The rows to use: an expression such as ``"age >= 18"``, or a mask.
    missing : {"drop", "raise"}
        Whether rows with missing values are dropped and counted, or refused.

    Returns
    -------
    PairwiseResult

    Examples
    --------
    >>> import bootadj as ba
    >>> ba.pairwise_wilcox_test("age ~ PID", ba.datasets.load("anes96")).pvalues.shape
    (6, 6)
    """
    alternative, correct = check_alternative(alternative), check_flag("correct", correct)
    exact = None if exact is None else check_flag("exact", exact)

    def test(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
        if (x == x[0]).all() and (y == x[0]).all():
            return 0.0, len(x) * len(y) / 2, math.nan
        found = wilcox_test(x, y, alternative=alternative, exact=exact, correct=correct)
        return found.estimate, found.statistic, found.pvalue

    return _each_pair(
        Groups.read(formula, data, subset, missing, ranked=True),
        test,
        adjust,
        method="Wilcoxon rank sum tests",
        alternative=alternative,
        _estimated="The shift (Hodges–Lehmann) in",
        _letter="W",
    )


@entry_point
def pairwise_t_test(
    formula: str,
    data: Any = None,
    *,
    adjust: str = "holm",
    alternative: str = "two-sided",
    pool_sd: bool = True,
    subset: Any = None,
    missing: str = "drop",
) -> PairwiseResult:
    """The t test of each pair of groups, as R's ``pairwise.t.test``.

    Parameters
    ----------
    formula : str
        ``"y ~ group"``.
    data : table, optional
        The formula's data.
    adjust : {"holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none"}
        How the p-values allow for their number, as in R's ``p.adjust``.
    alternative : {"two-sided", "less", "greater"}
        Where each later level lies against each earlier one.
    pool_sd : bool
        Whether all the groups share one variance. If not, each test is Welch's.
    subset : str or array, optional
        The rows to use: an expression such as ``"age >= 18"``, or a mask.
    missing : {"drop", "raise"}
        Whether rows with missing values are dropped and counted, or refused.

    Returns
    -------
    PairwiseResult

    Examples
    --------
    >>> import bootadj as ba
    >>> len(ba.pairwise_t_test("age ~ PID", ba.datasets.load("anes96")).tidy())
    21
    """
    alternative, pool_sd = check_alternative(alternative), check_flag("pool_sd", pool_sd)
    groups = Groups.read(formula, data, subset, missing, ranked=False)
    samples, sizes = groups.samples, groups.sizes
    if (sizes.max() if pool_sd else sizes.min()) < 2:
        raise DataError(
            f"{samples.described(int(sizes.argmin()))} has only one value, and a variance needs "
            "two. Merge groups, or leave it out with subset=."
        )
    squares, df = np.array([one.var() for one in samples.values]) * sizes, sizes.sum() - len(sizes)
    if pool_sd:
        _warn_if_pooling_misleads(squares, sizes, samples.names)

    def test(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
        gap, size = x.mean() - y.mean(), max(abs(x.mean()), abs(y.mean()))
        error = math.sqrt(squares.sum() / df * (1 / len(x) + 1 / len(y)))
        if (error if pool_sd else max(x.std(), y.std())) <= 1e-14 * size:
            return gap, math.nan, math.nan
        found = MeanContrast(gap, error, df) if pool_sd else two_means(x, y, False)
        return gap, gap / found.std_error, found.pvalue(gap / found.std_error, alternative)

    return _each_pair(
        groups,
        test,
        adjust,
        method="t tests with a pooled SD" if pool_sd else "Welch's t tests",
        alternative=alternative,
        _estimated="The difference in mean",
        _letter="t",
    )


def _warn_if_pooling_misleads(
    squares: np.ndarray, sizes: np.ndarray, names: tuple[str, ...]
) -> None:
    """When a group's variance is over twice the pooled one, and beyond chance."""
    if not squares.any():
        return
    own, rest = np.maximum(sizes - 1, 1), np.maximum(sizes.sum() - len(sizes) - sizes + 1, 1)
    with np.errstate(divide="ignore"):
        chances = special.fdtrc(own, rest, squares / own / ((squares.sum() - squares) / rest))
    ratios = squares / own / (squares.sum() / (sizes.sum() - len(sizes)))
    if ((ratios > 2) & (chances < 0.01 / len(sizes)) & ((sizes > 1).sum() > 1)).any():
        warn(
            "unequal-variances",
            f"One group's variance is {ratios.max():.1f} times the pooled one, so its p-values may "
            "be too small. Use pool_sd=False.",
            term=names[ratios.argmax()],
            figure=ratios.max(),
        )
