"""Common support: trimming to it, and saying when the data lack it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bootadj.alignment.inputs.targets import Covariates, Target, group_label
from bootadj.design.factors import Grouping
from bootadj.errors import DataError, InferenceWarning, OverlapWarning, counted, listed, warn
from bootadj.report.summary import number

if TYPE_CHECKING:
    from bootadj.alignment.study import Study

_FEWEST_ROWS = 3
_USUAL_SMD = 0.1


def check_sizes(groups: Grouping, when: str = "") -> None:
    for code, size in enumerate(groups.sizes):
        if size < _FEWEST_ROWS:
            many = f" {groups.name} has {len(groups.levels):,} levels: is it the right column?"
            raise DataError(
                f"The group {group_label(groups, code)} has {counted(size, 'row')}{when}, and "
                f"alignment needs at least {_FEWEST_ROWS}. Drop that group or merge it with "
                f"another.{many if len(groups.levels) > 10 else ''}"
            )


def _samples(covariates: Covariates, groups: Grouping, target: Target) -> dict[str, np.ndarray]:
    """The rows of each group, and of an outside target."""
    codes = range(len(groups.levels))
    rows = {group_label(groups, code): np.flatnonzero(groups.codes == code) for code in codes}
    if len(covariates.values) > len(groups.codes):
        rows[target.label] = np.arange(len(groups.codes), len(covariates.values))
    return rows


def common_support(covariates: Covariates, groups: Grouping, target: Target) -> np.ndarray:
    """Which rows lie, on every covariate, inside the range of every sample."""
    inside = np.ones(len(covariates.values), dtype=bool)
    samples = _samples(covariates, groups, target).values()
    for column, name in zip(covariates.values.T, covariates.names, strict=True):
        inside &= column >= max(column[rows].min() for rows in samples)
        inside &= column <= min(column[rows].max() for rows in samples)
        if not all(inside[rows].any() for rows in samples):
            raise DataError(
                f"There is no overlap: trimming to the common range of {name} leaves a group or "
                "the target empty. No weights can make these groups comparable."
            )
    return inside


def check_support(covariates: Covariates, groups: Grouping, target: Target) -> None:
    """Compare each moving group's range and levels with its target's."""
    samples = _samples(covariates, groups, target)
    aim = samples.get(target.label, np.arange(len(groups.codes)))
    for label, rows in samples.items():
        if label != target.label:
            _check_pair(covariates, label, rows, target, aim)


def _check_pair(
    covariates: Covariates, label: str, rows: np.ndarray, target: Target, aim: np.ndarray
) -> None:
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
        beyond = np.mean((wanted < low) | (wanted > high))
        unusual = target.kind != "mutual" and _out_of_reach(own, wanted, beyond)
        if unusual or (low == high) != (np.ptp(wanted) == 0):
            outside = f", so {beyond:.0%} of the target is out of reach" if beyond else ""
            warn(
                f"Poor overlap: {ranges}{outside}. Use support='trim' to compare the groups on "
                "their common range.",
                OverlapWarning,
            )
    if apart := [term for term in covariates.terms if term not in shared]:
        raise DataError(
            f"There is no overlap: {label} and {target.label} share no level of {apart[0]}. "
            "No weights can align them; leave it out."
        )
    fix = "Merge levels, or use support='trim' to drop those rows."
    for names, has, lacks in ((lacking, target.label, label), (extra, label, target.label)):
        if names:
            warn(
                f"{listed(names)} occurs in {has} but not in {lacks}, so those rows have nothing "
                f"to be compared with. {fix}",
                OverlapWarning,
            )


def _out_of_reach(own: np.ndarray, wanted: np.ndarray, beyond: float) -> bool:
    """Whether the share `beyond` a group's range is more than chance, and enough to matter.

    Between like samples about 2/n of one lies outside the other. The bias that follows goes with
    how far outside, which is set against a quarter of a difference's standard error.
    """
    if beyond <= np.clip(10 / len(own), 0.02, 0.3):
        return False
    excess = np.abs(wanted - np.clip(wanted, own.min(), own.max())).mean()
    unit = np.ptp(np.r_[own, wanted])
    error = np.std(wanted / unit) * np.sqrt(1 / len(own) + 1 / len(wanted))
    return beyond > 0.2 or excess / unit > error / 4


def check_alignment(study: Study) -> None:
    """Warn of what the weights could not do, and of weights that rest on a few rows."""
    groups, weighting = study.groups, study.weighting
    for moved in weighting.moved:
        if moved.least is not None:
            warn(
                f"The rule's tolerance, {moved.tolerance:.3g}, is below the least distance that "
                f"{group_label(groups, moved.move.groups[0])} can attain, about {moved.least:.3g}, "
                "so the automatic alignment is used. Consider support='trim'.",
                OverlapWarning,
            )
    if study.tolerance == "auto":
        _check_balance(study)
    for code, row in enumerate(study.group_table().itertuples(index=False)):
        label, (size, ess, heaviest) = group_label(groups, code), row[:3]
        if ess < size / 10 or (heaviest > size / 4 and heaviest > 5):
            warn(
                f"Extreme weights: the {size:,} rows of {label} count as {ess:.1f}, and one "
                f"carries {heaviest / size:.1%} of the weight. The estimate rests on few rows. "
                "Consider support='trim', target='mutual' or fewer covariates.",
                OverlapWarning,
            )
        elif ess < 10:
            warn(
                f"The group {label} has an effective size of {ess:.1f}. Intervals rest on "
                "large-sample theory, and may be too narrow.",
                InferenceWarning,
            )


def _check_balance(study: Study) -> None:
    table = study.balance_table()
    sizes = dict(zip(study.groups.levels, study.groups.sizes, strict=True))
    # Small samples move in coarse steps, and the automatic λ leaves them a little more.
    allowance = np.maximum(_USUAL_SMD, [2 / np.sqrt(sizes[group]) for group in table["group"]])
    apart = np.maximum(table["smd_after"].abs(), table["ks_after"]).to_numpy()
    if (apart > allowance).any():
        worst = table.iloc[np.argmax(apart / allowance)]
        warn(
            f"{worst.name} is still out of balance for {study.groups.name} = {worst['group']} "
            f"(standardised difference {worst['smd_after']:.2f}, KS distance "
            f"{worst['ks_after']:.2f}), so the estimate may be biased. Consider support='trim', "
            "or log() or rank() for a covariate with far outliers.",
            OverlapWarning,
        )
