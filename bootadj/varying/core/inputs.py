"""A model's rows and the checks that they pass, whichever estimator is to fit them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bootadj.design.data.variables import rows_at
from bootadj.design.models.frame import ModelFrame
from bootadj.design.models.matrices import Matrix, check_full_rank
from bootadj.errors import DataError, DataWarning, FormulaError, counted, warn
from bootadj.report.summary import rows_used
from bootadj.varying.core.times import Bins, TimeScale

FEWEST_TIMES = 3
_FEW_SUBJECTS = 20


@dataclass(frozen=True)
class Rows:
    """What both estimators know of the rows.

    Attributes
    ----------
    frame, matrix, times, bins : every complete row that is no outlier, in the caller's order
    confounder : its name, or their names in words
    subjects : the subject of each row that is fitted, numbered as they first appear
    least : the rows that a time needs for a raw estimate
    """

    frame: ModelFrame
    matrix: Matrix
    response: str
    confounder: str | None
    scale: TimeScale
    times: np.ndarray
    bins: Bins
    subjects: np.ndarray
    least: int
    n_outliers: int

    @cached_property
    def subject(self) -> str | None:
        variable = self.frame.option("subject")
        return variable.name if variable else None

    @property
    def names(self) -> tuple[str, str, str | None, str | None, tuple[str, ...]]:
        """The fields of `Names`."""
        formula = self.frame.formula.text
        return formula, self.response, self.confounder, self.subject, self.matrix.names

    def facts(self) -> dict[str, str]:
        """The first lines of the summary."""
        used = rows_used(len(self.subjects), self.frame.n_dropped)
        if self.n_outliers:
            used += f"; {self.n_outliers:,} more left out as outliers in {self.confounder}"
        subjects = "none named, so rows were taken as independent"
        if self.subject:
            subjects = f"{self.subjects.max() + 1:,} in {self.subject}"
        return {"Formula": self.frame.formula.text, "Rows": used, "Subjects": subjects}


def check_terms(matrix: Matrix, frame: ModelFrame) -> None:
    if frame.formula.adjusted is not None and matrix.names[:1] != ("Intercept",):
        raise FormulaError(
            "An adjusted model needs its intercept, which takes up any additive distortion. "
            "Remove the '0 +' or '- 1'."
        )
    if not matrix.names:
        raise FormulaError("The formula has no terms. Name a predictor after '~'.")


def check_times(bins: Bins, scale: TimeScale) -> None:
    if bins.n_distinct < FEWEST_TIMES:
        raise DataError(
            f"Too few times: {scale.name} has {counted(bins.n_distinct, 'distinct value')}, and "
            f"a curve needs at least {FEWEST_TIMES}. For a single time, use car()."
        )


def read_response(frame: ModelFrame, matrix: Matrix) -> tuple[str, np.ndarray]:
    """Its name and values, once it is seen that `matrix` could explain them."""
    response = frame.response()
    y = response.numbers()
    if np.ptp(y) == 0:
        raise DataError(f"{response.name} is constant, so there is nothing to explain.")
    check_full_rank(matrix.values, matrix.names)
    return response.name, y


def row_order(codes: np.ndarray, keys: list[np.ndarray]) -> np.ndarray:
    """By time and then `keys`, so that the caller's order has no say in rounding or resampling."""
    order = np.lexsort((keys[0], codes))
    return order if np.diff(keys[0][order]).all() else np.lexsort((*keys[::-1], codes))


def subject_codes(frame: ModelFrame) -> np.ndarray:
    subject = frame.option("subject")
    return subject.grouping(identifiers=True).codes if subject else np.arange(frame.nobs)


def renumbered_subjects(frame: ModelFrame, codes: np.ndarray) -> np.ndarray:
    """The `codes` of the rows to be fitted, in order of appearance, if they are not too few."""
    subjects, distinct = pd.factorize(codes)
    if (subject := frame.option("subject")) and (count := len(distinct)) < _FEW_SUBJECTS:
        if count == 1:
            raise DataError(
                f"{subject.name} names only one subject. Give the column that tells them apart."
            )
        warn(
            "few-clusters",
            f"{subject.name} names only {count} subjects. With so few, standard errors, intervals "
            "and tests are rough.",
            figure=count,
        )
    return subjects


def outlying(name: str, u: np.ndarray, bins: Bins, least: int, frame: ModelFrame) -> np.ndarray:
    """The rows to be left out for their confounder, which a warning names."""
    if (far := _isolated(u, bins, least)).any():
        warn(
            "confounder-outliers",
            f"{name} lies far from all its other values in {rows_at(frame.index, far)}, "
            "where its distortion cannot be estimated, so the fit leaves them out. Check those "
            "values. outliers='keep' keeps them.",
            DataWarning,
            term=name,
            figure=far.sum(),
        )
    return far


def _isolated(u: np.ndarray, bins: Bins, least: int) -> np.ndarray:
    """Rows beyond an empty stretch twice as wide as the confounder's middle 80%, if they are fewer
    than `least` a time. Each time's median is taken off first, as the confounder may drift.
    """
    gaps = u - pd.Series(u).groupby(bins.codes).transform("median").to_numpy()
    far = np.zeros(len(u), dtype=bool)
    tail = -(-len(u) // 10)
    for signed in (gaps, -gaps):
        ordered = np.sort(signed)
        width, outer = ordered[-1 - tail] - ordered[tail], ordered[-1 - tail :]
        beyond = outer[1:][np.diff(outer) > 2 * width]
        if width > 0:
            for edge in beyond:
                if np.count_nonzero(outer >= edge) < least * len(bins.times):
                    far |= signed >= edge
                    break
    return far
