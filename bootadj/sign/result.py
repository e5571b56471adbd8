"""What `sign_test` returns."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootadj.arguments import check_choice, check_number, entry_point
from bootadj.errors import DataError, InferenceWarning, warn
from bootadj.r.portable import RList, htest
from bootadj.report.result import Interval, Result, result_class
from bootadj.report.summary import Summary
from bootadj.sign import plots, summary
from bootadj.sign.chances import CountModel
from bootadj.sign.findings import Findings
from bootadj.sign.groups import Labels
from bootadj.sign.null import Null
from bootadj.sign.reference import ReferenceFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@result_class
class SignTestResult(Result):
    """A sign test against a fitted reference. Its plots are ``"null"``, ``"power"`` and
    ``"residuals"``.

    Attributes
    ----------
    alternative : str
        ``"less"``, ``"greater"`` or ``"two-sided"``, said of the focal group.
    equal_var : bool
        Whether the groups were taken to vary equally about their predictions.
    """

    alternative: str
    equal_var: bool
    _labels: Labels
    _index: pd.Index
    _y: np.ndarray
    _is_focal: np.ndarray
    _fit: ReferenceFit
    _model: CountModel
    _null: Null
    _naive: Null

    @property
    def _found(self) -> Findings:
        parts = (self._labels, self._y, self._is_focal, self._fit, self._model)
        return Findings(self.alternative, self.equal_var, *parts, self._null, self._naive)

    @property
    def method(self) -> str:
        """How the null distribution was found."""
        return self._model.method

    @property
    def statistic(self) -> int:
        """How many focal members are below their prediction."""
        return self._found.statistic

    @property
    def pvalue(self) -> float:
        """The p-value, by `method`. One below 1e-30 is given as 1e-30."""
        return self._found.pvalue

    @property
    def naive_pvalue(self) -> float:
        """The binomial p-value, which takes the predictions as known; also at least 1e-30."""
        return self._found.naive_pvalue

    @property
    def mc_error(self) -> float:
        """The Monte Carlo standard error of `pvalue`; 0 if nothing was resampled."""
        return self._found.mc_error

    @property
    def n_resamples(self) -> int:
        """How many resamples were drawn."""
        return self._null.n_resamples

    @property
    def nobs(self) -> int:
        """The rows used, of both groups."""
        return len(self._y)

    @property
    def n_focal(self) -> int:
        """The focal group's size. The count is out of ``n_focal - n_tied``."""
        return self._found.n_focal

    @property
    def n_tied(self) -> int:
        """How many focal members are exactly on their prediction."""
        return self._found.n_tied

    @property
    def null_distribution(self) -> pd.Series:
        """The probability of each count, if the groups are treated alike."""
        counts = pd.RangeIndex(self._model.n + 1, name="below")
        return pd.Series(self._null.masses, counts, name="probability", copy=True)

    @property
    def residuals(self) -> pd.Series:
        """Each focal member's response minus their prediction, under the data's own index."""
        return pd.Series(self._found.gaps, self._index[self._is_focal], name="residual")

    @property
    def reference_params(self) -> pd.Series:
        """The coefficients of the model fitted to the reference group."""
        return pd.Series(self._fit.coefficients, list(self._labels.terms), copy=True)

    @property
    def estimate(self) -> float:
        """The focal group's mean gap: negative if it gets less than predicted."""
        return self._found.estimate

    @entry_point
    def conf_int(self, alpha: float = 0.05) -> Interval:
        """Welch's two-sided interval for the mean gap, allowing for the fitted model.

        It rests on the sizes of the gaps, and the test on their signs, so the two can disagree.
        """
        return self._found.interval(alpha)

    @entry_point
    def power(self, delta: Any, alpha: float = 0.05) -> Any:
        """The chance that the test rejects, were `delta` added to a focal group treated alike.

        Parameters
        ----------
        delta : float or sequence of float
            The gap, in the response's units: negative if the focal group gets less.
        alpha : float, default 0.05
            The level of the test.

        Returns
        -------
        float or Series
            A Series indexed by `delta` when there are several. The power is 0, with a warning,
            if the test cannot reject at all at this size.
        """
        test = self._found.power(alpha)
        given = np.asarray(delta, dtype=object)
        if given.ndim > 1:
            raise DataError("delta must be one number, or a flat sequence of numbers.")
        deltas = [check_number("delta", value) for value in given.ravel()]
        if not any(map(test.can_reject, self._found.directions)):
            warn(summary.cannot_reject(self._found, alpha), InferenceWarning)
        powers = [test.at(value) for value in deltas]
        if given.ndim == 0:
            return powers[0]
        return pd.Series(powers, pd.Index(deltas, float, name="delta"), float, name="power")

    @entry_point
    def min_detectable(
        self, power: float = 0.8, alpha: float = 0.05, *, direction: str | None = None
    ) -> float:
        """The smallest gap that the test detects with probability `power`.

        Parameters
        ----------
        power : float, default 0.8
            The chance of rejecting. It must be above `alpha`.
        alpha : float, default 0.05
            The level of the test.
        direction : {"less", "greater"}, optional
            For a two-sided test, which kind of gap; by default ``"less"``.

        Returns
        -------
        float
            The `delta` to give `power`: negative for a focal group that gets less. It is
            infinite, with a warning, if the test cannot reject at all at this size.
        """
        test = self._found.power(alpha)
        power = check_number("power", power, alpha, 1, strict=True)
        if direction is None:
            direction = self._found.directions[0]
        check_choice("direction", direction, self._found.directions)
        if not test.can_reject(direction):
            warn(summary.cannot_reject(self._found, alpha, direction), InferenceWarning)
        return test.detectable(power, direction)

    def _summary(self, alpha: float) -> Summary:
        return summary.summarise(self._found, alpha)

    def _tidy(self, alpha: float) -> pd.DataFrame:
        lower, upper = self.conf_int(alpha)
        row = {
            "term": f"{self._labels.group}[{self._labels.focal}]",
            "estimate": self.estimate,
            "std_error": self._found.gap_error()[0],
            "statistic": self.statistic,
            "p_value": self.pvalue,
            "conf_low": lower,
            "conf_high": upper,
        }
        return pd.DataFrame([row])

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        drawings = {"null": plots.null, "power": plots.power, "residuals": plots.residuals}
        return {kind: partial(draw, self._found) for kind, draw in drawings.items()}

    def _to_r(self) -> RList:
        return htest(
            method=f"{summary.TITLE}: {summary.METHODS[self.method]}",
            data_name=f"{self._labels.formula}, focal group {self._labels.focal}",
            statistic={"number below": self.statistic},
            parameter={"number counted": self._model.n},
            pvalue=self.pvalue,
            alternative=self.alternative,
            estimate={"mean gap": self.estimate},
            null_value={"gap": 0.0},
            interval=self.conf_int(),
            **{"naive.p.value": self.naive_pvalue, "mc.error": self.mc_error},
        )
