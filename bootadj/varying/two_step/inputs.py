"""From a formula and its data to the sorted, screened rows that step 1 can fit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bootadj import limits
from bootadj.design.models.frame import ModelFrame
from bootadj.design.models.matrices import Matrix
from bootadj.errors import DataError, DataWarning, Diagnostic, FormulaError, announce, listed, warn
from bootadj.varying.core import inputs
from bootadj.varying.core.inputs import FEWEST_TIMES, Rows
from bootadj.varying.core.times import Bins, TimeScale, bin_times
from bootadj.varying.two_step.sections import Sections, full_rank, least_rows


@dataclass(frozen=True)
class SectionedRows(Rows):
    """`sections` holds the rows of the times that step 1 fits, which `has_raw` marks."""

    has_raw: np.ndarray
    sections: Sections


def read_rows(frame: ModelFrame, bins: Any, min_per_time: int, outliers: str) -> SectionedRows:
    """Without a ``time`` option, all the rows are one time."""
    time = frame.option("time")
    scale, times = TimeScale.of(time) if time else (TimeScale("", None, True), np.zeros(frame.nobs))
    matrix = frame.matrix()
    q = len(matrix.names)
    confounder, u = _confounder(frame)
    inputs.check_terms(matrix, frame)
    least = max(min_per_time, q + 2 if u is None else least_rows(q))
    wanted = max(least, 2 * q if u is None else 4 * q)
    binned = bin_times(times, bins, scale, wanted)
    if time:
        inputs.check_times(binned, scale)
    _check_counts(binned.sizes >= least, binned, scale, least, frame)

    n_outliers = 0
    if confounder and u is not None and outliers == "drop":
        far = inputs.outlying(confounder, u, binned, least_rows(q), frame)
        if n_outliers := int(far.sum()):
            frame, times, u = frame.subset(~far), times[~far], u[~far]
            matrix, binned = frame.matrix(), bin_times(times, bins, scale, wanted)
    limits.check_limit(
        "The rows at one time, times the square of the terms,",
        int(binned.sizes.max()) * q**2,
        limits.VARYING_CELLS,
        "Use fewer terms, or narrower bins of time.",
    )
    x = matrix.values
    response, y = inputs.read_response(frame, matrix)
    codes = inputs.subject_codes(frame)
    order = inputs.row_order(binned.codes, [*([] if u is None else [u]), y, *x.T, codes])
    u = None if u is None else u[order]
    has_raw = _fittable(x[order], u, matrix, confounder, binned, scale, least)
    _check_counts(has_raw, binned, scale, least, frame)
    fitted = has_raw[binned.codes[order]]
    order, u = order[fitted], None if u is None else u[fitted]
    sections = Sections.of(y[order], x[order], u, binned.sizes[has_raw])
    if u is not None and sections.span == 0:
        raise _constant(confounder, scale)
    return SectionedRows(
        frame=frame,
        matrix=matrix,
        response=response,
        confounder=confounder,
        scale=scale,
        times=times,
        bins=binned,
        has_raw=has_raw,
        sections=sections,
        subjects=inputs.renumbered_subjects(frame, codes[order]),
        least=least,
        n_outliers=n_outliers,
    )


def _confounder(frame: ModelFrame) -> tuple[str | None, np.ndarray | None]:
    if frame.formula.adjusted is None:
        return None, None
    pooled = frame.option("time") is not None
    if pooled and len(frame.terms("adjusted").terms) > 1:
        raise FormulaError(
            f"After '|' comes one column, the confounder, not {frame.formula.adjusted!r}. "
            "estimator='pooled' takes several."
        )
    variable = frame.variable("adjusted", "the confounder")
    binary = variable.is_categorical and variable.values.nunique() <= 2
    try:
        u = variable.grouping().codes * 1.0 if binary else variable.numbers()
    except DataError as error:
        hint = " estimator='pooled' takes categories." * (pooled and variable.is_categorical)
        raise DataError(f"{error}{hint}") from None
    if np.ptp(u) == 0:
        raise _constant(variable.name, None)
    return variable.name, u


def _constant(confounder: str | None, scale: TimeScale | None) -> DataError:
    where = f" at each {scale.name}" if scale and scale.name else ""
    return DataError(
        f"The confounder {confounder} is constant{where}, so there is no distortion to estimate. "
        "Name another after '|', or fit without adjustment."
    )


def _check_counts(
    usable: np.ndarray, bins: Bins, scale: TimeScale, least: int, frame: ModelFrame
) -> None:
    if not scale.name:
        if not usable.all():
            raise DataError(
                f"Too few rows: the data have {frame.nobs:,}, and these terms need at least "
                f"{least}. Use fewer terms, or more rows."
            )
    elif usable.sum() < FEWEST_TIMES:
        merge = "merge times with bins='auto', " if len(usable) > FEWEST_TIMES else ""
        raise DataError(
            f"Too few rows or times: a curve needs at least {FEWEST_TIMES} times that can be "
            f"fitted, with {least} rows each, and the {frame.nobs:,} rows give "
            f"{int(usable.sum())} in {scale.name}. Lower min_per_time, {merge}use fewer terms, "
            "or pool the times with estimator='pooled' or car()."
        )


def _fittable(
    x: np.ndarray,
    u: np.ndarray | None,
    matrix: Matrix,
    confounder: str | None,
    bins: Bins,
    scale: TimeScale,
    least: int,
) -> np.ndarray:
    """The times whose sorted rows give a raw estimate. Those lost to a fault are named."""
    starts, names = np.r_[0, np.cumsum(bins.sizes)], matrix.names
    usable = bins.sizes >= least

    def at(times: np.ndarray) -> str:
        shown = listed(scale.text(bins.times[times]), 6).replace("'", "")
        return f" at {scale.name} {shown}" if scale.name else ""

    def lose(faulty: np.ndarray, cause: Diagnostic, fix: str) -> None:
        faulty = faulty & usable
        problem = f"{cause.message}{at(faulty)}" if faulty.any() else ""
        if faulty.sum() > max(usable.sum() - FEWEST_TIMES, 0):
            raise DataError(f"{problem}. {fix}")
        if faulty.any():
            message = f"{problem}, so the curves use the other times. {fix}"
            announce(replace(cause, message=message, figure=float(faulty.sum())), DataWarning)
        usable[faulty] = False

    if not full_rank(x, starts)[usable].all():
        for count, name in enumerate(names, start=1):
            problem = f"{name} is constant or a combination of earlier terms"
            cause = Diagnostic("collinear-at-some-times", problem, (name,))
            fix = "Leave it out, merge rare levels, or use wider bins."
            lose(~full_rank(x[:, :count], starts), cause, fix)
    if u is None:
        return usable
    varies = u[starts[1:] - 1] > u[starts[:-1]]
    if not varies.any():
        raise _constant(confounder, scale)
    problem = f"The confounder {confounder} is a combination of the predictors"
    lose(
        varies & ~full_rank(np.column_stack([x, u]), starts),
        Diagnostic("collinear-at-some-times", problem, (str(confounder),)),
        "It cannot be both. Take it out of the predictors.",
    )

    # How many standard errors each mean is from zero, where signs cancel at all badly.
    total, size, squares = (np.add.reduceat(v, starts[:-1]) for v in (x, np.abs(x), x**2))
    cancels = np.abs(total) < size / 2
    distance = np.where(cancels, np.abs(total) / np.sqrt(np.where(cancels, squares, 1)), np.inf)
    fix = "The adjustment divides by that mean. Give the predictor on its own scale, not centred."
    if scale.name:
        fix += " If its distortion is additive, estimator='pooled' takes it as it is."
    for term, name in enumerate(names):
        problem, typical = f"The mean of {name} is near zero", np.median(distance[usable, term])
        if typical < 2:
            raise DataError(f"{problem}. {fix}")
        lose(distance[:, term] < 1, Diagnostic("mean-zero-at-some-times", problem, (name,)), fix)
        if typical < 3:
            warn(
                "mean-near-zero",
                f"The mean of {name} is within three standard errors of zero, so its estimate is "
                f"unstable. {fix}",
                term=name,
                figure=typical,
            )
    return usable
