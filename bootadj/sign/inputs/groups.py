"""From a formula and its data to the two groups' checked arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bootadj.design.data.variables import rows_at
from bootadj.design.models.families import read_outcome
from bootadj.design.models.frame import ModelFrame
from bootadj.design.models.matrices import check_full_rank
from bootadj.errors import DataError, counted
from bootadj.sign.inputs.covariates import ReferenceDesign, read_covariates


@dataclass(frozen=True)
class Labels:
    """What the summary calls things, and the rows that it accounts for."""

    formula: str
    response: str
    group: str
    focal: str
    reference: tuple[str, ...]
    terms: tuple[str, ...]
    n_dropped: int
    n_other: int
    outside: tuple[str, ...]


@dataclass(frozen=True)
class Arrangement:
    """The design, which starts with an intercept, and each row's stratum and cluster.

    Attributes
    ----------
    terms : the term that each column of the design belongs to
    event : what a 1 stands for in a yes-or-no response; empty for a measured one
    strata, clusters : codes. Without the option, all rows are one stratum, and each is a cluster
    strata_name, cluster_name : empty without the option
    """

    design: np.ndarray
    terms: tuple[str, ...]
    event: str
    strata: np.ndarray
    strata_name: str
    strata_levels: tuple[Any, ...]
    clusters: np.ndarray
    cluster_name: str
    cluster_levels: tuple[Any, ...]

    @property
    def is_plain(self) -> bool:
        """Whether this is Grier's case: a measured response, one model and independent rows."""
        return not (self.event or self.strata_name or self.cluster_name)

    def stratum_of(self, rows: np.ndarray) -> Any:
        """The level of the stratum that those `rows` share."""
        return self.strata_levels[self.strata[rows[0]]]


@dataclass(frozen=True)
class BothGroups:
    """The rows of both groups."""

    labels: Labels
    index: pd.Index
    y: np.ndarray
    is_focal: np.ndarray
    layout: Arrangement
    rarest: str


def read_groups(frame: ModelFrame, focal: Any, reference: Any, binomial: Any = None) -> BothGroups:
    """Split the rows, and code the covariates as the reference group alone would.

    `binomial` is that family, if the response is a yes or no.
    """
    grouping = frame.grouping()
    focal_code = grouping.position(focal, "focal")
    codes = [code for code in range(len(grouping.levels)) if code != focal_code]
    if reference is not None:
        codes = [grouping.position(reference, "reference")]
        if codes == [focal_code]:
            raise DataError(f"focal and reference are both {focal!r}. Name two different levels.")
    used = np.isin(grouping.codes, [focal_code, *codes])
    frame, is_focal = frame.subset(used), grouping.codes[used] == focal_code
    response = frame.response()
    if (
        binomial is None
        and response.is_categorical
        and response.values.dtype != bool
        and response.values.nunique() == 2
    ):
        raise DataError(f"{response.name} is a yes or no, not a number. Use family='binomial'.")
    y, event = (response.numbers(), "") if binomial is None else _read_events(frame, binomial)

    covariates = read_covariates(frame, is_focal)
    layout = _read_layout(frame, covariates, event)
    size, names = int((~is_focal).sum()), covariates.names
    if size <= len(names):
        raise DataError(
            f"The reference group has {counted(size, 'row')}, and its model has "
            f"{counted(len(names), 'term')}, the intercept included. It needs more rows than "
            f"terms. {'Use fewer covariates.' if len(names) > 1 else 'Check focal=.'}"
        )
    if not layout.strata_name:
        check_full_rank(layout.design[~is_focal], names, "the reference group")
    labels = Labels(
        formula=frame.formula.text,
        response=response.name,
        group=grouping.name,
        focal=str(grouping.levels[focal_code]),
        reference=tuple(str(grouping.levels[code]) for code in codes),
        terms=names,
        n_dropped=frame.n_dropped,
        n_other=int((~used).sum()),
        outside=covariates.outside,
    )
    return BothGroups(labels, frame.index, y, is_focal, layout, covariates.rarest)


def _read_events(frame: ModelFrame, binomial: Any) -> tuple[np.ndarray, str]:
    response = frame.response()
    y, described = read_outcome(response, binomial)
    if (between := (y != 0) & (y != 1)).any():
        raise DataError(
            f"With family='binomial', {response.name} must be a yes or no, such as 0 or 1, and it "
            f"is not in {rows_at(frame.index, between)}. Give each person a row of their own."
        )
    if described != response.name:
        return y, described.rpartition(" (against ")[0]
    return y, f"{response.name} = {True if response.values.dtype == bool else 1}"


def _read_layout(frame: ModelFrame, covariates: ReferenceDesign, event: str) -> Arrangement:
    def read(option: str, codes: np.ndarray) -> tuple[np.ndarray, str, tuple[Any, ...]]:
        if (variable := frame.option(option)) is None:
            return codes, "", ()
        grouping = variable.grouping(identifiers=option == "cluster")
        return grouping.codes.astype(np.intp), grouping.name, grouping.levels

    strata = read("strata", np.zeros(frame.nobs, np.intp))
    clusters = read("cluster", np.arange(frame.nobs))
    return Arrangement(covariates.design, covariates.terms, event, *strata, *clusters)
