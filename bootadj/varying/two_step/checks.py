"""Warnings for the data on which the two-step estimator misleads."""

from __future__ import annotations

import numpy as np

from bootadj.errors import InferenceWarning, warn
from bootadj.report.summary import number
from bootadj.varying.core.checks import RARE, score_test, subject_sums, warn_of_blur
from bootadj.varying.core.curves import Curves
from bootadj.varying.two_step.local import RawFit
from bootadj.varying.two_step.replicates import by_subject, floors
from bootadj.varying.two_step.rows import Rows


def warn_of_drift(rows: Rows) -> None:
    """Warn if a variable's average distortion changes with time, which step 1 cannot tell from a
    change in the coefficients. A confounder that drifts but distorts nothing is harmless."""
    sections = rows.sections
    if sections.u is None:
        return

    def within_times(values: np.ndarray) -> np.ndarray:
        return values - (sections.totals(values).T / sections.sizes).T[sections.time]

    u = (sections.u - sections.u.mean()) / sections.u.std()
    powers = np.column_stack([u, u**2])
    spread = within_times(powers)
    order = sections.time / (len(sections.sizes) - 1) - 0.5
    trends = order[:, None] ** np.arange(1, 4)
    trends -= trends.mean(axis=0)
    variables = zip(rows.matrix.names[1:], sections.x.T[1:], strict=True)
    for name, values in ((rows.response, sections.y), *variables):
        values = within_times(values)
        if score_test(spread, values, rows.subjects) > RARE:
            continue
        distortion = powers @ np.linalg.lstsq(spread, values, rcond=1e-9)[0]
        distortion -= distortion.mean()
        shift = np.ptp(trends @ np.linalg.lstsq(trends, distortion, rcond=1e-9)[0])
        matters = shift > values.std() / np.sqrt(np.median(sections.sizes))
        if matters and score_test(trends, distortion, rows.subjects) < RARE:
            moved = np.ptp(trends @ np.linalg.lstsq(trends, u, rcond=1e-9)[0]) / spread[:, 0].std()
            warn(
                f"{rows.confounder} drifts with {rows.scale.name} (its mean moves by {moved:.2f} "
                f"standard deviations), and so does the distortion of {name}. The two-step "
                "estimator takes that for a change in the coefficients, so the curves and "
                "test_constant can show a trend that is not there. Use estimator='pooled'.",
                InferenceWarning,
            )
            return


def indicators(rows: Rows) -> np.ndarray:
    """The terms of an adjusted model that mark one level of a factor, or a yes against a no."""
    x = rows.sections.x
    marks = ((x == 0) | (x == 1)).all(axis=0) & (x == 0).any(axis=0)
    return np.flatnonzero(marks & (rows.confounder is not None))


def warn_of_coding(rows: Rows, fit: RawFit) -> None:
    """Warn if the choice of a reference level decides what a level's effect seems to be.

    An effect is averaged over the rows of its own level, so with the levels swapped it is averaged
    over those of the reference. Chance alone sets the two apart a little.
    """
    sections, terms, marks = rows.sections, np.array(rows.matrix.terms), indicators(rows)
    for term in marks:
        same_factor = marks[terms[marks] == terms[term]]
        reference = 1.0 - sections.x[:, same_factor].any(axis=1)
        if not (counts := sections.totals(reference)).all():
            continue
        ours = fit.raw[:, term].mean()
        theirs = np.mean(sections.totals(fit.local[:, term] * reference) / counts)
        shares = np.full(len(reference), 1 / len(counts))
        error = np.linalg.norm(subject_sums(fit.influence[:, term], shares, rows.subjects))
        if abs(ours - theirs) > max(error, abs(ours) / 2, floors(sections)[term]):
            remedy = " estimator='pooled' does not depend on the coding." * bool(rows.scale.name)
            warn(
                f"The effect of {rows.matrix.names[term]} depends on which level is the "
                f"reference: it averages {number(ours, 3)}, but with the two swapped it would be "
                f"{number(-theirs, 3)}, not {number(-ours, 3)}. It varies with {rows.confounder}, "
                f"in which the levels differ.{remedy}",
                InferenceWarning,
            )


def compare_with_raw(rows: Rows, fit: RawFit, curves: Curves) -> None:
    def squares(values: np.ndarray) -> np.ndarray:
        by_time = by_subject(values, rows.sections, rows.subjects)
        return by_time.multiply(by_time).sum(axis=1).reshape(fit.raw.shape)

    variances = fit.weights**2 / np.mean(fit.weights**2, axis=0)
    df = rows.sections.totals(variances) ** 2 / squares(variances)
    errors = np.maximum(np.sqrt(squares(fit.influence)), floors(rows.sections))
    smooth = curves.at(curves.times)
    warn_of_blur(fit.raw, smooth, errors, df, curves.times, rows.matrix.names, rows.scale)
