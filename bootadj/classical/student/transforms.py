"""The `transform` of a t test."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bootadj.arguments import check_choice, check_number
from bootadj.classical.box_cox import likelihood
from bootadj.classical.samples import Samples
from bootadj.errors import DataError, counted

_LOGGED = re.compile(r"(?:np\.)?log\(([\w.]+|`[^`]+`)\)")


@dataclass(frozen=True)
class Transformed:
    """Samples on the test's scale, which is ``origin + unit * values``.

    Attributes
    ----------
    lmbda : the power, 0 for a log; None if the values are as given
    formula : the transform, in terms of y
    """

    samples: Samples
    lmbda: float | None = None
    formula: str = ""
    estimated: bool = False
    origin: float = 0.0
    unit: float = 1.0

    def inverse(self, value: float) -> float:
        """The response that transforms to `value`, or NaN if there is none."""
        if self.formula == "sqrt(y)":
            return value**2 if value >= 0 else math.nan
        return float(special.inv_boxcox(value, self.lmbda))


def logged_in_formula(samples: Samples) -> list[str]:
    """The columns of which the formula itself took the log, if it did so of every response."""
    matches = [
        _LOGGED.fullmatch(n) for n in ([samples.response] if samples.factor else samples.names)
    ]
    return [match[1] for match in matches if match] if all(matches) else []


def apply(samples: Samples, transform: Any) -> Transformed:
    """Check `transform`, and that the samples lie in its domain, and apply it."""
    if transform is None:
        return Transformed(samples)
    if isinstance(transform, str):
        check_choice("transform", transform, ("log", "sqrt", "boxcox"))
        lmbda = {"log": 0.0, "sqrt": 0.5}.get(transform)
    else:
        lmbda = check_number("transform, if not 'log', 'sqrt' or 'boxcox',", transform)
    _check_domain(samples, transform, zero_allowed=lmbda is not None and lmbda > 0)
    if lmbda == 0 or transform == "sqrt":
        function = np.log if lmbda == 0 else np.sqrt
        values = tuple(function(sample) for sample in samples.values)
        return Transformed(replace(samples, values=values), lmbda, f"{function.__name__}(y)")

    logs, centre = likelihood.centred_logs(np.concatenate(samples.values))
    estimated = lmbda is None
    if lmbda is None:
        lmbda = likelihood.Profile(logs, centre, _model(samples), samples.data_name).best
    if abs(lmbda) * (abs(centre) + np.abs(logs[np.isfinite(logs)]).max(initial=0)) > 650:
        raise DataError(
            f"At the power {lmbda:.4g}, the values are too large or too small to hold. Divide "
            "them by a typical value first, or use a power nearer 0."
        )
    parts = np.split(likelihood.from_logs(logs, lmbda), [len(samples.values[0])])
    return Transformed(
        replace(samples, values=tuple(parts[: len(samples.values)])),
        lmbda,
        f"(y^{lmbda:.6g} - 1) / {lmbda:.6g}",
        estimated,
        origin=float(likelihood.from_logs(np.array(centre), lmbda)),
        unit=math.exp(lmbda * centre),
    )


def _model(samples: Samples) -> likelihood.Residuals:
    """The linear model that the t test is a test in."""
    if samples.paired:
        return likelihood.Residuals(None)
    sizes = [len(sample) for sample in samples.values]
    return likelihood.Residuals(np.repeat(np.diag(1 / np.sqrt(sizes)), sizes, axis=0))


def _check_domain(samples: Samples, transform: Any, zero_allowed: bool) -> None:
    for i, values in enumerate(samples.values):
        if outside := int((values < 0 if zero_allowed else values <= 0).sum()):
            raise DataError(
                f"transform={transform!r} needs positive values, but {samples.described(i)} has "
                f"{counted(outside, 'value')} {'below' if zero_allowed else 'at or below'} zero. "
                "Add a constant if that has a meaning, or use wilcox_test."
            )
