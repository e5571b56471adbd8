"""What `sign_test` returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bootadj.design.arguments import check_alpha, check_choice, check_number, entry_point
from bootadj.errors import DataError, InferenceWarning, warn
from bootadj.report.portable import RList, htest
from bootadj.report.result import Interval, Result, result_class
from bootadj.report.summary import Summary
from bootadj.sign import plots, wording
from bootadj.sign.chances import Model
from bootadj.sign.groups import Labels
from bootadj.sign.null import Null
from bootadj.sign.power import Power
from bootadj.sign.reference import Fit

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
    _fit: Fit
    _model: Model
    _null: Null
    _naive: Null

    @property
    def _gaps(self) -> np.ndarray:
        return self._fit.gaps[self._is_focal]

    @property
    def _directions(self) -> tuple[str, ...]:
        return ("less", "greater") if self.alternative == "two-sided" else (self.alternative,)

    @property
    def method(self) -> str:
        """How the null distribution was found."""
        return self._model.method

    @property
    def statistic(self) -> int:
        """How many focal members are below their prediction."""
        return int((self._gaps < 0).sum())

    @property
    def pvalue(self) -> float:
        """The p-value, by `method`. One below 1e-30 is given as 1e-30."""
        return float(self._null.pvalues(self.alternative)[self.statistic])

    @property
    def naive_pvalue(self) -> float:
        """The binomial p-value, which takes the predictions as known; also at least 1e-30."""
        return float(self._naive.pvalues(self.alternative)[self.statistic])

    @property
    def mc_error(self) -> float:
        """The Monte Carlo standard error of `pvalue`; 0 if nothing was resampled."""
        return self._null.mc_error(self.statistic, self.alternative)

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
        return int(self._is_focal.sum())

    @property
    def n_tied(self) -> int:
        """How many focal members are exactly on their prediction."""
        return self.n_focal - self._model.n

    @property
    def null_distribution(self) -> pd.Series:
        """The probability of each count, if the groups are treated alike."""
        counts = pd.RangeIndex(self._model.n + 1, name="below")
        return pd.Series(self._null.masses, counts, name="probability", copy=True)

    @property
    def residuals(self) -> pd.Series:
        """Each focal member's response minus their prediction, under the data's own index."""
        return pd.Series(self._gaps, self._index[self._is_focal], name="residual")

    @property
    def reference_params(self) -> pd.Series:
        """The coefficients of the model fitted to the reference group."""
        return pd.Series(self._fit.coefficients, list(self._labels.terms), copy=True)

    @property
    def estimate(self) -> float:
        """The focal group's mean gap: negative if it gets less than predicted."""
        return float(self._gaps.mean())

    def _gap_error(self) -> tuple[float, float]:
        """The mean gap's standard error, and Welch's degrees of freedom."""
        reference, n = self._fit.reference, self.n_focal
        shared = float((self._fit.focal_basis.mean(axis=0) ** 2).sum())
        df = float(reference.size - reference.n_terms)
        own = 1.0
        if n > 1:
            own = float(np.var(self._gaps / reference.sd, ddof=1)) / n
            df = (own + shared) ** 2 / (own**2 / (n - 1) + shared**2 / df)
        return reference.sd * math.sqrt(own + shared), df

    @entry_point
    def conf_int(self, alpha: float = 0.05) -> Interval:
        """Welch's two-sided interval for the mean gap, allowing for the fitted model.

        It rests on the sizes of the gaps, and the test on their signs, so the two can disagree.
        """
        error, df = self._gap_error()
        margin = -error * float(stdtrit(df, check_alpha(alpha) / 2))
        return Interval(self.estimate - margin, self.estimate + margin)

    def _power(self, alpha: float) -> Power:
        return Power.of(self._model, self._null, self.alternative, check_alpha(alpha))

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
        test = self._power(alpha)
        given = np.asarray(delta, dtype=object)
        if given.ndim > 1:
            raise DataError("delta must be one number, or a flat sequence of numbers.")
        deltas = [check_number("delta", value) for value in given.ravel()]
        if not any(map(test.can_reject, self._directions)):
            warn(wording.cannot_reject(self, alpha), InferenceWarning)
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
        test = self._power(alpha)
        power = check_number("power", power, alpha, 1, strict=True)
        if direction is None:
            direction = self._directions[0]
        check_choice("direction", direction, self._directions)
        if not test.can_reject(direction):
            warn(wording.cannot_reject(self, alpha, direction), InferenceWarning)
        return test.detectable(power, direction)

    def _summary(self, alpha: float) -> Summary:
        return wording.summary(self, alpha)

    def _tidy(self, alpha: float) -> pd.DataFrame:
        lower, upper = self.conf_int(alpha)
        row = {
            "term": f"{self._labels.group}[{self._labels.focal}]",
            "estimate": self.estimate,
            "std_error": self._gap_error()[0],
            "statistic": self.statistic,
            "p_value": self.pvalue,
            "conf_low": lower,
            "conf_high": upper,
        }
        return pd.DataFrame([row])

    def _plots(self) -> dict[str, Callable[..., Figure]]:
        drawings = {"null": plots.null, "power": plots.power, "residuals": plots.residuals}
        return {kind: partial(draw, self) for kind, draw in drawings.items()}

    def _to_r(self) -> RList:
        return htest(
            method=f"{wording.TITLE}: {wording.METHODS[self.method]}",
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
