"""Which of `boot`'s options go together, and what is said of a scale."""

from __future__ import annotations

from typing import Any

import numpy as np

from bootadj.arguments import check_count
from bootadj.bootstrap.statistic.samples import BootData
from bootadj.bootstrap.statistic.signatures import keywords
from bootadj.errors import DataError
from bootadj.inference.defaults import Choice
from bootadj.inference.distribution import SCALES, Distribution
from bootadj.resampling.kinds import Kind


def check_range(scale: str | None, terms: tuple[str, ...], estimate: np.ndarray) -> None:
    low, high = SCALES[scale or "identity"][-2:]
    for j in np.flatnonzero((estimate <= low) | (estimate >= high)):
        raise DataError(
            f"scale={scale!r} is for a statistic between {low:g} and {high:g}, and {terms[j]!r} is "
            f"{estimate[j]:g}. Leave out scale=, or give another."
        )


def scale_note(
    scale: str | None, is_function: bool, distribution: Distribution, choice: Choice
) -> list[str]:
    variances, default = distribution.variances, choice.method
    if scale is not None and not default.uses_variances:
        fix = "ask for method='studentized'" if variances else "give variance="
        return [
            f"scale={scale!r} is for the studentized interval. The default here, {default.label}, "
            f"is the same on every scale. For the studentized one, {fix}."
        ]
    is_assumed = is_function and scale is None and default.uses_variances
    if is_assumed and variances and variances.get().scale == "identity":
        return [
            "The function is studentized on its own scale. If its values are bounded, as a ratio's "
            "or a correlation's are, give scale=."
        ]
    return []


def check_scheme(kind: Kind, n_samples: int, options: dict[str, Any], simulate: Any) -> None:
    if kind.simulates != (simulate is not None) or not callable(simulate or print):
        raise DataError(
            "scheme='parametric' and simulate=, a function of (data, rng), go together."
        )
    refused = {
        "strata": not kind.takes_strata,
        "cluster": not kind.treats_units_alike,
    }
    for name, value in options.items():
        if value is not None and refused[name]:
            raise DataError(f"scheme={kind.name!r} cannot use {name}=. Leave one of them out.")
    if n_samples > 1 and not kind.takes_several_samples:
        raise DataError(
            f"scheme={kind.name!r} takes one sample or table. To permute between groups, use "
            "boot_test; for series side by side, pass a frame."
        )


def check_calling(
    kind: Kind, n_samples: int, named: Any, stype: Any, vectorized: bool, cluster: Any
) -> None:
    if stype and (named or n_samples > 1 or kind.simulates):
        raise DataError(
            f"stype={stype!r} is for a function of the data and a second argument. It cannot go "
            "with a named statistic, a tuple of samples (use strata=) or the parametric scheme."
        )
    if kind.reweights and stype == "i":
        raise DataError("The Bayesian bootstrap has weights and no indices. Use stype='w'.")
    if kind.under_null and (named or stype in ("f", "w")):
        raise DataError(
            "Permuting whole rows would leave this statistic as it is. Use boot_test with "
            "method='permutation', or a function with stype='i' that permutes one column."
        )
    ragged = cluster is not None and stype not in ("f", "w")
    if vectorized and (ragged or kind.simulates):
        raise DataError(
            "Resamples of clusters and simulated data cannot be stacked. Use vectorized=False."
        )


def check_studentizing(kind: Kind, variance: Any, n_inner: Any) -> int | None:
    if variance is not None and (n_inner is not None or not callable(variance)):
        raise DataError(
            "Give either variance=, a function called as the statistic is, or n_inner=."
        )
    if n_inner is not None and not kind.independent:
        raise DataError("n_inner needs the ordinary or the balanced scheme. Give variance=.")
    return None if n_inner is None else check_count("n_inner", n_inner, 2)


def weighted_form(function: Any, role: str, samples: BootData) -> str:
    if "weights" not in keywords(function) or len(samples.parts) > 1:
        raise DataError(
            f"The Bayesian bootstrap reweights the rows, so the {role} must take one sample and "
            "its weights: as weights=, or as its second argument with stype='w'."
        )
    return "weights"
