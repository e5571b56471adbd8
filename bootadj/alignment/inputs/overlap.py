"""Common support: trimming to it, and saying when the data lack it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bootadj.alignment.inputs.covariates import Covariates
from bootadj.alignment.inputs.sample import Cohort, Subgroup
from bootadj.alignment.inputs.targets import group_label
from bootadj.design.data.factors import Grouping
from bootadj.errors import DataError, OverlapWarning, listed, warn
from bootadj.report.summary import number


def supported(sample: Cohort, trim: bool) -> Cohort:
    """Its rows in the common support; or all of them, with warnings where that is lacking."""
    if trim:
        inside = np.ones(len(sample.covariates.values), dtype=bool)
        for part in sample.parts():
            inside[part.rows] &= _common_support(part)
        sample = _told_of_target(sample, inside).only(inside)
        sample.check_sizes(" in the common support")
    units = np.arange(len(sample.covariates.values))
    if not trim and (clusters := sample.clusters()) is not None:
        units[: len(clusters.codes)] = clusters.codes
    unneeded = list[str]()
    for part in sample.parts():
        if part.covariates.means is not None:
            _check_means(part.covariates, part.covariates.means, part.groups)
        elif not trim:
            samples = _samples(part)
            aim = samples.pop(part.target.label, np.arange(len(part.groups.codes)))
            for label, rows in samples.items():
                if names := _check_support(part, label, rows, aim, units[part.rows]):
                    unneeded.append(f"{listed(names)} in {label}")
    if unneeded:
        said = f"{'; '.join(unneeded[:4])}{'; and more' * (len(unneeded) > 4)}"
        fact = (
            "Not in the target",
            f"{said}. Those rows are not needed, and close alignment gives them next to no weight",
        )
        return replace(sample, facts=(*sample.facts, fact))
    return sample


def _told_of_target(sample: Cohort, inside: np.ndarray) -> Cohort:
    """Trimming an outside target changes whom the estimate describes."""
    n = sample.model.nobs
    if inside[n:].all():
        return sample
    share = np.average(~inside[n:], weights=None if sample.given is None else sample.given[n:])
    if share > 0.1:
        warn(
            "target-trimmed",
            f"Trimming removes {share:.0%} of the target, so the estimate describes only the rest.",
            OverlapWarning,
            figure=share,
        )
    return replace(sample, facts=(*sample.facts, ("Target trimmed", f"by {share:.1%}")))


def _check_means(covariates: Covariates, means: np.ndarray, groups: Grouping) -> None:
    for code in range(len(groups.levels)):
        own = covariates.values[groups.codes == code]
        low, high = own.min(axis=0), own.max(axis=0)
        for j in np.flatnonzero((means < low) | (means > high)):
            label, name = group_label(groups, code), covariates.names[j]
            found = f"{name} runs from {number(low[j])} to {number(high[j])} in {label}"
            if covariates.categorical[j]:
                found = f"{'every' if low[j] else 'no'} row of {label} has {name}"
            raise DataError(
                f"There is no overlap: {found}, and the margins ask for {number(means[j])}. No "
                "weights can give that. Check its units, merge levels, or, if it is by= too, "
                "leave it out of the formula and the margins."
            )


def _samples(part: Subgroup) -> dict[str, np.ndarray]:
    """The rows of each group, and of an outside target."""
    groups, codes = part.groups, range(len(part.groups.levels))
    rows = {group_label(groups, code): np.flatnonzero(groups.codes == code) for code in codes}
    if len(outside := np.arange(len(groups.codes), len(part.covariates.values))):
        rows[part.target.label] = outside
    return rows


def _common_support(part: Subgroup) -> np.ndarray:
    """Which rows lie, on every covariate, inside the range of every sample."""
    covariates, samples = part.covariates, _samples(part).values()
    inside = np.ones(len(covariates.values), dtype=bool)
    for column, name in zip(covariates.values.T, covariates.names, strict=True):
        inside &= column >= max(column[rows].min() for rows in samples)
        inside &= column <= min(column[rows].max() for rows in samples)
        if not all(inside[rows].any() for rows in samples):
            raise DataError(
                f"There is no overlap: trimming to the common range of {name} leaves a group or "
                "the target empty. No weights can make these groups comparable."
            )
    return inside


def _check_support(
    part: Subgroup, label: str, rows: np.ndarray, aim: np.ndarray, units: np.ndarray
) -> list[str]:
    """Compare a moving group's range and levels with its target's. `units` are independent.

    It returns the levels that a fixed target lacks, which do no harm.
    """
    covariates, target = part.covariates, part.target
    is_fixed = target.kind != "mutual"
    lacking, extra, shared = list[str](), list[str](), set[str]()
    for j, (name, term) in enumerate(zip(covariates.names, covariates.terms, strict=True)):
        own, wanted = covariates.values[rows, j], covariates.values[aim, j]
        low, high = own.min(), own.max()
        if covariates.categorical[j]:
            if own.any() and wanted.any():
                shared.add(term)
            elif own.any() or wanted.any():
                (extra if own.any() else lacking).append(name)
            continue
        shared.add(term)
        ranges = (
            f"{name} runs from {number(low)} to {number(high)} in {label}, and from "
            f"{number(wanted.min())} to {number(wanted.max())} in {target.label}"
        )
        if low > wanted.max() or high < wanted.min():
            raise DataError(f"There is no overlap: {ranges}. No weights can align them.")
        if is_fixed and low < high and not np.ptp(wanted) and (own == wanted[0]).any():
            extra.append(f"{name} other than {wanted[0]:g}")
            continue
        beyond = np.mean((wanted < low) | (wanted > high))
        unusual = target.kind != "mutual" and _out_of_reach(
            own, wanted, beyond, units[rows], units[aim]
        )
        if unusual or (low == high) != (np.ptp(wanted) == 0):
            outside = f", so {beyond:.0%} of the target is out of reach" if beyond else ""
            warn(
                "poor-overlap",
                f"Poor overlap: {ranges}{outside}. Use support='trim' to compare the groups on "
                "their common range.",
                OverlapWarning,
                term=name,
                figure=beyond,
            )
    if apart := [term for term in covariates.terms if term not in shared]:
        raise DataError(
            f"There is no overlap: {label} and {target.label} share no level of {apart[0]}. "
            "No weights can align them; leave it out."
        )
    fix = "Merge levels, or use support='trim' to drop those rows."
    unshared = [(lacking, target.label, label)] + [(extra, label, target.label)] * (not is_fixed)
    for names, has, lacks in unshared:
        if names:
            warn(
                "unshared-level",
                f"{listed(names)} occurs in {has} but not in {lacks}, so those rows have nothing "
                f"to be compared with. {fix}",
                OverlapWarning,
                term=names,
            )
    return extra if is_fixed else []


def _out_of_reach(own: np.ndarray, wanted: np.ndarray, beyond: float, *units: np.ndarray) -> bool:
    """Whether the share `beyond` a group's range is more than chance, and enough to matter.

    Between like samples about 2/n of one lies outside the other. The bias that follows goes with
    how far outside, which is set against a quarter of a difference's standard error.
    """
    if beyond <= 0.02:
        return False
    # A value that a cluster's rows share is one draw.
    n, m = (len(np.unique(x + 1j * u)) for x, u in zip((own, wanted), units, strict=True))
    if beyond <= min(10 / n, 0.3):
        return False
    excess = np.abs(wanted - np.clip(wanted, own.min(), own.max())).mean()
    unit = np.ptp(np.r_[own, wanted])
    error = np.std(wanted / unit) * np.sqrt(1 / n + 1 / m)
    return beyond > 0.2 or excess / unit > error / 4
