"""The summary of a bootstrap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bootadj.bootstrap.core.findings import LABELS, Intervals, PValues
from bootadj.errors import listed
from bootadj.report.summary import level, p_value
from bootadj.resampling.kinds import Kind, kind_of

NOT_AN_INTERVAL = (
    "Permuted replicates show the statistic under a null hypothesis, so their limits are not a "
    "confidence interval. For a p-value, see boot_test."
)
NORMAL_P_VALUES = (
    "z is the estimate over its bootstrap standard error, and its p-value is the normal's."
)


@dataclass(frozen=True)
class Description:
    """What the summary says of a run. With `tests`, each term is tested against its null value.

    `reason` says why the default interval is the one that it is.
    """

    title: str
    lead: str
    facts: tuple[tuple[str, str], ...]
    scheme: str
    notes: tuple[str, ...] = ()
    tests: bool = False
    reason: str = ""

    @property
    def kind(self) -> Kind:
        return kind_of(self.scheme)


def method_words(alpha: float, found: Intervals) -> str:
    return f"{level(alpha)} {' or '.join(dict.fromkeys(LABELS.get(m, m) for m in found.methods))}"


def shown_p_values(found: PValues) -> list[str]:
    return [
        "n/a" if np.isnan(value) else "≤" * bool(bounded) + p_value(value)
        for value, bounded in zip(found.values, found.bounded, strict=True)
    ]


def p_value_note(method: str, found: PValues, unit: str) -> str:
    if method == "jackknife":
        return (
            f"The intervals and p-values come from the jackknife's standard error, which leaves "
            f"out each {unit} in turn, and Student's t with each term's effective degrees of "
            "freedom."
        )
    bound = " One marked ≤ is the least that these resamples can give." * bool(found.bounded.any())
    return (
        f"Each p-value is the least alpha at which the interval leaves out the null value.{bound}"
    )


def discord_note(
    terms: pd.Index, p_values: np.ndarray, excluded: np.ndarray, alpha: float, why: str
) -> list[str]:
    """Where the p-value and the interval beside it point different ways."""
    differ = (np.abs(p_values - alpha) > 1e-12) & ((p_values < alpha) != excluded)
    if not differ.any():
        return []
    return [
        f"For {listed(terms[differ])}, the p-value and the interval disagree at {alpha:g}: {why}"
    ]


def mc_note(found: Intervals) -> list[str]:
    """How far another seed would move the limits."""
    widths = found.limits[:, 1] - found.limits[:, 0]
    usable = np.isfinite(widths) & (widths > 0) & np.isfinite(found.mc_errors).all(axis=1)
    if not usable.any() or not found.mc_errors[usable].any():
        return []
    share = (found.mc_errors[usable].max(axis=1) / widths[usable]).max()
    return [
        f"The Monte Carlo error of a limit is at most {share:.1%} of its interval's width; four "
        "times the resamples would halve it."
    ]
