"""What the results of the rank tests and the t tests share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bootadj.classical.samples import Samples
from bootadj.report.estimation import estimation
from bootadj.report.result import Result, result_class
from bootadj.report.summary import rows_used

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RELATIONS = {"two-sided": "not equal to", "less": "less than", "greater": "greater than"}


@result_class
class LocationResult(Result):
    """A test of where one sample lies, or of how far two lie apart.

    Attributes
    ----------
    statistic, pvalue : float
    alternative : str
    mu : float
        The value under the null hypothesis.
    """

    statistic: float
    pvalue: float
    alternative: str
    mu: float
    _samples: Samples

    @property
    def nobs(self) -> int:
        """The values used; for a paired test, the pairs."""
        return self._samples.nobs

    def _row(self, interval: tuple[float, float], **leading: Any) -> pd.DataFrame:
        """For `tidy`. The `leading` figures stand between the term and the p-value."""
        ends = {"conf_low": interval[0], "conf_high": interval[1]}
        return pd.DataFrame(
            [{"term": self._samples.term, **leading, "p_value": self.pvalue, **ends}]
        )

    def _direction(self) -> str:
        samples = self._samples
        if samples.factor:
            first, second = samples.names
            return (
                f"{samples.response}, where {samples.factor} is {first} minus where it is {second}"
            )
        return " minus ".join(samples.names)

    def _count(self) -> tuple[str, str]:
        samples = self._samples
        name = "Pairs" if samples.paired else "Rows" if samples.factor else "Values"
        return name, rows_used(samples.nobs, samples.n_dropped)

    def _estimation(
        self, shown: Samples, quantity: str, centre: Callable[[np.ndarray], Any], ax: Any
    ) -> Figure:
        """A difference is measured from the `centre` of the second sample."""
        with np.errstate(invalid="ignore"):
            origin = float(centre(shown.values[1])) if len(shown.values) == 2 else 0.0
        return estimation(
            shown.observations(),
            self.tidy(),
            quantity,
            "95% interval",
            ax,
            null=self.mu,
            origin=origin,
        )

    def _facts(self, quantity: str) -> list[tuple[str, str]]:
        return [
            self._count(),
            ("Alternative", f"the {quantity} is {_RELATIONS[self.alternative]} {self.mu:.10g}"),
        ]
